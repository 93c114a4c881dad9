"""Short vectors of doubles that kernels hold in registers.

LLVM maps them to the processor's vector instructions. Stating the lanes ourselves lets a kernel
keep sums in registers across a loop of unknown length, which automatic vectorisation does not do.
Loads and stores check no bounds.
"""

import operator
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .native import intrinsic as llvm_function
from .native import repeated

LANES = 4  # The doubles in a register of AVX. A narrower processor takes them in two.

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class Lanes(types.Type):
    """The Numba type of `count` doubles."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(_DOUBLE, count)
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _items(builder: Any, whole: Any) -> list[Any]:
    return [builder.extract_value(whole, i) for i in range(len(whole.type))]


def _ramp(builder: Any, start: Any, count: int) -> Any:
    return builder.add(
        repeated(builder, start, count), ir.VectorType(_INT64, count)([*range(count)])
    )


def _lanes(count: Any) -> Lanes | None:
    """Return the type for a literal count, or for a tuple as long as that count."""
    if isinstance(count, types.UniTuple):
        return Lanes(count.count)
    return Lanes(count.literal_value) if isinstance(count, types.IntegerLiteral) else None


@intrinsic(prefer_literal=True)
def splat(_: Any, value: Any, count: Any) -> Any:
    """Return `value` in each of `count` lanes."""
    lanes: Any = _lanes(count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return repeated(builder, args[0], lanes.count)

    return lanes and (lanes(types.float64, count), generate)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Return `array[index : index + count]`."""
    lanes: Any = _lanes(count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args[:2])
        return builder.load(builder.bitcast(address, lanes.vector.as_pointer()), align=8)

    return lanes and (lanes(array, types.int64, count), generate)


