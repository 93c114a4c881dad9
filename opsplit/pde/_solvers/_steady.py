"""Solving for a steady state."""

import math
from collections.abc import Sequence

import numpy as np

from ..._advice import advise, withholding
from ...combination import Runner
from ...combination._internal import require
from ...integrators import WHOLE_W4
from ...integrators._internal import RESTART, Controller, Tolerance
from .._analysis import LOST, check_integrals, lost_share, review
from .._discrete import SemiDiscrete, bytes_for, meshes_of
from .._problem import Problem
from .._results import Solution
from .._stepping import Stepper
from .._symbolic import TIME, ZERO, Array
from .._whole import Constraints, Newton, WholeSolver
from ._solve import advising, gathered, levels_of, shape_of, solution_of

KRYLOV_VECTORS = RESTART + 8  # With those of Newton's method and the cycle.

_RTOL = 1e-9  # Newton's last digits are cheap, so the default is far below any grid's error.
_PATH, _MOST_STEPS = 1e-6, 400  # The tolerance of steps in time, and how many may be taken.
_CALM = 3  # Steps in a row that change nothing. Each takes off more of what is left.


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
                y = _steady_state(system, y, rtol or _RTOL)
            system.check_flow(0.0, y)
            review(system, 0.0, y, wiggles=alone)
            results.append((rows, meshes.shaped(y[None])))
    parts = [(1.0, meshes.own_grid(), gathered(results))]
    return solution_of(problem, np.array([math.inf]), parts, None)


def _steady_state(system: SemiDiscrete, first: Array, rtol: float) -> Array:
    """Return Newton's result from the first state, or else from where the equation takes that."""
    solver = WholeSolver(system, sweeps_first=True)
    newton, found, failure = Newton(solver, rtol), None, None
    with withholding() as warnings:
        try:
            found = newton.solve(0.0, first)
            lost = not newton.isolated and lost_share(system, 0.0, first, found) > LOST
            if not (newton.undecided or lost):
                return found
        except RuntimeError as error:
            failure = error
        earlier = len(warnings)
        try:
            solver.linearise(0.0, first)
            later = newton.solve(0.0, _relaxed(system, first, newton.first_step()), first)
        except (FloatingPointError, RuntimeError):
            del warnings[earlier:]
            if found is None:
                raise failure from None  # type: ignore[misc]
            advise(
                "undecided",
                "this steady state may be one of many side by side, and steps in time did not "
                "show which the equation reaches; compare it with solve over a long span",
            )
        else:
            # If time leads to an isolated state, it has left an unstable one, which was asked for.
            unstable = found is not None and newton.isolated
            del warnings[slice(earlier, None) if unstable else slice(earlier)]
            found = found if unstable else later
    assert found is not None
    check_integrals(system, 0.0, first, found)
    return found


def _relaxed(system: SemiDiscrete, first: Array, time_scale: float) -> Array:
    """Follow the equation in ever longer steps, until the state hardly changes."""
    t, y, stepper = 0.0, first.copy(), Stepper(system, (0.0, 0.0))
    tolerance = Tolerance(_PATH, None, y, _PATH / 10, fields=stepper.fields, hidden=stepper.hidden)
    control = Controller(stepper, y, tolerance, math.inf, first_step=_PATH * time_scale)
    control.restart(WHOLE_W4, t, y, math.inf)
    calm = 0
    for _ in range(_MOST_STEPS):
        before, start, t = y.copy(), t, control.advance(WHOLE_W4, t, y, math.inf)
        still = np.all(np.abs(y - before) <= tolerance.scales(before, y))
        if (calm := (calm + 1) * bool(still and t > time_scale and t > 2 * start)) == _CALM:
            break
    return y
