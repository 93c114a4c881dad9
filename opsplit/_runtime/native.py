"""Machine code straight from LLVM, which takes milliseconds where Numba takes seconds.

A task is a function `(start, stop, words)`. It does the items from `start` to `stop` of some work,
whose other arguments lie one after the other in an array of 64-bit words.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from llvmlite import binding, ir

from . import internals
from .forking import compiling

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()
TASK = ir.FunctionType(ir.VoidType(), [WORD, WORD, WORD.as_pointer()])

# An engine takes 40 kB beside its code, and frees that code only when its last task goes.
_TASKS_PER_ENGINE = 16
_numbers = count()
_unfilled: WeakValueDictionary[int, Any] = WeakValueDictionary()  # At most one, by its room.


class Code(NamedTuple):
    """A linked task. Its entry is at `address` for as long as this object lives."""

    address: int
    engine: Any


class UnavailableError(RuntimeError):
    """A task cannot be made with this Numba and llvmlite. The log has said why."""


class Task:
    """A task that is being written.

    Attributes:
        builder: Appends to its body.
        start: Its first item.
        stop: The item after its last.
    """

    def __init__(self) -> None:
        function = ir.Function(ir.Module(), TASK, f"task{next(_numbers)}")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.start, self.stop, self._words = function.args
        self._places = count()

    def next(self, kind: Any = WORD) -> Any:
        """Read the next word, as an integer, a double or a pointer."""
        place = self.builder.gep(self._words, [WORD(next(self._places))])
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()))

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        """Repeat what is written inside, as `for i in range(start, stop, step)` would."""
        builder, before = self.builder, self.builder.block
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(WORD)
        index.add_incoming(start, before)
        builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
        builder.position_at_end(body)
        yield index
        index.add_incoming(builder.add(index, WORD(step)), builder.block)
        builder.branch(test)
        builder.position_at_end(after)

    def link(self) -> Code:
        """Compile it. The code lives as long as the result, whose `address` is its entry."""
        self.builder.ret_void()
        with compiling:
            return _loaded(_object_code(str(self.builder.module)), self.builder.function.name)


def repeated(builder: Any, value: Any, lanes: int) -> Any:
    """Return a vector with the value in each of so many lanes."""
    one = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, WORD(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), lanes)(None))


def intrinsic(name: str, builder: Any, *values: Any) -> Any:
    """Call one of LLVM's own functions on doubles, or on vectors of them."""
    kind, module = values[0].type, builder.module
    name = f"llvm.{name}.{f'v{kind.count}' if isinstance(kind, ir.VectorType) else ''}f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(module.globals.get(name) or ir.Function(module, signature, name), values)


def has_feature(name: str) -> bool:
    """Return whether tasks are compiled with a feature of the processor, such as "avx2".

    The features are Numba's, so NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX apply. One
    that only the processor's name implies does not count.
    """
    signs = {one[1:]: one[:1] for one in internals.processor()[1].split(",")}
    return signs.get(name) == "+"


@cache
def available() -> bool:
    """Return whether tasks can be linked and run. If not, the log says so once."""
    try:
        task, result = Task(), ctypes.c_int64()
        task.builder.store(task.stop, task._words)
        code = task.link()
        words = [ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p]
        ctypes.CFUNCTYPE(None, *words)(code.address)(0, 1, ctypes.addressof(result))
    except Exception as error:  # A changed interface can fail in many ways.
        internals.do_without(error, "it writes no machine code of its own, and steps more slowly")
        return False
    return result.value == 1


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(*internals.processor(), jit=True)


# A machine that has generated code holds about 1 MB of tables, so one generates it all.
_generator = cache(_machine)


def _object_code(assembly: str) -> bytes:
    """Compile a module in a context of its own, since a context never frees a constant."""
    machine = _generator()
    with binding.create_context() as context, binding.parse_assembly(assembly, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        return machine.emit_object(module)


def _loaded(code: bytes, name: str) -> Code:
    """Load object code into an engine that has room, or a new one, and find a function in it."""
    room, engine = next(iter(_unfilled.items()), None) or (_TASKS_PER_ENGINE, _empty_engine())
    _unfilled.clear()
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(name)):
        raise LookupError("a linked task has no address")
    if room > 1:
        _unfilled[room - 1] = engine
    return Code(address, engine)


def _empty_engine() -> Any:
    """Return an engine without a module, which therefore never generates code itself."""
    with binding.parse_assembly("") as empty:
        engine = binding.create_mcjit_compiler(empty, _machine())
        engine.remove_module(empty)
    return engine


def task_of(compiled: Any) -> Code:
    """Return a task that calls one of Numba's compilations of a kernel of `(start, stop, ...)`.

    A number takes one word. An array, which is contiguous, takes its address and then its shape.
    If the kernel fails, the task sets the word before its first.

    Raises:
        UnavailableError: If this Numba's compilations cannot be called so.
    """
    if not available():
        raise UnavailableError
    task = Task()
    try:
        failed = internals.call_compiled(compiled, task.builder, [task.start, task.stop], task.next)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        internals.do_without(error, "every step goes through Python, which is slow on small grids")
        raise UnavailableError from error
    with task.builder.if_then(failed, likely=False):
        task.builder.store(WORD(1), task.builder.gep(task._words, [WORD(-1)]))
    return task.link()
