"""The one exception root, and the faults of a book."""

from collections.abc import Iterable
from dataclasses import dataclass, field

Path = tuple[str | int, ...]


class XvaFarmError(Exception):
    """The root of every error that XVA Farm raises on purpose."""


@dataclass(frozen=True)
class Problem:
    """One fault of a book. `path` leads to the value, as in ("trades", "T1", "strike")."""

    path: Path
    text: str
    scenario: str = "base"
    location: str | None = None
    """The file and line, once the reader has traced `path` back to them."""
    unlisted: tuple["Problem", ...] = field(default=(), repr=False, compare=False)
    """On the last of a long list, those that it counts."""

    def __str__(self) -> str:
        where = self.location or ".".join(map(str, self.path)) or "book"
        scenario = "" if self.scenario == "base" else f" (scenario {self.scenario})"
        return f"{where}{scenario}: {self.text}"


class BookError(XvaFarmError):
    """The book cannot be priced. Lists every problem found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class TermError(XvaFarmError):
    """A trade's terms cannot be honoured. `path` leads from the trade to the term."""

    def __init__(self, path: Path, text: str) -> None:
        super().__init__(text)
        self.path = path


class LackError(TermError):
    """The market lacks what a trade needs. Many trades may need it, and it is reported once."""


class UnknownNameError(XvaFarmError):
    """The market has no such index or calendar. Many trades may name it, and it is reported once."""

    def __init__(self, path: Path, kind: str, name: str) -> None:
        super().__init__(f"unknown {kind} {name}")
        self.path, self.kind, self.name = path, kind, name


class PricingError(XvaFarmError):
    """A job has no trustworthy answer. Another attempt would not help."""
