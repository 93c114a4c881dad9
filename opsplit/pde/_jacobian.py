"""The Jacobian of nonlinear terms and of systems, and its approximate factors.

The slopes of N go three ways. Those without a derivative form a small block at each point, which
is one more factor. Stiff ones along one axis join that axis's line solves. The rest join A₀.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial
from operator import is_
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._threads import useful_threads
from ..integrators._internal import Weighted
from ..operators import KroneckerSum, SplitOperator, Term
from ..operators._internal import combine, deliver, implicit_terms, readable, writable
from ._crossed import CrossedLines, Triplets
from ._elimination import eliminated
from ._evaluate import Array
from ._expressions import Key, Unknown
from ._fused import Fused
from ._nonlinear import SCALE, Pointwise, balanced_sum, so_far
from ._separated import Held
from ._slopes import Entry, Kept, Slopes, pointwise

Solve = Callable[[Array, Array], None]


class Coupling:
    """Where each slope of N goes, and the passes that use them.

    Attributes:
        along: The slopes that the lines of each axis hold.
        crossed: Whether fields drive each other along an axis. Their lines are then solved as one.
        refactors: Whether the lines must be factored anew for each state.
    """

    def __init__(self, terms: Pointwise, workers: int, all_implicit: bool) -> None:
        self.terms, self.workers, self.count = terms, workers, len(terms.meshes)
        self.threads = useful_threads(workers, terms.meshes.size)
        self.slopes = Slopes(terms)
        self._slopes = self.slopes.formulas
        self._block = {
            (row, terms.column(key)): (row, key) for row, key in self._slopes if pointwise(key)
        }
        stiff = {e: axis for e in self._slopes if (axis := self._axis(e, all_implicit)) is not None}
        foreign = {entry for entry in stiff if entry[0] != terms.column(entry[1])}
        self.crossed = any(
            self._has_cycle([entry for entry in foreign if stiff[entry] == axis])
            for axis in set(stiff.values())
        )
        self.along: dict[int, list[Entry]] = defaultdict(list)
        for entry, axis in stiff.items():
            if self.crossed or entry not in foreign:
                self.along[axis].append(entry)
        self._in_lines = {entry for entries in self.along.values() for entry in entries}
        self.refactors = any(self._slopes[entry]._has(Unknown) for entry in self._in_lines)
        self.replayable = not (self.refactors or self.crossed)
        self._matrices: dict[Key, Any] = {}
        self._directional: dict[int, tuple[Sequence[SplitOperator], Any]] = {}

    def _axis(self, entry: Entry, all_implicit: bool) -> int | None:
        """Return the axis of a slope that is stiff: of a flux, a face, or a system's diffusion."""
        mesh, unknown = self.terms.mesh_of(entry[1]), self.terms.unknowns[entry[1]]
        axes, diffusion = mesh.axes_of(unknown), self.count > 1 and len(unknown.names) == 2
        stiff = all_implicit or diffusion or unknown.place is not None
        return axes[0] if stiff and len(axes) == 1 and mesh.problem.axes[axes[0]].bounded else None

    def _has_cycle(self, entries: Collection[Entry]) -> bool:
        graph = np.zeros((self.count, self.count))
        for row, key in entries:
            graph[row, self.terms.column(key)] = 1
        return bool(connected_components(graph, connection="strong")[0] < self.count)

    @cached_property
    def lines(self) -> list[CrossedLines]:
        """Those of each axis, for fields that are crossed."""
        return [
            CrossedLines(self.terms.meshes, axis) for axis in range(self.terms.meshes.grid.ndim)
        ]

    def matrix(self, key: Key) -> Any:
        """Return the SciPy array that gives an unknown from its field."""
        if key not in self._matrices:
            operator = KroneckerSum(self.terms.meshes.grid, [Term(self.terms.matrices(key))])
            self._matrices[key] = operator.tosparse().tocoo()
        return self._matrices[key]

    def directional(self, operators: Sequence[SplitOperator], axis: int) -> Any:
        """Return the parts along an axis of each field's operator, as one SciPy array."""
        if axis not in self._directional or not all(
            map(is_, self._directional[axis][0], operators)
        ):
            own = [
                KroneckerSum(mesh.grid, implicit_terms(one).get(axis, ()), held=mesh.held())
                for mesh, one in zip(self.terms.meshes, operators, strict=True)
            ]
            blocks = scipy.sparse.block_diag([one.tosparse() for one in own], "coo")
            self._directional[axis] = operators, blocks
        return self._directional[axis][1]

    def _products(self, slopes: dict[Entry, Any]) -> Fused:
        rows: list[list[Any]] = [[] for _ in range(self.count)]
        for (row, key), slope in slopes.items():
            rows[row].append(slope * self.terms.unknowns[key])
        return self.terms.adding([balanced_sum(row) for row in rows])

    @cached_property
    def whole(self) -> Fused:
        """The pass that adds scale·N′·x."""
        return self._products(self._slopes)

    @cached_property
    def explicit(self) -> Fused:
        """The same for what the factors leave out."""
        factored = self._in_lines | set(self._block.values())
        left = {entry: slope for entry, slope in self._slopes.items() if entry not in factored}
        if self.count == 1:
            left |= {entry: np.maximum(self._slopes[entry], 0) for entry in self._block.values()}
        return self._products(left)

    @cached_property
    def block_solve(self) -> Fused | None:
        """The pass that solves with I − scale·(the block).

        A single field has only its decay there, so that the factor cannot vanish.
        """
        if not self._block:
            return None
        if self.count == 1:
            decay = np.minimum(self._slopes[self._block[0, 0]], 0)
            return self.terms.fuse([so_far(0) / (1 - SCALE * decay)])
        return self.terms.fuse(self._eliminated[0])

    @cached_property
    def _eliminated(self) -> tuple[list[Any], Any]:
        matrix = {place: -SCALE * self._slopes[entry] for place, entry in self._block.items()}
        matrix |= {(i, i): 1 + matrix.get((i, i), 0 * SCALE) for i in range(self.count)}
        return eliminated(matrix, [so_far(i) for i in range(self.count)])

    @cached_property
    def _determinant(self) -> Fused:
        return self.terms.fuse([self._eliminated[1]])

    def outgrows(self, t: float, y: Array, dt: float) -> bool:
        """Return whether a system's kinetics surely grow by a factor e within dt, anywhere."""
        if self.count == 1 or not self._block:
            return False
        inputs, signs = (
            self.slopes.at(t, y, {}) | {SCALE.key: dt},
            np.empty(self.terms.meshes.grid.size),
        )
        self._determinant(t, inputs, signs)
        return bool(signs.min() < 0)


