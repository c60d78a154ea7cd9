"""How kernels are compiled and cached."""

import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import event

from xvafarm_models.numerics.fingerprint import module_fingerprint
from xvafarm_models.numerics.kernel_cache import KernelCache, warn_unsaved

F = TypeVar("F", bound=Callable[..., Any])

# Enough for LLVM to vectorise loops and sums. NaN and infinity keep their meaning, so that they reach the final check.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Releases the GIL, so that a worker's heartbeat goes on."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath=_FAST_MATH)
    if root := _cache_root():
        # Numba checks only the kernel's own file, and would keep stale copies of what it calls in others.
        shared = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / module_fingerprint(Path(inspect.getfile(function))))
        try:
            compiled._cache = KernelCache(function)
        except RuntimeError:  # Numba found nowhere to write.
            warn_unsaved(f"{root} is full or not writable")
        finally:
            numba.config.CACHE_DIR = shared
    return cast(F, compiled)


def streaming_kernel(function: F) -> F:
    """A kernel whose loops over paths hold long chains of arithmetic, such as `exp`.

    LLVM leaves such a loop waiting on one chain. Interleaving four makes it about a third faster.
    """
    _STREAMING.add(function)
    return kernel(function)


def _interleave(started: Any, count: int) -> None:
    # Numba has no option for this, and LLVM's is global, so it is set only while one of these kernels compiles.
    if started.data["dispatcher"].py_func in _STREAMING:
        llvmlite.binding.set_option("", f"-force-vector-interleave={count}")


_STREAMING: set[Callable[..., Any]] = set()
_HOOKS = {"on_start": lambda _, started: _interleave(started, 4), "on_end": lambda _, started: _interleave(started, 0)}
event.register("numba:compile", type("Interleaver", (event.Listener,), _HOOKS)())


def inline(function: F) -> F:
    """A scalar function that melts into the loop calling it, which can then vectorise. Sums keep their order."""
    return cast(F, numba.njit(function, forceinline=True, error_model="numpy", fastmath={"contract", "nsz"}))


@cache
def _cache_root() -> Path | None:
    """The first writable choice. With none, each process compiles for itself."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(folder, "xvafarm") for folder in (os.environ.get("NUMBA_CACHE_DIR"), home) if folder]
    for root in roots:
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    warn_unsaved(f"{roots[0]} is full or not writable")
    return None
