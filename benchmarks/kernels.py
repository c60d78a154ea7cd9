"""Where the time goes, whether the hot loops are vectorised, and how far each kernel is from its limit."""

import os
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import price, print_table, timed
from benchmarks.scale import write
from xvafarm._reading import prepare

ROOT = Path(__file__).parent.parent
LEAST_SHARE = 0.01
BLACK = 3
"""Black's formula takes one `exp` and two polynomials of the same length."""

# From its arguments: a kernel's calls of `exp` or `log` (one for a normal), and the values it reads and writes.
WORK: dict[str, Callable[..., tuple[float, float]]] = {
    "normals.fill_normals": lambda _, __, rows, ___, out: 2 * [(rows >= 0).sum() * out.shape[1]],
    "paths._join": lambda links, _, paths, __: (0, 4 * links[:, 3].sum() * paths),
    "paths._step": lambda active, *rest: (0, (7 * active + active**2 / 2).sum() * rest[3].shape[2]),
    "log_linear._evaluate": lambda _, loading, __, exps, out: (
        exps * loading.any(axis=1).sum() * out.shape[1],
        np.count_nonzero(loading) * out.shape[1] + out.size,
    ),
    "normals.fill_pairs": lambda *given: 2 * [given[-1].size],
    "fixings._condition": lambda *given: (0, (len(given[3]) / 4 + given[2].size + len(given[0])) * given[-1].shape[1]),
    "cash_flows._add_series": lambda _, series, *rest: (
        0,
        (3 + series.coefficients.shape[1]) * len(series.point) * rest[-1].shape[1],
    ),
    "coupons._add_term": lambda _, coupons, *rest: (len(coupons.point) * rest[-2].shape[1], 0),
    "cash_flows._add_holding": lambda _, units, *rest: 2 * [np.count_nonzero(units) * rest[-1].shape[1]],
    "options._add_options": lambda terms, *rest: ((2 + BLACK) * len(terms.point) * rest[-1].shape[1], 0),
    "option_tables._interpolate": lambda tables, *rest: (0, 8 * len(tables.point) * rest[-1].shape[1]),
    "option_tables._tabulate": lambda _, starts, tables: (5 * np.diff(starts) @ np.diff(tables.first_piece), 0),
    "sums.add_measures": lambda time, _, values, *__: (0, 3 * len(time) * values.shape[1]),
    "sums.add_discounted": lambda time, _, values, *__: (0, 2 * len(time) * values.shape[1]),
    "sums.keep_exposures": lambda nodes, _, values, *__: (0, 3 * len(nodes) * values.shape[1]),
    "quantiles._largest": lambda rows, *_: (0, 2 * rows.size),
    "baskets._fill_values": lambda *given: (0, given[5].size * given[4][0].size),
    "levels._fill": lambda _, loadings, __, levels: (loadings.any(axis=1).sum() * levels.shape[1], levels.size),
    "on_paths.exchange_values": lambda _, deviations, __, out: ((1 + BLACK) * len(deviations) * out.shape[1], 0),
    "on_paths._near_default": lambda *given: ((2 + len(given[3])) * len(given[5]), 2 * given[6].size),
    "quadrature._fill_weighted": lambda *given: (8 * given[3].size, 0),
    "hedging.replicate": lambda _, __, claim, *rest: (
        (rest[4].shape[1] + 2 + (1 + BLACK) * len(claim[0])) * rest[4][:, 0].size,
        0,
    ),
    "induction.roll_back": lambda _, count, *rest: (0, (2 + 7 * len(rest[11])) * count.sum()),
}


def arrays_once(*arguments: Any) -> tuple[float, float]:
    """For the other kernels: each array is read or written once."""
    flat = [part for argument in arguments for part in (argument if isinstance(argument, tuple) else [argument])]
    return 0, sum(part.size for part in flat if isinstance(part, np.ndarray))


