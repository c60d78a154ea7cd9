"""What `keep_going` leaves unpriced, so that no total passes for whole."""

from collections.abc import Collection, Iterator

from xvafarm_models.book.suggestions import meant_name
from xvafarm_models.book.withholding import Homes
from xvafarm_models.jobs.records import UnpricedSet


def withheld_sets(scenario: str, homes: Homes, withheld: Collection[str]) -> Iterator[UnpricedSet]:
    """One record for each set and each analytic whose filters would have let it in."""
    owners = {name: _owner(homes, name) for name in withheld}
    for analytic, settings in homes.draft.analytics.items():
        if not settings or not owners:
            continue
        covered = owners.keys() & (settings.netting_sets or owners)
        if settings.trades:
            chosen = (trade_id for trade_id in settings.trades if trade_id in homes.raw_trades)
            covered &= {name for trade_id in chosen for name in homes.of(trade_id) or ()}
        for name in sorted(covered):
            yield UnpricedSet(scenario, analytic, settings.model, owners[name], storable(name))


def storable(text: str) -> str:
    """A faulty name may hold what a database or a terminal cannot."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _owner(homes: Homes, name: str) -> str:
    """A lone trade may misspell its counterparty, whose total then lacks it."""
    if agreement := homes.draft.netting_sets.get(name):
        return agreement.counterparty
    written, known = str(homes.raw_trades[name].get("counterparty")), homes.draft.counterparties
    return written if written in known else meant_name(written, known) or storable(written)
