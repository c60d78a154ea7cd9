"""Check the book as a run would, so that a trade that the models refuse is named at import."""

from collections import defaultdict
from collections.abc import Sequence

from xvafarm._importing.trades.deal import Deal, Terms
from xvafarm_models.errors import BookError, Path, Problem
from xvafarm_models.jobs.planning import checked_book


def is_sound(document: Terms, deals: Sequence[Deal], by_netting_set: bool) -> bool:
    """A trade's problem becomes its `fault`. Any other raises `BookError`."""
    if not _blame(document, deals):
        return True
    # A cause that many trades share is reported at the first alone, so each set must be asked for itself.
    members: dict[str, list[Deal]] = defaultdict(list)
    for deal in deals if by_netting_set else ():
        members[deal.netting_set].append(deal)
    for name, found in members.items():
        trades = {part: document["trades"][part] for deal in found for part in deal.part_ids}
        if trades and not any(deal.fault for deal in found):
            _blame(document | {"trades": trades, "netting_sets": {name: document["netting_sets"][name]}}, found)
    return False


def _blame(document: Terms, deals: Sequence[Deal]) -> bool:
    """Whether there is any problem."""
    try:
        checked_book(document)
    except BookError as error:
        owners: dict[Path, Deal] = {("trades", name): deal for deal in deals for name in deal.part_ids}
        blamed = [(owners[key], each) for each in error.problems if (key := each.path[:2]) in owners]
        others = [each for each in error.problems if each.path and each.path[:2] not in owners]
        if others or not blamed:
            raise BookError(map(_in_the_book, others or error.problems)) from None
        for deal, problem in blamed:
            term = ".".join(map(str, problem.path[2:]))
            deal.fault = deal.fault or (f"{term}: {problem.text}" if term else problem.text)
        return True
    return False


def _in_the_book(problem: Problem) -> Problem:
    return Problem(problem.path, problem.text, location=f"the imported book, {'.'.join(map(str, problem.path))}")
