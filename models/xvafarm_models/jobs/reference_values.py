"""Our clean values beside the front office's. It catches a misread term that no rule foresaw."""

from collections.abc import Iterator, Mapping, Sequence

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
    positions = _positions(book)
    if not positions:
        return [], []
    values = dict(_clean_values(book, [part for parts in positions.values() for part in parts]))
    priced = sorted(name for name, parts in positions.items() if all(part in values for part in parts))
    records = [_record(book, name, {part: values[part] for part in positions[name]}) for name in priced]
    records.sort(key=lambda record: -abs(record.value - record.reference_value))
    messages = _gaps([record for record in records if abs(record.value - record.reference_value) > record.tolerance])
    if unchecked := sorted(positions.keys() - set(priced)):
        text = f"reference_value is not checked for {listed(unchecked)}, which model clean cannot price"
        messages.append(Message("warning", None, text))
    return records, messages


def _positions(book: Book) -> dict[str, list[str]]:
    """The trades that each reference_value is for.

    ID/1, ID/2 and so on are the parts of one position, ID, if they share a netting set and just one has a value.
    """
    positions = {name: [name] for name, trade in book.trades.items() if trade.reference_value is not None}
    families: dict[str, list[str]] = {}
    for name in book.trades if any("/" in name for name in positions) else ():
        whole, _, number = name.rpartition("/")
        if whole and number.isdecimal() and whole not in book.trades:
            families.setdefault(whole, []).append(name)
    for whole, parts in families.items():
        valued = [part for part in parts if part in positions]
        if len(parts) > 1 and len(valued) == 1 and len({book.netting_set_of(part) for part in parts}) == 1:
            del positions[valued[0]]
            positions[whole] = parts
    return positions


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


def _record(book: Book, name: str, parts: Mapping[str, Estimate]) -> ReferenceRecord:
    allowed, netting_set = book.reference_tolerance, book.netting_set_of(next(iter(parts)))
    value = sum(estimate.value for estimate in parts.values())
    size = max(product_of(book, part).size(book) for part in parts)
    std_error = sum(estimate.std_error or 0.0 for estimate in parts.values())
    return ReferenceRecord(
        trade_id=name,
        counterparty=book.agreement(netting_set).counterparty,
        netting_set=netting_set,
        reference_value=sum(book.trades[part].reference_value or 0.0 for part in parts),
        value=value,
        tolerance=allowed.amount + allowed.value * abs(value) + allowed.notional * size + _STANDARD_ERRORS * std_error,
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
