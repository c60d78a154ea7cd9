"""ORE's cross-asset model as a book's volatilities and correlations.

ORE writes a rate as a linear Gauss-Markov model, whose state has the variance ζ(t) = ∫ α(s)² ds. With a mean reversion
a, that is Hull-White with σ(t) = α(t) exp(−a t). A book's σ is flat on each step, so a step from t to u takes

    σ² = α² (u − t) / ∫ exp(2 a s) ds

which keeps ζ exact wherever a step ends.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.special import exprel

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import loose, value_of
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades.deal import Terms
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints

ByDate = float | dict[str, float]

_is_hagan = values.one_of({True: "Hagan", False: "HullWhite"})
_DECAY_IN_A_STEP = 0.03
"""The most by which σ may fall within a step, as a share. Early steps are shorter, as they are all of an early ζ."""


class Piecewise(NamedTuple):
    ends: Ints
    """In days from today. The last level holds for ever."""
    levels: Floats

    def on_steps_to(self, ends: Ints) -> Floats:
        return self.levels[np.searchsorted(self.ends, ends)]


class Model:
    def __init__(self, today: int, calibrated: Element, configured: Element) -> None:
        self._today, self._calibrated, self._configured = today, calibrated, configured
        self.currency = configured.findtext("DomesticCcy", "").strip()

    def hull_white(self, currency: str, horizon: int) -> Terms:
        self._check_listed("Currencies", currency)
        _check_kind(self._configured, "InterestRateModels/LGM", currency)
        model = loose(_entry(self._calibrated, "InterestRateModels/LGM", currency))
        volatility, reversion = model.child("Volatility"), model.child("Reversion")
        alpha, reversions = _piecewise(volatility), set(_piecewise(reversion).levels.tolist())
        if len(reversions) > 1:
            raise UnfitError(f"the Reversion of {currency} changes with time, which is not supported")
        (speed,) = reversions
        if loose(reversion).need("ReversionType", _is_hagan):
            # ORE's H(t) then rises by the square of the value each year. While that is constant, nothing reverts.
            sigma = alpha._replace(levels=alpha.levels * speed**2)
            return {"mean_reversion": 0.0, "volatility": self._steps(sigma, horizon)}
        if speed and loose(volatility).need("VolatilityType", _is_hagan):
            alpha = _from_hagan(alpha, speed, horizon - self._today)
        return {"mean_reversion": speed, "volatility": self._steps(alpha, horizon)}

    def is_distorted(self, currency: str) -> bool:
        """A Scaling should change nothing, but ORE applies it twice to a volatility in the Hull-White form."""
        model = loose(_entry(self._calibrated, "InterestRateModels/LGM", currency))
        scaling = loose(model.optional("ParameterTransformation")).get("Scaling", values.number, 1.0)
        return scaling != 1 and not loose(model.child("Volatility")).need("VolatilityType", _is_hagan)

    def spot_volatility(self, name: str, is_equity: bool, horizon: int) -> ByDate:
        """A book takes it by term: the root of the mean variance up to each date."""
        sigma = _piecewise(loose(self._spot_model(self._calibrated, name, is_equity)).child("Sigma"))
        if len(set(sigma.levels.tolist())) == 1:
            return float(sigma.levels[0])
        ends = _up_to(sigma.ends, horizon - self._today)
        variance = np.cumsum(sigma.on_steps_to(ends) ** 2 * np.diff(ends, prepend=0))
        return self._by_date(ends, np.sqrt(variance / ends))

    def calibration_expiries(self, name: str, is_equity: bool) -> list[str]:
        """Of the options to which ORE fits the spot's volatility. There are none if it takes that as given."""
        model = self._spot_model(self._configured, name, is_equity)
        return values.items(model.findtext("CalibrationOptions/Expiries", "")) if is_fitted(model) else []

    def correlations(self, factors: Mapping[str, tuple[str, int]]) -> list[list[str | float]]:
        """`factors` has, by ORE's name, the book's and a sign. The others are not in the book."""
        found: dict[frozenset[str], list[str | float]] = {}
        for entry in self._configured.iterfind("InstantaneousCorrelations/Correlation"):
            first, second = (factors.get(entry.get(key, "").strip()) for key in ("factor1", "factor2"))
            if first and second and (value := value_of(entry, values.number)):
                found[frozenset((first[0], second[0]))] = [first[0], second[0], first[1] * second[1] * value]
        return [*found.values()]

    def _spot_model(self, root: Element, name: str, is_equity: bool) -> Element:
        self._check_listed("Equities" if is_equity else "Currencies", name)
        path = "EquityModels/CrossAssetLGM" if is_equity else "ForeignExchangeModels/CrossCcyLGM"
        _check_kind(self._configured, path, name)
        return _entry(root, path, name)

    def _check_listed(self, group: str, name: str) -> None:
        if name not in [(each.text or "").strip() for each in self._configured.iterfind(f"{group}/*")]:
            raise UnfitError(f"{name} is not among the {group} of the CrossAssetModel")

    def _steps(self, sigma: Piecewise, horizon: int) -> ByDate:
        if len(set(sigma.levels.tolist())) == 1:
            return abs(float(sigma.levels[0]))
        ends = _up_to(sigma.ends, horizon - self._today)
        return self._by_date(ends, np.abs(sigma.on_steps_to(ends)))

    def _by_date(self, ends: Ints, levels: Floats) -> dict[str, float]:
        pairs = zip(ends.tolist(), levels.tolist(), strict=True)
        return {values.iso(self._today + end): round(level, 9) for end, level in pairs}


