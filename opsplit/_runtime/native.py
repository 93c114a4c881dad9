"""Machine code straight from LLVM, which takes milliseconds where Numba takes seconds.

A task is a function `(start, stop, words)`. It does the items from `start` to `stop` of some work,
whose other arguments lie one after the other in an array of 64-bit words.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from llvmlite import binding, ir
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()
TASK = ir.FunctionType(ir.VoidType(), [WORD, WORD, WORD.as_pointer()])


class Task:
    """A task that is being written.

    Attributes:
        builder: Appends to its body.
        start: Its first item.
        stop: The item after its last.
    """

    def __init__(self) -> None:
        function = ir.Function(ir.Module(), TASK, "task")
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

    def link(self) -> Any:
        """Compile it. The code lives as long as the result, whose `address` is its entry."""
        self.builder.ret_void()
        with global_compiler_lock:  # LLVM's context is shared with Numba.
            module = binding.parse_assembly(str(self.builder.module))
            engine = binding.create_mcjit_compiler(module, _machine())
            engine.finalize_object()
            engine.address = engine.get_function_address("task")
        return engine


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


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    features = binding.get_host_cpu_features().flatten()
    return target.create_target_machine(binding.get_host_cpu_name(), features, jit=True)


def task_of(compiled: Any) -> Any:
    """Return a task that calls one of Numba's compilations of a kernel of `(start, stop, ...)`.

    A number takes one word. An array, which is contiguous, takes its address and then its shape.
    """
    signature, task = compiled.signature.args, Task()
    context, builder = compiled.target_context, task.builder
    arguments = [task.start, task.stop]
    for kind in signature[2:]:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder)
            data, shape = task.next(array.data.type), [task.next() for _ in range(kind.ndim)]
            strides = [WORD(kind.dtype.bitwidth // 8)]
            for size in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], size))
            layout = {"shape": shape, "strides": strides, "itemsize": strides[-1]}
            context.populate_array(array, data=data, meminfo=None, **layout)
            arguments.append(array._getvalue())
        elif isinstance(kind, types.Boolean):
            arguments.append(builder.trunc(task.next(), ir.IntType(1)))
        else:
            arguments.append(task.next(context.get_value_type(kind)))
    result = compiled.signature.return_type
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    callee = builder.inttoptr(
        WORD(address), context.call_conv.get_function_type(result, signature).as_pointer()
    )
    status, _ = context.call_conv.call_function(builder, callee, result, signature, arguments)
    with builder.if_then(status.is_error, likely=False):
        builder.store(WORD(1), builder.gep(task._words, [WORD(-1)]))
    return task.link()
