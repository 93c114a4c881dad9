"""The method of lines: a problem on one grid, as a system of ODEs."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..combination._memory import require
from ..integrators import Split, SplitODE
from ..integrators._split import Weighted
from ..operators import SplitOperator
from ._evaluate import Array
from ._mesh import Face, Mesh
from ._nonlinear import Nonlinear
from ._pieces import Piece
from ._problem import Problem
from ._splitting import Linear, check_parabolic, linear_terms, product, split


def levels_of(problem: Problem, level: int | Sequence[int]) -> tuple[int, ...]:
    """Return one level per axis."""
    levels = tuple(level) if isinstance(level, Sequence) else (level,) * len(problem.axes)
    if len(levels) != len(problem.axes):
        raise ValueError(f"level must be one number, or one for each of {problem.names}")
    return levels


def shape_of(problem: Problem, levels: Sequence[int]) -> tuple[int, ...]:
    """Return the shape of a grid without making it."""
    return tuple(axis.points(level) for axis, level in zip(problem.axes, levels, strict=True))


def bytes_for(shape: Sequence[int], outputs: int = 1) -> float:
    """Return the memory of a solve: its vectors, and the tables along its longest axis."""
    return 8 * ((9 + outputs) * float(np.prod(shape, dtype=float)) + 80.0 * max(shape))


class Discretisation:
    """A problem on the grid of one level, as the `System` y′ = A·y + b(t) + N(t, y).

    Use it to hand the operator to SciPy, or to drive `integrate` yourself.

    Attributes:
        grid: The grid. Its `flatten` and `unflatten` go between arrays and state vectors.
    """

    def __init__(
        self,
        problem: Problem,
        level: int | Sequence[int] = 0,
        *,
        t_span: tuple[float, float] = (0.0, 1.0),
        workers: int = 1,
    ) -> None:
        levels = levels_of(problem, level)
        shape = shape_of(problem, levels)
        require(bytes_for(shape), f"a grid of {' × '.join(map(str, shape))} points")
        self._mesh = mesh = Mesh(problem, levels)
        self.grid, self._span, self._workers = mesh.grid, t_span, workers
        self._sources = [p for p in problem._pieces if p.unknown is None and not p.nonlinear]
        self._varies = any(p.moves for p in problem._pieces if p.unknown is not None)
        self._first = linear_terms(mesh, t_span[0])
        if not problem._known_parabolic:
            for t in np.linspace(*t_span, 5) if self._varies else t_span[:1]:
                check_parabolic(mesh, self._linear(t), t)
        self._operator = split(mesh, self._first, workers)
        self._nonlinear = Nonlinear(mesh) if any(p.nonlinear for p in problem._pieces) else None

        self._moving = any(face.moves for face in mesh.fixed)
        forcing: tuple[Piece | Face, ...] = (*self._sources, *mesh.fluxes)
        moves = self._moving or any(f.moves for f in forcing) or (self._varies and mesh.fluxes)
        self._steady = not (moves or self._varies or self._nonlinear)
        self._ode = SplitODE(
            self.operator if self._varies else self._operator,
            lru_cache(3)(self.source) if moves else self.source(t_span[0]) if forcing else None,
        )

    def initial(self) -> Array:
        """Return the initial state, with the Dirichlet data in place."""
        start = self._span[0]
        values = self._mesh.scope(start).checked(self._mesh.problem._initial, "the initial value")
        y = self.grid.flatten(values)
        self._impose(start, y)
        return y

    def operator(self, t: float | None = None) -> SplitOperator:
        """Return the linear part A, at the first time unless told. Dirichlet rows are zero."""
        if t is None or not self._varies or t == self._span[0]:
            return self._operator
        return split(self._mesh, self._linear(t), self._workers)

    def source(self, t: float) -> Array:
        """Return b: the sources, what flux data add, and the speed of Dirichlet data."""
        mesh, vector = self._mesh, np.zeros(self.grid.size)
        b, scope = self.grid.unflatten(vector), mesh.scope(t)
        for piece in self._sources:
            b += product([scope.checked(factor, piece) for factor in piece.factors])
        for piece, factors in self._linear(t) if mesh.fluxes else ():
            assert piece.unknown is not None
            for face, values in mesh.flux_terms(piece.unknown.names, t):
                b[face.index] += product([values, *(factor[face.index] for factor in factors)])
        for face in mesh.fixed:
            if face.condition._data is None:
                b[face.index] = 0.0
        for face in mesh.fixed:
            if face.condition._data is not None:
                b[face.index] = self._speed(face, t) if face.moves else 0.0
        return vector

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        if self._nonlinear:
            plus = [*plus, (scale, self._nonlinear(t, y))]
        self._ode.rate(t, y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        linear = self._ode.jacobian(t, y)
        assert isinstance(linear, SplitOperator)
        return self._nonlinear.linearised(linear, t, y) if self._nonlinear else linear

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t."""
        slope = self._ode.time_derivative(t, y, dt)
        if self._nonlinear and self._nonlinear.moves:
            h = 1e-3 * dt
            own = (self._nonlinear(t + h, y) - self._nonlinear(t, y)) / h
            return own if slope is None else slope + own
        return slope

    def _linear(self, t: float) -> Linear:
        return linear_terms(self._mesh, t) if self._varies else self._first

    def _impose(self, t: float, y: Array) -> None:
        for face in self._mesh.fixed:
            if face.condition._data is not None:
                self.grid.unflatten(y)[face.index] = self._mesh.data(face, t)

    def _speed(self, face: Face, t: float) -> Array:
        """Differentiate Dirichlet data in time, from values towards the middle of the span."""
        start, end = self._span
        h = 1e-4 * (end - start or 1.0) * (1 if 2 * t <= start + end else -1)
        g = [self._mesh.data(face, t + k * h) for k in range(4)]
        return (18 * (g[1] - g[0]) - 9 * (g[2] - g[0]) + 2 * (g[3] - g[0])) / (6 * h)
