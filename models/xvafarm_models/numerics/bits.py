"""Bit operations that LLVM has and Numba does not expose. For use inside kernels only."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic


def _operation(source: Any, target: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(_context: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return emit(builder, arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


def _reinterpret(source: Any, target: Any) -> Any:
    return _operation(source, target, lambda builder, value, kind: builder.bitcast(value, kind))


double_to_bits = _reinterpret(types.float64, types.int64)
bits_to_double = _reinterpret(types.int64, types.float64)
single_to_bits = _reinterpret(types.float32, types.int32)
bits_to_single = _reinterpret(types.int32, types.float32)
reverse_bits = _operation(types.uint32, types.uint32, lambda builder, value, _: builder.bitreverse(value))
