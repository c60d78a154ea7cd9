"""Price a book with the models alone: no files, ledger or broker."""

import csv
from dataclasses import dataclass
from pathlib import Path

import yaml

from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs.engine import run_job
from xvafarm_models.jobs.planning import plan_run

ACCEPTANCE = Path(__file__).parent / "acceptance"


@dataclass
class Priced:
    rows: list
    """Pairs of a job and a row."""
    messages: list

    def all(self, metric, subject=None, *, scenario="base", analytic=None, time=None, bump=None):
        """`subject` is a trade's id, or a netting set's; `bump` is (risk, factor)."""
        return [
            row
            for job, row in self.rows
            if row.metric == metric
            and job.scenario == scenario
            and analytic in (None, job.analytic)
            and subject in (None, row.trade_id or row.netting_set)
            and (time is None or (row.time is not None and abs(row.time - time) < 1e-5))
            and (row.bump and (row.bump.risk, row.bump.factor)) == bump
        ]

    def one(self, metric, subject=None, **where):
        """The estimate of the only such row."""
        (row,) = self.all(metric, subject, **where)
        return row.estimate

    def value(self, metric, subject=None, **where):
        return self.one(metric, subject, **where).value


def patched(document, *patches):
    for patch in patches:
        document = merge_patch(document, patch)
    return document


def price(document, *patches):
    plan = plan_run(patched(document, *patches))
    priced = Priced([], list(plan.messages))
    for planned in plan.jobs:
        outcome = run_job(planned.job, planned.stage)
        priced.rows += [(planned.job, row) for row in outcome.rows]
        priced.messages += outcome.messages
    return priced


def acceptance_book(name):
    """`name` is like "exposure/closed-forms". Dates stay text, as in a stored run."""
    loader = type("Loader", (yaml.SafeLoader,), {})
    loader.add_constructor("tag:yaml.org,2002:timestamp", yaml.SafeLoader.construct_scalar)
    return yaml.load((ACCEPTANCE / f"{name}.yaml").read_text(), loader)


def acceptance_faults(name, document=None):
    """The expected values that fail. A sampled value must meet its cap on the error, and may miss by 4.5 errors.

    A book with tables comes as its `document`, once they are read.
    """
    priced, faults = price(document or acceptance_book(name)), []
    with (ACCEPTANCE / f"{name}.expected.csv").open(newline="") as file:
        for want in csv.DictReader(file):
            time = float(want["time"]) if want["time"] else None
            got = priced.one(
                want["metric"], want["subject"], scenario=want["scenario"], analytic=want["analytic"], time=time
            )
            error = (got.std_error or 0.0) if want["max_std_error"] else 0.0
            within = float(want["low"]) - 4.5 * error <= got.value <= float(want["high"]) + 4.5 * error
            if not within or error > float(want["max_std_error"] or 0):
                faults.append((want, got))
    return faults
