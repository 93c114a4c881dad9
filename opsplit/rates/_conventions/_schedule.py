"""Tenor dates, and those among them on which a fixed leg pays."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._checks import SAME_DATE, Array

YEAR = 365.25 / 365  # A calendar's mean year, in years of 365 days.
# In years. Leap days and holidays move a date from its round tenor by less, over 60 years.
_DRIFT = 0.05


def drift(period: float) -> float:
    """Return how far a date may lie from its round tenor, among periods of some length."""
    return min(_DRIFT, period / 4)


def rolled(start: float, end: float, period: float) -> Array:
    """Return the dates from a start to an end. What does not divide is a short first period."""
    count = max(1, round((end - start) / period))
    if abs(end - start - count * period) <= drift(period):
        return np.linspace(start, end, count + 1)
    return np.append(start, end - period * np.arange(math.floor((end - start) / period), -1, -1))


def through(dates: Iterable[float], period: float) -> Array:
    """Return tenor dates from today on that include some given ones."""
    marks = [0.0]
    for date in sorted(dates):
        if date > marks[-1] + 2 * SAME_DATE:
            marks.append(date)
    return np.concatenate([[0.0], *(rolled(*pair, period)[1:] for pair in pairwise(marks))])


def payments(dates: Array, fixed: Array) -> NDArray[np.int64] | None:
    """Return where among a swap's dates those of its fixed leg lie, or None if between them."""
    places = 1 + np.abs(dates[1:] - fixed[1:, None]).argmin(axis=1)
    near = np.abs(dates[places] - fixed[1:]).max() <= drift(np.diff(dates).max())
    return places if near and np.all(np.diff(places) > 0) else None