class Linearised:
    """A + N′, from each field's `linear` operator and the vectors `kept` for the slopes.

    The pointwise factor reads those when it solves, so it stays valid as they change.
    """

    def __init__(self, linear: Sequence[Any], coupling: Coupling, kept: Kept) -> None:
        self.linear, self.kept, self._coupling = linear, kept, coupling
        self._terms, self._meshes = coupling.terms, coupling.terms.meshes
        self._operators = [one.earlier if isinstance(one, Held) else one for one in linear]
        axes = {axis for one in self._operators for axis in implicit_terms(one)}
        self._axes = sorted(axes | coupling.along.keys())
        self.shape, self.directions = (self._meshes.size,) * 2, len(self._axes) + 1
        self._free: Array | None = None

    def holding(self, free: Array) -> "Linearised":
        """Return one whose line solves leave the nodes alone at which a vector is zero."""
        twin = Linearised(self.linear, self._coupling, self.kept)
        twin._free = free
        return twin

    def combine(self, out: Array, terms: Weighted) -> None:
        combine(out, terms, self.shape[0], self._coupling.threads)

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._apply([one.apply for one in self.linear], self._coupling.whole, x, out, scale, plus)

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        linear = [one.apply_explicit for one in self.linear]
        self._apply(linear, self._coupling.explicit, x, out, scale, plus)

    def _apply(
        self, linear: Any, rest: Fused, x: Array, out: Array, scale: float, plus: Weighted
    ) -> None:
        result = writable(out, self.shape[0])
        x = readable(x, self.shape[0], result, may_be_out=False)
        self._meshes.each(linear, x, result, scale, plus)
        if self._coupling.slopes.formulas:
            self._terms.update(rest, 0.0, self.kept | self._terms.inputs(x), result, scale)
        deliver(result, out)

    def factor(self, shift: float) -> Solve:
        """A system's block goes first: line solves would mix its huge fast modes into the slow."""
        lines, block, size = self._line_solve(shift), self._coupling.block_solve, self.shape[0]
        if block is None:
            return lines

        def decay_last(rhs: Array, out: Array) -> None:
            lines(rhs, x := writable(out, size))
            self._terms.update(block, 0.0, self.kept, x, shift)
            deliver(x, out)

        def block_first(rhs: Array, out: Array) -> None:
            x = writable(out, size)
            self._terms.update(block, 0.0, self.kept, x, shift, readable(rhs, size, x))
            lines(x, x)
            deliver(x, out)

        return decay_last if self._coupling.count == 1 else block_first

    def _line_solve(self, shift: float) -> Solve:
        strengths = [one.strength if isinstance(one, Held) else 1.0 for one in self.linear]
        if self._coupling.crossed:
            return self._crossed_solve(max(strengths) * shift)
        solves = [
            one.factor(strength * shift) if one.directions else partial(_copy, one)
            for one, strength in zip(self._lines, strengths, strict=True)
        ]
        if len(solves) == 1:
            return solves[0]

        def solve(rhs: Array, out: Array) -> None:
            results = self._meshes.split(x := writable(out, self.shape[0]))
            given = results if rhs is x else self._meshes.split(readable(rhs, x.size, x))
            for one, *vectors in zip(solves, given, results, strict=True):
                one(*vectors)
            deliver(x, out)

        return solve

    def _term(self, entry: Entry) -> Term:
        return Term(self._terms.matrices(entry[1]), self._coupling.slopes.values(entry, self.kept))

    @cached_property
    def _lines(self) -> list[SplitOperator]:
        """Each field's directional parts, with its slopes among them."""
        found = []
        for row, (mesh, operator) in enumerate(zip(self._meshes, self._operators, strict=True)):
            more = {
                axis: own
                for axis, entries in self._coupling.along.items()
                if (own := [self._term(entry) for entry in entries if entry[0] == row])
            }
            if more or self._free is not None:
                before = implicit_terms(operator)
                axes = sorted(before.keys() | more.keys())
                parts = {axis: [*before.get(axis, ()), *more.get(axis, ())] for axis in axes}
                if self._free is not None:
                    free = self._meshes.arrays(self._free)[row]
                    for terms in parts.values():
                        terms[:] = [Term(one.matrices, *one.factors, free) for one in terms]
                workers = self._coupling.workers
                operator = SplitOperator(mesh.grid, [], parts, held=mesh.held(), workers=workers)
            found.append(operator)
        return found

    def _crossed_solve(self, shift: float) -> Solve:
        """Return the solve with the directional parts of all fields together."""
        coupling, inverses = self._coupling, []
        for axis in self._axes:
            own = coupling.directional(self._operators, axis)
            parts = [(own.data, *own.coords), *map(self._triplets, coupling.along.get(axis, ()))]
            if self._free is not None:
                parts = [(values * self._free[i], i, j) for values, i, j in parts]
            inverses.append(coupling.lines[axis].factor(parts, shift))

        def solve(rhs: Array, out: Array) -> None:
            for inverse in inverses:
                rhs = inverse(rhs)
            out[:] = rhs

        return solve

    def _triplets(self, entry: Entry) -> Triplets:
        """Return a slope times its unknown's matrix, in its place in the Jacobian."""
        grid, matrix = self._meshes.grid, self._coupling.matrix(entry[1])
        values = (
            matrix.data * grid.flatten(self._coupling.slopes.values(entry, self.kept))[matrix.row]
        )
        rows, columns = (one.astype(np.int64) for one in matrix.coords)
        return (
            values,
            rows + grid.size * entry[0],
            columns + grid.size * self._terms.column(entry[1]),
        )

    def tosparse(self) -> Any:
        own = scipy.sparse.block_diag([one.tosparse() for one in self.linear], "coo")
        parts = [(own.data, *own.coords), *map(self._triplets, self._coupling.slopes.formulas)]
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        return scipy.sparse.csr_array((values, tuple(places)), self.shape)


def _copy(operator: SplitOperator, rhs: Array, out: Array) -> None:
    if rhs is not out:
        operator.combine(out, [(1.0, rhs)])
