"""Forecasts for a function that may be rough, or not yet resolved.

A smooth function's surpluses fall fast and evenly, so the next one is nearly all the error. A rough
one's fall slowly, and some are small by luck. Then the forecast is the sum of a whole geometric
tail, which starts from an envelope of the last few surpluses. Nor need a mixed surplus be smaller
than those below it, so every index on the rim of the set is continued along its own lines.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ._frontier import SECOND_ORDER, Frontier
from ._scheme import Level, Orders, backward, moved

_TRIED = 2  # Three levels are the fewest that show an order.
_SMOOTH = 0.2  # Extrapolated surpluses that fall more slowly do not bear out their order.
_SLOWEST = 0.85  # Surpluses that do not fall at all have no finite tail.
_SAFETY = 2.0  # On a tail, whose start and ratio are both only observed.
_MEMORY = 3  # So many surpluses running are hardly ever all small by luck.
_TINY = 1e-300
_SPOILT = 0.5  # One level more on another axis changes a sound surplus by far less than this share.
_FELT = 0.1  # Of the tolerance.
_FEW = 3  # Axes, with the time.


class Roughness(NamedTuple):
    """What is known beforehand of an axis.

    Attributes:
        decay: The ratio of successive surpluses that kinks or jumps bring, or 0.
        memory: How many of its own surpluses running are hardly ever all small by luck.
        slowest: The largest ratio to believe. Beyond it, the earlier surplus was small by luck.
    """

    decay: float = 0.0
    memory: int = _MEMORY
    slowest: float = _SLOWEST


class RoughFrontier(Frontier):
    """A frontier that checks the order of each axis.

    Args:
        orders: As for `adapt`.
        known: The roughness of each axis.
        floor: The coarsest levels.
        timed: Whether the last axis refines the steps in time.
    """

    def __init__(
        self,
        orders: Orders,
        known: Sequence[Roughness] = (),
        floor: Level = (),
        timed: bool = False,
    ) -> None:
        super().__init__(orders, floor)
        self._known, self._timed = list(known or [Roughness()] * len(orders)), timed

    def raised(self, tolerance: float) -> "RoughFrontier | None":
        """Drop an axis's coarsest level if it spoils the surpluses along the others.

        Its noise cancels in the sum, but the forecasts cannot know that. Each such move doubles
        the cost of every grid, so among many axes it is kept for the time.
        """
        count = len(self.orders)
        spoilt = [
            (size, axis)
            for axis in (range(count) if count <= _FEW else [count - 1])
            for level, size in self.sizes.items()
            if level[axis] == 1 < max(level)
            and size > max(_SPOILT * self.sizes[moved(level, axis, -1)], _FELT * tolerance)
        ]
        if not (spoilt and self._timed):
            return None
        floor = moved(self.floor, max(spoilt)[1], 1)
        return RoughFrontier(self.orders, self._known, floor, timed=True)

    def forecasts(self) -> dict[Level, float]:
        """Return the expected sum of the surpluses from each neighbour on."""
        forecasts = super().forecasts()
        for level in forecasts:
            if max(level) == sum(level) <= _TRIED:
                forecasts[level] = math.inf
        if math.inf in forecasts.values():
            return {level: size for level, size in forecasts.items() if size == math.inf}
        outside: dict[Level, float] = defaultdict(float, forecasts)
        for axis in range(len(self.orders)):
            for level, size in self._continued(axis):
                outside[level] = max(outside[level], size)
        forecasts = dict.fromkeys(forecasts, 0.0)
        for level, size in outside.items():
            while level not in forecasts:  # Credit it to a neighbour that stands in its way.
                level = next(below for below in backward(level) if below not in self.sizes)
            forecasts[level] += size
        return forecasts

    def _continued(self, axis: int) -> Iterator[tuple[Level, float]]:
        """Yield the indices just beyond the rim along an axis, each with the tail of its line."""
        pure = self._line((0,) * len(self.orders), axis)
        rim = [level for level in self.sizes if moved(level, axis, 1) not in self.sizes]
        lines = {one: self._line(moved(one, axis, -one[axis]), axis) for one in rim if one[axis]}
        seen, (decay, memory, slowest) = _ratio([pure]), self._known[axis]
        decay = max(decay, seen if seen > _SMOOTH else 0.0)
        if decay > SECOND_ORDER:  # Fine grids may show a slower decay than the coarsest.
            decay = min(max(decay, _ratio(list(lines.values()))), slowest)
        is_time = self._timed and axis == len(self.orders) - 1
        for level in rim:
            size, entry, above = self.sizes[level], level[axis], moved(level, axis, 1)
            if not entry:
                if is_time:
                    yield above, size * self._share_of_time(level)
                if decay and above in self._candidates:
                    yield above, _SAFETY * size * decay / (1 - decay)
            elif decay or is_time:
                reach = memory if entry == sum(level) else _MEMORY
                yield above, _tail(lines[level][:0:-1][:reach], decay)
            else:
                ratio = pure[entry + 1] / pure[entry] if entry + 1 < len(pure) else seen
                yield above, size * min(_SAFETY * ratio, 1.0)

    def _line(self, level: Level, axis: int) -> list[float]:
        sizes = []
        while level in self.sizes:
            sizes.append(max(self.sizes[level], _TINY))
            level = moved(level, axis, 1)
        return sizes

    def _share_of_time(self, level: Level) -> float:
        """Return how much of a surplus may be an error of the steps, none finer being known.

        A coarse grid has none of the fast modes that a fine one steps badly. So along each
        axis the steps are tried on every level.
        """
        if max(level) == sum(level):
            return 1.0
        lines = (self._line(below, len(level) - 1) for below in backward(level))
        return min(max((line[1] / line[0] for line in lines if len(line) > 1), default=0.0), 1.0)


def _ratio(lines: list[list[float]]) -> float:
    """Return how the surpluses fall towards the ends of some lines, over one level or two."""
    ratio = 0.0
    for reach in (1, 2):
        if long := [line for line in lines if len(line) > reach + 1]:
            fall = sum(line[-1] for line in long) / sum(line[-1 - reach] for line in long)
            ratio = max(ratio, fall ** (1 / reach))
    return ratio


def _tail(last: list[float], decay: float) -> float:
    """Sum the surpluses beyond the end of a line, given those before it in reverse."""
    if decay > SECOND_ORDER:
        envelope = _SAFETY * max(size * decay**k for k, size in enumerate(last))
    else:  # The error of coarse steps may pass through zero, so one surplus is not enough.
        decay = SECOND_ORDER
        envelope = max([_SAFETY * last[0], *(size * decay for size in last[1:2])])
    return envelope * decay / (1 - decay)
