"""Line solves whose coefficients change at every step, and that may couple several fields.

Along one axis, each block of A is a sum of diag(vector)·band. A kernel finds each line's factor
from the vectors as they stand, so a tape can repeat that.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._runtime.tape import foresee, share
from .._runtime.threads import useful_threads
from ..grids import Grid
from . import _changing_kernels as kernels
from . import _skyline_kernels as skyline
from ._band import Array, Band
from ._lines import Solve, require_pivots, tridiagonal_solve
from ._panels import NARROWEST_ROW, gathered, side_by_side
from ._patterns import Pattern, Skyline, pattern_of
from ._product_kernels import Integers
from ._table_kernels import LINE
from ._term import Term
from ._tridiagonal_kernels import PANEL
from ._vectors import deliver, readable, ready, writable

Changing = tuple[int, int, Band | None, Array]
Refactor = Callable[[], Array]  # Returns a number for each panel, which is 0 if a pivot vanished.


class _Entry(NamedTuple):
    """diag(vector)·band in one block of A. Without a vector, it is the same on every line."""

    row: int
    column: int
    band: Band
    vector: Array | None


class ChangingLines:
    """The part A of a system's Jacobian that acts along one axis, prepared for factoring.

    A state holds one flat grid vector for each field. `fixed[i]` are field i's own terms, whose
    rows are zero on the nodes `held[i]` of the axis. Each of `changing` is (row, column, band,
    vector), and adds diag(vector)·band to that block; no band means the identity. The caller
    overwrites the vectors, and then calls `touch`. Each of `coupling` is (row, column, term), a
    fixed part of that block. Elimination does not pivot.
    """

    __replayable__ = True

    def __init__(
        self,
        grid: Grid,
        axis: int,
        fixed: Sequence[Sequence[Term]],
        changing: Sequence[Changing],
        held: Sequence[Iterable[int]],
        workers: int = 1,
        coupling: Sequence[tuple[int, int, Term]] = (),
    ) -> None:
        self._axis, self._size, self._version = axis, len(fixed) * grid.size, 0
        n, entries = grid.shape[axis], _entries(grid, axis, fixed, changing, held, coupling)
        pattern = pattern_of((one.band for one in entries), n)
        threads = useful_threads(workers, self._size)
        self._solver: _Tridiagonal | _General
        if len(fixed) == 1 and pattern.bands == 3:
            self._solver = _Tridiagonal(grid, axis, entries, pattern, threads)
        else:
            self._solver = _General(grid, axis, entries, len(fixed), threads)

    def touch(self) -> None:
        """Say that the changing vectors have been overwritten, as a replay of this call does."""
        foresee(self._outdate)

    def _outdate(self, steps: int) -> None:
        self._version += 1

    def factor(self, shift: float) -> Solve:
        """Return a function of (r, x) that sets x = (I − shift·A)⁻¹ r. The two may be one vector.

        It factors at its first call, and again, in place, at the first after each `touch`.
        """
        (refactor, sweep), factored = self._solver.prepare(float(shift)), -1

        def solve(rhs: Array, out: Array) -> None:
            nonlocal factored
            x = writable(out, self._size)
            rhs = readable(rhs, self._size, x)
            if factored != self._version:
                require_pivots(bool(refactor().all()), shift, self._axis)
                factored = self._version
            sweep(rhs, x)
            deliver(x, out)

        return solve


class _Tridiagonal:
    """One field with three diagonals, in the tables that constant lines use."""

    def __init__(
        self, grid: Grid, axis: int, entries: list[_Entry], pattern: Pattern, threads: int
    ) -> None:
        shape, place, self._stride = _in_memory(grid, axis)
        self._pattern, self._threads, n = pattern, threads, shape[place]
        plan = side_by_side if self._stride >= NARROWEST_ROW else gathered
        self._plan = plan(shape, place, frozenset(range(len(shape))))
        vectors = [one.vector for one in entries if one.vector is not None]
        self._memory, self._sources = _addressed(vectors)
        self._weights, number = np.zeros((n, 1 + len(vectors), 3)), 0
        for _, _, band, vector in entries:
            number += vector is not None
            for offset, weights in zip(band.offsets, band.weights, strict=True):
                self._weights[:, 0 if vector is None else number, pattern.plane(offset)] += weights

    def prepare(self, shift: float) -> tuple[Refactor, Solve]:
        """Return the functions that fill a new table, and that solve with it."""
        plan, pattern, count = self._plan, self._pattern, len(self._plan.panels)
        (sheets, n, lanes), weights = plan.table_shape, -shift * self._weights
        weights[:, 0, 1] += 1.0
        table, sound = _aligned(3 * sheets * n * lanes), np.empty(count)
        seam = (_aligned(table.size // 3 * 2), np.empty(count, np.int64)) if pattern.wraps else ()
        layout = n, lanes, plan.panels
        given = self._memory, self._sources, weights, self._stride, pattern.reaches

        def refactor() -> Array:
            share(kernels.tridiagonal, count, self._threads, *given, table, sound, *layout)
            if pattern.wraps:
                share(kernels.spikes, count, self._threads, table, *seam, sound, *layout)
            return sound

        sweep = tridiagonal_solve(plan, pattern, self._stride, self._threads, table, *seam)
        return refactor, sweep


class _General:
    """Any pattern and any number of fields, by a skyline LU with a node's fields side by side.

    For three diagonals that is the block Thomas algorithm. Without vectors all lines are alike, and
    share one panel of factors.
    """

    def __init__(
        self, grid: Grid, axis: int, entries: list[_Entry], fields: int, threads: int
    ) -> None:
        shape, place, stride = _in_memory(grid, axis)
        self._threads, n = threads, shape[place]
        vectors = [one.vector for one in entries if one.vector is not None]
        self._panels = gathered(
            shape, place, frozenset(range(len(shape)) if vectors else ())
        ).panels
        self._distinct = self._panels if vectors else self._panels[:1]
        self._places = (stride * np.arange(n)[:, None] + grid.size * np.arange(fields)).ravel()
        self._memory, sources = _addressed(vectors)
        found, starts = [np.zeros((4, 0), np.int64)], iter(sources)
        values = [np.zeros(0)]
        for row, column, band, vector in entries:
            nodes, diagonals = np.nonzero(band.weights.T)
            others = nodes + np.array(band.offsets, np.int64)[diagonals]
            reads = stride * nodes + (0 if vector is None else next(starts))
            varies = np.full(nodes.size, vector is not None)
            found.append(np.stack([fields * nodes + row, fields * others + column, reads, varies]))
            values.append(band.weights[diagonals, nodes])
        (rows, columns, reads, varies), weights = np.hstack(found), np.concatenate(values)
        self._skyline = Skyline(fields * n, rows, columns)
        slots = self._skyline.slots(rows, columns)
        self._constant = np.bincount(slots, weights * (1 - varies), self._skyline.size)
        order = np.flatnonzero(varies)
        order = order[np.argsort(rows[order], kind="stable")]
        nodes = rows // fields
        ahead = reads + (2 * PANEL - 1 if stride > 1 else PANEL * (n + nodes) - nodes)
        self._additions = np.column_stack([reads[order], slots[order], ahead[order]])
        self._weights = weights[order]

    def prepare(self, shift: float) -> tuple[Refactor, Solve]:
        """Return the functions that fill a new table, and that solve with it."""
        profile, count, constant = self._skyline, len(self._distinct), -shift * self._constant
        constant[profile.diagonal] += 1.0
        table = _aligned(count * profile.size * PANEL).reshape(count, profile.size, PANEL)
        sound, factors = np.empty(count), (profile.first, profile.base, table)
        given = self._memory, constant, self._additions, -shift * self._weights

        def refactor() -> Array:
            share(kernels.general, count, self._threads, *given, sound, *factors, self._distinct)
            return sound

        def sweep(rhs: Array, x: Array) -> None:
            lines = self._places, *factors, self._panels
            share(skyline.sweep, len(self._panels), self._threads, rhs, x, *lines)

        return refactor, sweep


def _entries(
    grid: Grid,
    axis: int,
    fixed: Sequence[Sequence[Term]],
    changing: Sequence[Changing],
    held: Sequence[Iterable[int]],
    coupling: Sequence[tuple[int, int, Term]],
) -> list[_Entry]:
    """Check all parts of A, and return them without their held rows and their empty diagonals."""
    if not 0 <= axis < grid.ndim:
        raise ValueError(f"{grid} has no axis {axis}")
    if not fixed or len(held) != len(fixed):
        raise ValueError("give the fixed terms and the held nodes of each field")
    n, entries = grid.shape[axis], []
    identity, masks = Band((0,), np.ones((1, n))), np.ones((len(fixed), n))
    for mask, nodes in zip(masks, held, strict=True):
        mask[list(nodes)] = 0.0

    def add(row: int, column: int, band: Band | None, scale: Array, vector: Array | None) -> None:
        band = band or identity
        if band.size != n:
            raise ValueError(f"a matrix of size {band.size} misfits axis {axis} of {grid}")
        weights = band.weights * (scale * masks[row])
        if (used := np.flatnonzero(weights.any(axis=1))).size:
            kept = Band(tuple(band.offsets[k] for k in used), weights[used])
            entries.append(_Entry(row, column, kept, vector))

    for field, terms in enumerate(fixed):
        for part in _fixed_parts(grid, axis, terms):
            add(field, field, *part)
    for row, column, term in coupling:
        for part in _fixed_parts(grid, axis, [term]):
            add(row, column, *part)
    for row, column, band, vector in changing:
        if not (0 <= row < len(fixed) and 0 <= column < len(fixed)):
            raise ValueError(f"{len(fixed)} fields have no block ({row}, {column})")
        if not ready(vector, grid.size):
            raise ValueError(f"a changing vector must be {grid.size} contiguous, writable floats")
        add(row, column, band, np.ones(1), vector)
    return entries


def _fixed_parts(
    grid: Grid, axis: int, terms: Sequence[Term]
) -> Iterator[tuple[Band | None, Array, Array | None]]:
    """Yield terms as a matrix, a scale for its rows, and a vector if they differ between lines."""
    varying: dict[Band | None, Array] = defaultdict(lambda: np.zeros(grid.size))
    for term in terms:
        if set(term.matrices) - {axis}:
            raise ValueError(f"{term} cannot be solved along axis {axis}")
        values = reduce(np.multiply, term.factors, np.ones((1,) * grid.ndim))
        if not np.isfinite(values).all():
            raise ValueError(f"{term} has NaN or infinity in its coefficient")
        if values.size == values.shape[axis]:
            yield term.matrices.get(axis), values.ravel(), None
        else:
            varying[term.matrices.get(axis)] += grid.flatten(values)
    for band, vector in varying.items():
        yield band, np.ones(1), vector


def _in_memory(grid: Grid, axis: int) -> tuple[tuple[int, ...], int, int]:
    """Return the grid's shape from the slowest axis on, and one axis's place and stride in it."""
    shape, place = tuple(grid.shape[i] for i in grid.layout), grid.layout.index(axis)
    return shape, place, math.prod(shape[place + 1 :])


class _Owner:
    """Presents the first of some vectors to NumPy. An array made from it keeps them all alive."""

    def __init__(self, vectors: Sequence[Array]) -> None:
        self._vectors, self.__array_interface__ = vectors, vectors[0].__array_interface__


def _addressed(vectors: Sequence[Array]) -> tuple[Array, Integers]:
    """Return an array, and the indices beyond its bounds at which a kernel finds the vectors."""
    memory = np.asarray(_Owner(vectors or [np.zeros(1)]))
    distances = [(one.ctypes.data - memory.ctypes.data) // memory.itemsize for one in vectors]
    return memory, np.array(distances, np.int64)


def _aligned(size: int) -> Array:
    """Return an empty vector that starts a cache line."""
    room = np.empty(size + LINE)
    return room[-room.ctypes.data // room.itemsize % LINE :][:size]
