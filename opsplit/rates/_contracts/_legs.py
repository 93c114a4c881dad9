"""The two legs of a swap, and the swap at one strike that has the same value on every curve."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, InputError


class Level(NamedTuple):
    """A swap that pays weight_j·(F_j − strike) at the end of each period."""

    weights: Array
    strike: float


@dataclass(frozen=True, eq=False)
class Legs:
    """What accrues in each period of a swap.

    The amounts include the notional, and what a spread adds to the discount of their payment.

    Attributes:
        floating: Per unit of the period's rate. It is paid at the period's end.
        fixed: Per unit of its strike.
        strikes: Its strike.
        delays: How many periods later than the floating amount the fixed one is paid.
        lags: For how long its rate discounts the payments, on their way back to the settlement.
    """

    floating: Array
    fixed: Array
    strikes: Array
    delays: NDArray[np.int64]
    lags: Array

    def later(self, start: int) -> "Legs":
        """Return the legs from a period on."""
        return Legs(*(getattr(self, one.name)[start:] for one in fields(self)))

    def weighted(self, factors: Array) -> "Legs":
        """Return the legs with all that is paid on each date multiplied by a factor."""
        paid = np.arange(factors.size) + self.delays
        return replace(self, floating=self.floating * factors, fixed=self.fixed * factors[paid])

    @cached_property
    def even(self) -> bool:
        """Whether both legs accrue and pay alike, at one strike."""
        alike = not self.delays.any() and np.array_equal(self.floating, self.fixed)
        return bool(alike and np.all(self.strikes == self.strikes[0]))

    @cached_property
    def coupons(self) -> Array:
        """What the fixed leg pays at the end of each period."""
        return self._paid(self.fixed * self.strikes)

    def par(self, forward: Array) -> tuple[float, float, float]:
        """Return the fixed leg's annuity, the par rate, and the mean strike, as markets quote."""
        bonds = np.cumprod(1 / (1 + self.lags * forward))
        annuity = float(bonds @ self._paid(self.fixed))
        rate, strike = bonds @ (self.floating * forward) / annuity, bonds @ self.coupons / annuity
        return annuity, float(rate), float(self.strikes[0] if self.even else strike)

    @cached_property
    def level(self) -> Level:
        """The equal swap at one strike.

        Any swap is a portfolio of bonds, and so equals an amortising swap at its yield K: the flat
        curve on which it is worth nothing. The notional of that swap is the true one, less what
        the rest of the true swap is worth on that curve. So the methods need to know no other.
        """
        if self.even:
            return Level(self.floating, float(self.strikes[0]))
        ratios = self.coupons / self.floating
        low, high = max(ratios.min(), -0.9 / max(self.lags.max(), 1e-9)), ratios.max()
        for _ in range(64):
            strike = (low + high) / 2
            bonds = np.cumprod(1 / (1 + self.lags * strike))
            gains = bonds * (self.floating * strike - self.coupons)
            low, high = (strike, high) if gains.sum() < 0 else (low, strike)
        rest = gains[::-1].cumsum()[::-1] / np.append(1.0, bonds[:-1])
        weights = self.floating - self.lags * rest
        if not (weights.min() > 0 and abs(rest[0]) < 1e-10 * self.floating.sum()):
            raise InputError(
                "the strikes or notionals vary so much that a later part of the swap is worth more "
                "than its notional; check their units, or price the parts on their own"
            )
        return Level(weights, float(strike))

    def _paid(self, amounts: Array) -> Array:
        dates = np.arange(amounts.size) + self.delays
        return np.asarray(np.bincount(dates, amounts, amounts.size), float)
