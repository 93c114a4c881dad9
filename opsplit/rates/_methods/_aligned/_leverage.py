"""Smooth factors on the coefficients of a European's reduced PDE.

A high V scatters the rates and absorbs some, so the curve on the line is no longer typical. The
factors let the coefficients depend on V, as a leverage function does in a local volatility model.
Any choice leaves the price exact, and a good one leaves a far smaller defect.
"""

from dataclasses import dataclass

import numpy as np

from ..._checks import Array

_DEGREE = 3  # Of the factors' polynomials: enough for a skew and a bend in each variable.
TERMS = (_DEGREE + 1) * (_DEGREE + 2) // 2
FACTOR_OF = np.array([0, 1, 1])  # For each coefficient.
_SOFTNESS = 0.2  # Over this range a factor bends away from zero.


@dataclass(frozen=True)
class Leverage:
    """One factor on the variance of S, and one on both terms that come from φ.

    Each is 1 plus a polynomial in two bounded functions of y and of S, and is kept positive.

    Attributes:
        weights: Of the polynomials' terms, with a row per factor.
        rate: Today's shifted swap rate.
        spread: The change of its logarithm over which the factors can vary.
        y_spread: Likewise that of y.
    """

    weights: Array
    rate: float
    spread: float
    y_spread: float

    def terms(self, log_vols: Array, rates: Array) -> Array:
        """Return the terms along a new first axis."""
        y = np.tanh(log_vols / self.y_spread)
        u = np.tanh(np.log(np.maximum(rates / self.rate, 1e-100)) / self.spread)
        ys, us = ([np.ones(x.shape), x, x * x, x * x * x] for x in (y, u))
        return np.array([a * b for i, a in enumerate(ys) for b in us[: _DEGREE + 1 - i]])

    def apply(self, rows: Array, log_vols: Array, rates: Array) -> Array:
        """Return coefficients with the axes (coefficient, S, y), from those along S alone."""
        terms = self.terms(log_vols[None], rates[:, None])
        factors = 1 + np.einsum("ck,k...->c...", self.weights, terms)
        factors = (factors + np.hypot(factors, _SOFTNESS)) / (1 + np.hypot(1, _SOFTNESS))
        variance, covariance, tilt = rows * factors[FACTOR_OF]
        # This keeps the correlation within ±1, and hardly touches a moderate one.
        squared = np.minimum(covariance**2 / np.maximum(variance, 1e-300), 1e30)
        return np.array([variance, covariance / (1 + squared**4) ** (1 / 8), tilt])
