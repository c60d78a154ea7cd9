"""Numba's cache on disk, made safe to rely on: whatever is wrong with it costs only the time to compile."""

import hashlib
import logging
import pickle
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

log = logging.getLogger("xvafarm")


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            warn_unsaved(error.strerror)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Damaged machine code would load and run. So would another signature's, after two processes saved at once."""

    def save(self, key: Any, data: Any) -> None:
        packed = dumps((key, data))
        super().save(key, (hashlib.sha256(packed).digest(), packed))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None or hashlib.sha256(entry[1]).digest() != entry[0]:
            return None
        saved_key, data = pickle.loads(entry[1])
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # Taken as empty, it is replaced at the next save.
            return {}


@cache
def warn_unsaved(reason: str | None) -> None:
    """Once, however many kernels it touches."""
    log.warning(
        "compiled kernels cannot be saved (%s), so each start compiles them again; set NUMBA_CACHE_DIR to a writable "
        "folder with room",
        reason,
    )
