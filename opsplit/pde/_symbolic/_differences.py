"""Derivatives of a function that has no formula for them, by differences with a local step."""

from collections.abc import Callable
from typing import Any

import numpy as np

Rule = Callable[..., Any]

_EPSILON = np.finfo(float).eps
_BUMP, _LEAST_SIZE = 1e-7, 1e-3  # Of a value; and of the largest one, for those near zero.
_FIRST_STEP = 2.0**-9  # Of the argument. At order 4, rounding and truncation then both leave 1e-12.
_SHRINK, _ROUNDS = 8, 12  # They reach functions that vary 1e10 times faster than their argument.
_SETTLED, _NEAR = 1e-10, 1e-4  # Relative errors: a final one, and one past which steps only lose.


def forward_difference(function: Rule, place: int, *arguments: Any) -> Any:
    """Return a cheap partial derivative, good to about seven digits, for a Jacobian."""
    moved, sizes = list(arguments), np.abs(arguments[place])
    bump = _BUMP * (sizes + _LEAST_SIZE * (sizes.max() or 1.0))
    moved[place] = moved[place] + bump
    return (1.0 * function(*moved) - function(*arguments)) / bump


def centred_difference(function: Rule, place: int, *arguments: Any) -> Any:
    """Return a partial derivative to about ten digits, for one that enters the equation itself.

    Each point starts from a step in proportion to its own argument. Where that is tiny, rounding
    may swamp the result, so one from a step of ordinary size is taken if the two agree.
    """
    here = 1.0 * arguments[place]

    def moved(by: Any) -> Any:
        return 1.0 * function(*arguments[:place], here + by, *arguments[place + 1 :])

    slope, error = _shrinking(moved, here, _FIRST_STEP * np.where(here, np.abs(here), 1e-9))
    if np.any((np.abs(here) < 1) & ~(error <= _SETTLED * np.abs(slope))):
        other, its_error = _shrinking(moved, here, _FIRST_STEP)
        better = (its_error < error) & ~(np.abs(other - slope) > 4 * error)
        slope, error = np.where(better, other, slope), np.where(better, its_error, error)
    if np.isfinite(error).all():
        return slope
    at_edge = forward_difference(function, place, *arguments)  # Of the function's domain.
    return np.where(np.isfinite(error), slope, at_edge)


def _shrinking(moved: Rule, here: Any, step: Any) -> tuple[Any, Any]:
    """Return the best difference of order 4 as the step shrinks, and a bound on its error."""
    best, least, done = np.float64(np.nan), np.float64(np.inf), np.False_
    for _ in range(_ROUNDS):
        step = (here + step) - here
        pairs = [(moved(k * step), moved(-k * step)) for k in (1, 2, 4)]
        near, middle, far = (after - before for after, before in pairs)
        slope, coarser = (8 * near - middle) / (12 * step), (8 * middle - far) / (24 * step)
        rounding = 2 * _EPSILON * (np.abs(pairs[0][0]) + np.abs(here * slope)) / step
        error = np.abs(slope - coarser) + rounding
        better = ~done & (error < least)
        best, least = np.where(better, slope, best), np.where(better, error, least)
        done = done | (least <= _SETTLED * np.abs(best)) | (error <= 4 * rounding)
        done = done | (~better & (least <= _NEAR * np.abs(best)))
        if done.all():
            break
        step = step / _SHRINK
    return best, least
