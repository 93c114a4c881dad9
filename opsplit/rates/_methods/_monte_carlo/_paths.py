"""A contract's paths under the bond of the next tenor date, or under a caplet's own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics, Local, Schedule, Walker
from .._ledger import key
from .._simulation import CHUNK, Brownian, Draws, Factors, Memo, chunk_bytes

LAST_LEVEL = 8  # With 256 times the first steps, a bias that is left is reported instead.
# At level 0, a step adds about this much to the variances of log V and of a rate's logarithm.
_STEP_VARIANCE = 0.25
_LEAST_STEPS, _MOST_STEPS = 4, 16  # In all. Further levels are cheaper than a fine first one.


@dataclass(frozen=True)
class Paths:
    """The paths of a contract's rates. Each level halves their steps."""

    model: Dynamics
    contract: Contract
    seed: int
    _memo: Memo = field(default_factory=Memo, init=False)

    @property
    def key(self) -> str:
        """A text that determines them."""
        return key(self.model, self.contract, self.seed)

    def steps(self, level: int, start: int = 0) -> dict[int, int]:
        """Return the steps in each period from one on, if it takes any time."""
        model, contract = self.model, self.contract
        variance = (model.vol_of_vol**2 + model.relative.max() ** 2) * contract.horizon
        wanted = variance / _STEP_VARIANCE
        pace = min(max(wanted, _LEAST_STEPS), _MOST_STEPS) / contract.horizon
        spans = list(enumerate(contract.spans))[start:]
        return {k: math.ceil(pace * span - 1e-9) * 2**level for k, span in spans if span}

    def cost(self, level: int) -> float:
        """Return the rates times the steps of a chunk, on a level and the one before."""
        return self.walk_cost(level) * (1.5 if level else 1.0)

    def walk_cost(self, level: int, start: int = 0) -> float:
        """Return that on one level, from a period on."""
        rates, steps = self.model.size, self.steps(level, start)
        return CHUNK * sum(n * (rates - self._first(k)) for k, n in steps.items())

    def memory(self, level: int) -> float:
        """Return the bytes of a chunk's draws and states."""
        return chunk_bytes(self.model.size, max(self.steps(level).values()))

    def draws(
        self, level: int, seed: tuple[int, ...], chunk: int, start: int = 0
    ) -> Iterator[Draws]:
        """Yield a chunk's draws for the periods from one on."""

        def brownian() -> Brownian:
            dates, steps = np.append(0.0, self.contract.dates), self.steps(level, start)
            times = {k: np.linspace(dates[k], dates[k + 1], n + 1) for k, n in steps.items()}
            factors = {k: Factors.of(self.model, self.contract, k) for k in times}
            return Brownian(self.model, times, factors, mirrored=False)

        return self._memo((level, start), brownian).draws((self.seed, *seed), chunk)

    def cross(self, walker: Walker, draws: Draws) -> None:
        """Move paths through a period."""
        contract, first = self.contract, self._first(draws.period)
        model = self._memo(first, lambda: self.model.later(first))
        name = "schedule", draws.period, draws.times.size
        schedule = self._memo(name, lambda: Schedule.of(model, draws.times))
        local = Local(model, *contract.terms(first), contract.numeraire, False, CHUNK)
        walker.enter(local, schedule)
        draws.cross(walker)

    def coupled(
        self, level: int, scrambling: int, chunk: int
    ) -> Iterator[tuple[int, list[Walker]]]:
        """Yield each period at its end, with the same paths on a level and on the one before."""
        walkers = [Walker(self.model.shifted, 0.0, CHUNK) for _ in range(1 + bool(level))]
        for draws in self.draws(level, (0, level, scrambling), chunk):
            self.cross(walkers[0], draws)
            if level:
                self.cross(walkers[1], draws.halved())
            yield draws.period, walkers

    def swap(self, walker: Walker) -> Array:
        """Return the holder's value of the swap on the rates that still move."""
        strike = self.contract.strike(self.model.size - walker.local.model.size)
        gain = walker.local.rate - self.model.shift - strike
        return self.contract.sign * walker.local.annuity * gain

    def _first(self, period: int) -> int:
        return min(period, self.contract.exercises[-1])
