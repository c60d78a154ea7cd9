"""Find the scenarios that move one input through a range."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_Path = tuple[str, ...]
_Leaves = dict[_Path, Any]
_LEAST_POINTS = 3


@dataclass(frozen=True)
class Sweep:
    input: str
    others: str
    """What else its scenarios change."""
    points: dict[str, float]
    """By scenario, in order of the input's value."""


def find_sweeps(document: Mapping[str, Any], analytic: str) -> list[Sweep]:
    """Scenarios that set the same inputs of `analytic` form a sweep along a number that tells them apart."""
    families: defaultdict[frozenset[_Path], dict[str, _Leaves]] = defaultdict(dict)
    for name, overlay in (document.get("scenarios") or {}).items():
        inputs = {
            path: value
            for path, value in leaves(overlay or {}).items()
            if path[0] != "analytics" or path[1:2] == (analytic,)
        }
        families[frozenset(inputs)][name] = inputs
    return [sweep for family in families.values() for sweep in _sweeps_of(family, document)]


def _sweeps_of(family: dict[str, _Leaves], document: Mapping[str, Any]) -> list[Sweep]:
    paths = list(next(iter(family.values())))
    spread = {path: len({repr(inputs[path]) for inputs in family.values()}) for path in paths}
    numeric = [path for path in paths if all(is_number(inputs[path]) for inputs in family.values())]
    if not numeric or len(family) < _LEAST_POINTS - 1:
        return []
    along = max(numeric, key=spread.__getitem__)
    # Inputs that take as many values move with it. Each setting of the rest gives a line of its own.
    moving = [path for path in numeric if spread[path] == len(family)] or [along]
    held = [path for path in paths if path not in moving]
    lines: defaultdict[str, dict[str, _Leaves]] = defaultdict(dict)
    for name, inputs in family.items():
        lines[repr([inputs[path] for path in held])][name] = inputs
    sweeps = []
    for members in lines.values():
        points = {name: float(inputs[along]) for name, inputs in members.items()}
        first, start = next(iter(members.values())), _value_at(document, along)
        altered = [path for path in held if first[path] != _value_at(document, path)]
        if not altered and is_number(start) and start not in points.values():
            points["base"] = float(start)
        if len(set(points.values())) == len(points) >= _LEAST_POINTS:
            others = [f"{_name(path)} moving too" for path in moving if path != along]
            others += [f"{_name(path)} {'removed' if first[path] is None else first[path]}" for path in altered]
            note = ", ".join(others[:3]) + (f" and {len(others) - 3:,} more changes" if len(others) > 3 else "")
            sweeps.append(Sweep(_name(along), note, dict(sorted(points.items(), key=lambda item: item[1]))))
    return sweeps


def leaves(node: Any, path: _Path = ()) -> _Leaves:
    """Each value of a document, by its path. A correlation's is its pair of factors."""
    if path == ("market", "correlations") and isinstance(node, list):
        return {(*path, " and ".join(sorted(map(str, entry[:2])))): entry[2] for entry in node}
    if not isinstance(node, Mapping):
        return {path: node}
    return {inner: leaf for key, value in node.items() for inner, leaf in leaves(value, (*path, str(key))).items()}


def _value_at(document: Mapping[str, Any], path: _Path) -> Any:
    if path[:2] == ("market", "correlations"):
        return leaves(document["market"].get("correlations") or [], path[:2]).get(path, 0.0)
    node: Any = document
    for key in path:
        node = node.get(key) if isinstance(node, Mapping) else None
    return node


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _name(path: _Path) -> str:
    """A chart's title already names its analytic."""
    return ".".join(path[{"market": 1, "analytics": 2}.get(path[0], 0) :] or path)
