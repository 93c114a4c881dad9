"""The method of lines: a problem on one grid, as a system of ODEs."""

from collections.abc import Sequence

import numpy as np

from ..combination._internal import require
from ..integrators import Split
from ..integrators._internal import Driven, Driver, Weighted
from ..operators import SplitOperator
from ._driving import DataDriver
from ._evaluate import Array
from ._inner import Inner
from ._meshes import Meshes
from ._obstacle import floors
from ._problem import Problem

_VECTORS = 8  # The state, the stages and the controller's trials.
_PER_NODE = 80.0  # Doubles for the diagonals and the factors along an axis.


def levels_of(problem: Problem, level: int | Sequence[int]) -> tuple[int, ...]:
    """Return one level per axis."""
    levels = tuple(level) if isinstance(level, Sequence) else (level,) * len(problem.axes)
    if len(levels) != len(problem.axes):
        raise ValueError(f"level must be one number, or one for each of {problem.names}")
    return levels


def shape_of(problem: Problem, levels: Sequence[int]) -> tuple[int, ...]:
    """Return the shape of a grid without making it."""
    return tuple(axis.points(level) for axis, level in zip(problem.axes, levels, strict=True))


def bytes_for(shape: Sequence[int], outputs: int = 1, fields: int = 1) -> float:
    """Return the memory of a solve: its vectors and slopes, and the tables of its longest axis."""
    vectors = _VECTORS + outputs + fields
    return 8 * fields * (vectors * float(np.prod(shape, dtype=float)) + _PER_NODE * max(shape))


def meshes_of(problem: Problem, level: int | Sequence[int]) -> Meshes:
    """Return the meshes of a level, if a solve fits in memory."""
    levels = levels_of(problem, level)
    shape = shape_of(problem, levels)
    needed = bytes_for(shape, fields=len(problem._fields))
    require(needed, f"a grid of {' × '.join(map(str, shape))} points")
    return Meshes(problem, levels)


class Discretisation(Driven):
    """A problem on the grid of one level, as the `System` y′ = A·y + b(t) + N(t, y).

    Use it to hand the operator to SciPy, or to drive `integrate` yourself.

    Attributes:
        grid: The grid. Its `flatten` and `unflatten` go between arrays and state vectors. That
            of a system holds one such vector after another, in the order of its fields.
    """

    def __init__(
        self,
        problem: Problem,
        level: int | Sequence[int] = 0,
        *,
        t_span: tuple[float, float] = (0.0, 1.0),
        workers: int = 1,
    ) -> None:
        self._meshes = meshes_of(problem, level)
        self.grid, self._span = self._meshes.grid, t_span
        self._inner = Inner(self._meshes, t_span, workers)
        self._data = DataDriver(self._inner, t_span)

    def initial(self) -> Array:
        """Return the initial state, with its Dirichlet data, and lifted onto any obstacle."""
        y = self._meshes.initial(start := self._span[0])
        if self._inner.bounded:
            np.maximum(y, floors(self._meshes, start), out=y)
        self._inner.check_start(start, y)
        return y

    def operator(self, t: float | None = None) -> SplitOperator:
        """Return the linear part A, at the first time unless told. Dirichlet rows are zero."""
        if len(self._meshes) > 1:
            raise ValueError("a system is no one Kronecker operator; use jacobian(t, y)")
        return self._inner.parts[0].operator(self._span[0] if t is None else t)

    def source(self, t: float) -> Array:
        """Return b: the sources, what flux data add, and the speed of Dirichlet data."""
        source = self._inner.source(t)
        return source + self._data.speed(t) if self._data.prescribes else source

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        self._data.rate(t, y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        return self._data.jacobian(t, y)

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, to within O(dt)."""
        return self._data.time_derivative(t, y, dt)

    def _driver(self) -> Driver:
        """Return a driver for one run. It would step past a subclass's own equation."""
        for name in ("rate", "jacobian", "time_derivative"):
            if getattr(getattr(self, name), "__func__", None) is not getattr(Discretisation, name):
                return Driver(self)
        return DataDriver(self._inner, self._span)
