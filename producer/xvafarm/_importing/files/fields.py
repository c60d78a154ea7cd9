"""An element's children, read strictly: one that the reader does not know is an error."""

from collections.abc import Callable
from functools import cache
from typing import TypeVar
from xml.etree.ElementTree import Element

from xvafarm._importing.findings import UnfitError

T = TypeVar("T")
D = TypeVar("D")

_OFF = {"", "false", "n", "no", "0", "0.0", "0d"}


@cache
def _names(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


class Fields:
    """The names are joined by spaces. Those `repeated` may occur often; those `idle` only if empty or switched off."""

    def __init__(self, element: Element, known: str | None, *, repeated: str = "", idle: str = "") -> None:
        self.element = element
        self._children = {child.tag: child for child in element}
        if known is None:
            return
        allowed = _names(known, repeated)
        for tag in () if allowed.issuperset(self._children) else sorted(self._children.keys() - allowed):
            if tag not in _names(idle):
                raise UnfitError(f"{element.tag} has {tag}, which the import does not know")
            if any(text.strip().lower() not in _OFF for each in element.findall(tag) for text in each.itertext()):
                raise UnfitError(f"{tag} is not supported")
        if len(self._children) < len(element):
            for tag in sorted(self._children.keys() - _names(repeated)):
                if len(element.findall(tag)) > 1:
                    raise UnfitError(f"{element.tag} has {tag} more than once")

    def get(self, tag: str, read: Callable[[str], T], default: D) -> T | D:
        """An empty element is as good as none."""
        if (child := self._children.get(tag)) is None or not (text := leaf(child)):
            return default
        try:
            return read(text)
        except UnfitError as error:
            raise UnfitError(f"{tag} {error}") from None

    def need(self, tag: str, read: Callable[[str], T]) -> T:
        if (value := self.get(tag, read, None)) is None:
            raise UnfitError(f"{self.element.tag} lacks {tag}")
        return value

    def text(self, tag: str) -> str:
        return self.get(tag, str, "")

    def child(self, tag: str) -> Element:
        if (child := self._children.get(tag)) is None:
            raise UnfitError(f"{self.element.tag} lacks {tag}")
        return child

    def optional(self, tag: str) -> Element:
        """An empty element if there is none."""
        child = self._children.get(tag)
        return Element(tag) if child is None else child

    def has(self, tag: str) -> bool:
        child = self._children.get(tag)
        return child is not None and any(text.strip() for text in child.itertext())

    def all(self, tag: str) -> list[Element]:
        return self.element.findall(tag)

    def listing(self, outer: str, inner: str) -> list[Element]:
        if (child := self._children.get(outer)) is None:
            return []
        if (child.text or "").strip():
            raise UnfitError(f"{outer} holds text, where {inner} is expected")
        return Fields(child, "", repeated=inner).all(inner)


def loose(element: Element) -> Fields:
    """For the files of which only a part matters here."""
    return Fields(element, None)


def leaf(element: Element) -> str:
    if len(element):
        raise UnfitError(f"{element.tag} has {element[0].tag}, which the import does not know")
    return (element.text or "").strip()


def value_of(element: Element, read: Callable[[str], T]) -> T:
    text = leaf(element)
    try:
        return read(text)
    except UnfitError as error:
        raise UnfitError(f"{element.tag} {error}") from None
