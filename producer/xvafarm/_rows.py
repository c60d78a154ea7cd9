"""The rows that the Python API returns. Their fields are the keys of the JSON output, in order."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

T = TypeVar("T")

_DTYPES: dict[Any, str] = {
    float: "float64",
    float | None: "float64",
    int | None: "Int64",
    datetime.date: "datetime64[ns]",
}


@dataclass(frozen=True, slots=True)
class _Number:
    scenario: str
    analytic: str
    model: str
    counterparty: str
    netting_set: str
    trade_id: str | None
    metric: str
    value: float


@dataclass(frozen=True, slots=True)
class Result(_Number):
    std_error: float | None
    ci_low: float | None
    ci_high: float | None
    paths: int | None


@dataclass(frozen=True, slots=True)
class ProfilePoint(Result):
    date: datetime.date
    time: float


@dataclass(frozen=True, slots=True)
class _Bumped(Result):
    """`value` is the metric's change when `factor` moves by `bump`, which is a fraction of it if `relative`."""

    risk: str
    factor: str
    bump: float
    relative: bool


@dataclass(frozen=True, slots=True)
class Sensitivity(_Bumped):
    """`moves` is the kind of input that was moved, such as cds_spread."""

    moves: str | None = None


@dataclass(frozen=True, slots=True)
class BucketSensitivity(_Bumped):
    """A sensitivity to the one quote whose key is `bucket`."""

    bucket: str
    moves: str | None


@dataclass(frozen=True, slots=True)
class ScenarioChange(_Number):
    """The error and the interval are those of `change`. Where `base` has no such row, all five are None."""

    base_value: float | None
    change: float | None
    std_error: float | None
    ci_low: float | None
    ci_high: float | None


@dataclass(frozen=True, slots=True)
class Message:
    severity: str
    subject: str | None
    text: str


class Rows(list[T]):
    """A list that knows its columns, even when it is empty."""

    def __init__(self, kind: Any, rows: Iterable[T]) -> None:
        super().__init__(rows)
        self._kind = kind

    def to_pandas(self) -> Any:
        """A DataFrame with a column for each field. Needs pandas."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(
            {
                field.name: pandas.Series([getattr(row, field.name) for row in self], dtype=_DTYPES.get(field.type))
                for field in fields(self._kind)
            }
        )
