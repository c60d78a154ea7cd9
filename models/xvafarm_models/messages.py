"""What a run has to say, short of refusing the book."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

Notices = Iterator[tuple[str | None, str]]
"""Subjects and texts. Many trades give the same notice."""
Severity = Literal["error", "warning", "notice"]


@dataclass(frozen=True)
class Message:
    severity: Severity
    subject: str | None
    text: str
