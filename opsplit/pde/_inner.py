"""The equation on a mesh as a system of ODEs, in which Dirichlet nodes stand still."""

from copy import copy
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._tape import replayable
from ..integrators import Split, SplitODE
from ..integrators._internal import CHORD, Weighted
from ..operators import SplitOperator
from ..operators._internal import deliver, readable, writable
from ._boundaries import Free
from ._evaluate import Array
from ._mesh import Mesh
from ._nonlinear import Linearised, Pointwise
from ._pieces import Piece
from ._posedness import Part, check_inflow, check_parabolic, parts_of
from ._separated import Separated, separated
from ._splitting import Linear, linear_terms, product, split

# Of the largest coefficient. A nonlinear one carries the error of the solution, so it may be this
# far on the wrong side of zero.
_NONLINEAR_SLACK = 0.02
_NO_VECTOR = np.zeros(0)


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
        self.nonlinear = any(p.nonlinear for p in pieces)
        moving = [p for p in self._sources if p.moves]
        others = [*(p for p in pieces if p.nonlinear), *moving]
        self._pointwise = Pointwise(mesh, others, workers) if others else None
        if moving:
            self.source(self._start)  # Report data that do not fit, or are not finite.

        fixed = [p for p in self._sources if not p.moves]
        flux_moves = any(f.moves for f in mesh.fluxes) or (self._varies and bool(mesh.fluxes))
        prescribed = any(face.moves for face in mesh.fixed)
        self.steady = not (flux_moves or prescribed or self._varies or others)
        source: Any = lru_cache(3)(partial(self.source, pieces=fixed)) if flux_moves else None
        if (fixed or mesh.fluxes) and not flux_moves:
            source = self.source(self._start, fixed)
        self._separated = None
        wanted = (self._varies and mesh.problem._holds_factors) or mesh.order > 2
        if wanted and (groups := separated(mesh)):
            self._separated = Separated(mesh, groups, self._factored, source, workers)
        self._ode: Any = SplitODE(self.operator if self._varies else self._operator, source)
        self._reuses = False
        self._jacobian: Linearised | None = None
        self._slope: Array | None = None

    def reusing(self, any_factors: bool) -> "Inner":
        """Return the same system, but one that overwrites its last Jacobian and ∂F/∂t.

        That saves factoring anew, for a method that asks no more of a Jacobian than its protocol.
        If the method takes any factors, call `hold` before each step.
        """
        twin = copy(self)
        twin._reuses = True
        if any_factors and self._separated:
            twin._ode = copy(self._separated)
        return twin

    def hold(self, t: float, dt: float, most: int) -> int:
        """Prepare for up to so many steps from t, and return for how many that was possible."""
        return self._ode.hold(t, dt, most) if isinstance(self._ode, Separated) else most

    @property
    def __replayable__(self) -> object:
        kernels = self._pointwise is None or self._pointwise.replayable
        return self._reuses and kernels and replayable(self._ode)

    def linear(self, t: float) -> Linear:
        """Return the linear terms."""
        return linear_terms(self.mesh, t) if self._varies else self._first

    def operator(self, t: float) -> SplitOperator:
        """Return A."""
        if not self._varies or t == self._start:
            return self._operator
        return split(self.mesh, self._checked(self.linear(t), t), self._workers)

    def _factored(self, t: float) -> SplitOperator:
        """Return A with three-point differences, whose factors are cheap."""
        linear = self.linear(t) if t == self._start else self._checked(self.linear(t), t)
        return split(
            self.mesh.second_order() if self.mesh.order > 2 else self.mesh, linear, self._workers
        )

    def source(self, t: float, pieces: list[Piece] | None = None) -> Array:
        """Return b: the sources or some of them, and what flux data add."""
        mesh, vector = self.mesh, np.zeros(self.mesh.grid.size)
        b, scope = mesh.grid.unflatten(vector), mesh.scope(t)
        for piece in self._sources if pieces is None else pieces:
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
        ode = self._separated or self._ode
        if self._pointwise is None:
            ode.rate(t, y, out, scale, plus)
            return
        result = writable(out, self.mesh.grid.size)
        y = readable(y, result.size, result, may_be_out=False)
        ode.rate(t, y, result, scale, plus)
        self._add(t, y, result, scale)
        deliver(result, out)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        linear, last = self._ode.jacobian(t, y), self._jacobian
        if self._pointwise is None or not self.nonlinear:
            return linear
        slopes = self._pointwise.slopes(t, self._readable(y), last.slopes if last else {})
        if last is None or last.linear is not linear:
            last = Linearised(linear, self._pointwise, slopes)
        self._jacobian = last if self._reuses else None
        return last

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        y, h = self._readable(y), CHORD * dt
        slope = self._ode.time_derivative(t, y, dt)
        if self._pointwise is None or not self._pointwise.moves:
            return slope
        if fresh := slope is None:
            slope = np.empty(y.size) if self._slope is None else self._slope
            self._slope = slope if self._reuses else None
        assert slope is not None
        self._add(t, y, slope, -1 / h, fresh)
        self._add(t + h, y, slope, 1 / h)
        return slope

    def _add(self, t: float, y: Array, out: Array, scale: float, fresh: bool = False) -> None:
        assert self._pointwise
        if not self._pointwise.add(t, y, out, scale, fresh):
            self.source(t)  # If a source is not finite, this says which.

    def _readable(self, y: Array) -> Array:
        return readable(y, self.mesh.grid.size, _NO_VECTOR)

    def check_start(self, t: float, y: Array) -> None:
        """Refuse an initial state for which the nonlinear terms leave no solution."""
        if self._pointwise and self._pointwise.differentiates:
            parts = self._parts(t, y)
            check_parabolic(self.mesh, parts, t, _NONLINEAR_SLACK)
            check_inflow(self.mesh, parts, t, _NONLINEAR_SLACK)

    def check_flow(self, t: float, y: Array) -> None:
        """Refuse a state whose own flow enters through a face without data."""
        free = (isinstance(face.condition, Free) for face in self.mesh.faces)
        if self._pointwise and self._pointwise.differentiates and any(free):
            check_inflow(self.mesh, self._parts(t, y), t, _NONLINEAR_SLACK)

    def _parts(self, t: float, y: Array) -> list[Part]:
        assert self._pointwise
        parts = parts_of(self.linear(t))
        for names, slope in self._pointwise.slopes(t, self._readable(y), {}).items():
            values = self.mesh.grid.unflatten(slope)
            parts.append(Part(f"the nonlinear term in u.d({', '.join(names)})", names, [values]))
        return parts

    def _checked(self, linear: Linear, t: float) -> Linear:
        if not self.mesh.problem._known_parabolic:
            parts = parts_of(linear)
            check_parabolic(self.mesh, parts, t)
            check_inflow(self.mesh, parts, t)
        return linear
