"""Compiling a program into one pass over the grid.

The grid is walked row by row, a row being a line along its fastest axis. A program's leaves are
numbers, whole vectors, or arrays that broadcast to the grid and are never spread out.
"""

import ctypes
import struct
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

from llvmlite import ir

from ..._runtime.jit import untimed
from ..._runtime.lanes import LANES
from ..._runtime.native import DOUBLE, WORD, Task, has_feature, intrinsic, repeated
from ..._runtime.tape import packed
from .._recent import Recent
from ._program import Program

Kind = Literal["number", "vector", "per row", "along rows"]

_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
_CALLABLE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_char_p)
_BYTES, _BYTES_PER_OPERATION = 40_000, 300  # Of a kernel with its program, as measured.
_kernels: Recent["Kernel"] = Recent(20e6)


class Emitter:
    """Writes operations on doubles, or on vectors of them. A condition is 0 or 1.

    The `code` of a row of the table of functions calls these. Any operand may be a Python number.
    """

    def __init__(self, builder: Any, kind: Any) -> None:
        self._builder, self._kind = builder, kind

    def value(self, operand: Any) -> Any:
        """Return an operand as a value of the program."""
        if not isinstance(operand, float):
            return operand
        return self._kind(operand if self._kind == DOUBLE else [operand] * LANES)

    def instruction(self, name: str, *operands: Any) -> Any:
        """Write one of LLVM's instructions."""
        return getattr(self._builder, name)(*map(self.value, operands))

    def intrinsic(self, name: str, *operands: Any) -> Any:
        """Call one of LLVM's own functions."""
        return intrinsic(name, self._builder, *operands)

    def compare(self, symbol: str, left: Any, right: Any) -> Any:
        """Compare two operands. With NaN, the condition is false."""
        return self._number(self._builder.fcmp_ordered(symbol, left, self.value(right)))

    def connect(self, name: str, left: Any, right: Any) -> Any:
        """Join two conditions by one of LLVM's instructions on bits."""
        return self._number(getattr(self._builder, name)(self._true(left), self._true(right)))

    def where(self, condition: Any, yes: Any, no: Any) -> Any:
        """Choose between two operands."""
        return self._builder.select(self._true(condition), self.value(yes), self.value(no))

    def library(self, name: str, *values: Any) -> Any:
        """Call a function of C's library, four points at a time where glibc offers that."""
        b, wide = self._builder, getattr(_vector_library(), _wide_name(name, values), None)
        if wide is not None and self._kind == DOUBLE:
            # The end of a row rounds as its start does: on a periodic axis they are one point.
            lanes = [repeated(b, one, LANES) for one in values]
            return b.extract_element(self._call(wide, lanes), WORD(0))
        if wide is not None or self._kind == DOUBLE:
            return self._call(getattr(_LIBRARY, name) if wide is None else wide, values)
        result = self._kind(ir.Undefined)
        for lane in map(WORD, range(LANES)):
            own = [b.extract_element(one, lane) for one in values]
            result = b.insert_element(result, self._call(getattr(_LIBRARY, name), own), lane)
        return result

    def _call(self, function: Any, arguments: Sequence[Any]) -> Any:
        address, kind = WORD(ctypes.cast(function, ctypes.c_void_p).value), arguments[0].type
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        return self._builder.call(
            self._builder.inttoptr(address, signature.as_pointer()), arguments
        )

    def _true(self, value: Any) -> Any:
        return self._builder.fcmp_unordered("!=", value, self.value(0.0))

    def _number(self, bit: Any) -> Any:
        return self._builder.select(bit, self.value(1.0), self.value(0.0))


def _wide_name(name: str, values: Sequence[Any]) -> str:
    return f"_ZGVdN{LANES}{'v' * len(values)}_{name}"


@cache
def _vector_library() -> Any:
    """Return glibc's functions of four doubles at once, where there are any."""
    try:
        return ctypes.CDLL("libmvec.so.1") if has_feature("avx2") else None
    except OSError:
        return None


class Kernel:
    """A compiled program, called as `kernel(first row, last row, width, *leaves, *results)`.

    A leaf that broadcasts is two arguments: its values, and where each row starts in them.
    """

    def __init__(self, program: Program, kinds: tuple[Kind, ...]) -> None:
        with untimed():
            self._code = _written(program, kinds).link()
        self.address, self._function = self._code.address, _CALLABLE(self._code.address)

    def __call__(self, start: int, stop: int, *args: Any) -> None:
        codes, values = packed(args)
        self._function(start, stop, struct.pack(codes, *values))


def compiled(program: Program, kinds: tuple[Kind, ...]) -> Kernel:
    """Return the kernel of a program for some kinds of leaves. Recent ones are kept."""
    size = _BYTES + _BYTES_PER_OPERATION * len(program.operations)
    return _kernels.get((program, kinds), lambda: Kernel(program, kinds), lambda _: size)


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
    """A leaf is loaded when it is first needed, and all are before any result is stored."""

    def place(start: Any) -> Any:
        return b.bitcast(b.gep(start, [column]), kind.as_pointer())

    def value(at: int) -> Any:
        if values[at].type != kind:
            values[at] = b.load(place(values[at]), align=8)
        return values[at]

    values, outputs = arguments[: -len(program.results)], arguments[-len(program.results) :]
    emitter = Emitter(b, kind)
    for code, places in program.operations:
        operands = [*map(value, places)]
        if isinstance(code, str):
            values.append(emitter.library(code, *operands))
        else:
            values.append(code(emitter, *operands) if callable(code) else emitter.value(code))
    for start, result in zip(outputs, [*map(value, program.results)], strict=True):
        b.store(result, place(start), align=8)
