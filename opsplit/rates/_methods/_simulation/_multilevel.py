"""Means over paths in the limit of short steps, by randomised quasi-Monte Carlo.

Each level halves the steps, and is sampled together with the level before on the same paths. The
last two changes show how much bias is left, and independent scramblings show the noise.

Where a change is far less noisy than the value, as for a payoff, the estimate is level 0 plus the
changes, each on as few paths as it needs (Giles and Waterhouse, 2009). Where it is not, as for a
defect, the finest level alone is cheaper.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....combination import Components
from ..._checks import Array
from .._estimate import PATIENCE, Estimate, Goal, Pace
from .._ledger import Ledger
from ._sampler import Blocks, Sampler

RATE_STEP = 1 / 6  # What moving one rate by one step costs, in point-steps of a grid.

_SCRAMBLINGS = 16  # The fewest whose spread gives a standard error to trust.
_LEVELS = 3  # The fewest that show whether the bias falls as it should.
_DEVIATIONS = 3  # Standard errors in the noise.
_MOST_BLOCKS = 18  # With 2²⁶ points. SciPy is slow to reach later ones, so scramblings are added.
_TOP_UP, _RESERVE = 1.6, 1.1  # The most growth that scramblings serve for, and a margin on it.
# Shorter steps would still change a mean by all of the last change at order 1, and by a third of it
# at order 2. The estimate adds this share, and allows for half of the change either way.
_REST = 0.6
_BIAS_SHARE = 0.6  # Of the error that is allowed. Beyond it, another level is the better buy.
_NOISE_ORDER = 0.55  # The noise falls as this power of the paths: a little faster than by chance.
_BELIEF = 0.25  # Work spent times work forecast, in units of the squared budget.
_FLOOR_SHARE = 0.25  # Sampling is of little use once its error is this share of a fixed one.
_BIAS_FALL = 2.5  # From level to level, for a forecast: between orders 1 and 2.


@dataclass(frozen=True)
class _Size:
    """The paths of a level: so many scramblings, each of so many blocks."""

    scramblings: int = _SCRAMBLINGS
    blocks: int = 1

    @property
    def chunks(self) -> int:
        return int(self.scramblings * 2 ** (self.blocks - 1))

    def grown(self, wanted: float) -> "_Size":
        """Double the points, which suits Sobol' best, unless a few more scramblings will do."""
        if self.blocks >= _MOST_BLOCKS:
            return self.topped_up(min(wanted, 2.0))
        if wanted > _TOP_UP or self.scramblings >= 2 * _SCRAMBLINGS:
            return _Size(self.scramblings, self.blocks + 1)
        return self.topped_up(wanted)

    def topped_up(self, wanted: float) -> "_Size":
        return _Size(max(int(wanted * self.scramblings), self.scramblings + 2), self.blocks)


