"""Derivatives of a function that has no formula for them, by differences with a local step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Rule = Callable[..., Any]

_EPSILON = np.finfo(float).eps
_BUMP, _LEAST_SIZE = 1e-7, 1e-3  # Of a value; and of the largest one, for those near zero.
_FIRST_STEP = 2.0**-9  # Of the argument. At order 4, rounding and truncation then both leave 1e-12.
_RATIO = 3**0.5 + 0.1  # Of three steps. Were it whole, a wave could fit all three, and look slow.
_SHRINK, _ROUNDS = 8, 12  # They reach functions that vary 1e10 times faster than their argument.
_SETTLED, _NEAR = 1e-10, 1e-4  # Relative errors: a final one, and one past which steps only lose.


def forward_difference(function: Rule, place: int, *arguments: Any) -> Any:
    """Return a cheap partial derivative, good to about seven digits, for a Jacobian."""
    moved, sizes = list(arguments), np.abs(arguments[place])
    bump = _BUMP * (sizes + _LEAST_SIZE * (sizes.max() or 1.0))
    moved[place] = moved[place] + bump
    return (1.0 * function(*moved) - function(*arguments)) / bump


def centred_difference(function: Rule, place: int, *arguments: Any, order: int = 1) -> Any:
    """Return a first or second partial derivative that is precise enough to enter the equation.

    Each point starts from a step in proportion to its own argument. Where that is small, rounding
    may swamp the result. So steps in proportion to 1 and to the largest argument are tried too,
    and their results are taken where they agree with the first.
    """
    here = 1.0 * arguments[place]

    def moved(by: Any) -> Any:
        return 1.0 * function(*arguments[:place], here + by, *arguments[place + 1 :])

    slope, error = _shrinking(moved, here, np.where(here, np.abs(here), 1e-9), order)
    for size in 1.0, np.abs(here).max():
        if size >= 1 and np.any((np.abs(here) < size) & ~(error <= _SETTLED * np.abs(slope))):
            other, its_error = _shrinking(moved, here, size, order)
            better = (its_error < error) & ~(np.abs(other - slope) > 4 * error)
            slope, error = np.where(better, other, slope), np.where(better, its_error, error)
    if np.isfinite(error).all():
        return slope
    lower = partial(centred_difference, function, place) if order > 1 else function
    at_edge = forward_difference(lower, place, *arguments)  # Of the function's domain.
    return np.where(np.isfinite(error), slope, at_edge)


def _shrinking(moved: Rule, here: Any, size: Any, order: int) -> tuple[Any, Any]:
    """Return the best extrapolated difference as the step shrinks, and a bound on its error."""
    best: Any = np.nan
    least: Any = np.inf
    done, step, centre = np.False_, _FIRST_STEP * size, moved(0.0)
    for _ in range(_ROUNDS):
        steps = ((here + _RATIO**k * step) - here for k in range(3))
        trials = [(moved(h), moved(-h), h) for h in steps]
        first = [(after - before) / (2 * h) for after, before, h in trials]
        second = ((after - 2 * centre + before) / h**2 for after, before, h in trials)
        near, middle, far = second if order > 1 else first
        slope, coarser = (a + (a - b) / (_RATIO**2 - 1) for a, b in ((near, middle), (middle, far)))
        rounding = 2 * _EPSILON * (np.abs(trials[0][0]) + np.abs(here * first[0])) / step**order
        spread = np.abs(near - middle)  # Its square guards against an agreement by chance.
        error = np.abs(slope - coarser) + rounding + spread**2 / (np.abs(near) + spread + 1e-300)
        first_sound = (error <= _NEAR * np.abs(slope)) & ~(least <= _NEAR * np.abs(best))
        better = ~done & ((error < least) | first_sound)
        best, least = np.where(better, slope, best), np.where(better, error, least)
        done = done | (least <= _SETTLED * np.abs(best)) | (error <= 4 * rounding)
        done = done | (~better & (least <= _NEAR * np.abs(best)))
        if done.all():
            break
        step = step / _SHRINK
    return best, least
