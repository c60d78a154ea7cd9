"""Checks on the correlations between factors."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.book.faults import Fault
from xvafarm_models.book.limits import MAX_CORRELATED_FACTORS
from xvafarm_models.book.market import Correlation
from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.suggestions import listed, quoted, suggest

FACTOR_KINDS = ("rate", "fx", "assets", "liabilities")

_ROUNDING = 1e-10


def correlation_faults(draft: Draft) -> Iterator[Fault]:
    """Unknown factors, and pairs that say nothing or say it twice. Paths start inside the list."""
    factors = {
        *map(str, draft.assets),
        *(f"rate:{currency}" for currency in draft.curves),
        *(f"fx:{currency}" for currency in draft.fx),
        *(f"{kind}:{party}" for kind in ("assets", "liabilities") for party in (OWN, *draft.counterparties)),
    }
    pairs: set[tuple[str, str]] = set()
    reported: set[str] = set()
    for row, (first, second, _) in enumerate(draft.correlations):
        for name in (first, second):
            if name not in factors and name not in reported and not draft.unread & {"assets", "fx", "counterparties"}:
                reported.add(name)
                hint = f"; did you mean fx:{name}?" if name in draft.fx else suggest(name, sorted(factors))
                yield (row,), f"unknown factor {quoted(name)}{hint}"
        if first == second:
            yield (row,), f"correlates {first} with itself; remove it"
        elif (first, second) in pairs:
            yield (row,), f"{first} and {second} are listed twice; keep one entry"
        pairs.update(((first, second), (second, first)))


def matrix_faults(correlations: Sequence[Correlation]) -> Iterator[Fault]:
    """Groups of factors whose matrix has a negative eigenvalue. A singular matrix is valid."""
    for names, entries in _linked_groups(correlations):
        if len(names) > MAX_CORRELATED_FACTORS:
            yield (), f"link {len(names):,} factors, and the limit is {MAX_CORRELATED_FACTORS:,}"
            continue
        index = {name: position for position, name in enumerate(names)}
        matrix = np.eye(len(names))
        for first, second, value in entries:
            matrix[index[first], index[second]] = matrix[index[second], index[first]] = value
        if not _is_possible(matrix):
            values, vectors = np.linalg.eigh(matrix)
            culprits = sorted(names[position] for position in _culprits(matrix, vectors[:, 0]))
            yield (
                (),
                f"those between {listed(culprits, limit=12)} cannot all hold: the matrix's smallest eigenvalue is "
                f"{values[0]:.4g}, and none may be negative. Unlisted pairs count as 0",
            )


def _linked_groups(correlations: Sequence[Correlation]) -> Iterator[tuple[list[str], list[Correlation]]]:
    links: dict[str, list[Correlation]] = {}
    for entry in correlations:
        if entry[0] != entry[1] and entry[2]:
            links.setdefault(entry[0], []).append(entry)
            links.setdefault(entry[1], []).append(entry)
    seen: set[str] = set()
    for start in links:
        if start not in seen:
            seen.add(start)
            names = [start]
            for name in names:
                fresh = {other for entry in links[name] for other in entry[:2]} - seen
                seen |= fresh
                names += sorted(fresh)
            yield names, [entry for name in names for entry in links[name] if entry[0] == name]


def _is_possible(matrix: NDArray[np.float64]) -> bool:
    try:
        np.linalg.cholesky(matrix + _ROUNDING * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _culprits(matrix: NDArray[np.float64], direction: NDArray[np.float64]) -> list[int]:
    """The fewest factors, taken by their weight in the offending eigenvector, that are impossible on their own."""
    order = [int(position) for position in np.argsort(-np.abs(direction))]
    sizes = range(1, len(order) + 1)
    fails_at = bisect_left(sizes, True, key=lambda size: not _is_possible(matrix[np.ix_(order[:size], order[:size])]))
    return order[: fails_at + 1]
