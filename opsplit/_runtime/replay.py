"""The compiled loop that makes a tape's calls, on any number of threads and without the GIL."""

import ctypes
import sys
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .jit import kernel
from .native import TASK, WORD

Words = NDArray[np.int64]

DONE = 8  # Where `counters` counts the finished pieces: a cache line away from the tickets.
_SPINS = 2000  # A few microseconds. After that, a waiting thread offers its core to others.

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
YIELD = ctypes.cast(_yield, ctypes.c_void_p).value


@kernel
def replay(
    calls: Words,
    words: Words,
    slots: Words,
    table: Words,
    pieces: int,
    counters: Words,
    pause: int,
) -> None:
    """Make the calls once for each row of the table, whose entries go to `words[slots]` first.

    A call is (task, items, first word), and is cut into pieces. Threads draw tickets for the
    pieces in order, and wait until the call before is done, so none depends on another's coming.
    """
    patched = -1
    while True:
        turn, piece = divmod(_add(counters, 0, 1), pieces)
        row, call = divmod(turn, len(calls))
        if row >= len(table):
            return
        if row != patched:
            patched = row
            for i in range(slots.size):
                words[slots[i]] = table[row, i]
        spins = 0
        while acquire(counters, DONE) < turn * pieces:
            spins += 1
            if spins > _SPINS:
                call_task(pause, 0, 0, words, 0)
        task, items, first = calls[call, 0], calls[call, 1], calls[call, 2]
        call_task(task, items * piece // pieces, items * (piece + 1) // pieces, words, first)
        _add(counters, DONE, 1)


def _entry(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def call_task(_: Any, address: Any, start: Any, stop: Any, words: Any, first: Any) -> Any:
    """Call the task at an address, with the words from `first` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        task = builder.inttoptr(args[0], TASK.as_pointer())
        builder.call(task, [*args[1:3], _entry(context, builder, words, *args[3:])])

    return types.none(*[types.int64] * 3, words, types.int64), generate


@intrinsic
def word(_: Any, number: Any) -> Any:
    """Return the bits of a double."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], WORD)

    return types.int64(types.float64), generate


@intrinsic
def _add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _entry(context, builder, array, *args[:2])
        return builder.atomic_rmw("add", place, args[2], "acq_rel")

    return types.int64(array, types.int64, types.int64), generate


@intrinsic
def acquire(_: Any, array: Any, index: Any) -> Any:
    """Return `array[index]`, and see all that the thread which released it wrote before."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_entry(context, builder, array, *args), "acquire", 8, typ=WORD)

    return types.int64(array, types.int64), generate


@intrinsic
def release(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set `array[index]`, after all that this thread has written so far."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _entry(context, builder, array, *args[:2]), "release", 8)

    return types.none(array, types.int64, types.int64), generate
