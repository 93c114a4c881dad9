"""Finding the times at which a formula changes its branch, or a user's function jumps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._symbolic import Array
from ._samples import Samples

MOST_CHANGES = 100_000  # Each ends a step. With more, the data are better taken as noise.

_SECTIONS = np.linspace(0, 1, 17)  # One call for many times costs as much as a call for one.
_ULPS = 4  # A switch is found once it lies within so many roundings of its time.
_LEAST_JUMP = 1e-7  # Of the range of a user's function.
_MOST_SUSPECTS = 1024  # Each costs calls of a user's function. The largest jumps go first.


def changes(
    samples: Samples, branch: Callable[..., Any], times: Array, floor: float, rounds: int = 99
) -> Array | None:
    """Return the times just before and after each change of branch, or None if there are too many.

    Each interval whose ends differ is cut into sections, and so are those of them that do. That
    finds every change in a branch number that is monotone between the given times. Times under
    `floor` are resolved only as finely as it is.
    """

    def numbered(times: Array, points: Any = None) -> Array:
        return np.nan_to_num(samples.of_arguments(branch, times, points), nan=np.pi)

    seen = numbered(times)
    rows, points = np.nonzero(seen[1:] != seen[:-1])
    low, high = times[rows], times[rows + 1]
    for _ in range(rounds):
        if low.size > MOST_CHANGES:
            return None
        if _narrow(low, high, floor).all():
            break
        cuts = low[:, None] + (high - low)[:, None] * _SECTIONS
        cuts[:, -1] = high
        seen = numbered(cuts.ravel(), points.repeat(_SECTIONS.size)).reshape(cuts.shape)
        rows, columns = np.nonzero(seen[:, 1:] != seen[:, :-1])
        low, high, points = cuts[rows, columns], cuts[rows, columns + 1], points[rows]
    return np.stack([low, high], axis=1)


def near_misses(samples: Samples, times: Array) -> Array:
    """Return where two things that are compared come closest, since they may cross and part."""
    found = times[:0]
    for _ in range(3):
        at = np.union1d(times, found)
        gap = samples.of_arguments(np.subtract, at)[:, 0]
        slopes, middles = np.diff(gap) / np.diff(at), (at[1:] + at[:-1]) / 2
        i = np.flatnonzero((slopes[:-1] * gap[1:-1] < 0) & (slopes[1:] * gap[1:-1] >= 0))
        share = slopes[i] / (slopes[i] - slopes[i + 1])
        found = np.append(found, middles[i] + share * (middles[i + 1] - middles[i]))
    return found[np.isfinite(found)]


def jumps_in_values(samples: Samples, times: Array, floor: float) -> Array:
    """Return the times just before and after each jump that shows between the given ones.

    An interval is suspect if its slope is not the median of its neighbours'. Halving it leaves a
    jump whole, and makes a kink or a steep rise shrink.
    """
    values = np.nan_to_num(samples.values(times))
    widths = np.diff(times)[:, None]
    slopes = np.diff(values, axis=0) / widths
    around = sliding_window_view(np.pad(slopes, ((2, 2), (0, 0)), "reflect"), 5, axis=0)
    usual = np.sort(around, axis=-1)[..., 2]
    excess = np.abs(slopes - usual) * widths
    least = _LEAST_JUMP * np.ptp(values, axis=0).max() + 1e-13 * np.abs(values).max()
    rows = np.flatnonzero(excess.max(axis=1) > least)
    rows = rows[np.argsort(-excess[rows].max(axis=1))[:_MOST_SUSPECTS]]
    points = excess[rows].argmax(axis=1)
    low, high, trend = times[rows], times[rows + 1], usual[rows, points]
    before, after, size = values[rows, points], values[rows + 1, points], excess[rows, points]
    while not _narrow(low, high, floor).all():
        middle = (low + high) / 2
        there = np.nan_to_num(samples.values(middle, points)[:, 0])
        left = np.abs(there - before - trend * (middle - low))
        right = np.abs(after - there - trend * (high - middle))
        first = left >= right
        low, before = np.where(first, [low, before], [middle, there])
        high, after = np.where(first, [middle, there], [high, after])
        stays = np.maximum(left, right) > size / 8
        low, high, before, after, trend, size, points = (
            one[stays] for one in (low, high, before, after, trend, size, points)
        )
    return np.stack([low, high], axis=1)


def _narrow(low: Array, high: Array, floor: float) -> NDArray[np.bool_]:
    return high - low <= _ULPS * np.spacing(np.maximum(np.abs(high), floor))
