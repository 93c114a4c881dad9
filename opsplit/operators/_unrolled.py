"""The product as straight-line code for one stencil, once there is enough work to repay that.

The general kernel loops over the taps of each chunk. Here their offsets are constants, taps share
their loads, and the scalars stay in registers. Both do the same operations in the same order, so
it changes no bit when the one takes over from the other. Rows at the faces stay with the general
kernel, which skips the taps that vanish there.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from .._runtime.forking import compiling
from .._runtime.jit import untimed
from .._runtime.lanes import LANES
from .._runtime.native import DOUBLE, WORD, Task, available, intrinsic, repeated
from ._band import Array
from ._product_kernels import CHUNK, END, Integers, publish

_WIDE = 12  # Points per turn of the main loop. More would not stay in registers.
# Compiling takes 30 to 100 ms, by the number of taps. Unrolling saves that on about so many points.
_REPAYS = 50_000_000
_WORTH_A_LOOK = _REPAYS // 100  # Finding the layout takes as long as the product of far fewer.
_MOST_TAPS = 160  # Longer code falls out of the processor's cache of instructions.
_FILLED = 0.75  # A row with a smaller share of the usual taps is quicker in the general kernel.


class Tables(NamedTuple):
    """What `product` knows of a stencil; see there."""

    offsets: Integers
    group_ends: Integers
    everywhere: int
    scalars: Array
    profile_starts: Integers
    profiles: Array


class _Group(NamedTuple):
    """Taps that share a profile, which starts a fixed `distance` after that of its `leader`."""

    taps: tuple[tuple[int, int], ...]  # The column of its scalars, and its offset.
    leader: int
    distance: int
    at_ends: bool


class _Layout(NamedTuple):
    """All that the code depends on. Grids of one shape share it, whatever their coefficients."""

    width: int
    taps: int
    profiles: int
    groups: tuple[_Group, ...]


@dataclass
class _Account:
    points: int = 0
    code: Any = None


class Unrolling:
    """Counts a stencil's work, and fills in `plan` when its code is there.

    Attributes:
        plan: For each row, the end of the run of rows that the code takes, or 0. Last comes the
            code's address. Kernels and tapes hold this array, and only `publish` writes to it.
    """

    def __init__(self, tables: Tables, size: int) -> None:
        self._tables, self._size = tables, size
        self.plan = np.zeros(len(tables.scalars) + 1, np.int64)
        self._open, self._points = size >= CHUNK, 0
        self._found: tuple[_Layout, Integers, _Account] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Unrolling, (self._tables, self._size)  # The code belongs to this process.

    def expect(self, products: int) -> None:
        """Note that so many products are about to be made."""
        self._points += products * self._size
        if not self._open or self._points < _WORTH_A_LOOK:
            return
        with compiling:
            if not self._open:  # Another thread has published the plan meanwhile.
                return
            if self._found is None:
                layout, runs = _usual_rows(self._tables, self._size)
                self._found = layout, runs, _account(layout)
            layout, runs, account = self._found
            account.points += self._points * int(np.count_nonzero(runs)) // runs.size
            self._points = 0
            if account.code is None and account.points >= _REPAYS and available():
                with untimed():
                    account.code = _written(layout).link()
            if account.code is not None:
                publish(self.plan, runs, account.code.address)
            self._open = account.code is None and bool(runs.any())


@lru_cache(maxsize=512)
def _account(layout: _Layout) -> _Account:
    return _Account()


def _usual_rows(tables: Tables, size: int) -> tuple[_Layout, Integers]:
    """Return the layout of the taps that most rows have, and the runs of rows that it suits."""
    offsets, ends, everywhere, scalars, starts, _ = tables
    rows, acts = len(scalars), scalars != 0
    usual, width = 2 * acts.sum(axis=0) > rows, size // rows
    first = width * np.arange(rows)
    suited = (
        ~acts[:, ~usual].any(axis=1)
        & (acts.sum(axis=1) >= _FILLED * usual.sum())
        & (first + offsets[usual].min(initial=0) >= 0)
        & (first + offsets[usual].max(initial=0) + width <= size)
        & (0 < usual.sum() <= _MOST_TAPS)
    )
    others = np.append((~suited).nonzero()[0], rows)
    runs = suited * others[others.searchsorted(np.arange(rows))]

    groups, leader, taps = [], 0, usual.nonzero()[0].tolist()
    for group, members in groupby(taps, lambda tap: int(ends.searchsorted(tap, "right"))):
        if np.ptp(starts[:, group] - starts[:, leader]):
            leader = group
        distance = int(starts[0, group] - starts[0, leader])
        own = tuple((tap, int(offsets[tap])) for tap in members)
        groups.append(_Group(own, leader, distance, group >= everywhere))
    return _Layout(width, offsets.size, ends.size, tuple(groups)), runs


def _written(layout: _Layout) -> Task:
    """Write the task, whose words `product` lays out."""
    task = Task()
    b, width = task.builder, layout.width
    x, out, first, second, scalars, profiles = (task.next(DOUBLE.as_pointer()) for _ in range(6))
    starts, extras = task.next(WORD.as_pointer()), task.next()
    scale, first_weight, second_weight = (task.next(DOUBLE) for _ in range(3))
    inner = [group for group in layout.groups if not group.at_ends]
    margin = END if len(inner) < len(layout.groups) else 0
    begin = LANES if margin else 0
    end = begin + (width - margin - begin) // _WIDE * _WIDE

    def entry(table: Any, row: Any, length: int, column: int = 0) -> Any:
        return b.gep(table, [b.add(b.mul(row, WORD(length)), WORD(column))])

    with task.loop(task.start, task.stop) as row:
        x, out, first, second = (entry(one, row, width) for one in (x, out, first, second))
        weights = {
            tap: repeated(b, b.fmul(scale, b.load(entry(scalars, row, layout.taps, tap))), LANES)
            for group in layout.groups
            for tap, _ in group.taps
        }
        leaders = {
            leader: b.gep(profiles, [b.load(entry(starts, row, layout.profiles, leader))])
            for leader in {group.leader for group in layout.groups}
        }
        plus = [
            (repeated(b, first_weight, LANES), first),
            (repeated(b, second_weight, LANES), second),
        ]
        writer = _Row(b, x, out, weights, leaders, extras, plus)
        if end > begin:
            with task.loop(WORD(begin), WORD(end), _WIDE) as column:
                writer.chunk(inner, column, _WIDE)
        # The rest goes four points at a time. The last four may overlap the ones before.
        with task.loop(WORD(end - begin), WORD(width), LANES) as turn:
            wanted = b.select(b.icmp_signed("<", turn, WORD(end)), WORD(0), turn)
            last = WORD(width - LANES)
            column = b.select(b.icmp_signed("<", wanted, last), wanted, last)
            writer.chunk(list(layout.groups), column, LANES, kept=b.sub(wanted, column))
    return task


class _Row(NamedTuple):
    """The registers of a row: where its vectors start, its taps' weights, and its profiles."""

    b: Any
    x: Any
    out: Any
    weights: dict[int, Any]
    leaders: dict[int, Any]
    extras: Any
    plus: list[tuple[Any, Any]]

    def chunk(self, groups: list[_Group], column: Any, length: int, kept: Any = None) -> None:
        """Write so many points of the result from a column on, but for the first `kept`."""
        b, kind, shifts = self.b, ir.VectorType(DOUBLE, LANES), range(0, length, LANES)

        def place(start: Any, offset: int) -> Any:
            return b.bitcast(b.gep(b.gep(start, [column]), [WORD(offset)]), kind.as_pointer())

        def read(start: Any, offset: int = 0) -> list[Any]:
            return [b.load(place(start, offset + shift), align=8) for shift in shifts]

        def added(sums: list[Any], weights: list[Any], values: list[Any]) -> list[Any]:
            return [
                intrinsic("fmuladd", b, *one) for one in zip(weights, values, sums, strict=True)
            ]

        total = [kind(None)] * len(shifts)
        for group in groups:
            (tap, offset), *others = group.taps
            inner = [b.fmul(self.weights[tap], value) for value in read(self.x, offset)]
            for tap, offset in others:
                inner = added(inner, [self.weights[tap]] * len(shifts), read(self.x, offset))
            total = added(total, read(self.leaders[group.leader], group.distance), inner)
        for count, (weight, vector) in enumerate(self.plus):
            before = b.block
            with b.if_then(b.icmp_signed(">", self.extras, WORD(count))):
                more, inside = added(total, [weight] * len(shifts), read(vector)), b.block
            for i, pair in enumerate(zip(total, more, strict=True)):
                total[i] = b.phi(kind)
                total[i].add_incoming(pair[0], before)
                total[i].add_incoming(pair[1], inside)
        if kept is not None:
            lanes = ir.VectorType(WORD, LANES)([*range(LANES)])
            old = b.icmp_signed("<", lanes, repeated(b, kept, LANES))
            total = [b.select(old, *read(self.out), *total)]
        for shift, value in zip(shifts, total, strict=True):
            b.store(value, place(self.out, shift), align=8)
