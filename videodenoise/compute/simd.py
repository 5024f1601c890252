"""Explicit float32 vectors for Numba kernels.

A vector has any fixed number of lanes, and LLVM spreads it over the processor's widest registers.
Arithmetic and comparisons work lane by lane, between vectors or with a number on either side.
Kernels that use them do not depend on the loop vectoriser, which gives up without a word.

Memory is reached through `pointer` and `pixels`, with no bounds check: the Python caller owns the
arrays, keeps them alive and gives them the margins that the kernel reads. It may hold bytes or
half-precision floats, which `load` widens.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from videodenoise.compute.jit import inlined

# For annotations only: these values exist in compiled code alone.
Vector: TypeAlias = Any
Pointer: TypeAlias = Any

# Rounds a number to float32 in a kernel, where Python's literals would widen the arithmetic.
single: Callable[[Any], float] = np.float32  # type: ignore[assignment]

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8
# Two registers at a time hide the latency of an addition and halve the loop overhead.
WIDE = 2 * LANES
# Whether one instruction converts between half and single precision. The target is LLVM's: under
# emulation the operating system names another processor.
_CONVERTS_HALVES = "+f16c" in _FEATURES or binding.get_process_triple().startswith(
    ("aarch64", "arm64")
)
LARGEST_HALF = float(np.finfo(np.float16).max)

_FLOAT = ir.FloatType()
_INT = ir.IntType(32)
# Single precision has 13 more bits of mantissa than half, and an exponent bias greater by 112.
_EXTRA_MANTISSA_BITS = 13
_EXTRA_EXPONENT_BIAS = 112


class _VectorType(types.Type):
    def __init__(self, lanes: int, is_mask: bool = False) -> None:
        self.lanes, self.is_mask = lanes, is_mask
        super().__init__(f"{'mask' if is_mask else 'vector'}{lanes}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = ir.IntType(1) if kind.is_mask else _FLOAT
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    one_lane = builder.insert_element(ir.VectorType(_FLOAT, 1)(None), number, _INT(0))
    return _shuffle(builder, one_lane, one_lane, [0] * lanes)


def _lanes_of(*kinds: Any) -> int | None:
    """The lane count that these operands share, if they are vectors and numbers."""
    counts = {kind.lanes for kind in kinds if isinstance(kind, _VectorType)}
    usable = all(isinstance(kind, _VectorType | types.Number) for kind in kinds)
    return counts.pop() if usable and len(counts) == 1 else None


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type.lanes
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, v, kind, lanes) for v, kind in pairs))

    return generate


def _define(operations: Sequence[Any], emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def typer(left: Any, right: Any) -> _VectorType | None:
        lanes = _lanes_of(left, right)
        return _VectorType(lanes, gives_mask) if lanes else None

    for operation in operations:
        type_callable(operation)(lambda _: typer)
        for kinds in (_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType):
            lower_builtin(operation, *kinds)(_lanewise(emit))


_FUSE = ("contract",)  # a product may fuse with a sum; nothing is reordered
_define([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), gives_mask=True)
_define([operator.le], lambda b, x, y: b.fcmp_ordered("<=", x, y), gives_mask=True)
_define([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), gives_mask=True)
_define([operator.and_], lambda b, x, y: b.and_(x, y), gives_mask=True)


def _pointer_into(source: Any, element: Any) -> Any:
    """`source` is an array, or the integer address of such elements."""
    result = types.CPointer(getattr(source, "dtype", element))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(source, types.Array):
            return context.make_array(source)(context, builder, values[0]).data
        number = context.cast(builder, values[0], source, types.intp)
        return builder.inttoptr(number, context.get_value_type(result))

    return (result(source), generate) if result.dtype in (element, types.uint8) else None


@intrinsic
def pointer(_: Any, source: Any) -> Any:
    """A pointer to an array's first float or byte, or to the floats at an integer address."""
    return _pointer_into(source, types.float32)


