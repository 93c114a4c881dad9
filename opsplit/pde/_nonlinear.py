"""Terms that are nonlinear in u and its derivatives, and their Jacobian."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from ..integrators import Split
from ..integrators._internal import Weighted
from ..operators import KroneckerSum, SplitOperator, Term
from ._evaluate import Array
from ._expressions import Unknown
from ._mesh import Mesh
from ._splitting import product

Names = tuple[str, ...]

_BUMP, _LEAST_SIZE = 1e-7, 1e-3  # Of a value; and of the largest one, for those near zero.


class Nonlinear:
    """The sum N(t, u) of a problem's nonlinear terms, zero on Dirichlet faces."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._pieces = [piece for piece in mesh.problem._pieces if piece.nonlinear]
        self.moves = any(p.moves for p in self._pieces) or any(f.moves for f in mesh.fluxes)
        self._derivatives: dict[Names, KroneckerSum] = {}
        for piece in self._pieces:
            for node in (node for factor in piece.factors for node in factor._nodes):
                if isinstance(node, Unknown):
                    if node.upwind:
                        raise ValueError(f"{piece} is nonlinear, so it cannot be upwind")
                    term = Term(mesh.matrices(node.names))
                    self._derivatives[node.names] = KroneckerSum(mesh.grid, [term])
        self.differentiates = any(self._derivatives)

    def __call__(self, t: float, y: Array) -> Array:
        return self._sum(t, self._arguments(t, y))

    def linearised(self, linear: SplitOperator, t: float, y: Array) -> Split:
        """Return the Jacobian of `linear`·u + N."""
        slopes = self.slopes(t, y)
        decay = np.minimum(slopes.get((), 0.0), 0.0)
        return _Linearised(linear, [(slopes[n], d) for n, d in self._derivatives.items()], decay)

    def slopes(self, t: float, y: Array) -> dict[Names, Array]:
        """Return how N changes with u and with each derivative, point by point."""
        arguments, slopes = self._arguments(t, y), {}
        here = self._sum(t, arguments)
        for names, values in arguments.items():
            least = _LEAST_SIZE * np.abs(values).max() or self._typical(names, y)
            bump = _BUMP * (np.abs(values) + least)
            change = self._sum(t, {**arguments, names: values + bump}) - here
            slopes[names] = change / self._mesh.grid.flatten(bump)
        return slopes

    def _typical(self, names: Names, y: Array) -> float:
        """Return a size for a derivative that is zero everywhere."""
        nodes, axes = self._mesh.grid.nodes, map(self._mesh.problem.names.index, names)
        return float((np.abs(y).max() or 1.0) / math.prod(np.ptp(nodes[i]) or 1.0 for i in axes))

    def _arguments(self, t: float, y: Array) -> dict[Names, Array]:
        arguments = {}
        for names, derivative in self._derivatives.items():
            arguments[names] = self._mesh.grid.unflatten(derivative @ y if names else y)
            for face, values in self._mesh.flux_terms(names, t):
                arguments[names][face.index] += values
        return arguments

    def _sum(self, t: float, arguments: dict[Names, Array]) -> Array:
        scope, grid = self._mesh.scope(t, arguments), self._mesh.grid
        total = grid.flatten(
            sum(product([scope.unchecked(f) for f in piece.factors]) for piece in self._pieces)
        )
        self._mesh.join(grid.unflatten(total))
        for face in self._mesh.fixed:
            grid.unflatten(total)[face.index] = 0.0
        return total


@dataclass(frozen=True)
class _Linearised:
    """A + Σ diag(slope)·D. Pointwise decay is one more factor; the rest joins A₀."""

    linear: SplitOperator
    terms: list[tuple[Array, KroneckerSum]]
    decay: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.linear.shape

    @property
    def directions(self) -> int:
        return self.linear.directions + 1

    def _extra(self, x: Array) -> Array:
        return np.asarray(sum(slope * (derivative @ x) for slope, derivative in self.terms))

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self.linear.apply(x, out, scale, [*plus, (scale, self._extra(x))])

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self.linear.apply_explicit(x, out, scale, [*plus, (scale, self._extra(x) - self.decay * x)])

    def combine(self, out: Array, terms: Weighted) -> None:
        self.linear.combine(out, terms)

    def factor(self, shift: float) -> Callable[[Array, Array], None]:
        lines, pivots = self.linear.factor(shift), 1 - shift * self.decay

        def solve(rhs: Array, x: Array) -> None:
            lines(rhs, x)
            x /= pivots

        return solve

    def tosparse(self) -> Any:
        extra = (scipy.sparse.diags_array(slope) @ d.tosparse() for slope, d in self.terms)
        return sum(extra, self.linear.tosparse())
