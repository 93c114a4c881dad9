"""Solving a problem on one grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..combination import Runner, pulse
from ..combination._memory import require
from ..integrators import AMFR_W2, Method, integrate
from ._discretise import Discretisation, bytes_for, levels_of, shape_of
from ._evaluate import Array
from ._interior import Interior
from ._problem import Problem
from ._solution import Solution


def solve(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method = AMFR_W2,
    *,
    level: int | Sequence[int] = 0,
    steps: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    t_eval: ArrayLike | None = None,
    damping: int = 0,
    hook: Callable[..., Any] | None = None,
    workers: int | None = None,
) -> Solution:
    """Solve a problem on one full grid.

    Args:
        problem: The equation, axes, initial value and boundaries.
        t_span: The first and the last time.
        method: A W-method or an ADI scheme.
        level: How often to halve the intervals, of all axes or of each.
        steps: The number of equal steps. Without it, the steps follow `rtol` and `atol`.
        rtol: The relative local error per step; 1e-5 unless given.
        atol: The absolute one; 1e-8 unless given.
        t_eval: The times to keep. The default is the last alone.
        damping: How many of the first steps to damp. Use 2 for data with a kink or a jump.
        hook: Called as `hook(t, values, *coordinates)` after each step, for early exercise or a
            barrier. It returns new values, or changes them in place.
        workers: The threads that share a large grid. The default is one per core.
    """
    if t_eval is not None:
        shape = shape_of(problem, levels_of(problem, level))
        require(bytes_for(shape, np.size(t_eval)), f"keeping {np.size(t_eval)} times of {shape}")
    system = Discretisation(problem, level, t_span=t_span, workers=Runner(workers).threads)
    grid, (start, end) = system.grid, t_span

    def after_step(t: float, y: Array) -> None:
        if system._moving:
            system._impose(t, y)
        if hook and (new := hook(t, grid.unflatten(y), *grid.coordinates)) is not None:
            grid.unflatten(y)[...] = new
        pulse((t - start) / (end - start))

    interior = Interior.of(system, steps) if isinstance(steps, int) and not hook else None
    path = integrate(
        interior.ode if interior else system,
        np.zeros(interior.size) if interior else system.initial(),
        t_span,
        method,
        steps=steps,
        rtol=rtol,
        atol=atol,
        t_eval=t_eval,
        damping=damping,
        hook=after_step,
    )
    if hook and not np.isfinite(path.y).all():
        raise ValueError("the hook put NaN or infinity into the solution")
    states = interior.restore(path.y) if interior else path.y
    stored = states.reshape(-1, *(grid.shape[axis] for axis in grid.layout))
    values = stored.transpose(0, *(1 + grid.layout.index(axis) for axis in range(grid.ndim)))
    return Solution(problem.names, path.t, [(1.0, grid, values)], path.steps)