@intrinsic
def pixels(_: Any, source: Any) -> Any:
    """`pointer`, to a grid's plane too. The address's type tells the pixels': see `grid.py`."""
    if isinstance(source, types.Float):
        return _pointer_into(source, types.uint8)
    return _pointer_into(source, types.uint16 if getattr(source, "signed", 0) else types.float32)


def _stored_type(base: Any, lanes: int) -> Any:
    element = _FLOAT if base.dtype == types.float32 else ir.IntType(base.dtype.bitwidth)
    return ir.VectorType(element, lanes)


def _from_half(builder: Any, bits: Any) -> Any:
    """The floats for finite halves. With no instruction, LLVM would call a library Numba lacks."""
    lanes = bits.type.count
    floats, words = ir.VectorType(_FLOAT, lanes), ir.VectorType(_INT, lanes)
    if _CONVERTS_HALVES:
        return builder.fpext(builder.bitcast(bits, ir.VectorType(ir.HalfType(), lanes)), floats)
    shifted = builder.shl(builder.sext(bits, words), words(_EXTRA_MANTISSA_BITS))
    # The mask drops the three spare copies of the sign.
    scaled_down = builder.bitcast(builder.and_(shifted, words(0x8FFFFFFF)), floats)
    return builder.fmul(scaled_down, floats(2.0**_EXTRA_EXPONENT_BIAS))


def _to_half(builder: Any, value: Any) -> Any:
    """The bits of the nearest halves, ties to even, the same with an instruction and without."""
    floats, lanes = value.type, value.type.count
    words, halves = ir.VectorType(_INT, lanes), ir.VectorType(ir.IntType(16), lanes)

    def clipped(number: Any) -> Any:
        largest = floats(LARGEST_HALF)
        return builder.select(builder.fcmp_ordered("<", number, largest), number, largest)

    value = clipped(value)
    if _CONVERTS_HALVES:
        return builder.bitcast(builder.fptrunc(value, ir.VectorType(ir.HalfType(), lanes)), halves)
    bits = builder.bitcast(value, words)
    magnitude = clipped(builder.bitcast(builder.and_(bits, words(0x7FFFFFFF)), floats))
    # Adding 2**13 times its power of two rounds a number to a half's mantissa. Subnormal halves
    # share the power of the smallest normal one.
    is_normal = builder.fcmp_ordered(">", magnitude, floats(2.0**-14))
    normal = builder.bitcast(builder.select(is_normal, magnitude, floats(2.0**-14)), words)
    power = builder.bitcast(builder.and_(normal, words(0x7F800000)), floats)
    rounder = builder.fmul(power, floats(2.0**_EXTRA_MANTISSA_BITS))
    rounded = builder.fsub(builder.fadd(magnitude, rounder), rounder)
    scaled_down = builder.bitcast(builder.fmul(rounded, floats(2.0**-_EXTRA_EXPONENT_BIAS)), words)
    sign = builder.and_(builder.lshr(bits, words(16)), words(0x8000))
    unsigned = builder.lshr(scaled_down, words(_EXTRA_MANTISSA_BITS))
    return builder.trunc(builder.or_(sign, unsigned), halves)


def _element(builder: Any, base: Any, index: Any) -> Any:
    return builder.gep(base, [index], inbounds=True)


@intrinsic
def advance(_: Any, base: Any, count: Any) -> Any:
    """The pointer `count` floats further on."""
    return base(base, types.intp), lambda _, builder, __, values: _element(builder, *values)


