"""Rates that reach zero one by one.

On the aligned grids all rates are absorbed together, when S + shift = 0. For one rate that is
exact. Among several, some are absorbed while others live on. That takes variance out of S in a
layer above zero, at first order in the spread between the rates, so no few minor axes resolve it.
We model it by fading the volatility of S in that layer. How the layer deepens with V is not known
closely: a second, deeper layer gives the allowance for that.
"""

import numpy as np

from ..._checks import Array
from ..._contracts import Claim
from ._domain import straighten

LAYERS = (0.0, 1.0, 2.0)  # None, the likely one and the deep one: the power of V in depth squared.


def survival(claim: Claim, rates: Array, v: Array, power: float) -> Array:
    """Return the factor on the volatility, on a grid of S and V."""
    moving = claim.alpha > 0
    exposure = claim.sensitivities(claim.forward)[0] * claim.volatility(claim.forward)
    variance = max(float(exposure @ claim.rho @ exposure), 1e-300)
    along = (claim.rho @ exposure / np.sqrt(variance)).clip(0.05, 1)[moving]
    alpha, beta = claim.alpha[moving], min(claim.beta, 0.99)

    # In the scale where each rate has volatility α·V: how far the rates stray from the swap
    # rate, and how unevenly they would reach zero even if they did not.
    stray = np.mean(alpha**2 * (1 - along**2)) * claim.horizon
    distance = straighten(claim.forward[moving] + claim.shift, beta) / (alpha * along)
    uneven = np.std(distance) * np.mean(alpha * along)
    depth = stray * v**power + uneven**2 + 1e-300
    return np.asarray(-np.expm1(-(straighten(rates + claim.shift, beta) ** 2) / depth))


def correction(plain: Array, likely: Array, deep: Array) -> tuple[Array, float]:
    """Return what to add to the values, and the allowance for its error."""
    change = likely - plain
    return change, float(max(abs(deep[0] - likely[0]), abs(change[0])))