def is_fitted(model: Element) -> bool:
    """Whether ORE calibrates any of its parameters. For an equity it does so even if CalibrationType is None."""
    if model.tag != "CrossAssetLGM" and model.findtext("CalibrationType", "").strip().upper() == "NONE":
        return False
    return any(loose(part).get("Calibrate", values.flag, False) for part in model)


def _check_kind(root: Element, path: str, name: str) -> None:
    """Another kind of model may stand beside ours, and would then be the one that ORE takes."""
    group, _, kind = path.partition("/")
    for each in root.iterfind(f"{group}/*"):
        key = next(iter(each.attrib.values()), "").strip()
        if each.tag != kind and (key in (name, "default") or key.startswith(f"{name}-")):
            raise UnfitError(f"the model {each.tag} of {name} is not supported; the import takes {kind}")


def _entry(root: Element, path: str, name: str) -> Element:
    """A rate's model goes by its currency, or by an index of that."""
    entries = {next(iter(each.attrib.values()), "").strip(): each for each in root.iterfind(path)}
    by_index = (key for key in entries if path.endswith("/LGM") and key.startswith(f"{name}-"))
    for key in (name, *by_index, "default"):
        if key in entries:
            return entries[key]
    raise UnfitError(f"the CrossAssetModel has no {path.partition('/')[2]} for {name}")


def _piecewise(element: Element) -> Piecewise:
    fields = loose(element)
    levels = fields.need("InitialValue", values.numbers)
    times = [] if fields.text("ParamType").lower() == "constant" else fields.get("TimeGrid", values.numbers, [])
    if len(levels) not in (1, len(times) + 1) or times != sorted(times):
        raise UnfitError(f"{element.tag} needs a rising TimeGrid, and one InitialValue more than that has times")
    ends = np.round(np.clip(times, 0, 200) * DAYS_A_YEAR).astype(np.int64)
    return Piecewise(ends, np.resize(levels, len(times) + 1))


def _up_to(ends: Ints, last: int) -> Ints:
    return np.union1d(ends[(ends > 0) & (ends < last)], [last])


def _from_hagan(alpha: Piecewise, speed: float, last: int) -> Piecewise:
    longest = min(max(_DECAY_IN_A_STEP / abs(speed), 1 / 12), 5) * DAYS_A_YEAR
    ends, start = [], 0
    for end in _up_to(alpha.ends, last).tolist():
        count = math.ceil((end - start) / min(longest, max(longest / 4, start / 2)) - 0.05)
        ends += np.linspace(start, end, max(count, 1) + 1)[1:].round().tolist()
        start = end
    days = np.unique(np.array(ends, dtype=np.int64))
    lengths = np.diff(days, prepend=0) / DAYS_A_YEAR
    mean_growth = np.exp(2 * speed * (days / DAYS_A_YEAR - lengths)) * exprel(2 * speed * lengths)
    return Piecewise(days[:-1], alpha.on_steps_to(days) / np.sqrt(mean_growth))
