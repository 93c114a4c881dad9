"""The slope of the curve, as a further axis for Bermudans.

Exercise gains most from the first rates of the swap, since waiting keeps the later ones. So the
slope compares the swap rate S with the rate ℓ of a swap whose notional falls quickly:

    x = (ℓ − ℓ₀ − m·(S − S₀)) / (1 + γ·(S − S₀))

m makes it uncorrelated with S today, and γ lets its scale grow with the rates, as β says.
"""

import math

import numpy as np

from ...._runtime.jit import kernel
from ..._checks import Array
from ..._contracts import Contract
from ..._model import LEAST_GROWTH, Dynamics, Local, swap_loadings
from ._domain import Stretched
from ._line import Line

_FRONT = 0.25  # The notional of ℓ falls by e over this share of the swap.
_GROWTH = 0.8  # The share of the scale that follows the rates for β = 1. The rest keeps it above 0.
_SPACING, _WIDTH = 0.5, 1.1  # Of the nodes at level 0, and of their dense part in deviations of x.
_STEEPEST = 4.0  # The most that the slope changes the logarithm of a rate.
_ITERATIONS = 4  # The typical curves need not be exact: the defect counts what they miss.
_WIDEST_TURN = 2.0  # The tails of x grow with V, but the axis follows them only so far.


class Slope:
    """The coordinate x for one swap.

    Attributes:
        front: The weights of the rates in ℓ.
        axis: The nodes of x.
    """

    def __init__(self, model: Dynamics, contract: Contract, line: Line, deviations: float) -> None:
        self._line, shifted, self._shift = line, model.shifted, model.shift
        weights, self._lags = contract.terms()
        front = weights * np.exp(-(weights.cumsum() - weights) / (_FRONT * weights.sum()))
        self.front = front / front.sum()
        of_front = swap_loadings(shifted, shifted, self.front, self._lags, model.shift)[0]
        self._pace = float(of_front @ line.direction)
        self._growth = _GROWTH * model.beta / line.rate
        self._constants = np.array([self._mean(shifted), line.rate, self._pace, self._growth])

        # The logarithms go with x by their regression on it. Where x has no noise it still drifts.
        gradient, vol = of_front - self._pace * line.gradient, model.relative
        response = vol * (model.rho @ (vol * gradient)) + 1e-4 * vol.max() ** 2 * gradient
        response -= (line.gradient @ response) * line.direction
        variance = max(float(gradient @ response), 1e-300)
        self._response = response / variance
        drift = gradient @ model.log_drift(contract.accrual) * contract.horizon
        spread = math.sqrt(variance * contract.horizon + drift**2)
        turn = min(max(model.log_vol_spread(contract.horizon) * deviations / 2, 1e-9), _WIDEST_TURN)
        reach = spread * deviations * math.sinh(turn) / turn
        self.axis = Stretched.between(-reach, reach, 0.0, _WIDTH * spread, _SPACING)

    def of(self, shifted: Array, rate: Array) -> Array:
        """Return x, for shifted rates along the last axis and their shifted swap rate."""
        mean, today, pace, growth = self._constants
        return (self._mean(shifted) - mean - pace * (rate - today)) / (1 + growth * (rate - today))

    def _mean(self, shifted: Array) -> Array:
        growths = np.maximum(1 + self._lags * (shifted - self._shift), LEAST_GROWTH)
        weights = self.front * np.cumprod(1 / growths, axis=-1)
        return (weights * shifted).sum(axis=-1) / weights.sum(axis=-1)

    def curves(self, rates: Array, slopes: Array) -> Array:
        """Return typical shifted rates on a grid of S and x. Where x is out of reach, they stop."""
        line, response, rate = self._line, self._response, rates[:, None]
        scale = 1 + self._growth * (rate - line.rate)
        limit = _STEEPEST / max(np.abs(response).max(), 1e-300)
        moves = np.zeros((rates.size, slopes.size))
        shifted = line.curves(rates, np.zeros((1, 1, response.size)))
        for _ in range(_ITERATIONS):  # Newton's method, with the slope that today's curve has.
            miss = (slopes - self.of(shifted, rate)) * scale
            moves += miss * line.rate / np.maximum(rate, 1e-6 * line.rate)
            moves = moves.clip(-3 * limit, 3 * limit)
            shifted = line.curves(rates, limit * np.tanh(moves / limit)[..., None] * response)
        return shifted

    def transform(self, local: Local, slopes: Array) -> Array:
        """Set x after an update of some states, and return their coefficients for the tables."""
        _change_variables(self._constants, local.rate, local.moments, slopes)
        return local.moments[:-1]


@kernel
def _change_variables(constants: Array, rate: Array, rows: Array, x: Array) -> None:
    """Turn the moments of S and ℓ into those of S and x, in place, by Itô's formula."""
    mean, today, pace, growth = constants[0], constants[1], constants[2], constants[3]
    for p in range(x.size):
        over = 1 / (1 + growth * (rate[p] - today))
        x[p] = (rows[7, p] - mean - pace * (rate[p] - today)) * over
        hedge, with_rate = pace + growth * x[p], rows[4, p]
        rows[3, p] = (rows[3, p] - hedge * (2 * with_rate - hedge * rows[0, p])) * over * over
        rows[4, p] = (with_rate - hedge * rows[0, p]) * over
        rows[5, p] = (rows[5, p] - hedge * rows[1, p]) * over
        rows[6, p] = (rows[6, p] - growth * rows[4, p]) * over
