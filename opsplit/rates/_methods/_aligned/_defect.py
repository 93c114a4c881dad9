"""What the reduced PDE leaves of a price, as a mean over paths of the full model.

Let w solve the reduced PDE, and L be the full model's generator under the annuity. By Itô's
formula, w along a path is a martingale M plus the integral of its defect (L − L_reduced)w, and
plus its jumps at the tenor dates. So a European is worth w(0) and the mean of those, exactly.

For a Bermudan, w also gives a rule for exercise. Under that rule, the mean of the payoff less M
is a lower bound. The mean of its largest value over all dates is an upper bound (Rogers, 2002).
Neither samples the payoff itself, nor needs nested paths.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ....combination._scheme import Level
from ..._checks import Array
from ..._model import Walker
from .._ledger import key
from .._simulation import CHUNK, Brownian, Draws, Factors, Memo
from ._reduced import Reduced, Stage
from ._tables import Located

_GRADING = 0.5  # The steps shrink by this share towards a period's end, where w has its kink.
_STEPS, _LEAST_STEPS = 8, 2  # At level 0: in all, and per period.
_TABLE_BYTES = 2.5e8
_LOOK_UP = 5, 16  # What a look-up costs without and with the slope, in steps of one rate.
# High V carries most of the defect, so Z gets a drift. The root of ∫drift² dt is this many times
# the deviation of log V, up to where the weights would add more noise than they take away.
_PUSH, _MOST_PUSH = 2.0, 1.9


@dataclass(frozen=True)
class Defect:
    """The sampler of the lower and the upper bound in bp, less the reduced PDE's value.

    Each level halves the paths' steps and, while memory allows, the cells of the tables.
    """

    reduced: Reduced
    seed: int
    steps: Mapping[int, int]
    _memo: Memo = field(default_factory=Memo, init=False)

    @classmethod
    def of(cls, reduced: Reduced, seed: int) -> "Defect":
        """Return the sampler with the steps of level 0 in each period."""
        contract = reduced.contract
        steps = {
            k: max(_LEAST_STEPS, math.ceil(_STEPS * contract.spans[k] / contract.horizon - 1e-9))
            for k in reduced.charts
        }
        return cls(reduced, seed, steps)

    @property
    def key(self) -> str:
        """A text that determines the outputs."""
        return key("defect", self.reduced.key, self.seed, list(self.steps.values()))

    def __call__(self, level: int, scrambling: int, chunk: int) -> Array:
        forward = self.reduced.model.forward
        walks = [Walk(self, one, forward) for one in (level, level - 1) if one >= 0]
        for draws in self.draws(level, scrambling, chunk):
            walks[0].cross(draws)
            if level:
                walks[1].cross(draws.halved())
        return np.array([walks[0].bounds(), walks[-1].bounds()])

    def cost(self, level: int) -> float:
        """Return the rates times the steps of a chunk, on a level and the one before."""
        return self.walk_cost(level) + (self.walk_cost(level - 1) if level else 0.0)

    def walk_cost(self, level: int) -> float:
        """Return that on one level."""
        rates, charts = self.reduced.model.size, self.reduced.charts
        return CHUNK * sum(
            (steps * 2**level + 0.5) * (rates - k + _LOOK_UP[charts[k].slope is not None])
            for k, steps in self.steps.items()
        )

    def memory(self, level: int) -> float:
        """Return the bytes of a chunk's draws and states."""
        times = max(self.steps.values()) * 2**level
        return 8.0 * CHUNK * (self.reduced.model.size + 2) * (3 * times + 32) + 2**21

    def times(self, level: int) -> dict[int, Array]:
        """Return the time grid of each period."""
        dates, grids = np.append(0.0, self.reduced.contract.dates), {}
        for k, steps in self.steps.items():
            u = np.linspace(0, 1, steps * 2**level + 1)
            grids[k] = dates[k] + (dates[k + 1] - dates[k]) * (u + _GRADING * u * (1 - u))
        return grids

    def draws(self, level: int, scrambling: int, chunk: int) -> Iterator[Draws]:
        """Yield a chunk's draws. A Bermudan's get no drift: its bound is no sum over time."""
        model, contract = self.reduced.model, self.reduced.contract
        factors = self._memo(
            "factors", lambda: {k: Factors.of(model, contract, k) for k in self.steps}
        )
        brownian = self._memo(
            ("paths", level), lambda: Brownian(model, self.times(level), factors, mirrored=True)
        )
        push = min(_PUSH * model.swing(contract.horizon), _MOST_PUSH) * (not contract.bermudan)
        for draws in brownian.draws((self.seed, level, scrambling), chunk):
            left = contract.horizon - (draws.times[1:] + draws.times[:-1]) / 2
            yield draws.push(push * np.sqrt(2 * left) / contract.horizon) if push else draws

    def stages(self, level: int) -> dict[int, Stage]:
        """Return the tables of a level."""
        return self._memo(
            level, lambda: dict(self.reduced.stages(self.grid_level(level), self.times(level)))
        )

    def grid_level(self, level: int) -> Level:
        """Return the finest levels of the PDE, up to one that goes with the steps, that fit."""
        sloped = len(self.reduced.orders) > 1
        wanted = level if sloped else level + 1
        for main, slope in [(k, k - less) for k in range(wanted, 0, -1) for less in (0, 1)]:
            points = self.reduced.sizes((main, slope))
            if 8 * 2**level * sum(points[k] * self.steps[k] for k in points) <= _TABLE_BYTES:
                return main, slope
        return 0, 0