@intrinsic(prefer_literal=True)
def load(_: Any, base: Any, index: Any, lanes: Any) -> Any:
    """The `lanes` floats from `base[index]` on. `lanes` is a constant."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    count = lanes.literal_value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _element(builder, *values[:2])
        address = builder.bitcast(address, _stored_type(base, count).as_pointer())
        stored = builder.load(address, align=base.dtype.bitwidth // 8)
        if base.dtype == types.uint8:
            return builder.uitofp(stored, ir.VectorType(_FLOAT, count))
        return _from_half(builder, stored) if base.dtype == types.uint16 else stored

    return _VectorType(count)(base, types.intp, lanes), generate


@intrinsic
def store(_: Any, base: Any, index: Any, vector: Any) -> Any:
    """Write the vector from `base[index]` on, as floats, as halves of at most LARGEST_HALF, or as
    bytes, for which it has to hold integers from 0 to 255.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = _to_half(builder, values[2]) if base.dtype == types.uint16 else values[2]
        if base.dtype == types.uint8:
            stored = builder.fptoui(stored, _stored_type(base, vector.lanes))
        address = builder.bitcast(_element(builder, *values[:2]), stored.type.as_pointer())
        builder.store(stored, address, align=base.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(base, types.intp, vector), generate


@intrinsic(prefer_literal=True)
def splat(_: Any, number: Any, lanes: Any) -> Any:
    """A vector with `number` in every lane."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    count = lanes.literal_value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], number, count)

    return _VectorType(count)(number, lanes), generate


@intrinsic(prefer_literal=True)
def repeat(_: Any, vector: Any, times: Any) -> Any:
    """A longer vector with each lane `times` times in a row."""
    if not isinstance(times, types.IntegerLiteral):
        return None
    picks = [lane for lane in range(vector.lanes) for _ in range(times.literal_value)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], picks)

    return _VectorType(len(picks))(vector, times), generate


def _shuffles(vector: Any, *picks: Sequence[int]) -> Any:
    """The intrinsic that gives a tuple of vectors, one for each list of lanes."""
    result = types.UniTuple(_VectorType(len(picks[0])), len(picks))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [_shuffle(builder, values[0], values[0], lanes) for lanes in picks]
        return context.make_tuple(builder, result, parts)

    return result(vector), generate


@intrinsic
def deinterleave(_: Any, vector: Any) -> Any:
    """The even lanes and the odd ones, as two vectors."""
    return _shuffles(vector, range(0, vector.lanes, 2), range(1, vector.lanes, 2))


@intrinsic
def adjacent(_: Any, vector: Any) -> Any:
    """Each lane's neighbours on the left and on the right. The end lanes are replicated."""
    last = vector.lanes - 1
    return _shuffles(vector, [0, *range(last)], [*range(1, last + 1), last])


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where the mask holds and `other` elsewhere."""
    select = _lanewise(lambda builder, *values: builder.select(*values))
    return _VectorType(mask.lanes)(mask, chosen, other), select


def _extreme(comparison: str, left: Any, right: Any) -> Any:
    pick = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y))
    return _VectorType(_lanes_of(left, right) or 0)(left, right), pick


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """The smaller in each lane; `right` where either is NaN."""
    return _extreme("<", left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger in each lane; `right` where either is NaN."""
    return _extreme(">", left, right)


def _llvm_intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        symbol = f"llvm.{name}.v{values[0].type.count}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)

    return _lanewise(emit)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), _llvm_intrinsic("sqrt")


@intrinsic
def multiply_add(_: Any, vector: Any, factor: Any, addend: Any) -> Any:
    """vector * factor + addend. LLVM fuses the operators only if the product has no other use."""
    return vector(vector, factor, addend), _llvm_intrinsic("fmuladd")


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, whose count is a power of two."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, lanes = values[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            halves = [_shuffle(builder, value, value, range(k, k + lanes)) for k in (0, lanes)]
            value = builder.fadd(*halves, flags=_FUSE)
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), generate


@intrinsic
def _scale_by_low_bits(_: Any, vector: Any, carrier: Any) -> Any:
    """Add the integer in the low bits of `carrier` to the exponent of `vector`."""

    def emit(builder: Any, value: Any, bits: Any) -> Any:
        integers = ir.VectorType(_INT, vector.lanes)
        shift = builder.shl(builder.bitcast(bits, integers), integers([23] * vector.lanes))
        return builder.bitcast(builder.add(builder.bitcast(value, integers), shift), value.type)

    return vector(vector, carrier), _lanewise(emit)


# Adding this to a float32 leaves the nearest integer in its low bits.
ROUNDER = 1.5 * 2**23


