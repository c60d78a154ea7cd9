"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from xvafarm_models.numerics.kernel_cache import KernelCache
from xvafarm_models.numerics.machine_code import KernelCompiler, StreamingCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Enough for LLVM to vectorise loops and sums. NaN and infinity keep their meaning, so that they reach the final check.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # No kernel is passed as a value.


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Releases the GIL, so that a worker's heartbeat goes on."""
    return _cached(function, KernelCompiler)


def streaming_kernel(function: F) -> F:
    """A kernel whose loops over paths hold long chains of arithmetic, such as `exp`.

    LLVM leaves such a loop waiting on one chain. Interleaving four makes it about a third faster.
    """
    return _cached(function, StreamingCompiler)


def inline(function: F) -> F:
    """A scalar function that melts into the loop calling it, which can then vectorise. Sums keep their order."""
    return cast(F, numba.njit(function, forceinline=True, fastmath={"contract", "nsz"}, **_OPTIONS))


def _cached(function: F, compiler: type[KernelCompiler]) -> F:
    compiled = numba.njit(function, nogil=True, fastmath=_FAST_MATH, pipeline_class=compiler, **_OPTIONS)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)
