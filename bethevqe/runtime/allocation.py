"""`np.empty`, `np.zeros`, `np.ones` and `np.full` as kernels see them: the same arrays, but quick to compile.

numba writes each of these in Python, and compiles it anew for every number type and dimension. That was a tenth of
a first run. Here each is an intrinsic, which emits its few instructions at the place of the call.
`intrinsics.py` explains their form.
"""

from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl, _parse_shape

from bethevqe.runtime.intrinsics import Builder, Context, Definition, Signature, Values


def _array_type(shape: types.Type, dtype: types.Type | None, default: types.Type = types.float64) -> types.Array:
    """Return the type of the array that these arguments ask for."""
    number_type = default if dtype is None else parse_dtype(dtype)
    return types.Array(number_type, parse_shape(shape), "C")


def _allocate(
    context: Context, builder: Builder, signature: Signature, shape: ir.Value, entry: ir.Value | None = None
) -> ir.Value:
    """Emit the code that makes an array, and that sets every entry to `entry` if one is given."""
    array_type = signature.return_type
    extents = _parse_shape(context, builder, signature.args[0], shape)
    array = _empty_nd_impl(context, builder, array_type, extents)
    if entry is not None:
        with cgutils.for_range(builder, array.nitems) as loop:
            context.pack_value(builder, array_type.dtype, entry, builder.gep(array.data, [loop.index]))
    return array._getvalue()


def _filled_with(constant: int | None) -> Callable[..., np.ndarray]:
    """Return the intrinsic (shape, dtype) whose arrays hold this constant, or are left unset."""

    @intrinsic
    def allocate(_: object, shape: types.Type, dtype: types.Type | None = None) -> Definition:
        array_type = _array_type(shape, dtype)

        def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
            entry = None if constant is None else context.get_constant(array_type.dtype, constant)
            return _allocate(context, builder, signature, values[0], entry)

        return array_type(shape, dtype or types.none), emit

    return allocate


@intrinsic
def _full(_: object, shape: types.Type, fill_value: types.Type, dtype: types.Type | None = None) -> Definition:
    """Stand in for `np.full`. Without a `dtype`, the array has the type of its value."""
    array_type = _array_type(shape, dtype, default=fill_value)

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return _allocate(context, builder, signature, values[0], values[1])

    return array_type(shape, array_type.dtype, dtype or types.none), emit


# NumPy as kernels see it.
_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(vars(np), empty=_filled_with(None), zeros=_filled_with(0), ones=_filled_with(1), full=_full)


def with_quick_allocation(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a function, for numba to compile, in which `np` has these four."""
    names = {name: _NUMPY if value is np else value for name, value in function.__globals__.items()}
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy
