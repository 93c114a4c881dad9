"""Cutting a span into stretches on which a smooth formula hides no pulse and no oscillation."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._symbolic import Array
from ._samples import Samples

# How far a formula may be from a cubic, as a share of its range: on a stretch that a controller may
# cross in one step, and on one that an equal step may cross without a warning.
_HIDDEN, _GROSS = 3e-3, 0.15
_DEPTH = 40
_MOST_VALUES, _MOST_CALLS = 200_000, 1024  # Stretches times points; stretches of a user's function.
_NODES = (1 - np.cos(np.pi * (np.arange(7) + 0.5) / 7)) / 2
_POWERS = np.vander(_NODES, 4)
_FIT = np.linalg.pinv(_POWERS)


class Oscillations(NamedTuple):
    """Where the stretches meet, and the middle and the length of the shortest gross misfit."""

    knots: Array
    when: float = 0.0
    within: float = math.inf


def oscillations(samples: Samples, times: Array, switches: Array) -> Oscillations:
    """Halve the stretches between switches until a cubic fits the formula at all given times."""
    edges, values = np.union1d(times[[0, -1]], switches), samples.values(times)
    highest, lowest = np.fmax.reduce(values), np.fmin.reduce(values)  # They pass over NaN.
    size = float(_largest(highest - lowest))
    knots, when, within = [times[:0]], 0.0, math.inf
    if not size > 1e-12 * max(_largest(highest), _largest(lowest)):
        return Oscillations(times[:0])
    hair = 256 * np.spacing(np.abs(edges).max())
    clear = switches.searchsorted(times - hair) == switches.searchsorted(times + hair, "right")
    times, values = times[clear], values[clear]
    low, width = edges[:-1], np.diff(edges)
    most = _MOST_CALLS if samples.foreign else _MOST_VALUES // samples.points
    for _ in range(_DEPTH):
        low, width = low[width > 64 * hair], width[width > 64 * hair]
        if not 0 < low.size <= most:
            break
        misfit = _misfit(samples, low, width, times, values)
        gross, hidden = misfit > _GROSS * size, misfit > _HIDDEN * size
        if gross.any() and (shortest := width[gross].min()) < within:
            when, within = low[gross][width[gross].argmin()] + shortest / 2, shortest
        low, width = low[hidden], width[hidden] / 2
        knots.append(low + width)
        low, width = np.stack([low, low + width], axis=1).ravel(), width.repeat(2)
    return Oscillations(np.concatenate(knots), float(when), float(within))


def _misfit(samples: Samples, low: Array, width: Array, times: Array, values: Array) -> Array:
    """Return how far each stretch's cubic is from its own nodes and from the values in it."""
    own = samples.values((low[:, None] + width[:, None] * _NODES).ravel())
    own = own.reshape(low.size, _NODES.size, -1)
    cubics = _FIT @ own
    misfit = _largest(_POWERS @ cubics - own, (1, 2))
    stretch = np.maximum(low.searchsorted(times, "right") - 1, 0)
    s = (times - low[stretch]) / width[stretch]
    inside = (s >= 0) & (s <= 1)
    fitted = (np.vander(s[inside], 4)[:, None] @ cubics[stretch[inside]])[:, 0]
    np.maximum.at(misfit, stretch[inside], _largest(fitted - values[inside], 1))
    return misfit


def _largest(values: Array, axis: Any = None) -> Any:
    return np.fmax.reduce(np.abs(values), axis, initial=0.0)