@intrinsic(prefer_literal=True)
def load_inside(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Return `array[index : index + count]`, with zeros where that leaves the array."""
    lanes: Any = _lanes(count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = context.make_array(array)(context, builder, args[0]).nitems
        ramp = _ramp(builder, args[1], lanes.count)
        inside = builder.icmp_unsigned("<", ramp, repeated(builder, size, lanes.count))
        address = _address(context, builder, array, *args[:2])
        operands = [builder.bitcast(address, lanes.vector.as_pointer()), _INT32(8), inside]
        operands.append(lanes.vector(None))
        kind = ir.FunctionType(lanes.vector, [operand.type for operand in operands])
        name = f"llvm.masked.load.v{lanes.count}f64.p0"
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(function, operands)

    return lanes and (lanes(array, types.int64, count), generate)


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the lanes to `array[index:]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, lanes.vector.as_pointer()), align=8)

    return types.none(array, types.int64, lanes), generate


@intrinsic
def gather(_: Any, array: Any, starts: Any, shift: Any) -> Any:
    """Return `array[start + shift]` for each start in a tuple."""
    lanes: Any = Lanes(len(starts))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        origin = _address(context, builder, array, args[0], args[2])
        result = lanes.vector(ir.Undefined)
        for lane, start in enumerate(_items(builder, args[1])):
            value = builder.load(builder.gep(origin, [start]))
            result = builder.insert_element(result, value, _INT32(lane))
        return result

    return lanes(array, starts, types.int64), generate


@intrinsic
def scatter(_: Any, array: Any, starts: Any, shift: Any, lanes: Any) -> Any:
    """Write the lanes to `array[start + shift]` for each start in a tuple, the first last."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        origin = _address(context, builder, array, args[0], args[2])
        for lane, start in reversed([*enumerate(_items(builder, args[1]))]):
            value = builder.extract_element(args[3], _INT32(lane))
            builder.store(value, builder.gep(origin, [start]))

    return types.none(array, starts, types.int64, lanes), generate


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


def _zipped(builder: Any, first: Any, second: Any) -> list[Any]:
    """Transpose each 2 × 2 block of two vectors of four."""
    return [_shuffled(builder, first, second, [i, i + 4, i + 2, i + 6]) for i in (0, 1)]


def _pair_at(builder: Any, origin: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(origin, [start]), ir.VectorType(_DOUBLE, 2).as_pointer())


@intrinsic
def gather_two(_: Any, array: Any, starts: Any, shift: Any) -> Any:
    """Return `gather` at `shift` and at `shift + 1` for eight starts, with half the loads."""
    result = types.UniTuple(Lanes(8), 2)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        origin, halves = _address(context, builder, array, args[0], args[2]), []
        starts = _items(builder, args[1])
        pairs = [builder.load(_pair_at(builder, origin, start), align=8) for start in starts]
        for a, b, c, d in pairs[:4], pairs[4:]:
            joined = (_shuffled(builder, *two, [0, 1, 2, 3]) for two in ((a, c), (b, d)))
            halves.append(_zipped(builder, *joined))
        both = [_shuffled(builder, a, b, [*range(8)]) for a, b in zip(*halves, strict=True)]
        return context.make_tuple(builder, result, both)

    return result(array, starts, types.int64), generate


@intrinsic
def scatter_two(_: Any, array: Any, starts: Any, shift: Any, first: Any, second: Any) -> Any:
    """Do `scatter` at `shift` and at `shift + 1` for eight starts, with half the stores."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        origin = _address(context, builder, array, args[0], args[2])
        starts = _items(builder, args[1])
        for half in 4, 0:
            four = (_shuffled(builder, one, one, [*range(half, half + 4)]) for one in args[3:])
            zipped = _zipped(builder, *four)
            for lane in reversed(range(4)):
                source, low = zipped[lane % 2], lane // 2 * 2
                pair = _shuffled(builder, source, source, [low, low + 1])
                builder.store(pair, _pair_at(builder, origin, starts[half + lane]), align=8)

    return types.none(array, starts, types.int64, first, second), generate


@intrinsic
def splice(_: Any, head: Any, tail: Any, count: Any) -> Any:
    """Return the first `count` lanes of `head`, and the others of `tail`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ramp = _ramp(builder, builder.neg(args[2]), head.count)
        return builder.select(builder.icmp_signed("<", ramp, ramp.type(None)), args[0], args[1])

    return head(head, tail, types.int64), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, from the first to the last."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = (builder.extract_element(args[0], _INT32(lane)) for lane in range(lanes.count))
        return reduce(builder.fadd, values)

    return types.float64(lanes), generate


@intrinsic
def less_product(_: Any, lanes: Any, left: Any, right: Any) -> Any:
    """Return `lanes - left * right`, with one instruction between `right` and the result."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return llvm_function("fmuladd", builder, builder.fneg(args[1]), args[2], args[0])

    return lanes(lanes, lanes, lanes), generate


@intrinsic
def block_product(_: Any, blocks: Any, slot: Any, x: Any, node: Any, fields: Any) -> Any:
    """Return one of some square blocks times one node's values. `fields` has their length."""
    lanes: Any = _lanes(fields)
    size = lanes.count

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries = _address(context, builder, blocks, args[0], builder.mul(args[1], _INT64(size**2)))
        values = _address(context, builder, x, args[2], builder.mul(args[3], _INT64(size)))
        stored = ir.VectorType(context.get_value_type(blocks.dtype), size**2)
        block, products = builder.load(builder.bitcast(entries, stored.as_pointer()), align=4), []
        if blocks.dtype == types.float32:
            block = builder.fpext(block, ir.VectorType(_DOUBLE, size**2))
        for k in range(size):
            column = _shuffled(builder, block, block, [*range(k, size**2, size)])
            value = repeated(builder, builder.load(builder.gep(values, [_INT64(k)])), size)
            products.append(builder.fmul(column, value, flags=("contract",)))
        return reduce(lambda a, b: builder.fadd(a, b, flags=("contract",)), products)

    return lanes(blocks, types.int64, x, types.int64, fields), generate


@intrinsic
def larger(_: Any, value: Any, lanes: Any) -> Any:
    """Return the larger of each lane and `value`, which is a number or as many lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        least = args[0] if value == lanes else repeated(builder, args[0], lanes.count)
        return builder.select(builder.fcmp_ordered(">", args[1], least), args[1], least)

    return lanes(lanes if value == lanes else types.float64, lanes), generate


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    """Let operators take lanes on the right, and on the left as many lanes or a number."""

    def typing(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            return right if isinstance(right, Lanes) and left in (right, types.float64) else None

        return result

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        first = args[0] if left == right else repeated(builder, args[0], right.count)
        return getattr(builder, instruction)(first, args[1], flags=("contract",))

    for symbol in symbols:
        type_callable(symbol)(typing)
        lower_builtin(symbol, Lanes, Lanes)(generate)
        lower_builtin(symbol, types.float64, Lanes)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")
