"""The processor's own operations, for kernels: a vector of four doubles, a prefetch and an atomic counter.

numba vectorises a loop only if it can show that its rows do not overlap, which it cannot for rows picked from a table.
The type `Lanes` states the vector operations outright, and LLVM maps them to whatever vector width the processor has.
A kernel gets one from `load` or `spread`, and can apply +, - and * to two of them.

All of these are intrinsics, whose form `intrinsics.py` explains. None checks its indices.
"""

import operator
from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from bethevqe.runtime.intrinsics import Builder, Context, Definition, Signature, Values

LANES = 4  # doubles in a register of AVX2; `transposed` is written for this number
AHEAD = 24  # iterations by which a prefetch runs ahead: with too few the data come late, with too many they are evicted

_INT32 = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_COMPLEX = ir.VectorType(ir.DoubleType(), 2)
_ALIGNMENT = 8  # bytes; a vector may begin at any double of an array
_MAY_FUSE = ("contract",)  # lets LLVM join a product and a sum in one instruction


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba that LLVM holds the type as a vector."""

    def __init__(self, manager: object, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(
    context: Context, builder: Builder, array_type: types.Array, array: ir.Value, index: ir.Value, pointee: ir.Type
) -> ir.Value:
    """Emit the address of array[index] in a contiguous array, as a pointer to `pointee`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _vector_of(builder: Builder, numbers: Values) -> ir.Value:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(numbers)), ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INT32(lane))
    return vector


def _shuffled(builder: Builder, first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
    """Emit the vector of these lanes. They are numbered through `first`, and on through `second`."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


@intrinsic
def load(_: object, array: types.Array, start: types.Integer) -> Definition:
    """Return array[start : start + LANES] of a contiguous float64 array."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        source, index = values
        return builder.load(_address(context, builder, array, source, index, _VECTOR), align=_ALIGNMENT)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: object, array: types.Array, start: types.Integer, value: _LanesType) -> Definition:
    """Set array[start : start + LANES] = value."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> None:
        target, index, vector = values
        builder.store(vector, _address(context, builder, array, target, index, _VECTOR), align=_ALIGNMENT)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def spread(_: object, value: types.Number) -> Definition:
    """Return a number in every lane."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        (number,) = values
        return _vector_of(builder, [number] * LANES)

    return _lanes(types.float64), emit


@intrinsic
def summed(_: object, value: _LanesType) -> Definition:
    """Return the sum of the lanes, taken from the first to the last."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        (vector,) = values
        total = builder.extract_element(vector, _INT32(0))
        for lane in range(1, LANES):
            total = builder.fadd(total, builder.extract_element(vector, _INT32(lane)))
        return total

    return types.float64(_lanes), emit


@intrinsic
def transposed(_: object, a: _LanesType, b: _LanesType, c: _LanesType, d: _LanesType) -> Definition:
    """Return the four columns of the square whose rows are a, b, c and d."""

    def emit(context: Context, builder: Builder, signature: Signature, rows: Values) -> ir.Value:
        even_ab = _shuffled(builder, rows[0], rows[1], [0, 4, 2, 6])  # a0 b0 a2 b2
        even_cd = _shuffled(builder, rows[2], rows[3], [0, 4, 2, 6])  # c0 d0 c2 d2
        odd_ab = _shuffled(builder, rows[0], rows[1], [1, 5, 3, 7])  # a1 b1 a3 b3
        odd_cd = _shuffled(builder, rows[2], rows[3], [1, 5, 3, 7])  # c1 d1 c3 d3
        columns = [
            _shuffled(builder, even_ab, even_cd, [0, 1, 4, 5]),
            _shuffled(builder, odd_ab, odd_cd, [0, 1, 4, 5]),
            _shuffled(builder, even_ab, even_cd, [2, 3, 6, 7]),
            _shuffled(builder, odd_ab, odd_cd, [2, 3, 6, 7]),
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_lanes, LANES)(_lanes, _lanes, _lanes, _lanes), emit


def _define_operator(python_operator: Callable[..., object], instruction: str) -> None:
    """Make an operator on two `Lanes` emit this instruction of LLVM."""

    @intrinsic
    def apply(_: object, left: _LanesType, right: _LanesType) -> Definition:
        def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
            return getattr(builder, instruction)(*values, flags=_MAY_FUSE)

        return _lanes(_lanes, _lanes), emit

    # numba requires this function and the one that it returns to have the same signature, annotations included.
    @overload(python_operator)
    def implementation_for(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if left == right == _lanes:
            return lambda left, right: apply(left, right)
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _multiply_add(builder: Builder, total: ir.Value, factors: Values, vector: ir.Value) -> ir.Value:
    """Emit total + factors * vector, lane by lane."""
    product = builder.fmul(_vector_of(builder, factors), vector, flags=_MAY_FUSE)
    return builder.fadd(total, product, flags=_MAY_FUSE)


@intrinsic
def add_product(
    _: object,
    target: types.Array,
    index: types.Integer,
    factor: types.Number,
    source: types.Array,
    place: types.Integer,
) -> Definition:
    """Do target[index] += factor * source[place] for complex arrays, with both parts in one instruction.

    As a pair of doubles, (a + ib)(x + iy) is (a, a) * (x, y) + (-b, b) * (y, x). A real factor has the first term only.
    """

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> None:
        target_array, target_index, number, source_array, source_index = values
        target_address = _address(context, builder, target, target_array, target_index, _COMPLEX)
        source_address = _address(context, builder, source, source_array, source_index, _COMPLEX)
        total = builder.load(target_address, align=_ALIGNMENT)
        entry = builder.load(source_address, align=_ALIGNMENT)
        if isinstance(factor, types.Complex):
            real = builder.extract_value(number, 0)
            imaginary = builder.extract_value(number, 1)
            swapped = _shuffled(builder, entry, entry, [1, 0])
            negated = builder.fneg(imaginary)
            total = _multiply_add(builder, total, [real, real], entry)
            total = _multiply_add(builder, total, [negated, imaginary], swapped)
        else:
            total = _multiply_add(builder, total, [number, number], entry)
        builder.store(total, target_address, align=_ALIGNMENT)

    return types.void(target, types.intp, factor, source, types.intp), emit


@intrinsic
def prefetch(_: object, array: types.Array, index: types.Integer) -> Definition:
    """Start to fetch array[index] into the cache, for a loop that jumps about in a large vector."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> None:
        source, position = values
        address = _address(context, builder, array, source, position, ir.IntType(8))
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], prototype)
        for_reading = _INT32(0)
        into_nearest_cache = _INT32(3)
        as_data = _INT32(1)
        builder.call(fetch, [address, for_reading, into_nearest_cache, as_data])

    return types.void(array, types.intp), emit


@intrinsic
def fetch_and_add(_: object, counters: types.Array, index: types.Integer, amount: types.Integer) -> Definition:
    """Add to an entry of an int64 array atomically, and return what it was."""

    def emit(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        array, position, increment = values
        address = _address(context, builder, counters, array, position, ir.IntType(64))
        return builder.atomic_rmw("add", address, increment, "seq_cst")

    return types.int64(counters, types.int64, types.int64), emit
