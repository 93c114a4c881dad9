"""Forecasts of the surpluses just outside an index set.

Computing every neighbour of the set, as Gerstner and Griebel do, would mean 820 pairs of axes
among 41. So a neighbour's surplus is forecast from those below it, and the forecast is corrected
by how it fared on the computed indices of the same pattern.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

from ._scheme import Level, Orders, moved

_SAFETY = 2.0  # The error of a combination may be the sum of a tail, not just its first term.
_UNTRIED = 0.5  # The share of its ceiling that is expected of a pattern never computed.
_LUCK = 1 / 64  # A surplus below this share of its forecast is taken for a lucky cancellation.
SECOND_ORDER = 0.25  # The ratio of successive surpluses at order 2. No faster fall is relied on.


@dataclass(frozen=True)
class _Candidate:
    pattern: Hashable
    guess: float
    ceiling: float
    certain: float | None = None


class Frontier:
    """A downward-closed index set with the sizes of its surpluses, and its neighbours.

    Indices count from `floor`, the coarsest grid that takes part.
    """

    def __init__(self, orders: Orders, floor: Level = ()) -> None:
        self.orders = [tuple(order) for order in orders]
        self.floor = floor or (0,) * len(orders)
        self.sizes: dict[Level, float] = {}
        self._above: dict[Level, set[int]] = defaultdict(set)
        self._candidates = {(0,) * len(orders): _Candidate(None, 0.0, 0.0, math.inf)}
        self._record: dict[Hashable, tuple[int, float, float]] = {}

    def forecasts(self) -> dict[Level, float]:
        """Return the expected size of each neighbour's surplus; infinity if it must be computed."""
        return {level: self._forecast(one) for level, one in self._candidates.items()}

    def raised(self, tolerance: float) -> "Frontier | None":
        """Return an empty frontier with a higher floor, if the coarsest grids do harm."""
        return None

    def accept(self, level: Level, size: float) -> None:
        """Take a neighbour into the set."""
        candidate = self._candidates.pop(level)
        count, sizes, guesses = self._record.get(candidate.pattern, (0, 0.0, 0.0))
        self._record[candidate.pattern] = (count + 1, sizes + size, guesses + candidate.guess)
        self.sizes[level] = max(size, _LUCK * min(candidate.guess, candidate.ceiling))

        support = [axis for axis, entry in enumerate(level) if entry]
        for axis in support:
            self._above[moved(level, axis, -1)].add(axis)
        open_axes = set(range(len(level)))
        for axis in support:
            open_axes &= self._above[moved(level, axis, -1)]
        for axis in sorted(open_axes):
            neighbour = moved(level, axis, 1)
            self._candidates[neighbour] = self._describe(neighbour, sorted({*support, axis}))

    def _describe(self, level: Level, support: list[int]) -> _Candidate:
        pattern = tuple(sorted((self.orders[axis], level[axis]) for axis in support))
        below = {axis: moved(level, axis, -1) for axis in support}
        size = {axis: self.sizes[index] for axis, index in below.items()}
        if len(support) > 1:  # Surpluses of a product of functions of one variable multiply.
            guess = max(
                size[i]
                * size[j]
                / max(self.sizes[moved(below[i], j, -1)], size[i], size[j], 1e-300)
                for i, j in combinations(support, 2)
            )
            return _Candidate(pattern, guess, min(size.values()))
        [axis] = support
        last = size[axis]
        if level[axis] == 1:
            return _Candidate(pattern, 0.0, 0.0, math.inf)
        if level[axis] == 2:  # An extrapolation is trusted only once a third level bears it out.
            extrapolated = any(map(math.isfinite, self.orders[axis][:1]))
            return _Candidate(pattern, last, last, math.inf if extrapolated else None)
        decay = last / max(self.sizes[moved(level, axis, -2)], 1e-300)
        share = min(max(_SAFETY * decay, SECOND_ORDER), _SAFETY)
        return _Candidate(pattern, last, last, last * share)

    def _forecast(self, candidate: _Candidate) -> float:
        if candidate.certain is not None:
            return candidate.certain
        count, sizes, guesses = self._record.get(candidate.pattern, (0, 0.0, 0.0))
        if not guesses:
            return _UNTRIED * candidate.ceiling
        corrected = _SAFETY * (1 + 1 / count) * candidate.guess * sizes / guesses
        return min(corrected, candidate.ceiling)
