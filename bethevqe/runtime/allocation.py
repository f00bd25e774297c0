"""`np.empty`, `np.zeros`, `np.ones` and `np.full` as kernels see them: the same arrays, but quick to compile.

numba writes each of these in Python, and compiles it anew for every number type and dimension. That was a tenth of
a first run. Here each is an intrinsic, which emits its few instructions at the place of the call.
"""

from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl, _parse_shape


def _array_type(shape: Any, dtype: Any, default: Any = types.float64) -> Any:
    """Return the type of the array that these arguments ask for."""
    number = default if dtype is None else parse_dtype(dtype)
    return types.Array(number, parse_shape(shape), "C")


def _allocate(context: Any, builder: Any, signature: Any, shape: Any, entry: Any = None) -> Any:
    """Emit the code that makes an array, and that sets every entry to `entry` if one is given."""
    kind = signature.return_type
    extents = _parse_shape(context, builder, signature.args[0], shape)
    array = _empty_nd_impl(context, builder, kind, extents)
    if entry is not None:
        with cgutils.for_range(builder, array.nitems) as loop:
            context.pack_value(builder, kind.dtype, entry, builder.gep(array.data, [loop.index]))
    return array._getvalue()


def _filled_with(constant: int | None) -> Any:
    """Return the intrinsic (shape, dtype) whose arrays hold this constant, or are left unset."""

    @intrinsic
    def allocate(_: Any, shape: Any, dtype: Any = None) -> Any:
        kind = _array_type(shape, dtype)

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            entry = None if constant is None else context.get_constant(kind.dtype, constant)
            return _allocate(context, builder, signature, values[0], entry)

        return kind(shape, dtype or types.none), code

    return allocate


@intrinsic
def _full(_: Any, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    kind = _array_type(shape, dtype, default=fill_value)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _allocate(context, builder, signature, values[0], values[1])

    return kind(shape, kind.dtype, dtype or types.none), code


_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(vars(np), empty=_filled_with(None), zeros=_filled_with(0), ones=_filled_with(1), full=_full)


def with_quick_allocation(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a function, for numba to compile, in which `np` has these four."""
    names = {name: _NUMPY if value is np else value for name, value in function.__globals__.items()}
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy
