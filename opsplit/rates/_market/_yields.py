"""Discount factors at any time, from par rates, zero rates or discount factors at pillars."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SAME_DATE, Array, InputError, blamed
from .._conventions import COMPOUNDING, Conventions, Swap, drift
from .._readers import Pillars

_ITERATIONS, _SOLVED = 40, 2e-15  # Newton's method takes about five to reach rounding.
_BUMP = 1e-7  # Of a discount factor's logarithm, for the Jacobian: about the root of rounding.
# A yearly rate between two pillars that lies beyond these is a slip of the pen, not a market.
_PLAUSIBLE = -0.2, 0.7


@dataclass(frozen=True, eq=False)
class Yields:
    """A curve of pillars in its market.

    Attributes:
        pillars: As they were read.
        times: The nodes in years, rising. That of a par swap is its last payment.
        values: The quotes, of which one may have been moved.
        swaps: Those of par rates.
        discounting: The curve that discounts them, if it is another.
    """

    pillars: Pillars
    conventions: Conventions
    times: Array
    values: Array
    swaps: Sequence[Swap] = ()
    discounting: "Yields | None" = None

    @classmethod
    def of(
        cls, pillars: Pillars, market: Conventions, discounting: "Yields | None" = None
    ) -> "Yields":
        """Return the curve of some pillars under a market's conventions, and their own keys."""
        own, par = dict(pillars.keys), pillars.kind == "par_rate"
        if (count := own.pop("day_count", None)) and par:
            own["fixed_day_count"] = count
        rules, swaps = replace(market, **own), []
        points = list(zip(pillars.names, pillars.terms, strict=True))
        for point, place in zip(points * par, pillars.places, strict=False):
            with blamed(place):
                swaps.append(rules.dating.swap(*point, rules.swap_period, rules.fixed_period))
        times = np.array(
            [x.fixed_paid[-1] for x in swaps] or [rules.dating.pillar(*x) for x in points]
        )
        if par and discounting and not discounting.reaches(times.max()):
            raise InputError(
                f"{discounting.labels[-1]}: the discount curve ends here, but must discount the "
                f"par swap of {pillars.places[-1]}; add a later pillar"
            )
        if np.any(np.diff(times) < 0):  # On a calendar, SN may end after the tenor 4D.
            return cls.of(
                pillars.ordered(times.argsort(kind="stable").tolist()), market, discounting
            )
        return cls(pillars, rules, times, np.array(pillars.values), swaps, discounting)

    @property
    def kind(self) -> str:
        """`par_rate`, `zero_rate` or `discount`."""
        return self.pillars.kind

    @property
    def labels(self) -> Sequence[str]:
        """For each pillar, how a message names it."""
        return self.pillars.places

    @property
    def zero_count(self) -> str | None:
        """The day count of zero rates, if it is not Actual/365."""
        return self.pillars.keys.get("day_count")

    def __post_init__(self) -> None:
        self.pillars.require(
            np.diff(self.times, prepend=0) > SAME_DATE, "the pillar repeats another"
        )
        forwards = -np.diff(self._logs, prepend=0) / np.diff(self.times, prepend=0)
        for i in np.flatnonzero(~((forwards > _PLAUSIBLE[0]) & (forwards < _PLAUSIBLE[1])))[:1]:
            noun = "discount factor" if self.kind == "discount" else "rate"
            raise InputError(
                f"{self.labels[i]}: the {noun} {self.values[i]:g} cannot be right: it implies "
                f"{forwards[i]:.0%} a year since the pillar before; check it and its unit"
            )

    def reaches(self, time: float) -> bool:
        """Return whether a time lies within the pillars, give or take a calendar's drift."""
        return bool(time <= self.times[-1] + drift(self.times[-1]))

    def discounts(self, times: ArrayLike) -> Array:
        """Return P(0, T)."""
        at = np.asarray(times, float)
        if not self.reaches(at.max()):
            raise InputError(
                f"{self.labels[-1]}: {at.max():g} is beyond the curve, which ends here at "
                f"{self.times[-1]:g}; add a later pillar"
            )
        return np.exp(self._between(self._logs[:, None], at.ravel())).reshape(at.shape)

    def moved(self, pillar: int, by: float) -> "Yields":
        """Return the curve with one quote changed."""
        return replace(self, values=self.values + by * (np.arange(self.times.size) == pillar))

    @cached_property
    def _logs(self) -> Array:
        """The logarithm of the discount factor at each pillar."""
        if self.kind != "zero_rate":
            return np.log(self.values) if self.kind == "discount" else self._bootstrapped()
        times, dating = self.times, self.conventions.dating
        if self.zero_count:
            times = np.array([dating.accruals(np.array([0, t]), self.zero_count)[0] for t in times])
        if (count := COMPOUNDING[self.conventions.compounding]) is None:
            return -self.values * times
        counts = count or 1 / times
        self.pillars.require(self.values > -counts, "the rate gives no positive discount")
        return -counts * times * np.log1p(self.values / counts)

    def _between(self, logs: Array, at: Array) -> Array:
        """Interpolate each column of logarithms at the pillars."""
        nodes, how = np.append(0.0, self.times), self.conventions.interpolation
        rows = np.vstack([0 * logs[:1], logs])
        if how == "log-cubic":
            from scipy.interpolate import CubicSpline

            return np.asarray(CubicSpline(nodes, rows, bc_type="natural")(at))
        if how == "linear-zero":
            rows = (logs / self.times[:, None])[[0, *range(len(logs))]]
        right = nodes.searchsorted(at).clip(1, len(logs))
        share = ((at - nodes[right - 1]) / np.diff(nodes)[right - 1])[:, None]
        line = (1 - share) * rows[right - 1] + share * rows[right]
        return line * at[:, None] if how == "linear-zero" else line

    def _bootstrapped(self) -> Array:
        """Solve for the logarithms that put every swap at par, by Newton's method."""
        logs, bumps = -self.values * self.times, _BUMP * np.eye(self.times.size)
        for _ in range(_ITERATIONS):
            trials = np.column_stack([logs, logs[:, None] + bumps])
            rates = np.array([self._par_rate(trials, swap) for swap in self.swaps])
            misses = rates[:, 0] - self.values
            if np.all(np.abs(misses) * self.times.clip(max=1) < _SOLVED):
                return logs
            slopes = (rates[:, 1:] - rates[:, :1]) / _BUMP
            logs = logs - np.linalg.lstsq(slopes, misses, rcond=None)[0].clip(-1, 1)
        worst = int(np.abs(misses).argmax())
        raise InputError(
            f"{self.labels[worst]}: no positive discount factor gives the par rate "
            f"{self.values[worst]:.4%} after the pillars before it; check them and their units"
        )

    def _par_rate(self, logs: Array, swap: Swap) -> Array:
        """Return a swap's par rate on each column of logarithms."""

        def discounts(dates: Array) -> Array:
            if self.discounting:
                return self.discounting.discounts(dates)[:, None]
            return np.exp(self._between(logs, dates))

        floating, paid = swap.floating, swap.floating_paid
        if not self.discounting and paid[-1] == floating[-1]:  # The leg telescopes.
            floating, paid = floating[[0, -1]], paid[-1:]
        interest = np.expm1(-np.diff(self._between(logs, floating), axis=0))
        annuity = swap.fixed_accruals @ discounts(swap.fixed_paid)
        return (interest * discounts(paid)).sum(axis=0) / annuity
