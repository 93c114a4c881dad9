"""The line of curves along which the rates move with their swap rate."""

import math

import numpy as np

from ...._runtime.jit import kernel
from ..._checks import Array
from ..._contracts import Contract
from ..._model import LEAST_GROWTH, Dynamics, swap_loadings

_LEAST_VOLATILITY = 0.1  # Of that with perfect correlation, for rates that cancel each other.
_LEAST_PACE = 0.05  # Every rate must rise along the line, or some swap rates would be out of reach.
_LARGEST_LOG = 15.0  # Of a rate on the line.


class Line:
    """How the logarithms of the shifted rates go with the swap rate S today.

    Logarithms keep the coefficients smooth for every β.

    Attributes:
        rate: Today's swap rate, plus the shift.
        volatility: Its normal volatility today.
        correlation: Its correlation with V today.
        gradient: The derivatives of S by the logarithms.
        direction: Their change per unit of S.
    """

    def __init__(self, model: Dynamics, contract: Contract) -> None:
        self._terms = *contract.terms(), model.shift
        self._origin = shifted = model.shifted
        self.rate = float(contract.annuity_and_rate(model.forward)[1]) + model.shift
        self.gradient = gradient = swap_loadings(shifted, shifted, *self._terms)[0]
        exposure = gradient * model.relative
        least = _LEAST_VOLATILITY * np.abs(exposure).sum()
        variance = max(exposure @ model.rho @ exposure, least**2, 1e-300)
        self.volatility = math.sqrt(variance)
        self.correlation = float(np.clip(exposure @ model.phi / self.volatility, -1, 1))
        regression = model.relative * (model.rho @ exposure) / variance
        direction = np.maximum(regression, _LEAST_PACE / np.abs(gradient).sum())
        self.direction = direction / (gradient @ direction)

    def curves(self, rates: Array, offsets: Array) -> Array:
        """Return shifted rates that have the given shifted swap rates, which rise along axis 0.

        Each curve lies on a parallel to the line. `offsets` holds its change of the logarithms
        along the last axis, and broadcasts along the first.
        """
        logs = np.log(self._origin) + offsets
        starts = np.array(np.broadcast_to(logs, (rates.size, *logs.shape[1:])), order="C")
        flat = starts.reshape(rates.size, -1, self._origin.size)
        shifted = np.zeros(flat.shape)
        _match_rates(rates, flat, self.direction, *self._terms, shifted)
        return shifted.reshape(starts.shape)


@kernel
def _match_rates(
    targets: Array,
    starts: Array,
    direction: Array,
    weights: Array,
    lags: Array,
    shift: float,
    out: Array,
) -> None:
    """On each line x + z·direction, find the shifted rates whose swap rate is the target.

    This is the secant method on the logarithm of the rate, which is nearly linear in z, kept
    within a bracket. Each target starts from the one before.
    """
    for line in range(starts.shape[1]):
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
                        z = (low + high) / 2 if high - low < math.inf else last
                bond, annuity, floating, speed = 1.0, 0.0, 0.0, 0.0
                for i in range(direction.size):
                    x = starts[node, line, i] + z * direction[i]
                    out[node, line, i] = f = math.exp(min(max(x, -600.0), _LARGEST_LOG))
                    bond /= max(1 + lags[i] * (f - shift), LEAST_GROWTH)
                    annuity += weights[i] * bond
                    floating += weights[i] * bond * f
                    speed += weights[i] * bond * f * direction[i]
                found, usual = math.log(floating / annuity), speed / floating
                secant = (found - known) / (z - last)
                slope, known = secant if 0.01 * usual < secant < 100 * usual else usual, found
                if abs(found - wanted) <= 1e-14:
                    break
                if found < wanted:
                    low = z
                else:
                    high = z
