"""Cutting a span into legs, inside which the data are smooth."""

import math
from bisect import bisect_left, insort
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real

# Times within this many units in the last place are one. Steps keep twice as far from a switch,
# so that no rounding puts a stage on its other side.
_SAME_TIME = 32
_SMALLEST_TIME = 1e-8  # Of the span. Nearer to zero, units in the last place are counted here.


@dataclass(frozen=True)
class Schedule:
    """What is known beforehand of how a system's data change.

    Attributes:
        jumps: Steps end at these times, and start again with damping.
        kinks: Steps end at these times too.
        knots: A step across one of these might miss a pulse or an oscillation of the data.
    """

    jumps: Sequence[float] = ()
    kinks: Sequence[float] = ()
    knots: Sequence[float] = ()


@dataclass(frozen=True)
class Leg:
    """Steps go from `start` to `stop`. Beside a switch, `stop` is a hair short of `end`.

    `longest` is the length of its steps, if that is not the usual one.
    """

    start: float
    stop: float
    end: float
    after_jump: bool
    longest: float | None = None


def checked_breakpoints(breakpoints: ArrayLike | None) -> list[float]:
    """Return a user's times as a list."""
    if breakpoints is None:
        return []
    times = real(breakpoints, "breakpoints").ravel()
    if np.isnan(times).any():
        raise ValueError("breakpoints holds NaN; list the times at which the data jump")
    return times[np.isfinite(times)].tolist()


def checked_max_step(max_step: float | None) -> float:
    """Return the longest step."""
    if max_step is not None and not max_step > 0:
        raise ValueError(f"`max_step` must be positive, not {max_step}")
    return math.inf if max_step is None else float(max_step)


def legs(outputs: Sequence[float], schedule: Schedule) -> list[Leg]:
    """Return the legs through some times, which rise or fall, and through the schedule's."""
    first, last = outputs[0], outputs[-1]
    floor = _SMALLEST_TIME * min(abs(last - first), max(abs(first), 1.0))

    def slack(*times: float) -> float:
        return _SAME_TIME * math.ulp(max(floor, *(abs(t) for t in times if math.isfinite(t))))

    def among(times: list[float], t: float) -> bool:
        if not times or not math.isfinite(t):
            return False
        i = bisect_left(times, t - slack(t))
        return i < len(times) and times[i] <= t + slack(t)

    jumps, switches = sorted(schedule.jumps), sorted([*schedule.jumps, *schedule.kinks])
    stops = sorted(set(outputs))
    for t in (*switches, *schedule.knots):
        if stops[0] < t < stops[-1] and not among(stops, t):
            insort(stops, t)
    direction, result = 1 if first <= last else -1, []
    for a, b in pairwise(stops[::direction]):
        start = a + 2 * direction * slack(a) if among(switches, a) else a
        stop = b - 2 * direction * slack(a, b) if among(switches, b) else b
        result.append(Leg(start, stop, b, among(jumps, a)))
    return result


def graded_legs(outputs: Sequence[float], schedule: Schedule, steps: int, cap: float) -> list[Leg]:
    """Return legs whose steps, so many in all, end near the times (k / steps)² of the span.

    That keeps order 2 where something moves like √t at first. The steps stay equal from one power
    of two to the next, so that they share their factors. None is longer than the cap.
    """
    start, unit = outputs[0], (outputs[-1] - outputs[0]) / steps**2
    counts = sorted({0, *(-(-steps // 2**j) for j in range(int(steps).bit_length() + 1))})
    knots = [start + unit * count**2 for count in counts[1:-1]]
    found = []
    for leg in legs(outputs, replace(schedule, knots=[*schedule.knots, *knots])):
        i = bisect_left(knots, (leg.start + leg.end) / 2)
        found.append(replace(leg, longest=min(unit * (counts[i] + counts[i + 1]), cap)))
    return found
