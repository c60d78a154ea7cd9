"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import event

from xvafarm_models.numerics.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Enough for LLVM to vectorise loops and sums. NaN and infinity keep their meaning, so that they reach the final check.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # No kernel is passed as a value.


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Releases the GIL, so that a worker's heartbeat goes on."""
    compiled = numba.njit(function, nogil=True, fastmath=_FAST_MATH, **_OPTIONS)
    compiled._cache = KernelCache(function)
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
    return cast(F, numba.njit(function, forceinline=True, fastmath={"contract", "nsz"}, **_OPTIONS))
