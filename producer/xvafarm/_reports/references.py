"""The report's section on the trades whose clean value is not what the front office says."""

from collections.abc import Sequence

from xvafarm._output.numbers import Amount
from xvafarm._output.text import count
from xvafarm._reports.layout import Content, Section, table
from xvafarm_models.jobs.records import ReferenceRecord


def references_section(records: Sequence[ReferenceRecord]) -> Section:
    section = Section("Reference values", f"{count(len(records), 'trade')} compared with the front office's values")
    if not (wrong := differing(records)):
        section.parts.append("Every one is within the tolerance.")
        return section
    columns: dict[str, Content] = {
        "Trade": [one.trade_id for one in wrong],
        "Counterparty": [one.counterparty for one in wrong],
        "Netting set": [one.netting_set for one in wrong],
        "Reference value": [Amount(one.reference_value) for one in wrong],
        "Clean value": [Amount(one.value) for one in wrong],
        "Gap": [Amount(_gap(one)) for one in wrong],
        "Tolerance": [Amount(one.tolerance) for one in wrong],
    }
    note = "Beyond the tolerance, largest gap first. xvafarm cashflows shows how each was priced."
    section.parts.append(table("Trades that differ", note, columns))
    return section


def differing(records: Sequence[ReferenceRecord]) -> list[ReferenceRecord]:
    """Largest gap first."""
    return sorted((one for one in records if abs(_gap(one)) > one.tolerance), key=lambda one: -abs(_gap(one)))


def _gap(record: ReferenceRecord) -> float:
    return record.value - record.reference_value
