"""Errors, warnings and notices on the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from xvafarm._output.causes import Remark, by_cause, told
from xvafarm._output.text import count, say
from xvafarm_models.errors import BookError

ROOM = {"notice": 10, "warning": 20, "error": 50}
"""The most lines of each severity. The gravest come last, where the eye is."""


def say_messages(messages: Iterable[Any], everything: bool = False) -> bool:
    """True if there was an error."""
    by_severity: dict[str, list[Remark]] = {severity: [] for severity in ROOM}
    for message in messages:
        by_severity[message.severity].append(Remark.of_message(message))
    _say(by_severity, everything)
    return bool(by_severity["error"])


def say_problems(error: BookError, everything: bool = False) -> None:
    problems = (problem for listed in error.problems for problem in listed.unlisted or [listed])
    _say({"error": [*map(Remark.of_problem, problems)]}, everything)


@contextmanager
def saying_problems(everything: bool) -> Iterator[None]:
    """For the commands that take `--all`."""
    try:
        yield
    except BookError as error:
        say_problems(error, everything)
        raise SystemExit(2) from None


def brief(remarks: Sequence[Remark], severity: str) -> list[str]:
    """A line for each cause, as far as there is room."""
    room = ROOM[severity]
    groups = by_cause(remarks, room)
    rest = sum(map(len, groups[room:]))
    return [*map(told, groups[:room]), *([f"... and {count(rest, f'more {severity}')}"] if rest else [])]


def _say(by_severity: dict[str, list[Remark]], everything: bool) -> None:
    for severity, remarks in by_severity.items():
        lines = [remark.line for remark in remarks] if everything else brief(remarks, severity)
        if len(remarks) > len(lines) + ROOM[severity]:
            lines[-1] += "; run, validate and results list each with --all"
        for line in lines:
            say(f"{severity}: {line}")
