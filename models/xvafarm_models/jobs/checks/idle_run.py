"""A run that would end `done` without having priced anything."""

from collections.abc import Iterable, Sequence

from xvafarm_models.book.book import Book
from xvafarm_models.jobs.contract import EXPIRED
from xvafarm_models.jobs.records import PlannedJob
from xvafarm_models.messages import Message


def why_nothing_is_priced(base: Book, jobs: Sequence[PlannedJob], messages: Iterable[Message]) -> str | None:
    """A book whose trades have all expired is priced, at 0."""
    if any(planned.stage.name != EXPIRED for planned in jobs):
        return None
    skipped = [message for message in messages if ": skipped" in message.text and message.subject in base.trades]
    if skipped:
        return f"nothing would be priced, since every trade is skipped, as {skipped[0].subject} is ({skipped[0].text})"
    return None if jobs else "nothing would be priced, since no analytic selects a trade"
