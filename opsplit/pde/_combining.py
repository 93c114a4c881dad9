"""Solving a problem by the combination technique."""

import math
import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ..combination import Combined, Components, Runner, Scheme, combine
from ..combination._internal import Level, WaryFrontier, fits, grow, moved, require
from ..grids import Grid
from ..integrators import AMFR_W2, Method
from ..integrators._internal import checked_breakpoints, checked_max_step, output_times
from ._boundaries import Periodic
from ._discretise import Discretisation, bytes_for, shape_of
from ._evaluate import Array
from ._expressions import Call, Expression, Time, is_condition
from ._problem import Problem
from ._resolution import HOOK, Resolution
from ._solution import Solution
from ._solve import Stepping, solve_grid

# A step's fixed cost is that of some thousand points. Unless long runs are charged for it, a budget
# that stands for a minute buys hours of steps on tiny grids.
_MANY_STEPS, _OVERHEAD = 1024, 4000
_TRY = 6  # Levels 1 and 2 of an axis cost so many times the coarsest grid.
_TRIFLE = 1e6  # Points times steps that any budget spares, to see the data.


@dataclass(frozen=True)
class _OnGrid:
    """The description of a solve that travels to a worker. One extra level refines the steps."""

    problem: Problem
    t_span: tuple[float, float]
    method: Method
    options: dict[str, Any]
    points: Array | None = None
    degree: int = 1

    def __call__(self, level: Level) -> Array:
        time, stepping = level[len(self.problem.axes) :], Stepping(**self.options)
        arguments = self.problem, self.t_span, self.method, level[: len(self.problem.axes)]
        solution = solve_grid(*arguments, stepping, halvings=time[0] if time else None)
        if self.points is None:
            return solution._parts[0][2].ravel()
        return solution(*np.moveaxis(self.points, -1, 0), degree=self.degree)

    def _steps(self, level: Level) -> Any:
        steps = self.options.get("steps")
        return steps and steps * 2 ** sum(level[len(self.problem.axes) :])

    def shape(self, level: Level) -> tuple[int, ...]:
        return shape_of(self.problem, level[: len(self.problem.axes)])

    def cost(self, level: Level) -> float:
        steps = self._steps(level) or 100
        many = max(steps - _MANY_STEPS, 0) if len(level) > len(self.problem.axes) else 0
        return float(math.prod(self.shape(level)) * steps + _OVERHEAD * many)

    def memory(self, level: Level) -> float:
        return bytes_for(self.shape(level), np.size(self.options.get("t_eval", 0)))

    def components(self, key: str | None) -> Components:
        """Return the components, with a key if nothing in them is beyond description."""
        options = {name: np.asarray(value).tolist() for name, value in sorted(self.options.items())}
        known, method = (
            self.problem._key(),
            re.sub(r" at 0x\w+", " of the user's", repr(self.method)),
        )
        foreign = options.pop("hook", None) or "of the user's" in method
        if key is not None or not (foreign or self.problem._calls_foreign_code()):
            points = None if self.points is None else self.points.tolist()
            numerics = f"pde {self._revision()}"
            key = repr((numerics, key, known, self.t_span, method, options, points, self.degree))
        return Components(self, self.cost, self.memory, key, 0 if self.points is None else None)

    def _revision(self) -> int:
        """Return the last revision of the numerics that changed such a solve's results.

        Stored results of earlier revisions are not used. Revision 2 covers data that move, the
        control of steps, a periodic seam, sums of conditions, and halved steps beside `t_eval`.
        """
        nodes = list(self.problem._nodes())
        changed = (
            any(isinstance(node, Time) or _adds_conditions(node) for node in nodes)
            or any(isinstance(face, Periodic) for pair in self.problem._faces for face in pair)
            or self.options.get("steps") is None
            or (self.points is not None and self.options.get("t_eval") is not None)
        )
        return 2 if changed else 1


def _adds_conditions(node: Expression) -> bool:
    adds = isinstance(node, Call) and node.function is np.add
    return adds and all(isinstance(one, Call) and is_condition(one) for one in node._arguments)


def _describe(
    problem: Problem, t_span: tuple[float, float], method: Method, options: dict[str, Any]
) -> _OnGrid:
    if unknown := options.keys() - Stepping._fields:
        raise TypeError(f"unexpected arguments {sorted(unknown)}")
    checked_max_step(options.get("max_step"))  # Report bad input as such, not as a failed grid.
    checked_breakpoints(options.get("breakpoints"))
    Discretisation(problem, t_span=t_span)
    return _OnGrid(problem, t_span, method, options)


