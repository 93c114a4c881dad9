"""Rebonato's humped shape of volatility, g(s) = (a + b·s)·exp(−c·s) + d, in the time s to fixing.

Seen from a date before the fixings, every rate's g is a combination of the same three functions
of the time u that is left until that date: 1, exp(−c·u) and u·exp(−c·u). So each variance and
covariance is a quadratic form in a 3 × 3 matrix of their integrals.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SAME_DATE, Array, InputError, numbers, shown

_FASTEST_DECAY = 20.0  # Per year. The quadrature holds eight digits up to here, over 30 years.
_NODES = 48  # Of that quadrature.


class Hump(NamedTuple):
    """The four numbers of g."""

    a: float
    b: float
    c: float
    d: float

    @classmethod
    def checked(cls, given: Any) -> "Hump":
        """Return a user's four numbers, if their g is positive."""
        terms = numbers("hump", given, -1e3, 1e3)
        if len(terms) != 4 or not 0 <= terms[2] <= _FASTEST_DECAY:
            raise InputError(
                f"hump is [a, b, c, d] in (a + b·s)·exp(−c·s) + d, with c from 0 to "
                f"{_FASTEST_DECAY:g}, not {shown(given)}"
            )
        hump = cls(*terms)
        times = np.append(0.0, np.geomspace(1e-3, 200, 400))
        values = hump(times)
        if values[0] <= 0 or values.min() < 0:
            raise InputError(
                f"hump gives no positive volatility {times[(values <= 0).argmax()]:.2g} years "
                "before a fixing; raise a or d"
            )
        return hump

    def __call__(self, lead: Any) -> Any:
        return (self.a + self.b * lead) * np.exp(-self.c * lead) + self.d

    def loadings(self, lead: Array) -> Array:
        """Return the combination, along a new last axis, for rates that fix so much later."""
        decay = np.exp(-self.c * lead)
        return np.stack([0 * decay + self.d, (self.a + self.b * lead) * decay, self.b * decay], -1)

    def basis(self, left: Array) -> Array:
        """Return the three functions along a new last axis."""
        decay = np.exp(-self.c * left)
        return np.stack([np.ones(decay.shape), decay, left * decay], -1)

    def integrals(self, left: ArrayLike) -> Array:
        """Return the integrals of their products from 0 on, along two new axes.

        The closed forms lose all their digits as c vanishes, and Gauss's rule does not.
        """
        shares, weights = _quadrature()
        length = np.asarray(left, float)[..., None]
        basis = self.basis(length * shares)
        return (basis * (length * weights)[..., None]).swapaxes(-1, -2) @ basis


@cache
def _quadrature() -> tuple[Array, Array]:
    """Return a rule on (0, 1) whose nodes crowd at 0, where the exponentials live."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return ((1 + nodes) / 2) ** 3, 1.5 * weights * ((1 + nodes) / 2) ** 2


@dataclass(frozen=True, eq=False)
class Shapes:
    """The factors g(T_i − t)/scale_i on some rates' α. After its fixing, a rate keeps g(0)."""

    hump: Hump
    fixings: Array
    scales: Array

    @classmethod
    def of(cls, hump: Hump, fixings: Array, horizon: float) -> "Shapes":
        """Return those with a mean square of 1 until each rate fixes, or until a horizon."""
        lives = np.minimum(fixings, horizon).clip(SAME_DATE)
        loadings = hump.loadings((fixings - lives).clip(0))
        variances = np.einsum("ia,iab,ib->i", loadings, hump.integrals(lives), loadings)
        return cls(hump, fixings, np.sqrt(variances / lives).clip(1e-100))

    def later(self, start: int) -> "Shapes":
        """Return those of the rates from one on."""
        return replace(self, fixings=self.fixings[start:], scales=self.scales[start:])

    def at(self, times: Array) -> Array:
        """Return them by time and rate."""
        return self.hump((self.fixings - times[:, None]).clip(0)) / self.scales

    def loadings(self, date: ArrayLike) -> Array:
        """Return `Hump.loadings` for the time before some dates, by date, rate and function."""
        lead = self.fixings - np.asarray(date)[..., None]
        fixed = np.array([self.hump(0.0), 0.0, 0.0])
        loadings = np.where(lead[..., None] < -1e-9, fixed, self.hump.loadings(lead.clip(0)))
        return loadings / self.scales[:, None]

    def means(self, times: Array) -> Array:
        """Return their root mean squares by step and rate. No step may straddle a fixing."""
        loadings, steps = self.loadings(times[1:]), np.diff(times)
        variances = ((loadings @ self.hump.integrals(steps)) * loadings).sum(axis=-1)
        return np.sqrt(variances.clip(0) / steps[:, None])
