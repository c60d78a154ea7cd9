"""Where each value of a book came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from xvafarm_models.book.scenarios import BASE
from xvafarm_models.errors import BookError, Path, Problem


class Source(Protocol):
    def locate(self, path: Path, prefix: Path) -> str | None:
        """The file, line and field nearest to `path`, which starts at this source's root. `prefix` leads there."""


def refusal(location: str, text: str) -> BookError:
    return BookError([Problem((), text, location=location)])


@dataclass
class Sources:
    document: Mapping[str, Any] = field(default_factory=dict)
    mounts: dict[Path, Source] = field(default_factory=dict)
    """By the part of the document that each supplies."""

    def trace(self, problem: Problem) -> Problem:
        if problem.location is not None:
            return problem
        path = problem.path
        if problem.scenario != BASE:
            overlay = ("scenarios", problem.scenario, *path)
            # The overlay is to blame if it reaches the value itself, or further towards it than the book does.
            reach = self._depth(overlay) - 2
            if reach == len(path) or reach > self._depth(path):
                path = overlay
        for length in range(len(path), -1, -1):
            if source := self.mounts.get(path[:length]):
                return replace(problem, location=source.locate(path[length:], path[:length]))
        return problem

    def _depth(self, path: Path) -> int:
        node: Any = self.document
        for depth, key in enumerate(path):
            try:
                node = node[key]
            except (LookupError, TypeError):
                return depth
        return len(path)


@dataclass(frozen=True)
class Argument:
    """A value that the caller gave in place of the book's."""

    name: str

    def locate(self, path: Path, prefix: Path) -> str:
        return self.name


class Entries:
    """A part that the caller gave as a mapping, so that a path is all that locates a value."""

    def locate(self, path: Path, prefix: Path) -> None:
        return None
