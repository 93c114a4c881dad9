"""One option on a swap: the form in which every pricing method sees a product."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from .._checks import Array

_NUMERICS = 1  # Raise this with any change that moves a component's value: it voids checkpoints.


@dataclass(frozen=True, eq=False)
class Claim:
    """The right, or the duty, to enter a swap on n rates, numbered from 0.

    Attributes:
        first: Where rate 0 stands in the curve.
        expiry: When rate 0 fixes (T_a).
        discount: P(0, T_a).
        sign: 1 for a payer, −1 for a receiver.
        optional: False for a plain swap.
        exercises: The rates at whose fixing the rest of the swap can be entered.
        measure: The numeraire until T_a is the bond of T_{a + measure}.
        paper: Whether the payoff is left in units of the bond of T_a all the same.
        backward: Whether the one rate keeps moving, ever less, until it is paid.
    """

    first: int
    expiry: float
    discount: float
    forward: Array
    accrual: Array
    alpha: Array
    rho: Array
    phi: Array
    beta: float
    shift: float
    vol_of_vol: float
    strike: float
    sign: int
    optional: bool
    exercises: tuple[int, ...]
    measure: int
    paper: bool
    backward: bool

    @property
    def size(self) -> int:
        """The number of rates."""
        return self.forward.size

    @property
    def bermudan(self) -> bool:
        """Whether there is an exercise date after T_a."""
        return self.exercises != (0,)

    @property
    def caplet(self) -> bool:
        """Whether the payoff is in units of the bond of its payment date."""
        return self.measure == 1 and not self.paper

    @cached_property
    def dates(self) -> Array:
        """The tenor dates T_a … T_b."""
        return self.expiry + np.append(0.0, self.accrual.cumsum())

    @cached_property
    def horizon(self) -> float:
        """The last time at which the state matters."""
        return float(self.dates[self.exercises[-1] + self.backward])

    @property
    def variance_time(self) -> float:
        """The time over which a constant volatility would give the same variance."""
        return self.horizon - self.backward * 2 / 3 * float(self.accrual[0])

    def key(self) -> str:
        """Return a text that determines the claim, to the bit."""
        values = (np.asarray(getattr(self, field.name)).tolist() for field in fields(self))
        return repr((_NUMERICS, *values))

    def annuity_and_rate(self, forward: Array, start: int = 0) -> tuple[Array, Array]:
        """Return those of the swap from a rate on, for forwards along the last axis.

        The annuity is in units of the bond that matures when that swap starts.
        """
        accrual, rates = self.accrual[start:], forward[..., start:]
        weights = accrual * np.cumprod(1 / (1 + accrual * rates), axis=-1)
        annuity = weights.sum(axis=-1)
        return annuity, (weights * rates).sum(axis=-1) / annuity

    def swap(self, forward: Array, start: int = 0) -> Array:
        """Return the holder's value of that swap, in the same units."""
        annuity, rate = self.annuity_and_rate(forward, start)
        return self.sign * annuity * (rate - self.strike)

    def intrinsic(self, forward: Array) -> Array:
        """Return the value in units of the bond of T_a, if the forwards never moved."""
        bonds = 1 / (1 + self.accrual * forward)
        values = [bonds[..., :k].prod(axis=-1) * self.swap(forward, k) for k in self.exercises]
        return np.asarray(np.max(values, axis=0, initial=0.0 if self.optional else -np.inf))

    def european(self, start: int) -> "Claim":
        """Return the co-terminal swaption that expires when a rate fixes."""
        growth = float(np.prod((1 + self.accrual * self.forward)[:start]))
        return replace(
            self,
            first=self.first + start,
            expiry=float(self.dates[start]),
            discount=self.discount / growth,
            forward=self.forward[start:],
            accrual=self.accrual[start:],
            alpha=self.alpha[start:],
            rho=self.rho[start:, start:],
            phi=self.phi[start:],
            exercises=(0,),
        )

    def sensitivities(self, forward: Array, start: int = 0) -> tuple[Array, Array]:
        """Return ∂S/∂F_j and ∂log(annuity)/∂F_j for the swap from a rate on."""
        discounts = 1 / (1 + self.accrual * forward)
        live = np.arange(self.size) >= start
        bonds = np.cumprod(np.where(live, discounts, 1.0), axis=-1)
        tails = np.cumsum((live * self.accrual * bonds)[..., ::-1], axis=-1)[..., ::-1]
        annuity, last = tails[..., :1], bonds[..., -1:]
        slopes = live * self.accrual * discounts / annuity
        return slopes * (last + (1 - last) / annuity * tails), -slopes * tails

    def volatility(self, forward: Array) -> Array:
        """Return α·(F + shift)^β, which is zero once a rate is absorbed."""
        shifted = np.maximum(forward + self.shift, 0.0)
        return np.asarray(self.alpha * np.where(shifted > 0, shifted**self.beta, 0.0))
