"""Solving a problem on one grid."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ..combination import Runner, report_progress
from ..combination._internal import require, showing_progress
from ..integrators import AMFR_W2, Method, StabilityWarning, integrate
from ..integrators._internal import checked_max_step, output_times, watched
from ._discretise import Discretisation, bytes_for, levels_of, shape_of
from ._evaluate import Array
from ._expressions import field_name
from ._interior import Interior
from ._meshes import Meshes
from ._problem import Problem
from ._solution import Solution
from ._storage import Part

_CHECKS = 64  # In a span, of where a nonlinear flow enters.


class Stepping(NamedTuple):
    """The arguments of `solve` that every solve takes."""

    steps: int | None = None
    rtol: float | None = None
    atol: float | Mapping[Any, float] | None = None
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
    atol: float | Mapping[Any, float] | None = None,
    t_eval: ArrayLike | None = None,
    damping: int = 0,
    hook: Callable[..., Any] | None = None,
    workers: int | None = None,
    max_step: float | None = None,
    breakpoints: ArrayLike | None = None,
    progress: bool = False,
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
            smaller `rtol`. In a system each field has its own, and a mapping may give them.
        t_eval: The times to keep. The default is the last alone.
        damping: How many of the first steps to damp. Use 2 for data with a kink or a jump.
        hook: Called as `hook(t, values, *coordinates)` after each step. It returns new values, or
            changes them in place. Those of a system have the field as their first axis.
        workers: The threads that share a large grid. The default is one per core.
        max_step: The longest step.
        breakpoints: Times at which the data jump, beside those that opsplit finds.
        progress: Whether to show a bar once the solve has taken a second.
    """
    if len(t_span) == 2 and t_span[1] == np.inf:
        raise ValueError("t_span must end at a finite time; for a steady state, use solve_steady")
    stepping = Stepping(steps, rtol, atol, t_eval, damping, hook, max_step, breakpoints)
    with showing_progress() if progress else nullcontext():
        threads = Runner(workers).threads
        return solve_grid(problem, t_span, method, level, stepping, threads=threads, alone=True)


def solve_grid(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method,
    level: int | Sequence[int],
    stepping: Stepping,
    *,
    threads: int = 1,
    halvings: int | None = None,
    alone: bool = False,
) -> Solution:
    """Do as `solve` does. With `halvings`, each of the equal steps is halved so often.

    Unless the grid stands `alone`, it may be as coarse as a combination likes.
    """
    if (kept := len(output_times(t_span, stepping.t_eval))) > 1:
        shape = shape_of(problem, levels_of(problem, level))
        require(bytes_for(shape, kept, len(problem._fields)), f"keeping {kept} times of {shape}")
    system = Discretisation(problem, level, t_span=t_span, workers=threads)
    meshes, inner, hook = system._meshes, system._inner, stepping.hook
    (start, end), checked, dt = t_span, t_span[0], 0.0

    def after_step(t: float, y: Array) -> None:
        if hook and (new := hook(t, meshes.shaped(y), *meshes.grid.coordinates)) is not None:
            meshes.shaped(y)[...] = real(new, "the result of the hook")

    def check_growth(t: float, y: Array) -> None:
        nonlocal dt
        if dt and inner.outgrows(t, y, dt):
            warnings.warn(
                f"near t = {t:.6g} the kinetics grow faster than steps of {dt:.2g} can follow; "
                "take more steps, or give rtol",
                StabilityWarning,
                stacklevel=2,
            )
            dt = 0.0

    def first_state() -> Array:
        check_growth(start, y := system.initial())
        return y

    def watch(t: float, y: Array) -> None:
        nonlocal checked
        check_growth(t, y)
        if t - checked >= (end - start) / _CHECKS or t == end:
            inner.check_flow(checked := t, y)
        report_progress((t - start) / (end - start))

    steps, interior = stepping.steps, None
    if len(meshes) > 1 and halvings is None and isinstance(steps, Integral) and steps > 0:
        dt = min((end - start) / steps, checked_max_step(stepping.max_step))
    if isinstance(steps, int) and not hook:
        interior = Interior.of(system, steps * 2 ** (halvings or 0))
    driver = watched(interior.ode if interior else system, watch)
    driver.halvings = halvings
    path = integrate(
        driver,
        np.zeros(interior.size) if interior else first_state(),
        t_span,
        method,
        steps=steps,
        rtol=stepping.rtol,
        atol=_atol(stepping.atol, meshes),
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
        inner.review(path.t[-1], states[-1], wiggles=alone)
    parts = [(1.0, meshes.grid, meshes.shaped(states))]
    return solution_of(problem, path.t, parts, path.steps)


def solution_of(problem: Problem, t: Array, parts: Sequence[Part], steps: int | None) -> Solution:
    """Return the solution of a problem on some grids."""
    axes = zip(problem.names, problem.axes, strict=True)
    unbounded = [name for name, axis in axes if not axis.bounded]
    return Solution(
        problem.names, t, parts, steps, problem.order, fields=problem.fields, unbounded=unbounded
    )


def _atol(atol: Any, meshes: Meshes) -> Any:
    if not isinstance(atol, Mapping):
        return atol
    given, names = {field_name(key): one for key, one in atol.items()}, meshes.problem.fields
    if given.keys() != set(names):
        raise ValueError(f"atol must be one number, or a mapping with one for each of {names}")
    return np.repeat([given[name] for name in names], meshes.grid.size)
