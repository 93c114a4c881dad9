"""The split as a preconditioner for 1/τ − F′: a cycle of ADI sweeps.

A sweep with the factors I − s·A_i removes the error in the modes whose rate is near 1/s. A cycle
of shifts from the fastest rate to the slowest therefore removes all of it, much as multigrid's
levels do. It assembles nothing, and needs no more than a step in time does.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ...combination._internal import require
from .._symbolic import Array

_RATIO = 4.0  # Of one shift to the next.
_SATURATED = 1.3  # A longer sweep that moves the state less than so much further finds nothing new.
_WIDEST = 1e12  # Of the longest shift to the shortest. Beyond it, the factors are rounding.
_RELAXATION = 1.8  # Douglas and Rachford's 1 is slower, and 2 leaves the stiffest modes undamped.


def sweep_cycle(
    jacobian: Any, product: Callable[[Array], Array], tau: float, fastest: float, free: Array
) -> Callable[[Array], Array]:
    """Return an approximate solve.

    Args:
        jacobian: F′, as a split.
        product: Applies 1/τ − F′.
        tau: The length of the step in time, which may be infinite.
        fastest: A bound on the rates of F′.
        free: Zero on the nodes that stand still, and else one.
    """
    factor, shifts = cache(partial(_factored, jacobian)), [1 / fastest]
    moved, reached = np.empty_like(free), 0.0
    while shifts[-1] < min(tau, _WIDEST / fastest):
        factor(_beside(shifts[-1], tau))(free, moved)
        if not (distance := shifts[-1] * np.abs(moved).sum()) > _SATURATED * reached:
            break
        shifts, reached = [*shifts, _RATIO * shifts[-1]], distance
    sweeps = [(shift, factor(shift)) for shift in (_beside(s, tau) for s in shifts[::-1])]

    def approximate(rhs: Array) -> Array:
        x = np.zeros_like(rhs)
        for i, (shift, sweep) in enumerate(sweeps):
            left = product(x) if i else np.zeros_like(rhs)
            jacobian.combine(left, [(-1.0, left), (1.0, rhs)])
            sweep(left, left)
            jacobian.combine(x, [(1.0, x), (_RELAXATION * shift, left)])
        return np.multiply(x, free, out=x)

    return approximate


def _beside(shift: float, tau: float) -> float:
    return shift if tau == math.inf else 1 / (1 / shift + 1 / tau)


def _factored(jacobian: Any, shift: float) -> Callable[[Array, Array], None]:
    """Where coefficients do not separate, each shift's factors take three vectors per axis."""
    require(8.0 * 3 * jacobian.directions * jacobian.shape[0], "the factors for a steady state")
    return jacobian.factor(shift)
