"""One option on a swap: the form in which every pricing method sees a product."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import BP, Array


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
        accrual: For how long each rate pays.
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
    accrual: Array
    strike: float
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
        return self.expiry + np.append(0.0, self.accrual.cumsum())

    @cached_property
    def spans(self) -> list[float]:
        """The length of each period of time, up to the horizon."""
        return [self.expiry, *self.accrual[: self.exercises[-1] + self.observation].tolist()]

    @property
    def horizon(self) -> float:
        """The last time at which the state matters."""
        return float(self.dates[len(self.spans) - 1])

    @cached_property
    def lags(self) -> Array:
        """For how long each rate discounts the payments, on their way back to the settlement."""
        return self.accrual * (np.arange(self.size) >= self.settlement)

    def annuity_and_rate(self, forward: Array, start: int = 0) -> tuple[Array, Array]:
        """Return those of the swap from a rate on, for forwards along the last axis.

        The annuity is in units of the bond that matures when that swap settles.
        """
        rates = forward[..., start:]
        weights = self.accrual[start:] * np.cumprod(1 / (1 + self.lags[start:] * rates), axis=-1)
        annuity = weights.sum(axis=-1)
        return annuity, (weights * rates).sum(axis=-1) / annuity

    def swap(self, forward: Array, start: int = 0) -> Array:
        """Return the holder's value of that swap, in the same units."""
        annuity, rate = self.annuity_and_rate(forward, start)
        return self.sign * annuity * (rate - self.strike)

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
            accrual=self.accrual[start:],
            exercises=(0,),
        )
