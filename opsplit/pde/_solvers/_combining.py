"""Solving a problem by the combination technique."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._advice import advise
from ..._arrays import real
from ...combination import Combined, Runner, Scheme, combine
from ...combination._internal import Level, RoughFrontier, fits, grow, moved, require
from ...grids import Grid
from ...integrators import Method
from ...integrators._internal import checked_breakpoints, checked_max_step, output_times
from .._analysis import HOOK, Resolution
from .._problem import Problem
from .._results import Solution
from .._symbolic import Array
from ._discretisation import Discretisation
from ._on_grid import OnGrid
from ._run import Stepping
from ._solve import solution_of
from ._steady import check_steady

_TRY = 6  # Levels 1 and 2 of an axis cost so many times the coarsest grid.
_TRIFLE = 1e6  # Points times steps that any budget spares, to see the data.


def _describe(
    problem: Problem, t_span: tuple[float, float], method: Method | None, options: dict[str, Any]
) -> OnGrid:
    if unknown := options.keys() - Stepping._fields:
        raise TypeError(f"unexpected arguments {sorted(unknown)}")
    if len(t_span) == 2 and t_span[1] == math.inf:
        if stepped := options.keys() - {"rtol"}:
            raise ValueError(f"a steady state has no steps, so it cannot take {sorted(stepped)}")
        check_steady(problem)
        Discretisation(problem)
        return OnGrid(problem, t_span, method, options)
    checked_max_step(options.get("max_step"))  # Report bad input as such, not as a failed grid.
    checked_breakpoints(options.get("breakpoints"))
    Discretisation(problem, t_span=t_span)
    return OnGrid(problem, t_span, method, options)


def _points(problem: Problem, at: ArrayLike) -> Array:
    points = np.array(real(at, "at"), ndmin=1)
    if points.shape[-1] != len(problem.axes):
        raise ValueError(f"a point needs one coordinate for each of {problem.names}")
    return points


def solve_sparse(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method | None = None,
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
    functions, a checkpoint needs a `key` that changes whenever they do. The span `(0, np.inf)`
    asks for the steady state, as `solve_steady` finds it.
    """
    scheme = Scheme.standard(len(problem.axes), level, psi)
    on_grid = _describe(problem, t_span, method, stepping)
    times = np.array([math.inf] if on_grid.steady else output_times(t_span, stepping.get("t_eval")))
    points = sum(map(on_grid.size, scheme.coefficients))
    lead = (times.size, len(problem.fields)) if problem.fields else (times.size,)
    require(8.0 * times.size * points, "keeping the field of every component")
    results, parts, whole = combine(on_grid.components(key), scheme, runner).results, [], False
    for one, coefficient in scheme.coefficients.items():
        grid = Grid([axis.nodes(n) for axis, n in zip(problem.axes, one, strict=True)])
        values, mark = np.split(results[one], [math.prod(lead) * grid.size])
        parts.append((coefficient, grid, values.reshape(*lead, *grid.shape)))
        whole |= bool(mark.size)
    return solution_of(problem, times, parts, stepping.get("steps"), whole)


def solve_sparse_at(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method | None = None,
    *,
    at: ArrayLike,
    level: int,
    psi: int = 0,
    degree: int | None = None,
    runner: Runner | None = None,
    key: str | None = None,
    **stepping: Any,
) -> Combined:
    """Do as `solve_sparse` does, but keep only the last values at one point or a list of them."""
    scheme = Scheme.standard(len(problem.axes), level, psi)
    on_grid = _describe(problem, t_span, method, stepping)
    degree = problem.order + 1 if degree is None else degree
    on_grid = replace(on_grid, points=_points(problem, at), degree=degree)
    return combine(on_grid.components(key), scheme, runner)


def solve_adaptive(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method | None = None,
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

    Each axis and the number of `steps` are refined as far as they matter, and the leading error of
    each bounded axis is extrapolated away. The estimate covers space and time, but not the
    choice of domain. It is widened where the data are rough, where there is a hook, and where the
    grids do not bear out their order. `budget` is in points times steps. See `solve_sparse` for
    the rest.
    """
    timed = float(t_span[-1]) != math.inf
    on_grid = _describe(
        problem, t_span, method, {**stepping, "steps": steps} if timed else stepping
    )
    seen = Resolution.of(problem._in_constants(), problem.axes, t_span if timed else (0.0, 1.0))
    # Over an obstacle, long steps on a fine grid are erratic. So the steps shrink with the gaps.
    tied = timed and problem._form.has_obstacle and any(axis.bounded for axis in problem.axes)
    on_grid = replace(on_grid, points=_points(problem, at), degree=problem.order + 3, tied=tied)
    timed &= not tied
    orders = [*((problem.order,) if axis.bounded else () for axis in problem.axes), *[()] * timed]
    flaws = [max(one, HOOK) if stepping.get("hook") else one for one in seen.flaws]
    floor = _affordable(on_grid, (*seen.base, *[0] * timed), budget)
    frontier = RoughFrontier(orders, flaws[: len(orders)], floor, timed)
    run = grow(on_grid.components(key), frontier, tolerance, budget, runner=runner)
    pairs = zip(problem.names, floor, seen.base, strict=False)
    if blind := [name for name, have, need in pairs if have < need]:
        advise(
            "resolution",
            f"the data have details along {', '.join(blind)} that the budget cannot resolve, so "
            "the error is unknown; raise `budget`, or cluster the axes around those details",
        )
        return replace(run, error=math.inf, converged=False)
    return run


def _affordable(on_grid: OnGrid, floor: Level, budget: float) -> Level:
    """Lower the coarsest levels until the budget and the memory allow a try of every axis."""
    while any(floor) and not (
        _TRY * len(floor) * on_grid.cost(floor) <= max(budget, _TRIFLE)
        and fits(lambda level: 4 * on_grid.memory(level), floor)
    ):
        floor = moved(floor, floor.index(max(floor)), -1)
    return floor
