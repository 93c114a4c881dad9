"""Recording the kernel calls of one step in time, to make them again without Python.

Every kernel that acts on a whole vector is called through `share`. A step may be recorded if that
is all it does to its vectors. An object says so with a true `__replayable__`, and a slow path that
touches a vector in any other way calls `spoil`. Recording changes nothing in what the step does.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from ctypes import c_size_t
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .jit import untimed
from .native import UnavailableError, task_of
from .replay import DONE, YIELD, replay
from .threads import on_threads

Array = NDArray[np.float64]
InTime = Callable[[Any], Any]

_recorder: ContextVar["Recorder | None"] = ContextVar("recorder", default=None)
_tasks: dict[int, tuple[Any, Any]] = {}  # By identity, since Numba's types are slow to hash.


def share(kernel: Any, count: int, threads: int, *args: Any) -> None:
    """Call `kernel(start, stop, *args)` on pieces of `range(count)`, one per thread.

    The items are independent, so the result does not depend on the number of threads.
    """
    recorder, given = _recorder.get(), args
    if recorder:
        args = tuple([float(one) if type(one) is _Varying else one for one in args])
    if threads == 1:
        kernel(0, count, *args)
    else:
        on_threads(
            threads, lambda i: kernel(count * i // threads, count * (i + 1) // threads, *args)
        )
    if recorder:
        recorder.add(kernel, count, threads, given)


def replayable(thing: Any) -> object:
    """Return something true if it needs only `share` and `varying`. A tape lasts as long."""
    declared = hasattr(type(thing), "__replayable__")  # A wrapper must not pass its content's on.
    return thing.__replayable__ if declared else None


def inherits(thing: Any, kind: type, *methods: str) -> bool:
    """Return whether an object has some methods as a class of ours wrote them."""
    return all(getattr(getattr(thing, x), "__func__", None) is getattr(kind, x) for x in methods)


def spoil() -> None:
    """Say that a vector is read or written behind the back of any recording."""
    if recorder := _recorder.get():
        recorder.spoilt = True


def foresee(expect: Callable[[int], None]) -> None:
    """Call `expect(1)`, and have a replay call it with the number of steps that it will take."""
    expect(1)
    if recorder := _recorder.get():
        recorder.listeners.append(expect)


class _Varying(float):
    function: InTime
    time: float


def varying(function: InTime, time: float) -> float:
    """Return `function(time)` as a kernel's argument that a replay computes for each step's time.

    The function must take arrays too. Any arithmetic on the result makes it a constant.
    """
    value = float(function(time))
    if not _recorder.get():
        return value
    marked = _Varying(value)
    marked.function, marked.time = function, time
    return marked


class _VaryingArray(np.ndarray[Any, Any]):
    function: InTime
    time: float


def varying_array(function: InTime, time: float) -> Array:
    """Return a flat array for a kernel of ours, which a replay computes for each step's time.

    The function takes an array of times, and returns a contiguous row for each.
    """
    values = function(np.array([time]))[0]
    if not _recorder.get():
        return values
    marked = values.view(_VaryingArray)
    marked.function, marked.time = function, time
    return marked


def _address(array: NDArray[Any]) -> int:
    """Return `array.ctypes.data` in a fifth of the time, from where NumPy's C interface has it."""
    return c_size_t.from_address(id(array) + object.__basicsize__).value


def packed(args: Any) -> tuple[str, list[Any]]:
    """Return the `struct` format and the values of the words that stand for some arguments."""
    codes = ""
    values: list[Any] = []
    for one in args:
        if isinstance(one, np.ndarray):
            codes += "q" * (1 + one.ndim)
            values.append(_address(one))
            values += one.shape
        else:
            codes += "d" if isinstance(one, float) else "q"
            values.append(one)
    return codes, values


