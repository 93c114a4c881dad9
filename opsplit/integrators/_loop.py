"""The one stepping loop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._adi import DampedStep
from ._control import BlowUpError, Controller
from ._method import Method, Workspace
from ._split import Array
from ._system import System, as_system
from ._w_method import AMFR_W2

MAX_STEPS = 10_000_000

_DAMPED = DampedStep()
_STEPS_PER_CHECK = 8


@dataclass(frozen=True)
class Trajectory:
    """The states `y[i]` at the times `t[i]`, and the numbers of steps kept and rejected."""

    t: Array
    y: Array
    steps: int
    rejected: int = 0


def integrate(
    system: Any,
    y0: ArrayLike,
    t_span: tuple[float, float],
    method: Method = AMFR_W2,
    *,
    steps: int | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    damping: int = 0,
    hook: Callable[[float, Array], object] | None = None,
) -> Trajectory:
    """Integrate y′ = F(t, y) over `t_span`.

    Args:
        system: A split operator, a list of matrices or `LinearOperator`s [A₀, A₁, …, A_N], a
            `SplitODE`, or any other `System`.
        y0: The initial state, which is left as it is.
        t_span: The first and the last time.
        method: A W-method or an ADI scheme.
        steps: The number of equal steps. Times in `t_eval` that fall between them add steps.
        rtol: Without `steps`, the relative local error per step; 1e-5 unless given.
        atol: Likewise the absolute one; 1e-8 unless given.
        t_eval: The times to keep, increasing. The default is the last alone.
        damping: How many of the first steps to damp. Use 2 for data with a kink or a jump.
        hook: Called as `hook(t, y)` after each step. It may change y in place.
    """
    ode, y = as_system(system), _initial_state(y0)
    del y0  # A caller that built it for this call need not hold it.
    times = output_times(t_span, t_eval)
    start, end = map(float, t_span)
    if (shape := ode.jacobian(start, y).shape)[0] != y.size:
        raise ValueError(f"y0 has {y.size} entries, but the operator has shape {shape}")
    if not isinstance(method, Method):
        raise ValueError(f"method must be a method object such as AMFR_W2, not {method!r}")
    stops = sorted({start, *times, end})
    control = None
    if steps is None:
        tolerances = 1e-5 if rtol is None else rtol, np.asarray(1e-8 if atol is None else atol)
        control = Controller(ode, y, (end - start) / 128, *tolerances)
        march = _controlled(control, method, y, stops, damping)
    elif rtol is not None or atol is not None:
        raise ValueError("give either steps, or rtol and atol, but not both")
    elif not isinstance(steps, Integral) or not 1 <= steps <= MAX_STEPS:
        raise ValueError(f"steps must be a whole number from 1 to {MAX_STEPS:,}, not {steps!r}")
    else:
        march = _fixed(ode, method, y, stops, steps, damping)

    only_last = times == [end]
    kept = y[None] if only_last else np.empty((len(times), y.size), y.dtype)
    rows = {} if only_last else {t: row for row, t in enumerate(times)}
    if start in rows:
        kept[0] = y
    taken, largest = 0, 1e30 * max(1.0, _size(y))
    for taken, t in enumerate(march, 1):
        if (t == end or taken % _STEPS_PER_CHECK == 0) and not _size(y) < largest:
            raise BlowUpError(t)
        if hook:
            hook(t, y)
        if t in rows:
            kept[rows[t]] = y
    return Trajectory(np.array(times), kept, taken, control.rejected if control else 0)


def _size(y: Array) -> float:
    return float(max(abs(y.max()), abs(y.min())))


def _initial_state(y0: ArrayLike) -> Array:
    y = np.array(y0, dtype=complex if np.iscomplexobj(y0) else float)
    if y.ndim != 1 or not y.size or not math.isfinite(_size(y)):
        raise ValueError("y0 must be a flat vector without NaN or infinity")
    return y


def output_times(t_span: tuple[float, float], t_eval: ArrayLike | None) -> list[float]:
    """Return the times to keep, if they and the span make sense."""
    if len(t_span) != 2 or not -math.inf < t_span[0] <= t_span[1] < math.inf:
        raise ValueError(f"t_span must be (first, last) with first <= last, not {t_span}")
    times: list[float] = np.array(t_span[1] if t_eval is None else t_eval, float).ravel().tolist()
    inside = times and t_span[0] <= times[0] and times[-1] <= t_span[1]
    if not inside or not all(a < b for a, b in pairwise(times)):
        raise ValueError(f"t_eval must increase and lie within t_span {t_span}")
    return times


def _fixed(
    system: System, method: Method, y: Array, stops: list[float], steps: int, damping: int
) -> Iterator[float]:
    """Step from stop to stop, and yield the time after each step."""
    usual = (stops[-1] - stops[0]) / steps
    work, taken = Workspace(y, factors=2 if damping else 1), 0
    for start, stop in pairwise(stops):
        count = max(1, math.ceil((stop - start) / usual - 1e-9))
        dt = (stop - start) / count
        dt = usual if math.isclose(dt, usual, rel_tol=1e-12) else dt
        for i in range(count):
            if damping and taken == damping:
                work = Workspace(y)
            (_DAMPED if taken < damping else method).step(system, start + i * dt, y, dt, work)
            taken += 1
            yield stop if i == count - 1 else start + (i + 1) * dt


def _controlled(
    control: Controller, method: Method, y: Array, stops: list[float], damping: int
) -> Iterator[float]:
    """Do as `_fixed` does, with steps that the controller picks."""
    t, taken = stops[0], 0
    for stop in stops[1:]:
        while t < stop:
            t = control.advance(_DAMPED if taken < damping else method, t, y, stop)
            taken += 1
            if taken > MAX_STEPS:
                raise BlowUpError(t, f"the steps passed the limit of {MAX_STEPS:,}")
            yield t
