"""Scenarios are JSON merge patches (RFC 7386) on the book."""

from collections.abc import Mapping
from typing import Any

BASE = "base"


def merge_patch(target: Any, patch: Any) -> Any:
    """Leaves both arguments unchanged, and shares what the patch does not touch."""
    if not isinstance(patch, Mapping):
        return patch
    merged = dict(target) if isinstance(target, Mapping) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged
