"""Solving a problem on one grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._advice import subject
from ...combination import Runner
from ...combination._internal import require, showing_progress
from ...integrators import (
    Method,
)
from ...integrators._internal import output_times
from .._discrete import Meshes, bytes_for, meshes_of
from .._problem import Problem
from .._results import Part, Solution
from .._symbolic import Array, field_name
from ._run import Run, Stepping


def solve(
    problem: Problem,
    t_span: tuple[float, float],
    method: Method | None = None,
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
        method: A W-method or an ADI scheme, which warns if its split stalls. The default is
            `AMFR_W2`, or `WHOLE_W4` where that one stalls and where there are constraints.
        level: How often to halve the intervals, of all axes or of each.
        steps: The number of equal steps, to which switches of the data add. Without it, the steps
            follow `rtol` and `atol`.
        rtol: The relative local error per step; 1e-5 unless given.
        atol: The absolute one. The default is 1e-8 times the size of the solution, or less for a
            smaller `rtol`. In a system each field has its own, and a mapping may give them.
        t_eval: The times to keep. The default is the last alone.
        damping: How many of the first steps to damp. Use 2 for data with a kink or a jump.
        hook: Called as `hook(t, values, *coordinates)` after each step. It returns new values, or
            changes them in place. The values of a system have the field as their first axis.
        workers: The threads that share a large grid. The default is one per core.
        max_step: The longest step.
        breakpoints: Times at which the data jump, beside those that opsplit finds.
        progress: Whether to show a bar once the solve has taken a second.

    Examples:
        >>> import opsplit as op
        >>> [x] = op.variables("x")
        >>> rod = op.Problem(op.u.d(x, x), {x: op.Axis.uniform(0, 1, 64)}, 1, op.Dirichlet(0))
        >>> print(f"{op.solve(rod, (0, 0.1), damping=2)(0.5):.3f}")
        0.474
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
    method: Method | None,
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
    levels, span = levels_of(problem, level), (t_span[0], t_span[-1])
    if (kept := len(output_times(t_span, stepping.t_eval))) > 1:
        shape = shape_of(problem, levels)
        require(
            bytes_for(shape, kept, len(problem._form.fields)), f"keeping {kept} times of {shape}"
        )
    together = [([*range(len(problem._statement.fields))], problem._form)]
    groups, results = together if stepping.hook else problem._form.independent, []
    steps, whole = 0, False
    with advising(problem, levels, span, type(method), stepping.steps, stepping.damping):
        for done, (rows, form) in enumerate(groups):
            meshes = meshes_of(form, problem.axes, levels, problem._values)
            own = stepping._replace(atol=_atol(stepping.atol, problem, rows, meshes))
            run = Run(problem, meshes, span, own, threads, halvings, alone, (done, len(groups)))
            path = run.path(method)
            results.append((rows, meshes.shaped(path.y)))
            steps, whole = max(steps, path.steps), whole or path.whole_system
    parts = [(1.0, meshes.own_grid(), gathered(results))]
    return solution_of(problem, path.t, parts, steps, whole)


def levels_of(problem: Problem, level: int | Sequence[int]) -> tuple[int, ...]:
    """Return one level per axis."""
    levels = tuple(level) if isinstance(level, Sequence) else (level,) * len(problem.axes)
    if len(levels) != len(problem.axes):
        raise ValueError(f"level must be one number, or one for each of {problem.names}")
    if not all(type(one) is int for one in levels):  # A kept grid would take 1.0 for 1.
        shape_of(problem, levels)
    return levels


def shape_of(problem: Problem, levels: Sequence[int]) -> tuple[int, ...]:
    """Return the shape of a grid without making it."""
    return tuple(axis.points(level) for axis, level in zip(problem.axes, levels, strict=True))


@contextmanager
def advising(problem: Problem, levels: Sequence[int], *settings: Any) -> Iterator[None]:
    """Name the solve inside, so that a loop over its values shows each warning once."""
    token = subject.set(lambda: repr((problem._form.serial, hash(problem.axes), levels, settings)))
    try:
        yield
    finally:
        subject.reset(token)


def gathered(results: Sequence[tuple[list[int], Array]]) -> Array:
    """Return the values of groups of fields, by time and field, in the order of the fields."""
    if len(results) == 1:
        return results[0][1]
    order = np.argsort([row for rows, _ in results for row in rows])
    return np.concatenate([values for _, values in results], axis=1)[:, order]


def solution_of(
    problem: Problem, t: Array, parts: Sequence[Part], steps: int | None, whole: bool = False
) -> Solution:
    """Return the solution of a problem on some grids."""
    axes = zip(problem.names, problem.axes, strict=True)
    return Solution(
        problem.names,
        t,
        parts,
        steps,
        problem.order,
        fields=problem.fields,
        unbounded=[name for name, axis in axes if not axis.bounded],
        parameters=problem.parameters,
        whole_system=whole,
    )


def _atol(atol: Any, problem: Problem, rows: list[int], meshes: Meshes) -> Any:
    """Return the absolute tolerance of some fields, and of the hidden ones that serve them."""
    names, points = problem.fields, meshes.grid.size
    if isinstance(atol, Mapping):
        if (given := {field_name(key): one for key, one in atol.items()}).keys() != set(names):
            raise ValueError(f"atol must be one number, or a mapping with one for each of {names}")
        atol = np.repeat([given[name] for name in names], points)
    if atol is None or np.size(atol) != max(len(names), 1) * points:
        return atol
    own = np.reshape(atol, (-1, points))[rows].ravel()
    return np.pad(own, (0, meshes.size - own.size), constant_values=1)
