"""The swap rate S and minor coordinates w in place of the forwards.

Let x_i = log(F_i + shift). The minor coordinates are linear in x, uncorrelated today with S and
with each other, and ordered by importance. Given w, the curve moves along the direction in which
it goes with S, until it has that S. Logarithms keep the coefficients smooth for every β.
"""

import math

import numpy as np

from ...._jit import kernel
from ..._checks import Array
from ..._contracts import Claim


class Coordinates:
    """The change of variables for one claim.

    Attributes:
        rate: Today's swap rate.
        volatility: Its normal volatility today.
        correlation: Its correlation with V today.
        minor: The matrix that takes x − x(0) to w.
        spreads: How far each minor coordinate goes, for V = 1.
    """

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        shifted = claim.forward + claim.shift
        self._origin = np.log(shifted)
        self.rate = float(claim.annuity_and_rate(claim.forward)[1])

        vol = claim.volatility(claim.forward) / shifted
        covariance = claim.rho * np.outer(vol, vol)
        gradient = claim.sensitivities(claim.forward)[0] * shifted
        variance = max(gradient @ covariance @ gradient, (0.1 * np.abs(gradient) @ vol) ** 2)
        self.volatility = math.sqrt(variance)
        self.correlation = float(np.clip(gradient * vol @ claim.phi / self.volatility, -1, 1))

        # Every rate must rise along the main direction, or some swap rates would be out of reach.
        main = np.maximum(covariance @ gradient / variance, 0.05 / np.abs(gradient).sum())
        self._main = main / (gradient @ main)

        scale = np.linalg.cholesky(self._importance()).T
        back = np.linalg.inv(scale)
        basis = back @ np.linalg.svd((gradient @ back)[None])[2][1:].T
        dual = np.linalg.inv(np.column_stack([self._main, basis]))[1:]
        variances, rotation = np.linalg.eigh(dual @ covariance @ dual.T)
        variances, rotation = variances[::-1].clip(0), rotation[:, ::-1]
        self._basis, self.minor = basis @ rotation, rotation.T @ dual

        # Where the rates are perfectly correlated, w still drifts.
        drift = vol * (claim.rho * np.tri(claim.size) @ (claim.accrual * vol * shifted) - vol / 2)
        reach = np.abs(self.minor @ drift) * claim.horizon
        least = 1e-3 * math.sqrt(claim.horizon) * np.linalg.norm(scale @ vol)
        self.spreads = np.sqrt(variances * claim.horizon + reach**2 + least**2)

    def _importance(self) -> Array:
        """Return the metric in which the minor coordinates are principal components."""
        claim = self._claim
        shifted, length = claim.forward + claim.shift, claim.accrual.sum()
        metric = np.diag((claim.accrual * shifted / length) ** 2 / 4)
        for k in claim.exercises if claim.bermudan else ():
            slope = claim.sensitivities(claim.forward, k)[0] * shifted
            metric += claim.accrual[k:].sum() / length * np.outer(slope, slope)
        return metric

    def of(self, forward: Array) -> Array:
        """Return S and w along the last axis, for forwards along the last axis."""
        claim = self._claim
        w = (np.log(forward + claim.shift) - self._origin) @ self.minor.T
        return np.concatenate([claim.annuity_and_rate(forward)[1][..., None], w], axis=-1)

    def forwards(self, rates: Array, minors: dict[int, Array]) -> Array:
        """Return the forwards on a grid of S and some minor axes, along a further, last axis."""
        claim, base = self._claim, self._origin
        for axis, nodes in minors.items():
            base = base[..., None, :] + nodes[:, None] * self._basis[:, axis]
        lines = base.reshape(-1, claim.size)
        shifted = np.zeros((rates.size, *lines.shape))
        _match_rates(rates + claim.shift, lines, self._main, claim.accrual, claim.shift, shifted)
        return shifted.reshape(rates.size, *base.shape) - claim.shift


@kernel
def _match_rates(
    targets: Array, lines: Array, main: Array, accrual: Array, shift: float, out: Array
) -> None:
    """On each line x + z·main, find the shifted forwards whose shifted swap rate is each target.

    This is the secant method on the logarithm of the rate, which is nearly linear in z, kept
    within a bracket. Each node starts from the one before.
    """
    for line in range(lines.shape[0]):
        z, slope, known = 0.0, 0.0, 0.0
        for node in range(targets.size):
            if targets[node] <= 0.0:
                continue
            wanted, low, high = math.log(targets[node]), -math.inf, math.inf
            for _ in range(100):
                last = z
                if slope:
                    z += (wanted - known) / slope
                    if not low < z < high:
                        z = (low + high) / 2
                bond, annuity, floating, speed = 1.0, 0.0, 0.0, 0.0
                for i in range(main.size):
                    out[node, line, i] = f = math.exp(min(lines[line, i] + z * main[i], 15.0))
                    bond /= 1 + accrual[i] * (f - shift)
                    annuity += accrual[i] * bond
                    floating += accrual[i] * bond * f
                    speed += accrual[i] * bond * f * main[i]
                found, usual = math.log(floating / annuity), speed / floating
                secant = (found - known) / (z - last)
                slope, known = secant if 0.01 * usual < secant < 100 * usual else usual, found
                if abs(found - wanted) <= 1e-12:
                    break
                if found < wanted:
                    low = z
                else:
                    high = z