@inlined
def rint(values: Vector) -> Vector:
    return values + ROUNDER - ROUNDER


@inlined
def absolute(values: Vector) -> Vector:
    return maximum(values, 0 - values)


@inlined
def clip(values: Vector, low: float, high: float) -> Vector:
    return minimum(maximum(values, low), high)


@inlined
def exp2(power: Vector) -> Vector:
    """2**power for powers from -125 to 125, to one part in 10,000, and exact at integers."""
    carrier = power + ROUNDER
    return exp2_of_parts(power - (carrier - ROUNDER), carrier)


@inlined
def exp2_of_parts(rest: Vector, carrier: Vector) -> Vector:
    """2**(n + rest), for a carrier that is n + ROUNDER."""
    # The cubic through (0, 1) with the least relative error against 2**x from -1/2 to 1/2.
    return _scale_by_low_bits(
        1 + rest * (0.6932829 + rest * (0.2422110 + rest * 0.0550089)), carrier
    )


@intrinsic
def join(_: Any, parts: Any) -> Any:
    """One vector from a tuple of equal vectors, whose count is a power of two."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pieces = cgutils.unpack_tuple(builder, values[0])
        while len(pieces) > 1:
            pairs = zip(pieces[::2], pieces[1::2], strict=True)
            pieces = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        return pieces[0]

    return _VectorType(parts.count * parts.dtype.lanes)(parts), generate


@intrinsic
def eights(_: Any, vector: Any) -> Any:
    """The vector as a tuple of vectors of eight lanes."""
    return _shuffles(vector, *(range(k, k + 8) for k in range(0, vector.lanes, 8)))


# Three rounds of shuffles transpose eight rows. A round is the gap between the rows that it pairs,
# and the lanes picked for each of the two. Each shuffle is one instruction in AVX.
_TRANSPOSE_ROUNDS = (
    (1, (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)


@intrinsic
def transpose(_: Any, rows: Any) -> Any:
    """The columns of a tuple of eight rows of eight lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = list(cgutils.unpack_tuple(builder, values[0]))
        for gap, upper, lower in _TRANSPOSE_ROUNDS:
            for k in (k for k in range(8) if not k & gap):
                pair = parts[k], parts[k + gap]
                parts[k], parts[k + gap] = (_shuffle(builder, *pair, p) for p in (upper, lower))
        return context.make_tuple(builder, rows, parts)

    return rows(rows), generate


@intrinsic
def queue(_: Any, template: Any) -> Any:
    """A tuple of vectors of zeros, half as long as the tuple `template`, rounded up."""
    result = types.UniTuple(_VectorType(LANES), (template.count + 1) // 2)
    return result(template), lambda context, *_: context.get_constant_null(result)


@intrinsic
def pushed(_: Any, vectors: Any, last: Any) -> Any:
    """The tuple without its first vector, and with `last` at its end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kept = cgutils.unpack_tuple(builder, values[0])[1:]
        return context.make_tuple(builder, vectors, [*kept, values[1]])

    return vectors(vectors, last), generate


@intrinsic(prefer_literal=True)
def local(_: Any, count: Any) -> Any:
    """A pointer to `count` floats on the stack. Read at constant places, they become registers."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = cgutils.alloca_once(builder, ir.ArrayType(_FLOAT, count.literal_value))
        floats.align = 64
        return builder.bitcast(floats, _FLOAT.as_pointer())

    return types.CPointer(types.float32)(count), generate


@intrinsic
def prefetch(_: Any, base: Any, index: Any) -> Any:
    """Start to bring `base[index]` into the cache. The address need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # to read, soon, as data
        return context.get_dummy_value()

    return types.none(base, types.intp), generate


@intrinsic
def opaque(_: Any, value: Any) -> Any:
    """An integer or pointer as it is, with its origin hidden from the optimiser.

    In an unrolled loop LLVM would work out every address ahead, and keep them on the stack.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(kind, "", "=r,0", values, side_effect=False)

    value = types.unliteral(value)
    return value(value), generate
