"""What an import cannot carry over, and what it carries over only roughly."""

from collections.abc import Iterator
from contextlib import contextmanager

from xvafarm._reading.sources import refusal
from xvafarm_models.book.suggestions import listed


class UnfitError(Exception):
    """A term that is faulty, unknown, or beyond our models. Whoever catches it adds where it stands."""


@contextmanager
def inside(place: object) -> Iterator[None]:
    """A fault here stops the import."""
    try:
        yield
    except UnfitError as error:
        raise refusal(str(place), str(error)) from None


class Warnings:
    """Each text is said once, with everything that it concerns."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}

    def add(self, subject: str, text: str) -> None:
        self._subjects.setdefault(text, {})[subject] = None

    def lines(self) -> list[str]:
        return [f"{listed(subjects, 5)}: {text}" for text, subjects in self._subjects.items()]