class Recorder:
    """Collects the calls of a step that advances `state` from `time`."""

    def __init__(self, state: Array, time: float) -> None:
        self.spoilt = False
        self.listeners: list[Callable[[int], None]] = []
        self._state, self._time, self._threads = state, time, 1
        self._calls: list[tuple[Any, int, tuple[Any, ...]]] = []

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Record what is called inside."""
        token = _recorder.set(self)
        try:
            yield
        finally:
            _recorder.reset(token)

    def add(self, kernel: Any, count: int, threads: int, args: tuple[Any, ...]) -> None:
        """Note a call that has been made."""
        self._calls.append((kernel, count, args))
        self._threads = max(self._threads, threads)

    def tape(self) -> "Tape | None":
        """Return the tape, unless the step did more than its calls."""
        if self.spoilt:
            return None
        try:
            return Tape(self._calls, self._state, self._time, self._threads, self.listeners)
        except UnavailableError:
            return None


class Tape:
    """The calls of one step, with their arguments as words. It keeps their arrays alive."""

    def __init__(
        self, calls: list[Any], state: Array, time: float, threads: int, listeners: list[Any]
    ) -> None:
        self._alive, self._threads, self._listeners = calls, threads, listeners
        uses: dict[tuple[InTime, bool], list[tuple[int, float]]] = defaultdict(list)
        self._state, self._address = state, (first := _address(state))
        codes, values, rows, state_slots = "", list[Any](), [], []
        for kernel, count, args in calls:
            own, words = packed(args)
            at = len(values) + 1  # A task sets the word before its own if it fails.
            codes += "q" + own
            values += 0, *words
            rows.append((_task(kernel, args).address, count, at))
            for one in args:
                if isinstance(one, _Varying | _VaryingArray):
                    uses[one.function, type(one) is _Varying].append((at, one.time - time))
                elif isinstance(one, np.ndarray) and 0 <= values[at] - first < state.nbytes:
                    state_slots.append(at)  # The state, or one of its fields.
                at += 1 + (one.ndim if isinstance(one, np.ndarray) else 0)
        slots = [slot for own in uses.values() for slot, _ in own]
        self._varying = []
        for key, places in uses.items():
            offsets = [*dict.fromkeys(offset for _, offset in places)]
            self._varying.append((*key, np.array(offsets), [offsets.index(x) for _, x in places]))
        self._calls, self._slots = np.array(rows, np.int64), np.array(slots, np.int64)
        self._words = np.frombuffer(bytearray(struct.pack(codes, *values)), np.int64)
        self._failures, self._state_slots = self._calls[:, 2] - 1, np.array(state_slots, np.intp)

    def play(self, state: Array, time: float, dt: float, steps: int) -> bool:
        """Take some steps of another state from another time, unless the data are not finite."""
        table, alive, column = np.empty((steps, self._slots.size), np.int64), [], 0
        starts = time + dt * np.arange(steps)[:, None] if self._varying else 0.0
        for function, is_number, offsets, uses in self._varying:
            times = (starts + offsets).ravel()
            alive.append(values := function(times))  # One call gives all of a function's times.
            if not np.isfinite(values).all():
                return False
            if is_number:
                words = np.full(times.shape, values).view(np.int64)
            else:
                words = _address(values) + values.strides[0] * np.arange(times.size)
            table[:, column : column + len(uses)] = words.reshape(steps, -1)[:, uses]
            column += len(uses)
        for expect in self._listeners:
            expect(steps)
        if state is not self._state:
            self._words[self._state_slots] += (address := _address(state)) - self._address
            self._state, self._address = state, address
        rest: Any = (
            self._slots,
            table,
            self._threads,
            np.zeros(DONE + 1, np.int64),
            YIELD,
        )
        if self._threads == 1:
            replay(self._calls, self._words, *rest)
            failed = bool(np.count_nonzero(self._words[self._failures]))
        else:
            copies = [self._words, *(self._words.copy() for _ in range(1, self._threads))]
            on_threads(self._threads, lambda i: replay(self._calls, copies[i], *rest))
            failed = any(np.count_nonzero(words[self._failures]) for words in copies)
        if failed:
            raise MemoryError("a kernel found no memory for its scratch space")
        return True


def _task(kernel: Any, args: tuple[Any, ...]) -> Any:
    if hasattr(kernel, "address"):
        return kernel
    compiled, *others = dict.values(kernel.overloads)  # An ordered one would hash its keys.
    if others:
        compiled = kernel.overloads[tuple(map(numba.typeof, (0, 0, *args)))]
    if id(compiled) not in _tasks:
        with untimed():
            _tasks[id(compiled)] = task_of(compiled), compiled
    return _tasks[id(compiled)][0]