def workloads() -> Iterator[tuple[str, Mapping[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder:
        yield "nightly book", prepare(write(Path(folder), 400, 4, 16_384)).document
    for name in ("options-100", "swaps-20"):
        yield name, prepare(ROOT / "benchmarks" / "books" / f"{name}.yaml").document
    for label, name, analytic in (
        ("Longstaff-Schwartz", "clean/longstaff-schwartz", "lsm"),
        ("vulnerable American", "structural/american", "general"),
        ("lattice", "lattice/limit", "tree"),
        ("BSDE", "bsde/min", "regression"),
    ):
        document = prepare(ROOT / "tests" / "acceptance" / f"{name}.yaml").document
        yield label, {**document, "scenarios": {}, "analytics": {analytic: document["analytics"][analytic]}}


def limits() -> tuple[float, float]:
    """The seconds for one vectorised `exp`, and to read or write one double in the second-level cache."""
    from xvafarm_models.numerics.log_linear import LogLinear

    states, out = np.random.default_rng(1).standard_normal((8, 1, 1024)), np.empty((8, 1024))
    form, source = LogLinear(np.zeros(8), np.ones((8, 1))), np.ones(16_384)
    target = source.copy()
    exps, logs, copies = (
        timed(lambda call=call: [call() is None for _ in range(2000)]).seconds / 2000
        for call in (
            lambda: form.values(states, out),
            lambda: form.logs(states, out),
            lambda: np.negative(source, out=target),
        )
    )
    return (exps - logs) / out.size, copies / (2 * source.size)


def profile(document: Mapping[str, Any], costs: tuple[float, float]) -> tuple[float, Counter[Any], Counter[Any]]:
    """The whole time; and by kernel, its time and its limit."""
    from numba.core.dispatcher import Dispatcher

    whole = timed(lambda: price(document), 1).seconds
    seconds: Counter[Any] = Counter()
    floors: Counter[Any] = Counter()

    def watched(kernel: Any) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = kernel(*arguments)
            seconds[kernel] += time.perf_counter() - start
            floors[kernel] += max(np.multiply(WORK.get(name_of(kernel), arrays_once)(*arguments), costs))
            return result

        return call

    modules = [vars(module) for name, module in sys.modules.items() if name.startswith("xvafarm_models")]
    kernels = [
        (names, name, value) for names in modules for name, value in names.items() if isinstance(value, Dispatcher)
    ]
    for names, name, kernel in kernels:
        names[name] = watched(kernel)
    price(document)
    for names, name, kernel in kernels:
        names[name] = kernel
    return whole, seconds, floors


def name_of(kernel: Any) -> str:
    return f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"


def vector_instructions(kernel: Any) -> int:
    """Arithmetic on whole vector registers, on x86 or ARM."""
    code = kernel.inspect_asm(kernel.signatures[0])
    return len(
        re.findall(
            r"^\s+(v(?:fn?m|add|sub|mul|div|max|pcmp)\w+\s.*[yz]mm|f(?:ml|add|mul)\w*\s+v\d)", code, re.MULTILINE
        )
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # The machine code of a cached kernel cannot be inspected.
        costs, rows = limits(), []
        for label, document in workloads():
            whole, seconds, floors = profile(document, costs)
            for kernel, taken in seconds.most_common():
                if taken >= LEAST_SHARE * whole:
                    distance = f"{taken / floors[kernel]:.1f}"
                    rows.append([label, name_of(kernel), f"{taken / whole:.0%}", vector_instructions(kernel), distance])
            rows.append([label, "NumPy, Python and the rest", f"{1 - seconds.total() / whole:.0%}", "", ""])
    print(
        f"One `exp` takes {costs[0] * 1e9:.2f} ns here, and moving one double through the second-level cache "
        f"{costs[1] * 1e9:.3f} ns. A kernel's limit is the longer of its exponentials and its moves. "
        f"Kernels under {LEAST_SHARE:.0%} of a workload are not listed.\n"
    )
    print_table(["workload", "kernel", "share of the time", "vector instructions", "time over its limit"], rows)


if __name__ == "__main__":
    main()
