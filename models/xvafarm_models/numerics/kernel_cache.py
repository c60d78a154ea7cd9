"""Stands in for Numba's cache, which trusts a damaged file, and sees no change in a kernel's imports.

Numba's also loads the whole compiler before it looks for an entry, which takes longer than pricing a small book.
"""

from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from xvafarm_models.numerics.disk_cache import Entry
from xvafarm_models.numerics.fingerprint import module_fingerprint


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        source = Path(function.__code__.co_filename)
        self._name = f"{source.stem}.{function.__name__}"
        self._code = f"{function.__module__} {function.__code__.co_firstlineno} {module_fingerprint(source)}"
        self._missed: dict[Any, Entry] = {}

    def load_overload(self, signature: Any, context: Any) -> Any:
        """On a miss, one process compiles the kernel while the others wait for it."""
        if failed := self._missed.pop(signature, None):
            failed.end_turn()
        entry = Entry(self._name, f"{self._code} {signature} {context.codegen().magic_tuple()}")
        if (found := entry.load()) is None:
            context.refresh()  # Slow, and so done before the others are kept waiting.
            entry.wait_for_turn()
            if (found := entry.load()) is None:
                self._missed[signature] = entry
                return None
            entry.end_turn()
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *found)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        entry = self._missed.pop(signature)
        if not compiled.library.has_dynamic_globals:  # Addresses, which hold in this process alone.
            entry.save(dumps(compiled._reduce()))
        entry.end_turn()
