"""Solving for a steady state."""

import math
from collections.abc import Sequence

import numpy as np

from ...combination import Runner
from ...combination._internal import require
from ...integrators._internal import RESTART
from .._analysis import review
from .._discrete import SemiDiscrete, bytes_for, meshes_of
from .._problem import Problem
from .._results import Solution
from .._symbolic import TIME, ZERO
from .._whole import Constraints, Newton, WholeSolver
from ._solve import advising, gathered, levels_of, shape_of, solution_of

KRYLOV_VECTORS = RESTART + 8  # With those of Newton's method and the cycle.

_RTOL = 1e-9  # Newton's last digits are cheap, so the default is far below any grid's error.


def solve_steady(
    problem: Problem,
    *,
    level: int | Sequence[int] = 0,
    rtol: float | None = None,
    workers: int | None = None,
) -> Solution:
    """Find a state at which the equation's right-hand side vanishes.

    The search starts from the initial value. Of several steady states it finds one near that,
    which need not be stable. What the equation conserves, such as a mass, keeps its initial value.

    Args:
        problem: The equation, axes, boundaries and first guess. Nothing in it may depend on t.
        level: How often to halve the intervals, of all axes or of each.
        rtol: The error allowed in each field, over its largest value; 1e-9 unless given. The
            error of the grid is no part of it.
        workers: The threads that share a large grid. The default is one per core.

    Raises:
        ValueError: If a linear problem has no steady state.
        RuntimeError: If none is found.
    """
    check_steady(problem)
    return steady_grid(problem, level, rtol, Runner(workers).threads, alone=True)


def check_steady(problem: Problem) -> None:
    """Refuse a problem that never stands still."""
    for field in problem._statement.fields:
        for formula in field._replace(initial=ZERO).formulas():
            if formula._has(TIME):
                raise ValueError(
                    f"{formula} depends on t, so there is no steady state; replace t by a number"
                )


def steady_grid(
    problem: Problem,
    level: int | Sequence[int],
    rtol: float | None,
    threads: int = 1,
    alone: bool = False,
) -> Solution:
    """Do as `solve_steady` does. Unless the grid stands `alone`, it may be very coarse."""
    if rtol is not None and not 0 < rtol < 1:
        raise ValueError(f"rtol must lie between 0 and 1, not {rtol!r}")
    shape, results = shape_of(problem, levels := levels_of(problem, level)), []
    needed = bytes_for(shape, KRYLOV_VECTORS, len(problem._form.fields))
    require(needed, f"a steady state on {shape}")
    with advising(problem, levels, rtol):
        for rows, form in problem._form.independent:
            meshes = meshes_of(form, problem.axes, levels, problem._values)
            system = SemiDiscrete(meshes, problem._values, (0.0, 0.0), threads, all_implicit=True)
            y = system.initial(0.0, Constraints(system).meet if form.constrained else None)
            with np.errstate(all="ignore"):
                y = Newton(WholeSolver(system, sweeps_first=True), rtol or _RTOL).solve(0.0, y)
            system.check_flow(0.0, y)
            review(system, 0.0, y, wiggles=alone)
            results.append((rows, meshes.shaped(y[None])))
    parts = [(1.0, meshes.own_grid(), gathered(results))]
    return solution_of(problem, np.array([math.inf]), parts, None)