class Walk:
    """A chunk of paths from given forwards, with the sums that make both bounds."""

    def __init__(self, defect: Defect, level: int, forward: Array) -> None:
        self._reduced, self._stages = defect.reduced, defect.stages(level)
        self._units = float(defect.reduced.units(forward))
        self._walker = Walker(forward + defect.reduced.model.shift, 0.0, CHUNK)
        self._located = Located(CHUNK)
        self._deflator = np.ones(CHUNK)  # The period's annuity in units of the rolled first one.
        self._residual = np.zeros(CHUNK)  # The deflated w, less M and w(0).
        self._lower, self._upper = np.full(CHUNK, np.nan), np.full(CHUNK, -np.inf)
        self._enter(min(self._stages))

    def bounds(self) -> Array:
        """Return the means of both bounds, in bp."""
        lower = np.where(np.isnan(self._lower), self._residual, self._lower)
        upper = np.maximum(self._upper, self._residual)
        return self._units * np.array([lower.mean(), upper.mean()])

    def cross(self, draws: Draws) -> None:
        """Go through a period, and past the date that ends it."""
        stage, steps = self._stages[draws.period], np.diff(draws.times)
        sigma, located = self._reduced.model.vol_of_vol, self._located
        # The trapezoid rule. The mean of the defect is smooth, but at the end it cannot be sampled.
        weights = (steps + np.append(0.0, steps[:-1])) / 2
        weights[-1] += steps[-1] / 2
        likelihood = draws.likelihood
        defects = np.empty((steps.size, CHUNK))
        for step, (table, out) in enumerate(zip(stage.values, defects, strict=True)):
            located.defect(table, stage.coefficients, self._own, sigma, out)
            draws.move(self._walker, step)
            self._look(draws.period)
        self._residual += self._deflator * (weights[:, None] * likelihood[:-1] * defects).sum(0)
        self._settle(draws.period, likelihood[-1])

    def _enter(self, period: int) -> None:
        self._walker.enter(self._reduced.local(period, CHUNK))
        self._look(period)

    def _look(self, period: int) -> None:
        """Find the paths' own coefficients, and where they are in the tables."""
        local, states = self._walker.local, self._located.states
        states[0], states[2] = self._walker.log_v, local.rate
        self._own = self._reduced.charts[period].coefficients(local, states[1])
        self._located.within(self._stages[period].axes)

    def _settle(self, period: int, likelihood: Array) -> None:
        """Count the jump of w at a period's end, and the choice there."""
        contract, shift = self._reduced.contract, self._reduced.model.shift
        stage, rate = self._stages[period], self._walker.local.rate
        swap = contract.sign * (rate - shift - contract.strike)
        if not contract.fair:
            own = contract.mismatch(self._walker.shifted.T - shift)
            tabulated = np.interp(rate, stage.grid.nodes[0], stage.mismatch)
            payoff = np.maximum(swap, 0) if contract.optional else swap
            self._residual += likelihood * payoff * (1 / own - 1 / tabulated)
        if not contract.bermudan:
            return

        expected, waiting, ratio = self._located.values(stage.waiting), np.zeros(CHUNK), 0.0
        if period + 1 in self._stages:
            self._enter(period + 1)
            annuity = self._walker.local.annuity
            ratio = annuity / (annuity + contract.accrual[period])
            waiting = ratio * self._located.values(self._stages[period + 1].values[0])
        if period in contract.exercises:
            expected = np.maximum(expected, swap)
            # Exercise out of the money is never best, so the upper bound need not count it.
            stopped = self._residual + self._deflator * (swap - expected)
            stopped[swap <= 0] = -np.inf
            take = np.isnan(self._lower) & (swap > np.maximum(waiting, 0))
            self._lower[take] = stopped[take]
            self._upper = np.maximum(self._upper, stopped)
        self._residual += self._deflator * (waiting - expected)
        self._deflator *= ratio
