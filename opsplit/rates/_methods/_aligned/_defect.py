"""The paths and the tables with which the defect of the reduced PDE is sampled, at each level."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from ..._checks import Array
from .._ledger import key
from .._simulation import CHUNK, Brownian, Draws, Factors, Memo, chunk_bytes
from ._reduced import Reduced, Stage
from ._walk import Walk

_GRADING = 0.5  # The steps shrink by this share towards a period's end, where w has its kink.
_STEPS = 8  # At level 0, and at least one per period.
_TABLE_BYTES = 4e8  # For w at every step of the paths. A coarser grid serves if it takes more.
_LOOK_UP = 5, 16  # What a look-up costs without and with the slope, in steps of one rate.
# High V carries most of the defect, so Z gets a drift. The root of ∫drift² dt is this many times
# the deviation of log V, up to where the weights would add more noise than they take away. A
# Bermudan's jumps matter at low V too, and so does absorption where it is likely anyway.
_PUSH, _BERMUDAN_PUSH, _MOST_PUSH, _ABSORBED_PUSH = 2.0, 0.9, 1.9, 1.2
_LOOK_UP_BYTES = 2**21  # The work space of a chunk's look-ups.


@dataclass(frozen=True)
class Defect:
    """The sampler of the lower and the upper bound in bp, less the reduced PDE's value.

    Each level halves the paths' steps and, while memory allows, the cells of the tables. It is
    always compared with tables that are coarser than its own, so that their error is counted.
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
            k: math.ceil(_STEPS * contract.spans[k] / contract.horizon * (1 - 1e-9))
            for k in reduced.charts
        }
        return cls(reduced, seed, steps)

    @property
    def key(self) -> str:
        """A text that determines the outputs."""
        return key("defect", self.reduced.key, self.seed, list(self.steps.values()))

    @property
    def last_level(self) -> int:
        """The finest level. Beyond it, the error of the tables would stay as it is."""
        return next(level for level in count(2) if self.grid(level + 1) < level)

    def __call__(self, level: int, scrambling: int, chunk: int) -> Array:
        forward, grid = self.reduced.model.forward, self.grid(level)
        walks = [self.walk(forward, level - by, grid - by) for by in range(1 + bool(level))]
        for draws in self.draws(level, scrambling, chunk):
            walks[0].cross(draws)
            if level:
                walks[1].cross(draws.halved())
        return np.array([walks[0].bounds(), walks[-1].bounds()])

    def walk(self, forward: Array, level: int, grid: int) -> Walk:
        """Return a chunk of paths that start at given forwards."""
        return Walk(self.reduced, self.stages(level, grid), forward)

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
        return chunk_bytes(self.reduced.model.size, times) + _LOOK_UP_BYTES

    def times(self, level: int) -> dict[int, Array]:
        """Return the time grid of each period."""
        dates, grids = np.append(0.0, self.reduced.contract.dates), {}
        for k, steps in self.steps.items():
            u = np.linspace(0, 1, steps * 2**level + 1)
            grids[k] = dates[k] + (dates[k + 1] - dates[k]) * (u + _GRADING * u * (1 - u))
        return grids

    def draws(self, level: int, scrambling: int, chunk: int, purpose: int = 0) -> Iterator[Draws]:
        """Yield a chunk's draws. They favour a high V, and each purpose has its own."""
        model, contract = self.reduced.model, self.reduced.contract
        factors = self._memo(
            "factors", lambda: {k: Factors.of(model, contract, k) for k in self.steps}
        )
        brownian = self._memo(
            ("paths", level), lambda: Brownian(model, self.times(level), factors, mirrored=True)
        )
        horizon, likelihood = contract.horizon, np.ones(CHUNK)
        for draws in brownian.draws((self.seed, purpose, level, scrambling), chunk):
            left = horizon - (draws.times[1:] + draws.times[:-1]) / 2
            pushed = draws.push(self._push * np.sqrt(2 * left) / horizon, likelihood)
            likelihood = pushed.likelihood[-1]
            yield pushed

    @cached_property
    def _push(self) -> float:
        model, contract = self.reduced.model, self.reduced.contract
        spread = model.relative.mean() ** 2 * contract.horizon
        most = _MOST_PUSH + (_ABSORBED_PUSH - _MOST_PUSH) * (1 - model.beta) * min(spread, 1.0)
        own = _BERMUDAN_PUSH if contract.bermudan else _PUSH
        return float(min(own * model.log_vol_spread(contract.horizon), most))

    def stages(self, level: int, grid: int) -> dict[int, Stage]:
        """Return the tables for the times of a level, on a level of the PDE."""
        return self._memo(
            (level, grid), lambda: dict(self.reduced.stages((grid, grid), self.times(level)))
        )

    def grid(self, level: int) -> int:
        """Return the level of the tables: that of the steps, or the finest that fits."""
        for grid in range(level, 1, -1):
            points = self.reduced.sizes((grid, grid))
            if 8 * 2**level * sum(points[k] * self.steps[k] for k in points) <= _TABLE_BYTES:
                return grid
        return min(level, 1)