class Multilevel:
    """The means of a sampler's outputs in the limit of short steps.

    Args:
        sampler: The outputs.
        ledger: Where they are computed.
        unit: What a rate-step counts in a budget.
        telescoping: Whether to sum the changes of all levels, or to use the finest alone.

    Attributes:
        spent: The work so far, in the budget's units.
    """

    def __init__(self, sampler: Sampler, ledger: Ledger, unit: float, telescoping: bool) -> None:
        self._ledger = replace(ledger, set_up=0.0, pace=Pace())
        self._telescoping, self._last_level = telescoping, sampler.last_level
        self._components = Components(
            Blocks(sampler),
            lambda index: unit * sampler.cost(index[0]) * len(Blocks.chunks(index[2])),
            lambda index: sampler.memory(index[0]),
            sampler.key,
        )
        self._sizes: dict[int, _Size] = {}
        self._samples: dict[int, Array] = {}  # By scrambling, fine or coarse, and output.
        self.spent = 0.0
        self._rounds: list[tuple[float, float, float]] = []  # Work, watched mean and error.
        self._begun = 0
        self._sample(0, _Size())

    def estimate(self, offset: float = 0.0, work: float = 0.0) -> Estimate:
        """Return the best round since `refine` began, with a value and work added."""
        history = tuple((spent + work, mean + offset, error) for spent, mean, error in self._rounds)
        _, value, error = min(history[self._begun :], key=lambda point: point[2])
        return Estimate(value, error, history=history)

    @property
    def mean(self) -> Array:
        """The estimate of each output."""
        return np.sum([term.mean(axis=0) for term in self._terms().values()], axis=0)

    @property
    def noise(self) -> Array:
        """Three standard errors of each."""
        return _DEVIATIONS * np.sqrt(sum(map(_variance, self._terms().values())))

    @property
    def bias(self) -> Array:
        """The allowance for what shorter steps would still change.

        The change before the last guards against a last one that is small by luck.
        """
        return self._allowances()[0].max(axis=0)

    def refine(
        self,
        goal: Goal,
        watched: Array,
        floor: Callable[[Array], float] = lambda mean: 0.0,
    ) -> float:
        """Sample until `floor(mean)` and the error of a weighted sum of outputs meet the goal.

        That error is the root of the squares of noise and bias. Returns the work in all that the
        goal takes, or would.
        """
        self._begun = len(self._rounds)
        for new in range(len(self._sizes), _LEVELS):
            self._sample(new, _Size())
        while True:
            fixed, bias = floor(self.mean), float(watched @ self.bias)
            error = math.hypot(watched @ self.noise, bias)
            self._rounds.append((self.spent, float(watched @ self.mean), fixed + error))
            if fixed + error <= goal.tolerance:
                return self.spent
            allowed, stays = goal.tolerance - fixed, self._clear_bias(watched) * self._finest
            if barred := allowed < max(_FLOOR_SHARE * min(fixed, goal.tolerance / 2), stays):
                allowed = max(_FLOOR_SHARE * fixed, 2 * stays)
                if error <= allowed or not goal.firm:
                    return math.inf
            needed = self._forecast(watched, allowed)
            # A forecast from few paths is rough. The more it says, the sooner it is believed.
            believed = self.spent * needed > _BELIEF * goal.budget**2
            if believed and needed > goal.budget and not goal.firm:
                return needed
            if not barred and (believed or self.spent > PATIENCE / 2):
                goal.announce(needed, self._ledger.pace)
            # What the budget can reach, if that is not the goal.
            within = allowed * max(needed / goal.budget, 1.0) ** _NOISE_ORDER
            level, size = self._best_buy(watched, within)
            left = goal.budget - self.spent
            if level in self._sizes and self._price(level, size) > left:
                size = self._sizes[level]
                size = size.topped_up(1 + left / self._cost(level, size.chunks))
            if self._price(level, size) > left:
                return math.inf if barred else needed
            self._sample(level, size)

    @property
    def _finest(self) -> bool:
        return len(self._sizes) > self._last_level

    def _sample(self, level: int, size: _Size) -> None:
        indices = [(level, i, b) for i in range(size.scramblings) for b in range(size.blocks)]
        sums = self._ledger.sample(self._components, indices)
        sums = sums.reshape(size.scramblings, size.blocks, *sums.shape[1:]).sum(axis=1)
        self.spent += self._price(level, size)
        self._sizes[level], self._samples[level] = size, sums * size.scramblings / size.chunks

    def _cost(self, level: int, chunks: int) -> float:
        return chunks * self._components.cost((level, 0, 0))

    def _price(self, level: int, size: _Size) -> float:
        """Return the work of growing a level to a size."""
        return self._cost(level, size.chunks - (level in self._sizes and self._sizes[level].chunks))

    def _changes(self, level: int) -> Array:
        return self._samples[level][:, 0] - self._samples[level][:, 1]

    def _terms(self) -> dict[int, Array]:
        """Return the samples, by level, whose means add up to the estimate."""
        last = len(self._sizes) - 1
        first = 0 if self._telescoping else last
        terms = {k: self._changes(k) for k in range(first + 1, last + 1)}
        terms = {first: self._samples[first][:, 0], **terms}
        return terms | {last: terms[last] + _REST * self._changes(last)}

    def _allowances(self) -> tuple[Array, Array]:
        """Return the two allowances for the bias, by output, and their standard errors."""
        last = len(self._sizes) - 1
        samples = self._changes(last - 1) / 8, self._changes(last) / 2
        return np.abs([x.mean(axis=0) for x in samples]), np.sqrt([*map(_variance, samples)])

    def _clear_bias(self, watched: Array) -> float:
        """Return the part of the bias that is not the noise of its own estimate."""
        sizes, standard_errors = self._allowances()
        return float(watched @ (sizes - 2 * standard_errors).max(axis=0).clip(0))

    def _best_buy(self, watched: Array, allowed: float) -> tuple[int, _Size]:
        """Return a new level if the bias calls for one, or else more of the cheapest noise."""
        last, most = len(self._sizes) - 1, _BIAS_SHARE * allowed
        if self._clear_bias(watched) > most and not self._finest:
            return last + 1, _Size()
        guard, standard_error = (watched @ rows[0] for rows in self._allowances())
        if min(guard, 3 * standard_error) > max(most, _BIAS_SHARE * watched @ self.noise):
            return last - 1, self._sizes[last - 1].grown(math.inf)
        variances = {k: float(watched @ _variance(term)) for k, term in self._terms().items()}
        level = max(variances, key=lambda k: variances[k] / self._cost(k, self._sizes[k].chunks))
        room = (allowed**2 - float(watched @ self.bias) ** 2) / _DEVIATIONS**2
        room -= sum(variances.values()) - variances[level]
        wanted = _RESERVE * variances[level] / room if room > 0 else math.inf
        return level, self._sizes[level].grown(wanted)

    def _forecast(self, watched: Array, allowed: float) -> float:
        """Return the work in all that an error takes, if the paths are shared out at best."""
        terms = self._terms()
        costs = np.array([self._cost(k, self._sizes[k].chunks) for k in terms])
        efforts = np.sqrt(costs * [watched @ _variance(term) for term in terms.values()])
        bias, most = self._clear_bias(watched), _BIAS_SHARE * allowed
        more = (
            math.ceil(math.log(bias / most, _BIAS_FALL)) if bias > most and not self._finest else 0
        )
        # A further level costs twice as much per path. Its change has about half the variance.
        effort = efforts.sum() + efforts[-1] * (more if self._telescoping else 2 ** (more / 2) - 1)
        noise = _DEVIATIONS * effort / math.sqrt(costs.sum())
        excess = max(noise / math.sqrt(allowed**2 - min(bias, most) ** 2), 1.0)
        beginning = self._cost(len(self._sizes), _SCRAMBLINGS) * (2**more - 1)
        return float(self.spent + costs.sum() * (excess ** (1 / _NOISE_ORDER) - 1) + beginning)


def _variance(samples: Array) -> Array:
    """Return the variance of the mean over the first axis."""
    return samples.var(axis=0, ddof=1) / len(samples)
