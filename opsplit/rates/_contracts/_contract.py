"""One option on a swap: the form in which every pricing method sees a product."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import BP, Array
from ._legs import Legs


@dataclass(frozen=True, eq=False)
class Contract:
    """The right, or the duty, to enter a swap on n rates, numbered from 0.

    Rate k fixes at T_{a+k}, and period k of the time ends then. The last three attributes count
    tenor dates from T_a. A swaption has (0, 0, 0), a caplet (1, 1, 0), a backward-looking caplet
    (1, 1, 1), and a swaption in the paper's convention (1, 0, 0).

    Attributes:
        first: Where rate 0 stands in the curve.
        expiry: T_a.
        discount: P(0, T_a).
        lengths: The time from each fixing to the next tenor date.
        accrual: The share of a year for which each rate earns interest (τ).
        legs: What the swap pays.
        sign: 1 for a payer, −1 for a receiver.
        optional: False for a plain swap.
        exercises: The rates at whose fixing the rest of the swap can be entered.
        numeraire: The bond under which the payoff is averaged, and V has no drift.
        settlement: The bond in whose units the payoff is stated, and which discounts it.
        observation: When the payoff is known, counted from the last exercise date.
    """

    first: int
    expiry: float
    discount: float
    lengths: Array
    accrual: Array
    legs: Legs
    sign: int
    optional: bool
    exercises: tuple[int, ...]
    numeraire: int
    settlement: int
    observation: int

    @property
    def size(self) -> int:
        """The number of rates."""
        return self.accrual.size

    @property
    def rates(self) -> range:
        """Where the rates stand in the curve."""
        return range(self.first, self.first + self.size)

    @property
    def bermudan(self) -> bool:
        """Whether there is an exercise date after T_a."""
        return self.exercises != (0,)

    @property
    def fair(self) -> bool:
        """Whether payoff and numeraire agree, so that a swap is worth what its curve says."""
        return self.numeraire == self.settlement

    @cached_property
    def dates(self) -> Array:
        """The tenor dates T_a … T_b."""
        return self.expiry + np.append(0.0, self.lengths.cumsum())

    @cached_property
    def spans(self) -> list[float]:
        """The length of each period of time, up to the horizon."""
        return [self.expiry, *self.lengths[: self.exercises[-1] + self.observation].tolist()]

    @property
    def horizon(self) -> float:
        """The last time at which the state matters."""
        return float(self.dates[len(self.spans) - 1])

    def period(self, k: int) -> tuple[float, float]:
        """Return when a period of the time begins and ends."""
        return float(self.dates[k - 1]) if k else 0.0, float(self.dates[k])

    def terms(self, start: int = 0) -> tuple[Array, Array]:
        """Return the weights and the lags of the level swap from a rate on."""
        legs = self._rests[start]
        return legs.level.weights, legs.lags

    def strike(self, start: int = 0) -> float:
        """Return its strike."""
        return self._rests[start].level.strike

    @property
    def highest_strike(self) -> float:
        """The level of the rates above which a payer gains by entering the swap at once."""
        if self.bermudan and not self.legs.even:
            return float((self.legs.coupons / self.legs.floating).max())
        return self.strike()

    @cached_property
    def _rests(self) -> list[Legs]:
        return [self.legs, *map(self.legs.later, range(1, self.exercises[-1] + 1))]

    def annuity_and_rate(self, forward: Array, start: int = 0) -> tuple[Array, Array]:
        """Return those of the level swap from a rate on, for forwards along the last axis.

        The annuity is in units of the bond that matures when that swap settles.
        """
        rates, (weights, lags) = forward[..., start:], self.terms(start)
        weights = weights * np.cumprod(1 / (1 + lags * rates), axis=-1)
        annuity = weights.sum(axis=-1)
        return annuity, (weights * rates).sum(axis=-1) / annuity

    def swap(self, forward: Array, start: int = 0) -> Array:
        """Return the holder's value of that swap, in the same units."""
        annuity, rate = self.annuity_and_rate(forward, start)
        return self.sign * annuity * (rate - self.strike(start))

    def growth(self, forward: Array, start: int, stop: int) -> Array:
        """Return the bond of one tenor date in units of that of a later one."""
        return (1 + self.accrual[start:stop] * forward[..., start:stop]).prod(axis=-1)

    def mismatch(self, forward: Array) -> Array:
        """Return the settlement's bond in units of the numeraire: 1 if the contract is fair."""
        return self.growth(forward, self.settlement, self.numeraire)

    def bond_bp(self, forward: Array, start: int = 0) -> Array:
        """Return today's value in bp of the bond in which the swap from a rate on is stated."""
        return self.discount / BP / self.growth(forward, 0, start + self.settlement)

    def annuity_bp(self, forward: Array, start: int = 0) -> Array:
        """Return today's value in bp of the annuity of that swap."""
        return self.bond_bp(forward, start) * self.annuity_and_rate(forward, start)[0]

    def quoted(self, forward: Array) -> tuple[float, float, float]:
        """Return the annuity in bp, the rate and the strike that a volatility refers to."""
        annuity, rate, strike = self.legs.par(forward)
        return annuity * float(self.bond_bp(forward)), rate, strike

    def intrinsic_bp(self, forward: Array) -> Array:
        """Return today's value in bp if the forwards never moved."""
        values = [self.bond_bp(forward, k) * self.swap(forward, k) for k in self.exercises]
        return np.asarray(np.max(values, axis=0, initial=0.0 if self.optional else -np.inf))

    def european(self, start: int, forward: Array) -> "Contract":
        """Return the co-terminal option that expires when a rate fixes."""
        return replace(
            self,
            first=self.first + start,
            expiry=float(self.dates[start]),
            discount=self.discount / float(self.growth(forward, 0, start)),
            lengths=self.lengths[start:],
            accrual=self.accrual[start:],
            legs=self._rests[start],
            exercises=(0,),
        )
