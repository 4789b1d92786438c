"""How per-point loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from wcl_pipeline.bundled import PACKAGE


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that allocates nothing, so that it runs without the GIL and without counting references."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


def _prefetch(_typing: Any, array: Any, place: Any) -> Any:
    """In a kernel, have the processor start to fetch `array[place]`, so that several waits for memory overlap."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address, flag = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        to_read_data_soon = [flag(0), flag(3), flag(1)]
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *to_read_data_soon]
        )
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


prefetch: Any = intrinsic(_prefetch)


def forget_outdated_kernels(package: str) -> None:
    """numba misses a change in a kernel that another file calls, so drop what is older than any of the sources."""
    folder = PACKAGE / package
    changed = max(source.stat().st_mtime for source in folder.glob("*.py"))
    for index in folder.glob("__pycache__/*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < changed:
                index.unlink()
