"""Compiling a pointwise program into one pass over the grid.

The grid is walked row by row, a row being a line along its fastest axis. A program's inputs are
numbers, whole vectors, or arrays that broadcast to the grid and are never spread out.
"""

import ctypes
import struct
import sys
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from llvmlite import binding, ir

from .._runtime.jit import untimed
from .._runtime.lanes import LANES
from .._runtime.native import DOUBLE, WORD, Task, intrinsic, repeated
from .._runtime.tape import packed

Kind = Literal["number", "vector", "per row", "along rows"]

_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
_CALLABLE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_char_p)


class Program(NamedTuple):
    """An instruction is a function and the places of its arguments. The inputs come first."""

    instructions: tuple[tuple[Any, tuple[int, ...]], ...]
    results: tuple[int, ...]


def _constant(like: Any, value: float) -> Any:
    return like.type([value] * LANES if isinstance(like.type, ir.VectorType) else value)


def _number(b: Any, condition: Any, like: Any) -> Any:
    return b.select(condition, _constant(like, 1.0), _constant(like, 0.0))


def _true(b: Any, value: Any) -> Any:
    return b.fcmp_unordered("!=", value, _constant(value, 0.0))


def _compared(symbol: str, b: Any, left: Any, right: Any) -> Any:
    return _number(b, b.fcmp_ordered(symbol, left, right), left)


def _joined(instruction: str, b: Any, left: Any, right: Any) -> Any:
    return _number(b, getattr(b, instruction)(_true(b, left), _true(b, right)), left)


def _arithmetic(instruction: str, b: Any, left: Any, right: Any) -> Any:
    return getattr(b, instruction)(left, right)


@cache
def _vector_library() -> Any:
    """Return glibc's functions of four doubles at once, where there are any."""
    if not (sys.platform == "linux" and binding.get_host_cpu_features().get("avx2")):
        return None
    try:
        return ctypes.CDLL("libmvec.so.1")
    except OSError:
        return None


def _from_library(name: str, b: Any, *values: Any) -> Any:
    def call(function: Any, arguments: Sequence[Any]) -> Any:
        address, kind = WORD(ctypes.cast(function, ctypes.c_void_p).value), arguments[0].type
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        return b.call(b.inttoptr(address, signature.as_pointer()), arguments)

    wide = getattr(_vector_library(), f"_ZGVdN{LANES}{'v' * len(values)}_{name}", None)
    if not isinstance(result := values[0].type, ir.VectorType):
        if wide is None:
            return call(getattr(_LIBRARY, name), values)
        # The end of a row rounds as its start does, since on a periodic axis they are one point.
        return b.extract_element(call(wide, [repeated(b, x, LANES) for x in values]), WORD(0))
    if wide is not None:
        return call(wide, values)
    result = result(ir.Undefined)
    for lane in map(WORD, range(LANES)):
        value = call(getattr(_LIBRARY, name), [b.extract_element(one, lane) for one in values])
        result = b.insert_element(result, value, lane)
    return result


def _each(emit: Callable[..., Any], **names: str) -> dict[Any, Callable[..., Any]]:
    return {getattr(np, function): partial(emit, name) for function, name in names.items()}


QUICK: dict[Any, Callable[..., Any]] = {
    **_each(_arithmetic, add="fadd", subtract="fsub", multiply="fmul", divide="fdiv"),
    **_each(_compared, less="<", less_equal="<=", greater=">", greater_equal=">="),
    **_each(_joined, bitwise_and="and_", bitwise_or="or_", bitwise_xor="xor"),
    **_each(intrinsic, sqrt="sqrt", absolute="fabs", maximum="maximum", minimum="minimum"),
    np.negative: lambda b, a: b.fneg(a),
    np.positive: lambda b, a: a,
    np.square: lambda b, a: b.fmul(a, a),
    np.invert: lambda b, a: _number(b, b.not_(_true(b, a)), a),
    np.sign: lambda b, a: b.select(_true(b, a), intrinsic("copysign", b, _constant(a, 1.0), a), a),
    np.isfinite: lambda b, a: _compared("==", b, b.fsub(a, a), _constant(a, 0.0)),
    np.where: lambda b, condition, yes, no: b.select(_true(b, condition), yes, no),
}
"""The functions that take a few vector instructions."""

SLOW: dict[Any, Callable[..., Any]] = {
    **_each(_from_library, power="pow", arctan="atan", exp="exp", expm1="expm1", hypot="hypot"),
    **_each(_from_library, log="log", log1p="log1p", sin="sin", cos="cos", tan="tan"),
    **_each(_from_library, sinh="sinh", cosh="cosh", tanh="tanh"),
}
"""Those that call C's mathematical library."""


class Kernel:
    """A compiled program, called as `kernel(first row, last row, width, *inputs, *results)`.

    An input that broadcasts is two arguments: its values, and where each row's start in them.
    """

    def __init__(self, code: Any) -> None:
        self._code, self.address = code, code.address
        self._function = _CALLABLE(self.address)

    def __call__(self, start: int, stop: int, *args: Any) -> None:
        codes, values = packed(args)
        self._function(start, stop, struct.pack(codes, *values))


@lru_cache(maxsize=512)
def compiled(program: Program, kinds: tuple[Kind, ...]) -> Kernel:
    """Return the kernel of a program. Its constants are inputs, so they do not tell two apart."""
    with untimed():
        return Kernel(_written(program, kinds).link())


def _written(program: Program, kinds: tuple[Kind, ...]) -> Task:
    task = Task()
    b, width = task.builder, task.next()

    def array(element: Any = DOUBLE) -> Any:
        return task.next(element.as_pointer()), task.next()  # Its length is not needed.

    def argument(kind: Kind) -> tuple[Any, Any]:
        if kind == "number":
            return task.next(DOUBLE), None
        return array()[0], None if kind == "vector" else array(WORD)[0]

    def on_row(kind: Kind, values: Any, starts: Any, row: Any) -> Any:
        if kind == "number":
            return values
        start = b.mul(row, width) if kind == "vector" else b.load(b.gep(starts, [row]))
        return b.load(b.gep(values, [start])) if kind == "per row" else b.gep(values, [start])

    results: list[Kind] = ["vector"] * len(program.results)
    kinds = (*kinds, *results)
    arguments, whole = [*map(argument, kinds)], b.and_(width, WORD(-LANES))
    with task.loop(task.start, task.stop) as row:
        here = [on_row(kind, *one, row) for kind, one in zip(kinds, arguments, strict=True)]
        wide = [repeated(b, one, LANES) if one.type == DOUBLE else one for one in here]
        with task.loop(WORD(0), whole, LANES) as column:
            _body(b, program, wide, column, ir.VectorType(DOUBLE, LANES))
        with task.loop(whole, width) as column:
            _body(b, program, here, column, DOUBLE)
    return task


def _body(b: Any, program: Program, arguments: list[Any], column: Any, kind: Any) -> None:
    def place(start: Any) -> Any:
        return b.bitcast(b.gep(start, [column]), kind.as_pointer())

    inputs, outputs = arguments[: -len(program.results)], arguments[-len(program.results) :]
    values = [one if one.type == kind else b.load(place(one), align=8) for one in inputs]
    for function, places in program.instructions:
        values.append((QUICK.get(function) or SLOW[function])(b, *(values[i] for i in places)))
    for start, result in zip(outputs, program.results, strict=True):
        b.store(values[result], place(start), align=8)
