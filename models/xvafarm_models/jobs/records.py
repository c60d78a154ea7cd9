"""The plain records that pass between the models and the farm."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.estimate import Estimate


@dataclass(frozen=True)
class Bump:
    """A change to one input, such as ("spot", "ACME", 0.01, relative)."""

    risk: str
    factor: str
    size: float
    relative: bool
    moves: str | None = None
    """The kind of input, such as cds_spread or hazard_rate."""
    bucket: str | None = None
    """The key of the one quote that it moves, as the book wrote it. None: it moves them all."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """A result. With `time` and `date` it is a point of a profile; with `bump`, the metric's change under it."""

    counterparty: str
    netting_set: str
    trade_id: str | None = None
    metric: str
    estimate: Estimate
    time: float | None = None
    date: datetime.date | None = None
    bump: Bump | None = None


@dataclass(frozen=True)
class Outcome:
    """All that a finished job reports."""

    rows: Sequence[Row]
    messages: Sequence[Message] = ()


@dataclass(frozen=True)
class Stage:
    """`chunks` pieces of work that may run in any order. Each gets `data`, which earlier stages left."""

    name: str
    chunks: int
    seconds: float
    """A rough CPU cost of all the chunks, from the book alone."""
    data: Arrays = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Job:
    """One analytic on one subject (a netting set, a trade or a batch of trades) in one scenario."""

    scenario: str
    analytic: str
    model: str
    subject: str
    spec: str = field(repr=False)
    """JSON with all that a worker needs. Only the models read it."""


@dataclass(frozen=True)
class PlannedJob:
    job: Job
    stage: Stage
    seconds: float
    """A rough CPU cost of the whole job, later stages included."""


@dataclass(frozen=True, kw_only=True)
class TradeRecord:
    """A trade of one scenario, as priced. `terms` and `tags` are JSON."""

    scenario: str
    trade_id: str
    type: str
    counterparty: str
    netting_set: str
    terms: Mapping[str, Any]
    tags: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class MarketRecord:
    """One node of a curve, as built."""

    scenario: str
    kind: str
    """discount_curve, index_curve, hazard_rate or volatility."""
    name: str
    tenor: str | None = None
    """The key as the book wrote it. A flat curve has no tenor, date or time."""
    date: datetime.date | None = None
    time: float | None = None
    quote_type: str | None = None
    quote: float | None = None
    value: float
    """The zero rate to the node; or the hazard rate or volatility that holds up to it."""
    discount_factor: float | None = None
    """Of a hazard rate, the probability of survival."""
    repricing_error: float | None = None
    """The quote that the built curve implies, less the one given."""


@dataclass(frozen=True, kw_only=True)
class ReferenceRecord:
    """A trade's clean value in `base`, beside the front office's."""

    trade_id: str
    counterparty: str
    netting_set: str
    reference_value: float
    value: float
    tolerance: float


@dataclass(frozen=True)
class UnpricedSet:
    """A netting set that an analytic should have priced, and did not."""

    scenario: str
    analytic: str
    model: str
    counterparty: str
    netting_set: str


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    """A valid book, cut into jobs."""

    book: str
    as_of: datetime.date
    currency: str
    seed: int
    document: Mapping[str, Any] = field(repr=False)
    """The whole input as strict JSON, with the files read in. Planning it again gives this plan."""
    keep_going: bool
    jobs: Sequence[PlannedJob] = field(repr=False)
    side_id: int | None = None
    """Where the jobs only borrow the farm and are no run of the book, the negative id to store them under."""
    tables: Mapping[str, Any] = field(default_factory=dict)
    """How the book said to read its tables, which holds for a trade to be quoted too."""
    trades: Sequence[TradeRecord] = field(repr=False)
    """Every trade of `base`, and those that each other scenario adds or changes."""
    messages: Sequence[Message]
    """An error here means that work was withheld, so the run counts as partly failed."""
    market: Sequence[MarketRecord] = field(default=(), repr=False)
    """Every curve of `base`, and those that each other scenario adds or changes."""
    references: Sequence[ReferenceRecord] = field(default=(), repr=False)
    withheld: Sequence[UnpricedSet] = field(default=(), repr=False)
