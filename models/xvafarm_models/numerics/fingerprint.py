"""Hashes of the pricing code."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from xvafarm_models\.([\w.]+) import", re.MULTILINE)


@cache
def code_fingerprint() -> str:
    """Equal wherever the same pricing code is installed, with the same `libraries`."""
    return hashlib.sha256(f"{_digest(_ROOT.rglob('*.py'))} {libraries()}".encode()).hexdigest()[:16]


@cache
def libraries() -> str:
    """Those whose version can change a result: by its random numbers, its algorithms or its machine code."""
    return ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "llvmlite"))


@cache
def module_fingerprint(file: Path) -> str:
    """Covers a module and all that it imports from this package, as `from xvafarm_models.x import name`."""
    seen, waiting = set(), [file]
    while waiting:
        path = waiting.pop()
        if path not in seen:
            seen.add(path)
            for name in _IMPORT.findall(_source(path)):
                target = _ROOT.joinpath(*name.split("."))
                waiting += target.glob("*.py") if target.is_dir() else [target.with_suffix(".py")]
    return _digest(seen)


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256("\0".join(sorted(map(_source, paths))).encode()).hexdigest()[:16]
