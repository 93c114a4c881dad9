"""What the reduced PDE leaves of a price, along one chunk of paths of the full model.

Let w solve the reduced PDE, and L be the full model's generator under the annuity. By Itô's
formula, w along a path is a martingale M plus a residual: the integral of its defect
(L − L_reduced)w, and its jumps at the tenor dates. So a European is worth w(0) and the mean
residual, exactly.

For a Bermudan, w also gives a rule for exercise. Under that rule, the mean of the payoff less M
is a lower bound. The mean of its largest value over all dates is an upper bound (Rogers, 2002).
Neither samples the payoff itself, nor needs nested paths.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ...._runtime.jit import kernel
from ..._checks import Array
from ..._model import LEAST_GROWTH, Walker
from .._simulation import CHUNK, Draws
from ._reduced import Reduced, Stage
from ._tables import Located

# Of the states, the table, their weights, and the vol of vol in the time of the clock.
Observer = Callable[[Located, Array, Array, float], None]


class Walk:
    """A chunk of paths from given forwards, with the sums that make both bounds.

    Each term of a sum is weighted by the likelihood up to the time when it becomes known.

    Attributes:
        sums: For each path, the lower bound less w(0), and the upper one less the lower.
    """

    def __init__(self, reduced: Reduced, stages: Mapping[int, Stage], forward: Array) -> None:
        self._reduced, self._stages = reduced, stages
        self._units = float(reduced.units(forward))
        self._walker = Walker(forward + reduced.model.shift, 0.0, CHUNK)
        self._located = Located(CHUNK)
        self._deflator = np.ones(CHUNK)  # The period's annuity in units of the rolled first one.
        self._residual = np.zeros(CHUNK)
        self._waits = np.ones(CHUNK, bool)  # Whether the rule has yet to exercise.
        # The payoff less M and w(0): at the best date so far, and at the rule's. And their gap.
        self._best, self._taken, self._gap = np.full(CHUNK, -np.inf), *np.zeros((2, CHUNK))
        self.sums = np.zeros((2, CHUNK))
        size = reduced.model.size
        self._dates = np.isin(np.arange(size + 1), [*reduced.contract.exercises, size])
        self._enter(min(stages))

    def bounds(self) -> Array:
        """Return the means of both bounds in bp, less w(0)."""
        return self._units * self.sums.mean(axis=1).cumsum()

    def cross(self, draws: Draws, observe: Observer | None = None) -> None:
        """Go through a period, and past the date that ends it."""
        stage, schedule = self._stages[draws.period], self._stages[draws.period].schedule
        steps = np.diff(draws.times) * schedule.squares  # In the time of the period's clock.
        sigmas = self._reduced.model.vol_of_vol / schedule.paces
        defects = np.empty((steps.size, CHUNK))
        # The trapezoid rule. The mean of the defect is smooth, but at the end it cannot be sampled.
        weights = (steps + np.append(0.0, steps[:-1])) / 2
        weights[-1] += steps[-1] / 2
        for step, (table, out) in enumerate(zip(stage.values, defects, strict=True)):
            self._located.defect(table, stage.coefficients, self._own, sigmas[step], out)
            if observe:
                observe(self._located, table, weights[step] * draws.likelihood[step], sigmas[step])
            draws.move(self._walker, step)
            self._look(draws.period)
        defects *= weights[:, None]
        self._residual += self._deflator * defects.sum(axis=0)
        defects *= draws.likelihood[:-1]
        self.sums[0] += self._waits * self._deflator * defects.sum(axis=0)
        if self._reduced.contract.bermudan:
            self._choose(draws.period, draws.likelihood[-1])
        elif not self._reduced.contract.fair:
            self.sums[0] += draws.likelihood[-1] * self._mismatch(stage)

    def _enter(self, period: int) -> None:
        self._walker.enter(self._reduced.local(period, CHUNK), self._stages[period].schedule)
        self._look(period)

    def _look(self, period: int) -> None:
        """Find the paths' own coefficients, and where they are in the tables."""
        local, states = self._walker.local, self._located.states
        states[0], states[2] = self._walker.log_v, local.rate
        self._own = self._reduced.charts[period].coefficients(local, states[1])
        self._located.within(self._stages[period].axes)

    def _swap(self, period: int) -> Array:
        contract, shift = self._reduced.contract, self._reduced.model.shift
        return contract.sign * (self._walker.local.rate - shift - contract.strike(period))

    def _mismatch(self, stage: Stage) -> Array:
        """Return the jump from the payoff on the typical curve to that on the paths' own."""
        contract, swap = self._reduced.contract, self._swap(0)
        own = contract.mismatch(self._walker.shifted.T - self._reduced.model.shift)
        typical = np.interp(self._walker.local.rate, stage.grid.nodes[0], stage.mismatch)
        return (np.maximum(swap, 0) if contract.optional else swap) * (1 / own - 1 / typical)

    def _unbeaten(self, period: int) -> NDArray[np.bool]:
        """Return where exercise now beats a promise of any one later date, or of none.

        Elsewhere it is never best, so the upper bound need not count it.
        """
        contract, shift = self._reduced.contract, self._reduced.model.shift
        least, legs = np.empty(CHUNK), contract.legs
        terms = legs.lags, contract.sign * legs.floating, contract.sign * legs.coupons
        _least_carry(self._walker.shifted, period, *terms, self._dates, shift, least)
        return least > 0

    def _choose(self, period: int, likelihood: Array) -> None:
        """Count the choice at a period's end, and the jump of w to the next period's."""
        contract, swap = self._reduced.contract, self._swap(period)
        last = period + 1 not in self._stages
        expected, waiting, ratio = np.zeros(CHUNK), np.zeros(CHUNK), 0.0
        if not last:
            expected = self._located.values(self._stages[period].waiting)
            fixing = self._walker.shifted[period] - self._reduced.model.shift
            growth = np.maximum(1 + contract.accrual[period] * fixing, LEAST_GROWTH)
            before = growth * self._walker.local.annuity
            self._enter(period + 1)
            ratio = self._walker.local.annuity / before
            waiting = ratio * self._located.values(self._stages[period + 1].values[0])
        chosen, waited = waiting, self._waits
        if period in contract.exercises:
            allowed = self._unbeaten(period) | last  # At the last date every path ends.
            swap, expected = np.maximum(swap, 0), np.maximum(expected, swap)
            stopped = self._residual + self._deflator * (swap - expected)
            take = waited & allowed & (swap >= waiting)
            chosen, self._waits = np.where(take, swap, waiting), waited & ~take
            np.copyto(self._taken, stopped, where=take)
            np.maximum(self._best, stopped, out=self._best, where=allowed)
            gap = np.where(self._waits, 0.0, self._best - self._taken)
            self.sums[1] += likelihood * (gap - self._gap)
            self._gap = gap
        self.sums[0] += likelihood * waited * self._deflator * (chosen - expected)
        self._residual += self._deflator * (waiting - expected)
        self._deflator *= ratio


@kernel
def _least_carry(
    shifted: Array,
    first: int,
    lags: Array,
    floating: Array,
    coupons: Array,
    dates: NDArray[np.bool],
    shift: float,
    out: Array,
) -> None:
    """Set the least value of the swaps from a rate on that end at one of the marked dates."""
    bond, carry = np.empty(out.size), np.empty(out.size)
    for p in range(out.size):
        bond[p], carry[p], out[p] = 1.0, 0.0, np.inf
    for i in range(first, lags.size):
        f, tau, weight, coupon = shifted[i], lags[i], floating[i], coupons[i]
        for p in range(out.size):
            bond[p] /= max(1 + tau * (f[p] - shift), LEAST_GROWTH)
            carry[p] += bond[p] * (weight * (f[p] - shift) - coupon)
        if dates[i + 1]:
            for p in range(out.size):
                out[p] = min(out[p], carry[p])