def _points(problem: Problem, at: ArrayLike) -> Array:
    points = np.array(real(at, "at"), ndmin=1)
    if points.shape[-1] != len(problem.axes):
        raise ValueError(f"a point needs one coordinate for each of {problem.names}")
    return points


def solve_sparse(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method = AMFR_W2,
    *,
    level: int,
    psi: int = 0,
    runner: Runner | None = None,
    key: str | None = None,
    **stepping: Any,
) -> Solution:
    """Solve on the sparse grid of a level, and keep the whole field.

    `psi` is the least level of any axis. `stepping` takes `steps`, `rtol`, `atol`, `t_eval`,
    `damping`, `hook`, `max_step` and `breakpoints`, as `solve` does. If the problem calls Python
    functions, a checkpoint needs a `key` that changes whenever they do.
    """
    scheme = Scheme.standard(len(problem.axes), level, psi)
    on_grid = _describe(problem, t_span, method, stepping)
    times = np.array(output_times(t_span, stepping.get("t_eval")))
    points = sum(math.prod(on_grid.shape(one)) for one in scheme.coefficients)
    require(8.0 * times.size * points, "keeping the field of every component")
    results, parts = combine(on_grid.components(key), scheme, runner).results, []
    for one, coefficient in scheme.coefficients.items():
        grid = Grid([axis.nodes(n) for axis, n in zip(problem.axes, one, strict=True)])
        parts.append((coefficient, grid, results[one].reshape(times.size, *grid.shape)))
    return Solution(problem.names, times, parts, stepping.get("steps"))


def solve_sparse_at(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method = AMFR_W2,
    *,
    at: ArrayLike,
    level: int,
    psi: int = 0,
    degree: int = 3,
    runner: Runner | None = None,
    key: str | None = None,
    **stepping: Any,
) -> Combined:
    """Do as `solve_sparse` does, but keep only the last values at one point or a list of them."""
    scheme = Scheme.standard(len(problem.axes), level, psi)
    on_grid = _describe(problem, t_span, method, stepping)
    on_grid = replace(on_grid, points=_points(problem, at), degree=degree)
    return combine(on_grid.components(key), scheme, runner)


def solve_adaptive(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method = AMFR_W2,
    *,
    at: ArrayLike,
    tolerance: float,
    steps: int = 8,
    budget: float = 1e9,
    runner: Runner | None = None,
    key: str | None = None,
    **stepping: Any,
) -> Combined:
    """Return the last values at one point or a list of them, to an absolute tolerance.

    Each axis and the number of `steps` are refined as far as they matter, and the h² error of
    each bounded axis is extrapolated away. The estimate covers space and time, but not the
    choice of domain. It is widened where the data are rough, where there is a hook, and where the
    grids do not bear out their order. `budget` is in points times steps. See `solve_sparse` for
    the rest.
    """
    on_grid = _describe(problem, t_span, method, {**stepping, "steps": steps})
    seen = Resolution.of(problem, t_span)
    on_grid = replace(on_grid, points=_points(problem, at), degree=5)
    orders = [*((2,) if axis.bounded else () for axis in problem.axes), ()]
    flaws = [max(one, HOOK) if stepping.get("hook") else one for one in seen.flaws]
    floor = _affordable(on_grid, (*seen.base, 0), budget)
    frontier = WaryFrontier(orders, flaws, floor, timed=True)
    run = grow(on_grid.components(key), frontier, tolerance, budget, runner=runner)
    pairs = zip(problem.names, floor, seen.base, strict=False)
    if blind := [name for name, have, need in pairs if have < need]:
        warnings.warn(
            f"the data have details along {', '.join(blind)} that the budget cannot resolve, so "
            "the error is unknown; raise `budget`, or cluster the axes around those details",
            stacklevel=2,
        )
        return replace(run, error=math.inf, converged=False)
    return run


def _affordable(on_grid: _OnGrid, floor: Level, budget: float) -> Level:
    """Lower the coarsest levels until the budget and the memory allow a try of every axis."""
    while any(floor) and not (
        _TRY * len(floor) * on_grid.cost(floor) <= max(budget, _TRIFLE)
        and fits(lambda level: 4 * on_grid.memory(level), floor)
    ):
        floor = moved(floor, floor.index(max(floor)), -1)
    return floor
