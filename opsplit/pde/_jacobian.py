"""The Jacobian of nonlinear terms and of systems, and its approximate factors."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from ..integrators._internal import Weighted
from ..operators import SplitOperator, Term
from ..operators._internal import combine, deliver, implicit_terms, readable, writable
from ._coupling import Coupling
from ._crossed import Triplets
from ._evaluate import Array
from ._fused import Fused
from ._separated import Held
from ._slopes import Entry, Kept

Solve = Callable[[Array, Array], None]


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
