"""SciPy's BLAS and LAPACK, for use inside kernels.

They work in place on parts of flat arrays, which hold their matrices by columns.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

from sgfem.core.arrays import Floats
from sgfem.core.kernels import inline

# Kernels link to these by name, so a cached kernel finds them at the addresses of its process.
for _library, _name in [("lapack", "dpotrf"), ("blas", "dtrsm"), ("blas", "dsyrk")]:
    _address = get_cython_function_address(f"scipy.linalg.cython_{_library}", _name)
    binding.add_symbol(f"sgfem_{_name}", _address)

_LOWER, _RIGHT, _TRANSPOSED, _PLAIN = map(ord, "LRTN")


@intrinsic(prefer_literal=True)
def _call(_: Any, name: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of numbers and arrays. Returns the last number afterwards.

    Whole numbers are passed in 32 bits. On a little-endian machine that serves for a letter too.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, given[1])):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Float):
                pointer = cgutils.alloca_once_value(builder, value)
            else:
                narrow = context.cast(builder, value, kind, types.int32)
                pointer = last = cgutils.alloca_once_value(builder, narrow)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        symbol = f"sgfem_{name.literal_value}"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)
        return builder.load(last)

    return types.int32(name, arguments), emit


@inline
def factor_lower(size: int, a: Floats, stride: int) -> bool:
    """Overwrite the lower triangle of a with L, where a = L L^T. False if there is no such L."""
    return _call("dpotrf", (_LOWER, size, a, stride, 0)) == 0


@inline
def divide_by_transposed(rows: int, size: int, lower: Floats, b: Floats, stride: int) -> None:
    """b = b L^-T"""
    flags = (_RIGHT, _LOWER, _TRANSPOSED, _PLAIN)
    _call("dtrsm", flags + (rows, size, 1.0, lower, stride, b, stride))  # noqa: RUF005


@inline
def negative_square(rows: int, columns: int, b: Floats, stride: int, out: Floats) -> None:
    """Overwrite the lower triangle of out with that of -b b^T."""
    _call("dsyrk", (_LOWER, _PLAIN, rows, columns, -1.0, b, stride, 0.0, out, rows))
