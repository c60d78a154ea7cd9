"""Makes a kernel's machine code the same whatever else a process has compiled or loaded.

A kernel's sums may be reordered, so two compilations of one function can differ in the last bits. Numba gives each
caller its own optimised copy of what it calls, but all copies share a name, and a process runs the first it met.
"""

from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_COMPILED_FROM_PYTHON = "_ZN"  # How such a function's name starts. Numba's run-time support must stay shared.


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, codegen: Any, interleave: int) -> None:
        super().__init__(codegen, "kernel")
        self._interleave = interleave
        self.enable_object_caching()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(_COMPILED_FROM_PYTHON):
                function.linkage = llvm.Linkage.internal
        # Numba has no option for this, and LLVM's is global.
        llvm.set_option("", f"-force-vector-interleave={self._interleave}")
        try:
            super()._optimize_final_module()
        finally:
            llvm.set_option("", "-force-vector-interleave=0")


class KernelCompiler(Compiler):  # type: ignore[misc]
    interleave: ClassVar[int] = 0
    """How many rounds of a vectorised loop run side by side. At 0, LLVM chooses."""

    def __init__(self, typing_context: Any, target_context: Any, _library: None, *others: Any, **named: Any) -> None:
        library = _Library(target_context.codegen(), self.interleave)
        super().__init__(typing_context, target_context, library, *others, **named)


class StreamingCompiler(KernelCompiler):
    interleave = 4
