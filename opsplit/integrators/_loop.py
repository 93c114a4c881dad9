"""The one stepping loop."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._advice import advise
from .._arrays import real, unmasked
from ._control import BlowUpError, Controller
from ._driver import Driver, as_driver
from ._growth import Growth, largest
from ._leaps import Leaps
from ._march import March
from ._method import Method
from ._needs import needs
from ._schedule import Schedule, checked_breakpoints, checked_max_step, graded_legs, legs
from ._split import Array
from ._stalls import Stalls
from ._tolerance import Tolerance
from ._w_method import AMFR_W2, WHOLE_W4

MAX_STEPS = 10_000_000  # More are a slip, and would look like a hang.

_INTEGER = (int, Integral)  # Asking the abstract class alone is slow.
_RTOL = 1e-5  # The default: below the error of a usual grid.
_ATOL_PER_RTOL = 1e-3  # For a state of size 1.
_FINEST, _COARSEST = 1e-11, 1e-4  # Relative errors of the iterated solves of a stage.
_LOOKS, _SHORTEST_RUN = 32, 16  # In a solve; and steps. They place a blow-up, and cost little.
_LONGEST_RUN = 2**22  # Points times steps: about 50 ms, for progress and Ctrl-C.


@dataclass(frozen=True)
class Trajectory:
    """The states `y[i]` at the times `t[i]`, and the numbers of steps kept and rejected.

    `whole_system` says whether the steps solved with the whole Jacobian, by `Whole`.
    """

    t: Array
    y: Array
    steps: int
    rejected: int = 0
    whole_system: bool = False


def integrate(
    system: Any,
    y0: ArrayLike,
    t_span: tuple[float, float],
    method: Method | None = None,
    *,
    steps: int | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    damping: int = 0,
    hook: Callable[[float, Array], object] | None = None,
    max_step: float | None = None,
    breakpoints: ArrayLike | None = None,
) -> Trajectory:
    """Integrate y′ = F(t, y) over `t_span`.

    Args:
        system: A split operator, a list of matrices or `LinearOperator`s [A₀, A₁, …, A_N], a
            `SplitODE`, or any other `System`.
        y0: The initial state, which is left as it is.
        t_span: The first and the last time.
        method: A W-method or an ADI scheme, which warns if its split stalls. The default is
            `AMFR_W2`, or for a system with constraints `WHOLE_W4`.
        steps: The number of equal steps. Times in `t_eval` and switches of the data that fall
            between them add steps.
        rtol: Without `steps`, the relative local error per step; 1e-5 unless given.
        atol: Likewise the absolute one. The default is 1e-8 times the size of the solution, or
            less for a smaller `rtol`.
        t_eval: The times to keep, increasing. The default is the last alone.
        damping: How many of the first steps to damp. Use 2 for data with a kink or a jump.
        hook: Called as `hook(t, y)` after each step. It may change y in place.
        max_step: The longest step.
        breakpoints: The times at which the data jump. Steps end there and start again with
            damping. A `Discretisation` finds its own.
    """
    driver = as_driver(system)
    if method is None:
        method = AMFR_W2 if driver.mass is None else WHOLE_W4
    y, size = _initial_state(y0)
    del y0  # A caller that built it for this call need not hold it.
    times = output_times(t_span, t_eval)
    start, end = map(float, t_span)
    schedule = driver.schedule(start, end)
    if (shape := driver.system.jacobian(start, y).shape)[0] != y.size:
        raise ValueError(f"y0 has {y.size} entries, but the operator has shape {shape}")
    if not isinstance(method, Method):
        raise ValueError(f"method must be a method object such as AMFR_W2, not {method!r}")
    if not (whole := needs(method).whole) and driver.mass is not None:
        raise ValueError(
            "constraints, and derivatives of order 3 or more, need the whole system solved; leave "
            "the method out, or give WHOLE_W4"
        )
    if not isinstance(damping, _INTEGER) or damping < 0:
        raise ValueError(f"damping must be a whole number of steps from 0, not {damping!r}")
    if (longest := checked_max_step(max_step)) * MAX_STEPS < end - start:
        raise ValueError(f"max_step = {longest:g} would take over {MAX_STEPS:,} steps; raise it")
    if jumps := checked_breakpoints(breakpoints):
        schedule = replace(schedule, jumps=[*schedule.jumps, *jumps])
    control = tolerance = None
    if steps is None:
        tolerance = _tolerance(rtol, atol, y, driver)
        control = Controller(driver, y, tolerance, longest, plain_steps=not hook)
    elif rtol is not None or atol is not None:
        raise ValueError("give either steps, or rtol and atol, but not both")
    elif not isinstance(steps, _INTEGER) or not 1 <= steps <= MAX_STEPS:
        raise ValueError(f"steps must be a whole number from 1 to {MAX_STEPS:,}, not {steps!r}")
    else:
        schedule = _for_equal_steps(driver, schedule, usual := min(longest, (end - start) / steps))
    if driver.graded and steps:
        parts = 2 ** (driver.halvings or 0)
        way = graded_legs([start, *times, end], schedule, steps * parts, longest / parts)
    else:
        way = legs([start, *times, end], schedule)
    count = steps and steps * 2 ** (driver.halvings or 0)
    if whole:
        method = _with_accuracy(method, count, rtol)
    march = March(driver, method, y, way, damping)

    only_last = times == [end]
    kept = y[None] if only_last else np.empty((len(times), y.size), y.dtype)
    rows = {} if only_last else {t: row for row, t in enumerate(times)}
    if start in rows:
        kept[0] = y
    taken, growth = 0, Growth(march, size, controlled=control is not None)
    stalls = Stalls(driver, y, end, tolerance, count or 1, schedule.jumps)
    # A user's own step may not converge as it shrinks, so the controller cannot check it.
    may_leap = whole or (driver.nonlinear and needs(method).kernels_only)
    leaps = Leaps(march, whole) if may_leap and not control else None
    run = 1 if hook else _run(y.size, steps or 0)
    for step in march.controlled(control) if control else march.fixed(usual, run):
        taken, t = taken + step.taken, step.end
        if control and taken > MAX_STEPS:
            raise BlowUpError(t, f"the steps passed the limit of {MAX_STEPS:,}")
        if leaps:
            leaps.check(step)
        growth.check(taken, step, last=t == end)
        stalls.check(taken, step, kept=t in rows)
        if hook:
            hook(t, y)
            driver.reconcile(t, y)
        if leaps:
            leaps.remember()
        if driver.watch:
            driver.watch(t, y)
        if t in rows:
            kept[rows[t]] = y
    return Trajectory(np.array(times), kept, taken, control.rejected if control else 0, whole)


def _with_accuracy(method: Any, steps: int | None, rtol: float | None) -> Method:
    """Return a method whose iterated solves err less than its steps, unless it says how much."""
    if method.w.rtol is not None:
        return method
    wanted = 1 / steps**3 if steps else _RTOL if rtol is None else float(np.min(rtol))
    tuned = copy(method)  # A subclass may have a constructor of its own.
    vars(tuned)["w"] = replace(method.w, rtol=min(max(wanted, _FINEST), _COARSEST))
    return tuned


def _run(points: int, steps: int) -> int:
    """Return how many steps may pass in compiled code before Python looks at the state."""
    return max(min(max(steps // _LOOKS, _SHORTEST_RUN), _LONGEST_RUN // points), 1)


def _tolerance(rtol: float | None, atol: ArrayLike | None, y: Array, driver: Driver) -> Tolerance:
    rtol = _RTOL if rtol is None else rtol
    share = _ATOL_PER_RTOL * (min(float(np.min(rtol)), _RTOL) or _RTOL)
    return Tolerance(rtol, atol, y, share, fields=driver.fields, hidden=driver.hidden)


def _for_equal_steps(driver: Driver, schedule: Schedule, dt: float) -> Schedule:
    """Keep the knots that nested steps need. Others stay equal, with a warning if they must."""
    if driver.halvings is not None:
        close = (pair for pair in pairwise(schedule.knots) if pair[1] - pair[0] < dt)
        return replace(schedule, knots=sorted({t for pair in close for t in pair}))
    if (when := driver.outpaces(dt)) is not None:
        advise(
            "swing",
            f"near t = {when:.6g} the data swing faster than steps of {dt:.2g} can follow; take "
            "more steps, or give rtol",
        )
    return Schedule(schedule.jumps, schedule.kinks)


def _initial_state(y0: ArrayLike) -> tuple[Array, float]:
    """Return a checked copy of the state, and about its largest entry."""
    given = y0 if type(y0) is np.ndarray else unmasked(y0, "y0")
    y = np.array(given, dtype=complex if given.dtype.kind == "c" else float)
    if y.ndim != 1 or not y.size or not math.isfinite(size := largest(y)):
        raise ValueError("y0 must be a flat vector without NaN or infinity")
    return y, size


def output_times(t_span: tuple[float, float], t_eval: ArrayLike | None) -> list[float]:
    """Return the times to keep, if they and the span make sense."""
    if len(t_span) != 2 or not -math.inf < t_span[0] <= t_span[1] < math.inf:
        raise ValueError(f"t_span must be (first, last) with first <= last, not {t_span}")
    if t_eval is None and isinstance(t_span[1], float | int):
        return [float(t_span[1])]
    times: list[float] = real(t_span[1] if t_eval is None else t_eval, "t_eval").ravel().tolist()
    inside = times and t_span[0] <= times[0] and times[-1] <= t_span[1]
    if not inside or not all(a < b for a, b in pairwise(times)):
        raise ValueError(f"t_eval must increase and lie within t_span {t_span}")
    return times
