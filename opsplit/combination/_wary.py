"""Forecasts for a function that may be rough, or not yet resolved.

A smooth function's surpluses fall fast and evenly, so the next one is nearly all the error. A rough
one's fall slowly, and some are small by luck. Then the forecast is the sum of a whole geometric
tail, which starts from an envelope of the last few surpluses. Nor need a mixed surplus be smaller
than those below it, so every index on the rim of the set is continued along its own lines.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ._frontier import Frontier
from ._scheme import Level, Orders, backward, moved

_TRIED = 2  # Three levels are the fewest that show an order.
_SMOOTH = 0.2  # Extrapolated surpluses that fall more slowly do not bear out their order.
_SECOND_ORDER = 0.25
_SLOWEST = 0.85  # Surpluses that do not fall at all have no finite tail.
_SAFETY = 2.0
_MEMORY = 3  # A rough axis is seldom lucky on so many levels running.
_TINY = 1e-300


class WaryFrontier(Frontier):
    """A frontier that checks the order of each axis.

    Args:
        orders: As for `adapt`.
        decays: For each axis, the ratio of successive surpluses that is known beforehand from
            kinks or jumps, or 0.
        timed: Whether the last axis refines the steps in time.
    """

    def __init__(self, orders: Orders, decays: Sequence[float] = (), timed: bool = False) -> None:
        super().__init__(orders)
        self._known, self._timed = list(decays or [0.0] * len(orders)), timed

    def forecasts(self) -> dict[Level, float]:
        """Return the expected sum of the surpluses from each neighbour on."""
        forecasts = super().forecasts()
        for level in forecasts:
            if max(level) == sum(level) <= _TRIED:
                forecasts[level] = math.inf
        if math.inf in forecasts.values():
            return {level: size for level, size in forecasts.items() if size == math.inf}
        outside: dict[Level, float] = defaultdict(float, forecasts)
        for level, size in self._continued():
            outside[level] = max(outside[level], size)
        forecasts = dict.fromkeys(forecasts, 0.0)
        for level, size in outside.items():
            while level not in forecasts:  # Credit it to a neighbour that stands in its way.
                level = next(below for below in backward(level) if below not in self.sizes)
            forecasts[level] += size
        return forecasts

    def _continued(self) -> Iterator[tuple[Level, float]]:
        """Yield the indices one step outside the set, each with the tail of a line through it."""
        for axis, known in enumerate(self._known):
            line = self._line((0,) * len(self.orders), axis)
            seen = max((line[-1] / line[-1 - k]) ** (1 / k) for k in range(1, min(len(line) - 1, 3)))
            decay = min(max(known, seen if seen > _SMOOTH else 0.0), _SLOWEST)
            is_time = self._timed and axis == len(self.orders) - 1
            for level, size in self.sizes.items():
                entry, above = level[axis], moved(level, axis, 1)
                if above in self.sizes:
                    continue
                if not entry:
                    if is_time:
                        yield above, size * self._share_of_time(level)
                    if decay and above in self._candidates:
                        yield above, _SAFETY * size * decay / (1 - decay)
                elif decay or is_time:
                    yield above, self._tail(level, axis, decay)
                else:
                    ratio = line[entry + 1] / line[entry] if entry + 1 < len(line) else seen
                    yield above, size * min(_SAFETY * ratio, 1.0)

    def _line(self, level: Level, axis: int) -> list[float]:
        sizes = []
        while level in self.sizes:
            sizes.append(max(self.sizes[level], _TINY))
            level = moved(level, axis, 1)
        return sizes

    def _tail(self, level: Level, axis: int, decay: float) -> float:
        """Sum the surpluses beyond the end of a line."""
        last = self._line(moved(level, axis, 1 - level[axis]), axis)[::-1]
        if decay > _SECOND_ORDER:
            envelope = _SAFETY * max(size * decay**k for k, size in enumerate(last[:_MEMORY]))
        else:  # The error of coarse steps may pass through zero, so one surplus is not enough.
            decay = _SECOND_ORDER
            envelope = max(_SAFETY * last[0], *(size * decay for size in last[1:2]), 0.0)
        return envelope * decay / (1 - decay)

    def _share_of_time(self, level: Level) -> float:
        """Return how much of a surplus may be an error of the steps, none finer being known.

        A coarse grid has none of the fast modes that a fine one steps badly. So along each
        differenced axis the steps are tried on every level.
        """
        support = [axis for axis, entry in enumerate(level) if entry]
        if len(support) == 1 and self.orders[support[0]]:
            return 1.0
        lines = (self._line(below, len(level) - 1) for below in backward(level))
        return min(max((line[1] / line[0] for line in lines if len(line) > 1), default=0.0), 1.0)
