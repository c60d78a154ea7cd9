"""Our clean values beside the front office's. It catches a misread term that no rule foresaw."""

from collections.abc import Iterator, Sequence

from xvafarm_models.book.book import Book
from xvafarm_models.book.suggestions import listed
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.engine import forget_job, run_job
from xvafarm_models.jobs.records import ReferenceRecord
from xvafarm_models.jobs.registry import model_named
from xvafarm_models.messages import Message
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.products.product import product_of

_SETTINGS = {"model": "clean", "paths": 4096, "fit_paths": 8192}
_STANDARD_ERRORS = 4
"""A sampled value may be this many of them further off."""
_SHOWN = 10


def compare_with_references(book: Book) -> tuple[list[ReferenceRecord], list[Message]]:
    """Largest gap first."""
    references = {
        name: trade.reference_value for name, trade in book.trades.items() if trade.reference_value is not None
    }
    if not references:
        return [], []
    values = dict(_clean_values(book, [*references]))
    records = [_record(book, name, references[name], estimate) for name, estimate in sorted(values.items())]
    records.sort(key=lambda record: -abs(record.value - record.reference_value))
    messages = _gaps([record for record in records if abs(record.value - record.reference_value) > record.tolerance])
    if unchecked := sorted(references.keys() - values.keys()):
        text = f"reference_value is not checked for {listed(unchecked)}, which model clean cannot price"
        messages.append(Message("warning", None, text))
    return records, messages


def _clean_values(book: Book, trade_ids: Sequence[str]) -> Iterator[tuple[str, Estimate]]:
    model = model_named("clean")
    settings = model.settings.model_validate(_SETTINGS | {"trades": trade_ids}, context={"as_of": book.as_of})
    planner = Planner("base", "reference_value", book, settings)
    model.plan(planner)
    for planned in planner.jobs:
        try:
            yield from ((str(row.trade_id), row.estimate) for row in run_job(planned.job, planned.stage).rows)
        except PricingError:
            continue
    forget_job()


def _record(book: Book, trade_id: str, reference: float, estimate: Estimate) -> ReferenceRecord:
    allowed, netting_set = book.reference_tolerance, book.netting_set_of(trade_id)
    tolerance = (
        allowed.amount + allowed.value * abs(estimate.value) + allowed.notional * product_of(book, trade_id).size(book)
    )
    return ReferenceRecord(
        trade_id=trade_id,
        counterparty=book.agreement(netting_set).counterparty,
        netting_set=netting_set,
        reference_value=reference,
        value=estimate.value,
        tolerance=tolerance + _STANDARD_ERRORS * (estimate.std_error or 0.0),
    )


def _gaps(records: Sequence[ReferenceRecord]) -> list[Message]:
    messages = [
        Message(
            "warning",
            record.trade_id,
            f"its value of {record.value:,.2f} is {abs(record.value - record.reference_value):,.2f} from its "
            f"reference_value of {record.reference_value:,.2f}; xvafarm cashflows shows what was priced",
        )
        for record in records[:_SHOWN]
    ]
    if len(records) > _SHOWN:
        text = f"{len(records) - _SHOWN:,} more trades differ from their reference_value; the report lists them"
        messages.append(Message("warning", None, text))
    return messages
