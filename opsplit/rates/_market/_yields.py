"""Discount factors at any time, from par rates, zero rates or discount factors at pillars."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SAME_DATE, Array, InputError
from ._conventions import COMPOUNDING, LONGEST, Conventions
from ._schedule import drift, payments, rolled

_MOST_SWAPS = 200  # Newton's method solves for all of them at once.
_ITERATIONS, _SOLVED = 40, 2e-15  # Newton's method takes about five to reach rounding.
_BUMP = 1e-7  # Of a discount factor's logarithm, for the Jacobian: about the root of rounding.
# A yearly rate between two pillars that lies beyond these is a slip of the pen, not a market.
_PLAUSIBLE = -0.2, 0.7


@dataclass(frozen=True, eq=False)
class Yields:
    """A curve as it was quoted.

    Attributes:
        kind: `par_rate`, `zero_rate` or `discount`.
        times: The pillars in years, rising.
        values: The quotes.
        names: Each pillar as a tenor or a date.
        labels: For each pillar, how a message names it.
        discounting: The curve that discounts the par swaps, if it is another.
    """

    kind: str
    times: Array
    values: Array
    names: Sequence[str]
    labels: Sequence[str]
    conventions: Conventions
    discounting: "Yields | None" = None

    def __post_init__(self) -> None:
        self._require(self.times > SAME_DATE, "the pillar must lie after today")
        self._require(self.times <= LONGEST, "pillars are years from today, and this is too many")
        self._require(np.diff(self.times, prepend=0) > SAME_DATE, "the pillar repeats another")
        if self.kind == "discount":
            self._require(
                (self.values > 0) & (self.values < 2),
                "this cannot be a discount factor, which is positive and near or below 1",
            )
        else:
            self._require(np.abs(self.values) < 1, "the rate is 100% or more; check its unit")
        if self.kind == "par_rate" and self.times.size > _MOST_SWAPS:
            raise InputError(f"{self.labels[_MOST_SWAPS]}: the limit is {_MOST_SWAPS} par rates")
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
        if (count := COMPOUNDING[self.conventions.compounding]) is None:
            return -self.values * self.times
        counts = count or 1 / self.times
        self._require(self.values > -counts, "the rate gives no positive discount")
        return -counts * self.times * np.log1p(self.values / counts)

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
        swaps = [self._swap(end) for end in self.times.tolist()]
        for _ in range(_ITERATIONS):
            trials = np.column_stack([logs, logs[:, None] + bumps])
            rates = np.array([self._par_rate(trials, *swap) for swap in swaps])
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

    def _swap(self, end: float) -> tuple[Array, Array]:
        """Return the dates of the floating and of the fixed leg, from today on."""
        floating = rolled(0.0, end, self.conventions.period)
        places = payments(floating, self.conventions.fixed_period)
        fixed = rolled(0.0, end, self.conventions.fixed_period)
        fixed = fixed if places is None else floating[[0, *places]]
        return floating if self.discounting else floating[[0, -1]], fixed

    def _par_rate(self, logs: Array, floating: Array, fixed: Array) -> Array:
        """Return a swap's par rate on each column of logarithms. One curve's leg telescopes."""

        def discounts(dates: Array) -> Array:
            if self.discounting:
                return self.discounting.discounts(dates[1:])[:, None]
            return np.exp(self._between(logs, dates[1:]))

        interest = np.expm1(-np.diff(self._between(logs, floating), axis=0))
        return (interest * discounts(floating)).sum(axis=0) / (np.diff(fixed) @ discounts(fixed))

    def _require(self, holds: Array | np.typing.NDArray[np.bool], complaint: str) -> None:
        if not holds.all():
            raise InputError(f"{self.labels[int(holds.argmin())]}: {complaint}")
