"""The split operator A = A₀ + A₁ + … + A_N."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import count
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._runtime.tape import inherits
from ..grids import Grid
from ._band import Array
from ._kronecker import KroneckerSum
from ._lines import Lines, Solve
from ._stencil import combine
from ._term import Term, transposed
from ._vectors import Weighted, deliver, readable, writable


class SplitOperator(KroneckerSum):
    """An operator whose `implicit` terms act along one axis each, and can be solved by lines.

    The `explicit` terms form A₀. `implicit` maps an axis to the terms of its part, and the parts
    are numbered and solved in the order of that mapping. The object itself is the whole sum.
    """

    def __init__(
        self,
        grid: Grid,
        explicit: Iterable[Term],
        implicit: Mapping[int, Iterable[Term]],
        *,
        held: Mapping[int, Iterable[int]] | None = None,
        workers: int = 1,
    ) -> None:
        self._explicit = tuple(explicit)
        self._implicit = {axis: tuple(terms) for axis, terms in implicit.items()}
        for axis, terms in self._implicit.items():
            if not 0 <= axis < grid.ndim:
                raise ValueError(f"{grid} has no axis {axis}")
            for term in terms:
                if set(term.matrices) - {axis}:
                    raise ValueError(f"{term} cannot be solved along axis {axis}; make it explicit")
        directional = (term for terms in self._implicit.values() for term in terms)
        super().__init__(grid, [*self._explicit, *directional], held=held, workers=workers)

    @property
    def __replayable__(self) -> bool:
        return inherits(self, SplitOperator, "apply", "apply_explicit", "combine", "factor")

    @property
    def directions(self) -> int:
        """The number N of implicit parts."""
        return len(self._implicit)

    @cached_property
    def parts(self) -> tuple[KroneckerSum, ...]:
        """A₀, A₁, …, A_N."""
        return tuple(
            KroneckerSum(self.grid, terms, held=self._held, workers=self._threads)
            for terms in (self._explicit, *self._implicit.values())
        )

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        """Do as `apply` does, with A₀ alone."""
        self.parts[0].apply(x, out, scale, plus)

    def combine(self, out: Array, terms: Weighted) -> None:
        """Set `out` to Σ weight·vector in one pass."""
        combine(out, terms, self.grid.size, self._threads)

    def factor(self, shift: float) -> Solve:
        """Return the integrators' solve: (r, x) sets x = (I − shift·A_N)⁻¹ ⋯ (I − shift·A₁)⁻¹ r.

        Lines that lie inside a held face are solved like their neighbours, which keeps the factors
        small. That changes nothing where r is zero on the face, as it is for a fixed Dirichlet
        value, and for a moving one it lessens the splitting error next to the face.
        """
        solves, size = [lines.factor(shift) for lines in self._lines], self.grid.size

        def solve(rhs: Array, out: Array) -> None:
            x = writable(out, size)
            rhs = readable(rhs, size, x)
            for one in solves:
                one(rhs, x)
                rhs = x
            deliver(rhs, out)

        return solve

    def preconditioner(self, shift: float) -> LinearOperator:
        """Return (I − shift·A_N)⁻¹ ⋯ (I − shift·A₁)⁻¹, which is close to (I − shift·A)⁻¹."""
        solves = [lines.factor(shift) for lines in self._lines]
        held = np.zeros(self.grid.size)
        for axis, nodes in self._held.items():
            np.moveaxis(self.grid.unflatten(held), axis, 0)[nodes] = 1.0
        fixed = held.nonzero()[0]

        def matvec(rhs: Any) -> Any:
            if np.iscomplexobj(rhs):
                return matvec(rhs.real) + 1j * matvec(rhs.imag)
            x = np.array(rhs, dtype=float).ravel()
            values = x[fixed]
            for solve in solves:
                solve(x, x)
                x[fixed] = values
            return x

        @cache
        def adjoints() -> list[Solve]:
            return [lines.factor(shift) for lines in reversed(self._transposed_lines())]

        def rmatvec(rhs: Any) -> Any:
            if np.iscomplexobj(rhs):
                return rmatvec(rhs.real) + 1j * rmatvec(rhs.imag)
            x = np.array(rhs, dtype=float).ravel()
            for solve in adjoints():
                values, x[fixed] = x[fixed], 0.0
                solve(x, x)
                x[fixed] += values
            return x

        return LinearOperator(self.shape, matvec, rmatvec, dtype=float)

    def _transposed_lines(self) -> list[Lines]:
        parts = {}
        for axis, terms in self._implicit.items():
            mask = [self._masks[axis]] if axis in self._masks else []
            masked = (Term(term.matrices, *term.factors, *mask) for term in terms)
            parts[axis] = [one for term in masked for one in transposed(term, axis, self.grid)]
        return SplitOperator(self.grid, [], parts, workers=self._threads)._lines

    @cached_property
    def _lines(self) -> list[Lines]:
        lines, numbers = [], count(len(self._explicit))
        for axis, terms in self._implicit.items():
            own = {next(numbers): term.matrices.get(axis) for term in terms}
            lines.append(Lines(self._stored, axis, own, self._threads))
        return lines


def with_terms(
    operator: SplitOperator, grid: Grid, change: Callable[[Iterable[Term]], Iterable[Term]]
) -> SplitOperator:
    """Return the operator on another grid, with the terms of each part changed to suit it."""
    implicit = {axis: change(terms) for axis, terms in operator._implicit.items()}
    return SplitOperator(grid, change(operator._explicit), implicit, workers=operator._threads)


def refill(
    operator: SplitOperator, explicit: Sequence[Term], implicit: Mapping[int, Sequence[Term]]
) -> bool:
    """Put the numbers of new terms into an operator, and into its solves that are still in use.

    The terms must have the very matrices of the old ones, in the same order, and factors of the
    same shapes. No table moves, so tapes stay valid, and the bits are those of a new operator.
    Return False if the terms differ otherwise, if other taps merge or vanish, if a pivot vanishes,
    or if a number is not finite. The operator must then be thrown away.
    """
    parts = [tuple(explicit), *map(tuple, implicit.values())]
    before = operator._explicit, *operator._implicit.values()
    if [*implicit] != [*operator._implicit] or [*map(len, parts)] != [*map(len, before)]:
        return False
    operator._explicit, operator._implicit = parts[0], dict(zip(implicit, parts[1:], strict=True))
    built = vars(operator)
    return (
        operator._refill(sum(parts, ()))
        and all(map(Lines.refill, built.get("_lines", ())))
        and all(map(KroneckerSum._refill, built.get("parts", ()), parts))
    )


def implicit_terms(operator: SplitOperator) -> Mapping[int, tuple[Term, ...]]:
    """Return the terms of each directional part, by its axis."""
    return operator._implicit
