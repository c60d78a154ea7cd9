"""The one exception root, and the faults of a book."""

from collections.abc import Iterable
from dataclasses import dataclass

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


class PricingError(XvaFarmError):
    """A job has no trustworthy answer. Another attempt would not help."""
