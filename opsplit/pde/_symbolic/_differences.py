"""Derivatives of a function that has no formula for them, by differences with a local step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._advice import advise

Rule = Callable[..., Any]

_EPSILON, _SINGLE, _HUGE = np.finfo(float).eps, float(np.finfo(np.float32).eps), 1e300
NOISE = 1e-9  # Of a function that is itself a difference.
_BUMP, _LEAST_SIZE = 1e-7, 1e-3  # Of a value; and of the largest one, for those near zero.
_FIRST_STEP = 2.0**-9  # Of the argument. At order 4, rounding and truncation then both leave 1e-12.
_RATIO = 3**0.5 + 0.1  # Of three steps. Were it whole, a wave could fit all three, and look slow.
_SHRINK, _ROUNDS = 8, 12  # They reach functions that vary 1e10 times faster than their argument.
_PEAK = 0.1  # Of the changes over a step. Smooth functions bend alike at both steps, within 1e-4.
_DOUBTFUL = 1e-4  # Of the largest derivative. A larger error gets a warning.
_SETTLED, _NEAR = 1e-10, 1e-4  # Relative errors: a final one, and one past which steps only lose.


def forward_difference(function: Rule, place: int, *arguments: Any) -> Any:
    """Return a cheap partial derivative, good to about seven digits, for a Jacobian."""
    moved, sizes = list(arguments), np.abs(arguments[place])
    bump = _BUMP * (sizes + _LEAST_SIZE * (sizes.max() or 1.0))
    moved[place] = moved[place] + bump
    return (1.0 * function(*moved) - function(*arguments)) / bump


def centred_difference(
    function: Rule, place: int, *arguments: Any, order: int = 1, noise: float = _EPSILON
) -> Any:
    """Return a first or second partial derivative that is precise enough to enter the equation.

    Each point starts from a step in proportion to its own argument. Where that is small, rounding
    may swamp the result. So steps in proportion to 1 and to the largest argument are tried too,
    and their results are taken where they agree with the first. `noise` is the relative error of
    the function's values.
    """
    here = 1.0 * arguments[place]

    def moved(by: Any) -> Any:
        return 1.0 * function(*arguments[:place], here + by, *arguments[place + 1 :])

    slope, error = _shrinking(moved, here, np.where(here, np.abs(here), 1e-9), order, noise)
    for size in 1.0, np.abs(here).max():
        if size >= 1 and np.any((np.abs(here) < size) & ~(error <= _SETTLED * np.abs(slope))):
            other, its_error = _shrinking(moved, here, size, order, noise)
            better = (its_error < error) & ~(np.abs(other - slope) > 4 * error)
            slope, error = np.where(better, other, slope), np.where(better, its_error, error)
    finite, values = np.isfinite(error), np.abs(moved(0.0)) + 0 * slope
    natural = np.max(values, where=finite, initial=0) / max(np.abs(here).max(), 1.0) ** order
    scale = np.max(np.abs(slope), where=error < _HUGE, initial=natural)
    if np.any(doubtful := finite & (error > _DOUBTFUL * scale)):
        advise(
            "differences",
            "a function that opsplit differentiates by differences is not smooth near the argument "
            f"{np.broadcast_to(here, doubtful.shape)[doubtful][0]:g}, so its derivative may be "
            "wrong there; write it as a formula, or write its derivative out",
        )
    if finite.all():
        return slope
    lower = partial(centred_difference, function, place) if order > 1 else function
    at_edge = forward_difference(lower, place, *arguments)  # Of the function's domain.
    return np.where(finite, slope, at_edge)


def _shrinking(moved: Rule, here: Any, size: Any, order: int, noise: float) -> tuple[Any, Any]:
    """Return the best extrapolated difference as the step shrinks, and a bound on its error."""
    best: Any = np.nan
    least: Any = np.inf
    done, step, centre = np.False_, _FIRST_STEP * size, moved(0.0)
    for _ in range(_ROUNDS):
        steps = ((here + _RATIO**k * step) - here for k in range(3))
        trials = [(moved(h), moved(-h), h) for h in steps]
        first = [(after - before) / (2 * h) for after, before, h in trials]
        second = [(after - 2 * centre + before) / h**2 for after, before, h in trials]
        near, middle, far = second if order > 1 else first
        slope, coarser = (a + (a - b) / (_RATIO**2 - 1) for a, b in ((near, middle), (middle, far)))
        size = np.abs(trials[0][0]) if noise == _EPSILON else np.abs(centre).max()
        single = np.all(trials[0][0] == np.float32(trials[0][0])) and np.any(trials[0][0] != centre)
        rounding = 2 * max(noise, _SINGLE * single) * (size + np.abs(here * first[0])) / step**order
        spread = np.abs(near - middle)  # Its square guards against an agreement by chance.
        error = np.abs(slope - coarser) + rounding + spread**2 / (np.abs(near) + spread + 1e-300)
        # Where the point's own value stands out from all around it, the steps pass over a peak.
        bend = np.abs(second[0] - second[1]) * step**2
        changes = np.abs(second[0]) * step**2 + np.abs(first[0]) * step
        peak = bend > _PEAK * changes + 8 * rounding * step**order
        error = np.where(peak, _HUGE, error)
        first_sound = (error <= _NEAR * np.abs(slope)) & ~(least <= _NEAR * np.abs(best))
        better = ~done & ((error < least) | first_sound)
        best, least = np.where(better, slope, best), np.where(better, error, least)
        done = done | (least <= _SETTLED * np.abs(best)) | (error <= 4 * rounding)
        done = done | (~better & (least <= _NEAR * np.abs(best)))
        if done.all():
            break
        step = step / _SHRINK
    return best, least
