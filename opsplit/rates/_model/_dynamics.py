"""The model for the rates of one contract, in the form that the methods use."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import Array
from ._hump import Shapes


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dF_i = drift + α_i·g_i(t)·V·(F_i + shift)^β dW_i for n consecutive rates, numbered from 0.

    Attributes:
        forward: The rates today.
        alpha: Where g varies, the root mean square of α·g while the rate matters.
        shift: A rate is absorbed at −shift.
        absorbing: False if the shift was chosen to put that out of reach.
        ramp: The times between which the shape g falls linearly to 0, if it does.
        shapes: The shapes g_i apart from that, if they are not 1.
    """

    forward: Array
    alpha: Array
    rho: Array
    phi: Array
    beta: float
    shift: float
    vol_of_vol: float
    absorbing: bool = True
    ramp: tuple[float, float] | None = None
    shapes: Shapes | None = None

    @property
    def size(self) -> int:
        """The number of rates."""
        return self.forward.size

    @property
    def shifted(self) -> Array:
        """The rates today, plus the shift."""
        return self.forward + self.shift

    @property
    def relative(self) -> Array:
        """The volatility of each shifted rate's logarithm today."""
        return self.volatility(self.shifted) / self.shifted

    @cached_property
    def chained(self) -> bool:
        """Whether ρ_ij is the product of the correlations of the neighbours between i and j."""
        links = self.rho.diagonal(1)
        misfit = np.triu(self.rho[:-1, 1:] - links[:, None] * self.rho[1:, 1:])
        return bool(np.abs(misfit).max(initial=0) < 1e-13)

    def volatility(self, shifted: Array) -> Array:
        """Return α·f^β for shifted rates along the last axis. It is zero for an absorbed rate."""
        return self.alpha * np.where(shifted > 0, np.maximum(shifted, 0) ** self.beta, 0.0)

    def log_drift(self, accrual: Array) -> Array:
        """Return about how each logarithm drifts today, under the bond of the first date."""
        relative = self.relative
        pull = self.rho * np.tri(self.size) @ (accrual * relative * self.shifted)
        return np.asarray(relative * (pull - relative / 2))

    def ramp_factor(self, times: Array | float) -> Array:
        """Return the share of the volatility that the ramp has left."""
        return np.asarray(np.interp(times, self.ramp or (0, 1), (1, 0 if self.ramp else 1)))

    def variance_time(self, horizon: float) -> float:
        """Return the integral of its square up to a horizon that does not lie within the ramp."""
        return horizon - (2 / 3 * (self.ramp[1] - self.ramp[0]) if self.ramp else 0.0)

    def log_vol_spread(self, horizon: float) -> float:
        """Return the standard deviation of log V at a time."""
        return self.vol_of_vol * math.sqrt(horizon)

    def later(self, start: int) -> "Dynamics":
        """Return the model for the rates from one on."""
        rho = np.ascontiguousarray(self.rho[start:, start:])
        rest = slice(start, None)
        forward, alpha, phi = self.forward[rest], self.alpha[rest], self.phi[rest]
        shapes = self.shapes and self.shapes.later(start)
        return replace(self, forward=forward, alpha=alpha, rho=rho, phi=phi, shapes=shapes)

    def during(self, start: float, end: float) -> "Dynamics":
        """Return the model without shapes whose rates have the same variances over some time."""
        if self.shapes is None or start == end:
            return self
        means = self.shapes.means(np.array([start, end]))[0]
        return replace(self, alpha=self.alpha * means, shapes=None)

    def deviations_to(self, share: float, horizon: float) -> float:
        """Return how many standard deviations the likeliest rate is from a share of its value.

        It is the distance in the hyperbolic plane of SABR (Hagan's x(z)), at any V.
        """
        power = 1 - self.beta
        if not share and not power:
            return math.inf
        fall = (1 - share**power) / power if power > 1e-9 or not share else -math.log(share)
        flat = fall * self.shifted**power / np.maximum(self.alpha * math.sqrt(horizon), 1e-100)
        y_spread, phi = max(self.log_vol_spread(horizon), 1e-6), self.phi.clip(-0.99, 0.99)
        z = y_spread * flat
        curved = np.log((np.sqrt(1 - 2 * phi * z + z * z) + z - phi) / (1 - phi)) / y_spread
        return float(curved.min())
