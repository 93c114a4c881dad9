"""The equation on a mesh as a system of ODEs, in which Dirichlet nodes stand still."""

from functools import lru_cache

import numpy as np

from ..integrators import Split, SplitODE
from ..integrators._internal import CHORD, Weighted
from ..operators import SplitOperator
from ._boundaries import Free
from ._evaluate import Array
from ._mesh import Face, Mesh
from ._nonlinear import Nonlinear
from ._pieces import Piece
from ._posedness import Part, check_inflow, check_parabolic, parts_of
from ._splitting import Linear, linear_terms, product, split

# Of the largest coefficient. A nonlinear one carries the error of the solution, so it may be this
# far on the wrong side of zero.
_NONLINEAR_SLACK = 0.02


class Inner:
    """y′ = A(t)·y + b(t) + N(t, y).

    Attributes:
        steady: Whether it is linear, and nothing in the problem moves.
    """

    def __init__(self, mesh: Mesh, t_span: tuple[float, float], workers: int) -> None:
        self.mesh, self._start, self._workers = mesh, t_span[0], workers
        pieces = mesh.problem._pieces
        self._sources = [p for p in pieces if p.unknown is None and not p.nonlinear]
        self._varies = any(p.moves for p in pieces if p.unknown is not None)
        self._first = self._checked(linear_terms(mesh, self._start), self._start)
        for t in np.linspace(*t_span, 5)[1:] if self._varies else ():  # Before any work is done.
            self._checked(self.linear(t), t)
        self._operator = split(mesh, self._first, workers)
        self.nonlinear = Nonlinear(mesh) if any(p.nonlinear for p in pieces) else None

        forcing: list[Piece | Face] = [*self._sources, *mesh.fluxes]
        moves = any(one.moves for one in forcing) or (self._varies and mesh.fluxes)
        prescribed = any(face.moves for face in mesh.fixed)
        self.steady = not (moves or prescribed or self._varies or self.nonlinear)
        self._ode = SplitODE(
            self.operator if self._varies else self._operator,
            lru_cache(3)(self.source) if moves else self.source(self._start) if forcing else None,
        )

    def linear(self, t: float) -> Linear:
        """Return the linear terms."""
        return linear_terms(self.mesh, t) if self._varies else self._first

    def operator(self, t: float) -> SplitOperator:
        """Return A."""
        if not self._varies or t == self._start:
            return self._operator
        return split(self.mesh, self._checked(self.linear(t), t), self._workers)

    def source(self, t: float) -> Array:
        """Return b: the sources, and what flux data add."""
        mesh, vector = self.mesh, np.zeros(self.mesh.grid.size)
        b, scope = mesh.grid.unflatten(vector), mesh.scope(t)
        for piece in self._sources:
            b += product([scope.checked(factor, piece) for factor in piece.factors])
        for piece, factors in self.linear(t) if mesh.fluxes else ():
            assert piece.unknown is not None
            for face, values in mesh.flux_terms(piece.unknown.names, t):
                b[face.index] += product([values, *(factor[face.index] for factor in factors)])
        mesh.join(b)
        for face in mesh.fixed:
            b[face.index] = 0.0
        return vector

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        if self.nonlinear:
            plus = [*plus, (scale, self.nonlinear(t, y))]
        self._ode.rate(t, y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        linear = self._ode.jacobian(t, y)
        assert isinstance(linear, SplitOperator)
        return self.nonlinear.linearised(linear, t, y) if self.nonlinear else linear

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        slope = self._ode.time_derivative(t, y, dt)
        if self.nonlinear and self.nonlinear.moves:
            own = (self.nonlinear(t + CHORD * dt, y) - self.nonlinear(t, y)) / (CHORD * dt)
            return own if slope is None else slope + own
        return slope

    def check_start(self, t: float, y: Array) -> None:
        """Refuse an initial state for which the nonlinear terms leave no solution."""
        if self.nonlinear and self.nonlinear.differentiates:
            parts = self._parts(t, y)
            check_parabolic(self.mesh, parts, t, _NONLINEAR_SLACK)
            check_inflow(self.mesh, parts, t, _NONLINEAR_SLACK)

    def check_flow(self, t: float, y: Array) -> None:
        """Refuse a state whose own flow enters through a face without data."""
        free = (isinstance(face.condition, Free) for face in self.mesh.faces)
        if self.nonlinear and self.nonlinear.differentiates and any(free):
            check_inflow(self.mesh, self._parts(t, y), t, _NONLINEAR_SLACK)

    def _parts(self, t: float, y: Array) -> list[Part]:
        assert self.nonlinear
        parts = parts_of(self.linear(t))
        for names, slope in self.nonlinear.slopes(t, y).items():
            values = np.nan_to_num(self.mesh.grid.unflatten(slope), posinf=0, neginf=0)
            parts.append(Part(f"the nonlinear term in u.d({', '.join(names)})", names, [values]))
        return parts

    def _checked(self, linear: Linear, t: float) -> Linear:
        if not self.mesh.problem._known_parabolic:
            parts = parts_of(linear)
            check_parabolic(self.mesh, parts, t)
            check_inflow(self.mesh, parts, t)
        return linear
