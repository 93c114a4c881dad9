"""Multilevel quasi-Monte Carlo (Giles and Waterhouse, 2009).

Level 0 is a mean over paths with long steps. Each further level halves the steps, and is the mean
of what that changes on the same paths, which takes far fewer of them. The last levels show how
much bias is left, and independent scramblings show the noise.
"""

import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from ....combination import Components, pulse
from ....combination._pulse import portion
from ....combination._scheme import Level
from ..._checks import Array
from .._estimate import Goal, Pace
from .._ledger import Ledger

Kept = TypeVar("Kept")

RATE_STEP = 1 / 6  # What moving one rate by one step costs, in point-steps of a grid.

_SCRAMBLINGS = 16
_DEVIATIONS = 3  # Standard errors in the noise.
_MOST_LEVELS = 8
_MOST_DOUBLINGS = 20  # Of a level's paths, within the 2³² points of a scrambling.
_BIAS_SHARE = 0.4  # Of the error that is allowed. Beyond it, another level is the better buy.
_NOISE_ORDER = 0.55  # The noise falls as this power of the paths: a little faster than by chance.
_FLOOR_SHARE = 0.25  # Sampling is of little use once its error is this share of a fixed one.


class Sampler(Protocol):
    """Outputs that are means over one chunk of paths. It must be picklable."""

    @property
    def key(self) -> str:
        """A text that determines the outputs."""

    def __call__(self, level: int, scrambling: int, chunk: int) -> Array:
        """Return the outputs at a level, less those at the level before if there is one."""

    def cost(self, level: int) -> float:
        """Return the rates times the steps of that."""

    def memory(self, level: int) -> float:
        """Return the bytes that it needs."""


