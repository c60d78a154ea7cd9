"""Untrusted XML: no document type and so no entities, and limits on size and depth."""

from collections.abc import Iterator
from pathlib import Path
from typing import cast
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from xvafarm._reading.limits import MAX_NESTING
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import decode, read_bytes

MAX_BYTES = 256 * 2**20
MAX_ELEMENTS = 1_000_000
"""Held at once: in one trade, or in the whole of any other file."""
_PIECE = 2**16


def read_text(path: Path) -> str:
    return decode(read_bytes(path, MAX_BYTES), str(path)).text


def read_xml(path: Path, root: str) -> Element:
    *_, whole = _elements(path, root, streamed=False)
    return whole


def stream_xml(path: Path, root: str) -> Iterator[Element]:
    """The root's children. Each is forgotten once the next is asked for."""
    return _elements(path, root, streamed=True)


def _elements(path: Path, root_tag: str, streamed: bool) -> Iterator[Element]:
    root, depth, held = Element(""), 0, 0
    for events in _events(path):
        for event, element in events:
            if event == "start":
                depth, held = depth + 1, held + 1
                if depth == 1:
                    root = element
                    if root.tag != root_tag:
                        raise refusal(str(path), f"holds {root.tag}, where {root_tag} is expected")
                elif depth > MAX_NESTING:
                    raise refusal(str(path), f"nests deeper than the limit of {MAX_NESTING} levels")
            elif (depth := depth - 1) == 1 and streamed:
                yield element
                root.remove(element)
                held = 0
        if held > MAX_ELEMENTS:
            where = " in one trade" if streamed else ""
            raise refusal(str(path), f"has more than the limit of {MAX_ELEMENTS:,} elements{where}")
    if not streamed:
        yield root


def _events(path: Path) -> Iterator[Iterator[tuple[str, Element]]]:
    text = read_text(path).lstrip()
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    try:
        _check_prolog(text)
        for first in range(0, len(text), _PIECE):
            parser.feed(text[first : first + _PIECE])
            yield iter(cast(list[tuple[str, Element]], [*parser.read_events()]))
        parser.close()
    except DefusedXmlException:
        raise refusal(str(path), "has a DOCTYPE, which could define entities; remove it") from None
    except (ParseError, ValueError) as error:
        raise refusal(str(path), f"this is not valid XML: {error}") from None
    yield cast(Iterator[tuple[str, Element]], parser.read_events())


class _RootReachedError(Exception):
    pass


class _UpToRoot:
    def start(self, *_: object) -> None:
        raise _RootReachedError


def _check_prolog(text: str) -> None:
    """Entities can be declared only before the root, so the guarded parser, which is slow, need go no further."""
    try:
        DefusedXMLParser(target=_UpToRoot(), forbid_dtd=True).feed(text)
    except _RootReachedError:
        return
