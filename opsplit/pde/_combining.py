"""Solving a problem by the combination technique."""

import math
import re
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ..combination import Combined, Components, Runner, Scheme, combine
from ..combination._internal import Level, WaryFrontier, grow, require
from ..grids import Grid
from ..integrators import AMFR_W2, Method
from ..integrators._internal import output_times
from ._discretise import Discretisation, bytes_for, shape_of
from ._evaluate import Array
from ._problem import Problem
from ._resolution import JUMP, Resolution
from ._solution import Solution
from ._solve import Stepping, solve_grid

# A step's fixed cost is that of some thousand points. Unless long runs are charged for it, a budget
# that stands for a minute buys hours of steps on tiny grids.
_MANY_STEPS, _OVERHEAD = 1024, 4000


@dataclass(frozen=True)
class _OnGrid:
    """The description of a solve that travels to a worker. One extra level refines the steps."""

    problem: Problem
    t_span: tuple[float, float]
    method: Method
    options: dict[str, Any]
    points: Array | None = None
    degree: int = 1
    base: Level = ()

    def __call__(self, level: Level) -> Array:
        time, stepping = level[len(self.problem.axes) :], Stepping(**self.options)
        arguments = self.problem, self.t_span, self.method, self._space(level), stepping
        solution = solve_grid(*arguments, halvings=time[0] if time else None)
        if self.points is None:
            return solution._parts[0][2].ravel()
        return solution(*np.moveaxis(self.points, -1, 0), degree=self.degree)

    def _space(self, level: Level) -> Level:
        return tuple(map(sum, zip_longest(level[: len(self.problem.axes)], self.base, fillvalue=0)))

    def _steps(self, level: Level) -> Any:
        steps = self.options.get("steps")
        return steps and steps * 2 ** sum(level[len(self.problem.axes) :])

    def shape(self, level: Level) -> tuple[int, ...]:
        return shape_of(self.problem, self._space(level))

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
            key = repr(("pde 1", key, known, self.t_span, method, options, points, self.degree))
        return Components(self, self.cost, self.memory, key, 0 if self.points is None else None)


def _describe(
    problem: Problem, t_span: tuple[float, float], method: Method, options: dict[str, Any]
) -> _OnGrid:
    if unknown := options.keys() - Stepping._fields:
        raise TypeError(f"unexpected arguments {sorted(unknown)}")
    Discretisation(problem, t_span=t_span)  # Report bad input as such, not as a failed component.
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
    choice of domain. `budget` is in points times steps. See `solve_sparse` for the rest.
    """
    on_grid = _describe(problem, t_span, method, {**stepping, "steps": steps})
    seen = Resolution.of(problem, t_span)
    on_grid = replace(on_grid, points=_points(problem, at), degree=5, base=seen.base)
    orders = [*((2,) if axis.bounded else () for axis in problem.axes), ()]
    decays = [JUMP] * len(orders) if stepping.get("hook") else seen.decays
    frontier = WaryFrontier(orders, decays, timed=True)
    return grow(on_grid.components(key), frontier, tolerance, budget, runner=runner)
