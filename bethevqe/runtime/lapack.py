"""Linear systems and determinants inside kernels, by SciPy's LAPACK.

numba's own `np.linalg` calls the same routines. But it brings code that formats error messages, which takes
longer to compile than most of our kernels, and it reports a singular matrix by an exception.

The arguments of a routine have the names and the order of LAPACK's manual: gesv(n, nrhs, a, lda, ipiv, b, ldb, info)
and getrf(m, n, a, lda, ipiv, info).
"""

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from bethevqe.runtime.intrinsics import Builder, Context, Definition, Signature, Values
from bethevqe.runtime.jit import kernel

# LAPACK's name of a routine begins with the letter of its number type.
_PREFIX = {types.float64: "d", types.complex128: "z"}
_ADDRESS = ir.IntType(8).as_pointer()
_INTEGER = ir.IntType(32)


def _register_routines() -> None:
    """Give the routines names that machine code can link to. An address would not survive in the cache."""
    for routine in ("dgesv", "zgesv", "dgetrf", "zgetrf"):
        address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
        binding.add_symbol(f"bethevqe_{routine}", address)


_register_routines()


def _call(builder: Builder, routine: str, arguments: Values) -> ir.Value:
    """Emit a call of a routine, and return its status `info`. Fortran takes even an integer by its address."""
    status = cgutils.alloca_once(builder, _INTEGER)
    addresses = []
    for argument in [*arguments, status]:
        if isinstance(argument.type, ir.IntType):
            argument = cgutils.alloca_once_value(builder, builder.trunc(argument, _INTEGER))
        addresses.append(builder.bitcast(argument, _ADDRESS))
    prototype = ir.FunctionType(ir.VoidType(), [_ADDRESS] * len(addresses))
    builder.call(cgutils.get_or_insert_function(builder.module, prototype, f"bethevqe_{routine}"), addresses)
    return builder.load(status)


def _arrays(context: Context, builder: Builder, signature: Signature, values: Values) -> list[cgutils.Structure]:
    """Return an intrinsic's arguments as arrays, each with its `data` and `nitems`."""
    typed = zip(signature.args, values, strict=True)
    return [context.make_array(kind)(context, builder, value) for kind, value in typed]


@intrinsic
def _gesv(_: object, matrix: types.Array, pivots: types.Array, sides: types.Array) -> Definition:
    """Overwrite the right-hand sides with the solutions. Return 0, unless the matrix is singular."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        a, ipiv, b = _arrays(context, builder, signature, values)
        size = ipiv.nitems
        systems = builder.udiv(b.nitems, size)
        return _call(builder, _PREFIX[matrix.dtype] + "gesv", [size, systems, a.data, size, ipiv.data, b.data, size])

    return types.int32(matrix, pivots, sides), emit


@intrinsic
def _getrf(_: object, matrix: types.Array, pivots: types.Array) -> Definition:
    """Overwrite a matrix with its LU factors."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        a, ipiv = _arrays(context, builder, signature, values)
        size = ipiv.nitems
        return _call(builder, _PREFIX[matrix.dtype] + "getrf", [size, size, a.data, size, ipiv.data])

    return types.int32(matrix, pivots), emit


@kernel
def _transposed(matrix: np.ndarray) -> np.ndarray:
    """Return a transposed copy, which is the matrix itself in Fortran's order."""
    rows, columns = matrix.shape
    result = np.empty((columns, rows), dtype=matrix.dtype)
    for row in range(rows):
        for column in range(columns):
            result[column, row] = matrix[row, column]
    return result


@kernel
def solve(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return X with `matrix` X = `sides`, which has a column for each system. A singular matrix gives NaN."""
    solutions = _transposed(sides)
    pivots = np.empty(len(matrix), dtype=np.int32)
    if len(matrix) and _gesv(_transposed(matrix), pivots, solutions) != 0:
        solutions.fill(np.nan)
    return _transposed(solutions)


@kernel
def log_determinant(matrix: np.ndarray) -> float:
    """Return log |det matrix|. It is -inf for a singular matrix, and not finite if an entry is not."""
    factors = _transposed(matrix)
    if len(matrix):
        _getrf(factors, np.empty(len(matrix), dtype=np.int32))
    total = 0.0
    for j in range(len(matrix)):
        total += np.log(abs(factors[j, j]))
    return total
