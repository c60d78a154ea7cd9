"""One cause is one message, with a count. The ledger keeps each message; this is only how they are told."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from xvafarm_models.book.suggestions import listed
from xvafarm_models.errors import Problem

_FEW = 5
"""So many wordings of one cause are each told, since each may need its own remedy."""

_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
_PARTICULARS = re.compile(
    rf"{_QUOTED.pattern}|(?<![\w.])[-+]?\d[\d,.:e+-]*"
    r"|; did you mean .*?\?|; add it to \w+(?: or \w+)?| \(scenarios? .*?\)| \([\d,]+ trades: .*?\)"
)
_NAMES = re.compile(r"\S*[A-Z\d]\S*")
_WITHHELD = re.compile(r" \(netting sets? .* (?:is|are) withheld\)$")
_PLACE = re.compile(r"^.*? (?:line|row) \d+\b")


class Remark(NamedTuple):
    line: str
    """In full."""
    field: str
    text: str
    """What it says, without where."""
    subject: str

    @classmethod
    def of_message(cls, message: Any) -> "Remark":
        subject, text = message.subject or "", message.text
        line, field = f"{subject}: {text}" if subject else text, ""
        if _WITHHELD.search(text):
            where, _, text = _WITHHELD.sub("", text).partition(": ")
            field = _PLACE.sub("", where).replace(f".{subject}", "")
        return cls(line, field, text, subject)

    @classmethod
    def of_problem(cls, problem: Problem) -> "Remark":
        where, path = str(problem).removesuffix(f": {problem.text}"), problem.path
        place = _PLACE.match(where)
        # The second key of a path is an entry's name.
        field = ".".join(map(str, (*path[:1], *path[2:]))) if path else _PLACE.sub("", where)
        return cls(str(problem), field, problem.text, place[0] if place else where)


def by_cause(remarks: Iterable[Remark], room: int) -> list[list[Remark]]:
    """In order of first mention. Only if they would not fit in `room` do texts that differ in a name count as one."""
    groups = _grouped(remarks, lambda remark: (remark.field, remark.text))
    groups = _merged(groups, _without_particulars)
    return groups if len(groups) <= room else _merged(groups, lambda one: _NAMES.sub("", _without_particulars(one)))


def told(group: Sequence[Remark]) -> str:
    """The first in full, and what tells the others from it: the values that they quote, or else their subjects."""
    first, *others = group
    if not others:
        return first.line
    values = dict.fromkeys(found[0] for remark in group if (found := _QUOTED.search(remark.text)))
    if len(values) > 1:
        return f"{first.line} ({len(group):,} like this, for {len(values):,} values: {listed(values, 3)})"
    subjects = dict.fromkeys(other.subject for other in others if other.subject not in ("", first.subject))
    return f"{first.line} ({len(group):,} like this{f'; also {listed(subjects, 4)}' if subjects else ''})"


def _grouped(remarks: Iterable[Remark], key: Callable[[Remark], object]) -> list[list[Remark]]:
    groups: defaultdict[object, list[Remark]] = defaultdict(list)
    for remark in remarks:
        groups[key(remark)].append(remark)
    return [*groups.values()]


def _merged(groups: list[list[Remark]], cause_of: Callable[[Remark], str]) -> list[list[Remark]]:
    causes = [(group[0].field, cause_of(group[0])) for group in groups]
    alike: defaultdict[object, list[list[Remark]]] = defaultdict(list)
    for cause, group in zip(causes, groups, strict=True):
        alike[cause].append(group)

    def merged() -> Iterator[list[Remark]]:
        for cause, group in zip(causes, groups, strict=True):
            if len(alike[cause]) <= _FEW:
                yield group
            elif group is alike[cause][0]:
                yield [remark for each in alike[cause] for remark in each]

    return [*merged()]


def _without_particulars(remark: Remark) -> str:
    words = (word for word in _PARTICULARS.sub("", remark.text).split() if word.strip(",;:") != remark.subject)
    return " ".join(words)
