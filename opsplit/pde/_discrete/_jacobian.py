"""The Jacobian of nonlinear terms and of systems, and its approximate factors."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import scipy.sparse

from ...integrators._internal import Weighted
from ...operators import KroneckerSum, SplitOperator, Term
from ...operators._internal import (
    Block,
    ChangingLines,
    combine,
    deliver,
    implicit_terms,
    readable,
    writable,
)
from .._lowering import Entry
from .._symbolic import INPUT, Array, Bundle
from ._linear import LinearPart
from ._rest import Kept, RestPart

Solve = Callable[[Array, Array], None]

# Factors serve while what has changed is under this share of them. They are made so much stronger,
# which keeps ν above its bound.
NEAR = 0.05
_WIDER = 1.05  # Fourth-order differences need ν at 1.04 times its bound, by their symbols.


class Approximated:
    """A field's A at some `time`, with the three-point factors of another time.

    AMFR keeps its order with the factors of any operator, since its refinement uses the true one.
    Factors that are to last through a change of the coefficients have a `margin`.
    """

    def __init__(self, part: LinearPart, t: float, margin: bool = False) -> None:
        self.time, self._part, self.factored = t, part, part.narrow_operator(t)
        self.strength = (1.0 if part.mesh.order == 2 else _WIDER) * (1 + NEAR * margin)
        self.shape, self.directions = self.factored.shape, self.factored.directions
        self.combine = self.factored.combine

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._part.apply(self.time, x, out, scale, plus)

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._part.operator(self.time).apply_explicit(x, out, scale, plus)

    def factor(self, shift: float) -> Solve:
        return self.factored.factor(self.strength * shift)

    def tosparse(self) -> Any:
        return self._part.operator(self.time).tosparse()


class Jacobian:
    """A + N′, from each field's `linear` operator and the vectors `kept` for N′.

    Its products and its solves read those vectors, so `update` changes them all in place. The line
    solves leave the nodes alone at which a vector `free` is zero.
    """

    def __init__(
        self, linear: Sequence[Any], rest: RestPart, kept: Kept, free: Array | None = None
    ) -> None:
        self.linear, self.kept, self._rest, self._free = linear, kept, rest, free
        self._meshes, self._form = rest.meshes, rest.linearisation
        self._fixed = [implicit_terms(getattr(one, "factored", one)) for one in linear]
        self._axes = sorted(set(self._form.along).union(*self._fixed))
        self.shape, self.directions = (self._meshes.size,) * 2, len(self._axes) + 1

    def update(self, t: float, y: Array) -> None:
        """Make it the Jacobian at another state."""
        self._rest.linearise(t, y, self.kept)
        for _, lines in vars(self).get("_lines", ()):
            if isinstance(lines, ChangingLines) and self._changes:
                lines.touch()

    def restricted(self, free: Array) -> "Jacobian":
        """Return the same Jacobian with line solves that act only where a vector is not zero."""
        return Jacobian(self.linear, self._rest, self.kept, free)

    def combine(self, out: Array, terms: Weighted) -> None:
        combine(out, terms, self.shape[0], self._rest.threads)

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._apply([one.apply for one in self.linear], self._form.product, x, out, scale, plus)

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        linear = [one.apply_explicit for one in self.linear]
        self._apply(linear, self._form.explicit, x, out, scale, plus)

    def _apply(
        self, linear: Any, rest: Bundle, x: Array, out: Array, scale: float, plus: Weighted
    ) -> None:
        result = writable(out, self.shape[0])
        x = readable(x, self.shape[0], result, may_be_out=False)
        self._meshes.each(linear, x, result, scale, plus)
        if self._form.entries:
            self._rest.update(rest, self.kept, result, scale, result, x)
        deliver(result, out)

    def factor(self, shift: float) -> Solve:
        """Return the solve with all factors of I − shift·(A + N′).

        The kinetics go first: line solves would mix their huge fast modes into the slow.
        """
        strengths = [getattr(one, "strength", 1.0) for one in self.linear]
        form, size, points = self._form, self.shape[0], self._meshes.grid.size
        solves = [(rows, lines.factor(max(strengths[rows]) * shift)) for rows, lines in self._lines]

        def solve(rhs: Array, out: Array) -> None:
            rhs = readable(rhs, size, x := writable(out, size))
            if form.kinetics is not None:
                self._rest.update(form.kinetics, self.kept, x, shift, rhs)
                rhs = x
            elif rhs is not x and (size > points or not solves):
                self.combine(x, [(1.0, rhs)])
                rhs = x
            for rows, one in solves:
                own = x[rows.start * points : rows.stop * points] if size > points else x
                one(own if rhs is x else rhs, own)
                rhs = x
            if form.decay is not None:
                self._rest.update(form.decay, self.kept, x, shift, x)
            deliver(x, out)

        return solve

    @cached_property
    def _changes(self) -> bool:
        entries = (entry for own in self._form.along.values() for entry in own)
        return any(self._form.entries[entry]._has(INPUT) for entry in entries)

    @cached_property
    def _lines(self) -> list[tuple[slice, Any]]:
        """The line solves in their order, each with the fields that it acts on."""
        if self._form.crossed:
            everything = slice(0, len(self.linear))
            return [one for axis in self._axes for one in self._along(axis, everything)]
        found, rows = [], {entry.row for own in self._form.along.values() for entry in own}
        for row, linear in enumerate(self.linear):
            if row in rows or self._free is not None:
                found += [
                    one for axis in self._axes for one in self._along(axis, slice(row, row + 1))
                ]
            elif self._fixed[row]:
                found.append((slice(row, row + 1), getattr(linear, "factored", linear)))
        return found

    def _along(self, axis: int, rows: slice) -> list[tuple[slice, Any]]:
        """Return the line solves of some fields along an axis."""
        grid, workers, numbers = self._meshes.grid, self._rest.workers, range(rows.start, rows.stop)
        fixed = {
            row: [self._where_free(term, row) for term in self._fixed[row].get(axis, ())]
            for row in numbers
        }
        changing, coupling = [], []
        for entry in (entry for entry in self._form.along.get(axis, ()) if entry.row in numbers):
            narrow = self._meshes.order > 2 and isinstance(self.linear[entry.row], Approximated)
            matrices = self._rest.stencils.matrices_of(entry.unknown, narrow)
            places = entry.row - rows.start, entry.column - rows.start
            if self._form.entries[entry]._has(INPUT):
                changing.append((*places, matrices.get(axis), self._vector(entry)))
                continue
            term = self._where_free(Term(matrices, self._rest.entry(entry, self.kept)), entry.row)
            if entry.row == entry.column:
                fixed[entry.row].append(term)
            else:
                coupling.append((*places, term))
        if changing or coupling:
            held = [self._meshes[row].held.get(axis, ()) for row in numbers]
            lines = ChangingLines(grid, axis, [*fixed.values()], changing, held, workers, coupling)
            return [(rows, lines)]
        return [
            (
                slice(row, row + 1),
                SplitOperator(
                    grid, [], {axis: terms}, held=self._meshes[row].held, workers=workers
                ),
            )
            for row, terms in fixed.items()
            if terms
        ]

    def _where_free(self, term: Term, row: int) -> Term:
        """Return a term of a field's equation that is zero where the solves must not act."""
        if self._free is None:
            return term
        return Term(term.matrices, *term.factors, self._meshes.arrays(self._free)[row])

    def _vector(self, entry: Entry) -> Array:
        """Return the vector that is kept for an entry that changes."""
        vector = self.kept[self._form.entries[entry]]
        return vector if self._free is None else vector * self._meshes.split(self._free)[entry.row]

    def blocks(self) -> list[Block]:
        """Return the Kronecker terms of A + N′. Those of A are not yet zero on Dirichlet nodes."""
        own = [(i, i, term) for i, linear in enumerate(self.linear) for term in linear.terms]
        return own + self._nonlinear_blocks()

    def _nonlinear_blocks(self) -> list[Block]:
        matrices, values = self._rest.stencils.matrices, self._rest.entry
        return [
            (entry.row, entry.column, Term(matrices[entry.unknown], values(entry, self.kept)))
            for entry in self._form.entries
        ]

    def tosparse(self) -> Any:
        rows, grid = range(len(self.linear)), self._meshes.grid
        terms: list[list[list[Term]]] = [[[] for _ in rows] for _ in rows]
        for row, column, term in self._nonlinear_blocks():
            terms[row][column].append(term)
        blocks = [[KroneckerSum(grid, own).tosparse() for own in row] for row in terms]
        linear = scipy.sparse.block_diag([one.tosparse() for one in self.linear])
        return scipy.sparse.csr_array(scipy.sparse.block_array(blocks) + linear)
