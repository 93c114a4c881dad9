"""The part of one field's equation that is linear in that field, with its fixed sources."""

from copy import copy
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..integrators import SplitODE
from ..operators import SplitOperator
from ._evaluate import Array
from ._mesh import Mesh
from ._pieces import Piece
from ._posedness import check_inflow, check_parabolic, parts_of
from ._separated import Separated, separated
from ._splitting import Linear, linear_terms, product, split


class LinearPart:
    """y′ = A(t)·y + b(t), in which Dirichlet nodes stand still.

    Attributes:
        ode: The system, for its Jacobian and ∂F/∂t.
        rate: Its F.
        moving: The sources that move. They are no part of `ode`.
        varies: Whether A moves.
        steady: Whether nothing in it moves.
    """

    def __init__(self, mesh: Mesh, t_span: tuple[float, float], workers: int) -> None:
        self.mesh, self._start, self._workers = mesh, t_span[0], workers
        pieces = mesh.field.pieces
        self._sources = [p for p in pieces if p.unknown is None and not p.nonlinear]
        self.varies = any(p.moves for p in pieces if p.unknown is not None)
        self._first = self._checked(linear_terms(mesh, self._start), self._start)
        for t in np.linspace(*t_span, 5)[1:] if self.varies else ():  # Before any work is done.
            self._checked(self.terms(t), t)
        self._operator = split(mesh, self._first, workers)
        self.moving = [p for p in self._sources if p.moves]
        if self.moving:
            self.source(self._start)  # Report data that do not fit, or are not finite.

        fixed = [p for p in self._sources if not p.moves]
        flux_moves = any(f.moves for f in mesh.fluxes) or (self.varies and bool(mesh.fluxes))
        prescribed = any(face.moves for face in mesh.fixed)
        self.steady = not (flux_moves or prescribed or self.varies or self.moving)
        source: Any = lru_cache(3)(partial(self.source, pieces=fixed)) if flux_moves else None
        if (fixed or mesh.fluxes) and not flux_moves:
            source = self.source(self._start, fixed)
        self._separated = None
        wanted = (self.varies and mesh.problem._holds_factors) or mesh.order > 2
        if wanted and (groups := separated(mesh)):
            self._separated = Separated(mesh, groups, self._factored, source, workers)
        self.ode: Any = SplitODE(self.operator if self.varies else self._operator, source)
        self.rate = (self._separated or self.ode).rate

    def holding(self) -> "LinearPart":
        """Return the same for a method that takes any factors. Call `hold` before each step."""
        twin = copy(self)
        if self._separated:
            twin.ode = copy(self._separated)
        return twin

    def hold(self, t: float, dt: float, most: int) -> int:
        """Prepare for up to so many steps from t, and return for how many that was possible."""
        return self.ode.hold(t, dt, most) if isinstance(self.ode, Separated) else most

    def terms(self, t: float) -> Linear:
        """Return the linear terms."""
        return linear_terms(self.mesh, t) if self.varies else self._first

    def operator(self, t: float) -> SplitOperator:
        """Return A."""
        if not self.varies or t == self._start:
            return self._operator
        return split(self.mesh, self._checked(self.terms(t), t), self._workers)

    def _factored(self, t: float) -> SplitOperator:
        """Return A with three-point differences, whose factors are cheap."""
        linear = self.terms(t) if t == self._start else self._checked(self.terms(t), t)
        return split(
            self.mesh.second_order() if self.mesh.order > 2 else self.mesh, linear, self._workers
        )

    def source(self, t: float, pieces: list[Piece] | None = None) -> Array:
        """Return b: the sources or some of them, and what flux data add."""
        mesh, vector = self.mesh, np.zeros(self.mesh.grid.size)
        b, scope = mesh.grid.unflatten(vector), mesh.scope(t)
        for piece in self._sources if pieces is None else pieces:
            b += product([scope.checked(factor, piece) for factor in piece.factors])
        for piece, factors in self.terms(t) if mesh.fluxes else ():
            assert piece.unknown is not None
            for face, values in mesh.flux_terms(piece.unknown, t):
                b[face.index] += product([values, *(factor[face.index] for factor in factors)])
        mesh.join(b)
        for face in mesh.fixed:
            b[face.index] = 0.0
        return vector

    def _checked(self, linear: Linear, t: float) -> Linear:
        if not self.mesh.problem._known_parabolic:
            parts = parts_of(linear)
            check_parabolic(self.mesh, parts, t)
            check_inflow(self.mesh, parts, t)
        return linear
