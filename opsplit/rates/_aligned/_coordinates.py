"""The swap rate S and minor coordinates w in place of the forwards.

Let x_i be the forwards in a scale in which their volatility is about constant. The minor
coordinates are linear in x, uncorrelated today with S and with each other, and ordered by
importance. Given w, the curve moves along the direction in which it goes with S, until it has that S.
"""

import math
import os

import numpy as np
import scipy.linalg

from ..._jit import kernel
from .._checks import Array
from .._claim import Claim


def straighten(shifted: Array | float, power: float) -> Array:
    """Return ∫ dF / F^power."""
    return np.asarray(np.log(shifted) if power == 1 else shifted ** (1 - power) / (1 - power))


def bend(x: Array, power: float) -> Array:
    """Invert `straighten`. Below its range, a rate is absorbed."""
    return np.exp(x) if power == 1 else (np.maximum(x, 0) * (1 - power)) ** (1 / (1 - power))


class Coordinates:
    """The change of variables for one claim.

    Attributes:
        power: x = ∫ dF / (F + shift)^power.
        rate: Today's swap rate.
        volatility: Its normal volatility today.
        correlation: Its correlation with V today.
        minor: The matrix that takes x − x(0) to w.
        spreads: How far each minor coordinate goes, for V = 1.
    """

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self.power = 1.0 if claim.beta > 0.9 else claim.beta
        if claim.beta < 1 and "P" in os.environ: self.power = float(os.environ["P"])
        shifted = claim.forward + claim.shift
        stretch = shifted**self.power
        self._origin = straighten(shifted, self.power)
        self.rate = float(claim.annuity_and_rate(claim.forward)[1])

        vol = claim.volatility(claim.forward) / stretch
        covariance = claim.rho * np.outer(vol, vol)
        gradient = claim.sensitivities(claim.forward)[0] * stretch
        variance = max(gradient @ covariance @ gradient, (0.1 * np.abs(gradient) @ vol) ** 2)
        self.volatility = math.sqrt(variance)
        self.correlation = float(np.clip(gradient * vol @ claim.phi / self.volatility, -1, 1))

        # Every rate must rise along the main direction, or some swap rates would be out of reach.
        main = covariance @ gradient / variance
        main = np.maximum(main, 0.05 / np.abs(gradient).sum())
        self._main = main / (gradient @ main)

        scale = np.linalg.cholesky(self._importance(stretch)).T
        back = np.linalg.inv(scale)
        basis = back @ scipy.linalg.null_space((gradient @ back)[None])
        dual = np.linalg.inv(np.column_stack([self._main, basis]))[1:]
        variances, rotation = np.linalg.eigh(dual @ covariance @ dual.T)
        rotation = rotation[:, ::-1]
        self._basis, self.minor = basis @ rotation, rotation.T @ dual

        # Where the rates are perfectly correlated, w still drifts.
        typical = math.sqrt(claim.horizon) * np.linalg.norm(scale @ vol)
        drift = vol * (claim.rho * np.tri(claim.size) @ (claim.accrual * vol * stretch))
        drift -= self.power / 2 * vol**2 * stretch / shifted
        reach = np.abs(self.minor @ drift) * claim.horizon
        self.spreads = np.sqrt(variances[::-1].clip(0) * claim.horizon + reach**2 + 1e-6 * typical**2)

    def _importance(self, stretch: Array) -> Array:
        """Return the metric in which the minor coordinates are principal components."""
        claim = self._claim
        slopes = [claim.sensitivities(claim.forward, k)[0] * stretch for k in claim.exercises]
        own = np.diag(np.maximum((claim.accrual * stretch / claim.accrual.sum()) ** 2, 1e-300))
        if not claim.bermudan:
            return own
        left = [claim.accrual[k:].sum() / claim.accrual.sum() for k in claim.exercises]
        return np.asarray(sum(s * np.outer(g, g) for s, g in zip(left, slopes, strict=True)) + own / 4)

    def of(self, forward: Array) -> Array:
        """Return S and w along the last axis, for forwards along the last axis."""
        claim = self._claim
        w = (straighten(forward + claim.shift, self.power) - self._origin) @ self.minor.T
        return np.concatenate([claim.annuity_and_rate(forward)[1][..., None], w], axis=-1)

    def forwards(self, rates: Array, minors: dict[int, Array]) -> Array:
        """Return the forwards on a grid of S and some minor axes, along a further, last axis."""
        claim, base = self._claim, self._origin
        for axis, nodes in minors.items():
            base = base[..., None, :] + nodes[:, None] * self._basis[:, axis]
        lines = base.reshape(-1, claim.size)
        shifted = np.empty((rates.size, *lines.shape))
        targets = rates + claim.shift
        _match_rates(targets, lines, self._main, claim.accrual, claim.shift, self.power, shifted)
        return shifted.reshape(rates.size, *base.shape) - claim.shift


@kernel
def _match_rates(
    targets: Array, lines: Array, main: Array, accrual: Array, shift: float, power: float, out: Array
) -> None:
    """On each line x + z·main, find the shifted forwards whose shifted swap rate is each target.

    This is the secant method on the straightened rate, which is nearly linear in z, in a bracket.
    """
    for line in range(lines.shape[0]):
        z, slope, known = 0.0, 0.0, math.nan
        for node in range(targets.size):
            target = targets[node]
            if target <= 0.0:
                for i in range(main.size):
                    out[node, line, i] = 0.0
                continue
            wanted = math.log(target) if power == 1 else target ** (1 - power) / (1 - power)
            low, high = -math.inf, math.inf
            for _ in range(100):
                last = z
                if known == known:
                    z += (wanted - known) / slope
                    if not low < z < high:
                        z = (low + high) / 2
                bond, annuity, floating, speed = 1.0, 0.0, 0.0, 0.0
                for i in range(main.size):
                    x = lines[line, i] + z * main[i]
                    if power == 1:
                        f = math.exp(min(x, 15.0))
                    else:
                        f = (max(x, 0.0) * (1 - power)) ** (1 / (1 - power))
                    out[node, line, i] = f
                    bond /= 1 + accrual[i] * (f - shift)
                    annuity += accrual[i] * bond
                    floating += accrual[i] * bond * f
                    speed += accrual[i] * bond * main[i]
                rate = max(floating / annuity, 1e-300)
                found = math.log(rate) if power == 1 else rate ** (1 - power) / (1 - power)
                secant = (found - known) / (z - last)
                usual = speed / annuity
                slope = secant if 0.01 * usual < secant < 100 * usual else usual
                known = found
                if abs(rate - target) <= 1e-11 * target:
                    break
                if rate < target:
                    low = z
                else:
                    high = z
