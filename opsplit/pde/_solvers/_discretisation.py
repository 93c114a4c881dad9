"""The method of lines: a problem on one grid, as a system of ODEs for other solvers."""

from collections.abc import Sequence
from typing import Any

from ..._runtime.tape import inherits
from ...integrators import Split
from ...integrators._internal import Driven, Driver, Weighted
from ...operators import SplitOperator
from .._discrete import SemiDiscrete, meshes_of
from .._problem import Problem
from .._stepping import Stepper
from .._symbolic import Array
from ._solve import levels_of


class Discretisation(Driven):
    """A problem on the grid of one level, as the `System` y′ = A·y + b(t) + N(t, y).

    Use it to hand the operator to SciPy, or to drive `integrate` yourself.

    Attributes:
        grid: The grid. Its `flatten` and `unflatten` go between arrays and state vectors. The
            state of a system holds one such vector after another, in the order of its fields. A
            third or a fourth derivative adds hidden fields at the end.
        mass: With constraints, the system is M·y′ = F, and this is the diagonal of M. Else None.
    """

    def __init__(
        self,
        problem: Problem,
        level: int | Sequence[int] = 0,
        *,
        t_span: tuple[float, float] = (0.0, 1.0),
        workers: int = 1,
    ) -> None:
        self._given = problem, levels_of(problem, level), (t_span[0], t_span[1]), workers
        self._build()

    def _build(self) -> None:
        problem, levels, self._span, workers = self._given
        meshes = meshes_of(problem._form, problem.axes, levels, problem._values)
        self._system = SemiDiscrete(meshes, problem._values, self._span, workers, problem._trusted)
        self.grid, self._stepper = meshes.own_grid(), Stepper(self._system, self._span)
        self.mass = self._system.mass

    def __getstate__(self) -> dict[str, Any]:
        return {key: x for key, x in vars(self).items() if key not in ("_system", "_stepper")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build()

    def initial(self) -> Array:
        """Return the initial state, with its Dirichlet data, lifted onto any obstacle.

        It meets any constraints.
        """
        return self._stepper.initial()

    def operator(self, t: float | None = None) -> SplitOperator:
        """Return the linear part A, at the first time unless told. Dirichlet rows are zero."""
        if len(self._system.parts) > 1:
            raise ValueError("a system is no one Kronecker operator; use jacobian(t, y)")
        return self._system.parts[0].operator(self._span[0] if t is None else t)

    def source(self, t: float) -> Array:
        """Return b: the sources, what flux data add, and the speed of Dirichlet data."""
        source, moves = self._system.source(t), self._system.meshes.moves_nodes
        return source + self._stepper.system.speed(t) if moves else source

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        self._stepper.system.rate(t, y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        return self._system.jacobian(t, y)

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, to within O(dt)."""
        return self._stepper.system.time_derivative(t, y, dt)

    def _driver(self) -> Driver:
        """Return a driver for one run. A stepper would pass over a subclass's own equation."""
        own = inherits(self, Discretisation, "rate", "jacobian", "time_derivative")
        if not own and self.mass is not None:
            raise ValueError("integrate cannot step a subclass's own equation beside constraints")
        return Stepper(self._system, self._span) if own else Driver(self)