class Memo:
    """Results that threads share and make once. Another process starts with none."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._kept: dict[Hashable, Any] = {}

    def __call__(self, name: Hashable, make: Callable[[], Kept]) -> Kept:
        """Return `make()`, or what it gave before under that name."""
        with self._lock:
            if name not in self._kept:
                self._kept[name] = make()
            return self._kept[name]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()


@dataclass(frozen=True)
class _Blocks:
    """The sums over blocks of chunks. Block b doubles the paths of the blocks before it."""

    sampler: Sampler

    def __call__(self, index: Level) -> Array:
        level, scrambling, block = index
        chunks, total = self.chunks(block), np.zeros(())
        for done, chunk in enumerate(chunks):
            pulse(done / len(chunks))
            with portion(done / len(chunks), done / len(chunks)):
                total = total + self.sampler(level, scrambling, chunk)
        return total

    @staticmethod
    def chunks(block: int) -> range:
        return range(2**block // 2, 2**block)

    def __reduce__(self) -> tuple[Callable[[Sampler], "_Blocks"], tuple[Sampler]]:
        return _arrived, (self.sampler,)


_latest: dict[str, _Blocks] = {}


def _arrived(sampler: Sampler) -> _Blocks:
    """Let the tasks that reach a worker share one sampler, and so what it has in its `Memo`."""
    blocks = _latest.get(sampler.key) or _Blocks(sampler)
    _latest.clear()
    _latest[sampler.key] = blocks
    return blocks


class Multilevel:
    """The means of a sampler's outputs in the limit of short steps.

    Args:
        sampler: The outputs.
        ledger: Where they are computed.
        unit: What a rate-step counts in a budget.

    Attributes:
        spent: The work so far, in the budget's units.
        history: The work, the watched mean and its error after each round.
    """

    def __init__(self, sampler: Sampler, ledger: Ledger, unit: float) -> None:
        self._ledger = replace(ledger, set_up=0.0, grids=False, pace=Pace())
        self._components = Components(
            _Blocks(sampler),
            lambda index: unit * sampler.cost(index[0]) * len(_Blocks.chunks(index[2])),
            lambda index: sampler.memory(index[0]),
            sampler.key,
        )
        self._sums: dict[int, Array] = {}
        self._blocks: dict[int, int] = {}
        self.spent = 0.0
        self.history: list[tuple[float, float, float]] = []
        self._double(0)

    @property
    def mean(self) -> Array:
        """The estimate of each output."""
        return self._weights() @ self._means().mean(axis=1)

    @property
    def noise(self) -> Array:
        """Three standard errors of each."""
        return _DEVIATIONS * np.sqrt(self._variances().sum(axis=0))

    @property
    def bias(self) -> Array:
        """The allowance for what shorter steps would still change.

        At order 1 that is as much as the last level changed, and at order 2 a third of it. The
        estimate takes half. The level before guards against a last one that is small by luck.
        """
        changes = np.abs(self._means().mean(axis=1))[1:]
        return np.maximum(changes[-1] / 2, changes[-2] / 8 if len(changes) > 1 else changes[-1])

    def refine(
        self,
        goal: Goal,
        watched: Array,
        levels: int,
        floor: Callable[[Array], float] = lambda mean: 0.0,
    ) -> float:
        """Sample until `floor(mean)` and the error of a weighted sum of outputs meet the goal.

        It takes at least so many levels. Returns the work in all that the goal takes or would.
        """
        for new in range(len(self._sums), levels):
            self._double(new)
        while True:
            fixed, error = floor(self.mean), float(watched @ (self.noise + self.bias))
            self.history.append((self.spent, float(watched @ self.mean), fixed + error))
            allowed = goal.tolerance - fixed
            if error <= allowed:
                return self.spent
            if barred := allowed < _FLOOR_SHARE * min(fixed, goal.tolerance / 2):
                allowed = _FLOOR_SHARE * fixed
                if error <= allowed or not goal.firm:
                    return math.inf
            needed = self._forecast(watched, allowed)
            if needed > goal.budget and not goal.firm:
                return needed
            if not barred:
                goal.announce(needed, self._ledger.pace)
            level = self._best_buy(watched, allowed)
            if level is None or self.spent + self._price(level) > goal.budget:
                return math.inf if barred else needed
            self._double(level)

    def _double(self, level: int) -> None:
        block = self._blocks.get(level, 0)
        indices = [(level, scrambling, block) for scrambling in range(_SCRAMBLINGS)]
        new = np.array([*self._ledger.run(self._components, indices)[0].values()])
        self.spent += self._price(level)
        self._sums[level], self._blocks[level] = self._sums.get(level, 0.0) + new, block + 1

    def _price(self, level: int) -> float:
        """Return the work of doubling a level's paths, or of beginning it."""
        return _SCRAMBLINGS * self._components.cost((level, 0, self._blocks.get(level, 0)))

    def _means(self) -> Array:
        """Return the means by level, scrambling and output."""
        return np.array([sums / 2 ** (self._blocks[k] - 1) for k, sums in self._sums.items()])

    def _weights(self) -> Array:
        """Return the weight of each level. The last change counts for those that would follow."""
        return np.append(np.ones(len(self._sums) - 1), 1.5 if len(self._sums) > 1 else 1.0)

    def _variances(self) -> Array:
        """Return what each level adds to the variance of each output."""
        return self._weights()[:, None] ** 2 * self._means().var(axis=1, ddof=1) / _SCRAMBLINGS

    def _clear_bias(self, watched: Array) -> float:
        """Return the part of the bias that is not the noise of its own estimate."""
        return float(watched @ (self.bias - np.sqrt(self._variances()[-1]) / 3))

    def _best_buy(self, watched: Array, allowed: float) -> int | None:
        """Return a new level if the bias calls for one, or else the one whose noise is cheapest."""
        noise, levels = float(watched @ self.noise), len(self._sums)
        if self._clear_bias(watched) > _BIAS_SHARE * max(allowed, noise) and levels < _MOST_LEVELS:
            return levels
        gains = self._variances() @ watched / [self._price(level) for level in range(levels)]
        best = int(gains.argmax())
        return best if gains[best] and self._blocks[best] <= _MOST_DOUBLINGS else None

    def _forecast(self, watched: Array, allowed: float) -> float:
        """Return the work in all that an error takes, if the paths are shared out at best."""
        variances = self._variances() @ watched
        costs = np.array([self._price(level) for level in self._sums])
        bias = max(self._clear_bias(watched), 1e-300)
        more = max(0, math.ceil(math.log(bias / (_BIAS_SHARE * allowed), 3)))
        # A further level costs twice as much per path, and has about half the variance.
        terms = np.sqrt(variances * costs)
        least = (terms.sum() + more * terms[-1]) ** 2 / self.spent
        excess = _DEVIATIONS * math.sqrt(least) / (allowed - min(bias, _BIAS_SHARE * allowed))
        beginning = self._price(len(self._sums)) * (2**more - 1)
        return float(self.spent * max(excess, 1.0) ** (1 / _NOISE_ORDER) + beginning)
