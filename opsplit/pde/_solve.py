"""Solving a problem on one grid."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ..combination import Runner, pulse
from ..combination._internal import require
from ..integrators import AMFR_W2, Method, integrate
from ..integrators._internal import output_times, watched
from ._discretise import Discretisation, bytes_for, levels_of, shape_of
from ._evaluate import Array
from ._interior import Interior
from ._posedness import warn_of_blocked_outflow
from ._problem import Problem
from ._solution import Solution

_CHECKS = 64  # In a span, of where a nonlinear flow enters.


class Stepping(NamedTuple):
    """The arguments of `solve` that every solve takes."""

    steps: int | None = None
    rtol: float | None = None
    atol: float | None = None
    t_eval: ArrayLike | None = None
    damping: int = 0
    hook: Callable[..., Any] | None = None
    max_step: float | None = None
    breakpoints: ArrayLike | None = None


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
    max_step: float | None = None,
    breakpoints: ArrayLike | None = None,
) -> Solution:
    """Solve a problem on one full grid.

    Args:
        problem: The equation, axes, initial value and boundaries.
        t_span: The first and the last time.
        method: A W-method or an ADI scheme.
        level: How often to halve the intervals, of all axes or of each.
        steps: The number of equal steps, to which switches of the data add. Without it, the steps
            follow `rtol` and `atol`.
        rtol: The relative local error per step; 1e-5 unless given.
        atol: The absolute one. The default is 1e-8 times the size of the solution, or less for a
            smaller `rtol`.
        t_eval: The times to keep. The default is the last alone.
        damping: How many of the first steps to damp. Use 2 for data with a kink or a jump.
        hook: Called as `hook(t, values, *coordinates)` after each step, for early exercise or a
            barrier. It returns new values, or changes them in place.
        workers: The threads that share a large grid. The default is one per core.
        max_step: The longest step.
        breakpoints: Times at which the data jump, beside those that opsplit finds.
    """
    stepping = Stepping(steps, rtol, atol, t_eval, damping, hook, max_step, breakpoints)
    return solve_grid(problem, t_span, method, level, stepping, threads=Runner(workers).threads)


def solve_grid(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method,
    level: int | Sequence[int],
    stepping: Stepping,
    *,
    threads: int = 1,
    halvings: int | None = None,
) -> Solution:
    """Do as `solve` does. With `halvings`, each of the equal steps is halved so often."""
    if (kept := len(output_times(t_span, stepping.t_eval))) > 1:
        shape = shape_of(problem, levels_of(problem, level))
        require(bytes_for(shape, kept), f"keeping {kept} times of {shape}")
    system = Discretisation(problem, level, t_span=t_span, workers=threads)
    grid, inner, hook = system.grid, system._inner, stepping.hook
    (start, end), checked = t_span, t_span[0]

    def after_step(t: float, y: Array) -> None:
        if hook and (new := hook(t, grid.unflatten(y), *grid.coordinates)) is not None:
            grid.unflatten(y)[...] = real(new, "the result of the hook")

    def watch(t: float, y: Array) -> None:
        nonlocal checked
        if t - checked >= (end - start) / _CHECKS or t == end:
            inner.check_flow(checked := t, y)
        pulse((t - start) / (end - start))

    steps, interior = stepping.steps, None
    if isinstance(steps, int) and not hook:
        interior = Interior.of(system, steps * 2 ** (halvings or 0))
    driver = watched(interior.ode if interior else system, watch)
    driver.halvings = halvings
    path = integrate(
        driver,
        np.zeros(interior.size) if interior else system.initial(),
        t_span,
        method,
        steps=steps,
        rtol=stepping.rtol,
        atol=stepping.atol,
        t_eval=stepping.t_eval,
        damping=stepping.damping,
        hook=hook and after_step,
        max_step=stepping.max_step,
        breakpoints=stepping.breakpoints,
    )
    if hook and not np.isfinite(path.y).all():
        raise ValueError("the hook put NaN or infinity into the solution")
    states = interior.restore(path.y) if interior else path.y
    if not problem._known_parabolic and end > start:
        warn_of_blocked_outflow(system._mesh, inner.linear(path.t[-1]), states[-1])
    stored = states.reshape(-1, *(grid.shape[axis] for axis in grid.layout))
    values = stored.transpose(0, *(1 + grid.layout.index(axis) for axis in range(grid.ndim)))
    return Solution(problem.names, path.t, [(1.0, grid, values)], path.steps, problem.order)
