"""Books for the toy model, and control over its chunks in whichever process they run."""

import json
from pathlib import Path

from tests.farm.services import eventually

SITE = Path(__file__).parent / "site"


def toy_book(sets=3, *, prefix="N", **settings):
    """Netting sets N0, N1, ..., of two trades each. A job has the steps fit.0, sample.0 to sample.3, and reductions."""
    option = {"type": "option", "underlying": "A", "right": "call", "expiry": 1}
    return {
        "name": "toy",
        "as_of": "2026-01-15",
        "currency": "USD",
        "seed": 7,
        "market": {"curves": {"USD": {"rate": 0.03}}, "assets": {"A": {"spot": 100, "volatility": 0.2}}},
        "counterparties": {"CP": {"hazard_rate": 0.02}},
        "netting_sets": {f"{prefix}{n}": {"counterparty": "CP"} for n in range(sets)},
        "trades": {
            f"T{n}{side}": option | {"netting_set": f"{prefix}{n}", "strike": strike, "quantity": 1000 * (n + 1)}
            for n in range(sets)
            for side, strike in (("a", 95), ("b", 110))
        },
        "analytics": {"xva": {"model": "toy", "paths": 1024, **settings}},
    }


def with_scenario(book):
    return book | {"scenarios": {"up": {"market": {"assets": {"A": {"spot": 101}}}}}}


def write_book(folder, book, name="book.json"):
    (folder / name).write_text(json.dumps(book))
    return str(folder / name)


def everything(run):
    """All that a run reports. Floats compare exactly, and a missing or doubled row shows."""
    return run.status, run.results, run.profiles, run.sensitivities, run.scenario_changes, run.messages


class ToyControl:
    """A step is named like "N0.sample.2" or "N0.sample.reduce". An order is hold, crash, raise or refuse."""

    def __init__(self, folder):
        self.folder = folder

    def order(self, order, *steps):
        for step in steps:
            (self.folder / f"{order} {step}").touch()

    def release(self):
        for path in self.folder.glob("* *"):
            path.unlink()

    def reset(self):
        self.release()
        (self.folder / "steps").write_text("")

    def pids(self, step):
        """Of each process that has begun this step, in order."""
        lines = (line.partition(" ") for line in (self.folder / "steps").read_text().splitlines())
        return [int(pid) for pid, _, name in lines if name == ascii(step)]

    def reached(self, step, times=1):
        """Waits, and returns the process id."""
        return eventually(lambda: self.pids(step)[times - 1 :])[0]
