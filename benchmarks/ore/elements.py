"""XML as text, and the conventions that make ORE's dates ours."""

from collections.abc import Iterable, Mapping
from xml.sax.saxutils import escape, quoteattr

DAY_COUNT, CALENDAR = "A365F", "NullCalendar"


def element(tag: str, *children: str, attributes: Mapping[str, str] | None = None, **leaves: object) -> str:
    """`children` are XML already. Each of the `leaves` follows them, as an element that holds text."""
    start = " ".join([tag, *(f"{name}={quoteattr(value)}" for name, value in (attributes or {}).items())])
    body = "".join([*children, *(element(name, escape(str(value))) for name, value in leaves.items())])
    return f"<{start}>{body}</{tag}>"


def listing(outer: str, inner: str, values: Iterable[object]) -> str:
    return element(outer, *(element(inner, escape(str(value))) for value in values))


def keyed(tag: str, key: str, values: Mapping[str, object]) -> list[str]:
    """An element for each value, with its name in the attribute `key`."""
    return [element(tag, escape(str(value)), attributes={key: name}) for name, value in values.items()]


def parameters(values: Mapping[str, object]) -> list[str]:
    return keyed("Parameter", "name", values)
