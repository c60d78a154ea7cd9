"""A run's input as the ledger stores it. A large book's text is never in memory whole."""

import hashlib
import json
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from xvafarm_models.jobs.records import RunPlan
from xvafarm_store.shards import packed_shards
from xvafarm_store.work import in_batches, quick_json

_TRADES_IN_A_PIECE = 5000
_SORTED = json.JSONEncoder(sort_keys=True, check_circular=False)


class PackedInput(NamedTuple):
    input_hash: str
    document: bytes
    shards: dict[int, bytes]


def pack_input(plan: RunPlan) -> PackedInput:
    digest, packer = hashlib.sha256(), zlib.compressobj(1)
    # To the letter `json.dumps` with sorted keys, so that a run's key still knows an earlier release's input.
    for piece in _pieces(plan.document, sorted, lambda value: _SORTED.encode(value).encode()):
        digest.update(piece)
    packed = [packer.compress(piece) for piece in _pieces(plan.document, list, quick_json)]
    return PackedInput(digest.hexdigest(), b"".join([*packed, packer.flush()]), packed_shards(plan))


def _pieces(
    document: Mapping[str, Any], order: Callable[[Iterable[str]], list[str]], encode: Callable[[Any], bytes]
) -> Iterator[bytes]:
    """Of its JSON."""
    yield b"{"
    for position, key in enumerate(order(document)):
        yield (b", " if position else b"") + encode(key) + b": "
        part = document[key]
        if key == "trades" and isinstance(part, dict):
            yield b"{"
            for number, names in enumerate(in_batches(order(part), _TRADES_IN_A_PIECE)):
                yield (b", " if number else b"") + encode({name: part[name] for name in names})[1:-1]
            yield b"}"
        else:
            yield encode(part)
    yield b"}"
