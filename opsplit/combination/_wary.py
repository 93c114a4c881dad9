"""Forecasts for a function that may be rough, or not yet resolved.

A smooth function's surpluses fall fast and evenly, so the next one is nearly all the error. A rough
one's fall slowly, and some are small by luck. Then the forecast is the sum of a whole geometric
tail, which starts from an envelope of the last few surpluses.
"""

import math
from collections.abc import Sequence

from ._frontier import Frontier
from ._scheme import Level, Orders, moved

_TRIED = 2  # Three levels are the fewest that show an order.
_SMOOTH = 0.2  # Extrapolated surpluses that fall more slowly do not bear out their order.
_SLOWEST = 0.85
_SAFETY = 2.0
_MEMORY = 3  # In levels.


class WaryFrontier(Frontier):
    """A frontier that checks the order of each axis.

    `decays` holds, for each axis, the ratio of successive surpluses that is known beforehand
    from kinks or jumps, or 0.
    """

    def __init__(self, orders: Orders, decays: Sequence[float] | None = None) -> None:
        super().__init__(orders)
        self._known = list(decays or [0.0] * len(orders))

    def forecasts(self) -> dict[Level, float]:
        """Return the expected sum of the surpluses from each neighbour on."""
        decays = [self._decay(axis) for axis in range(len(self.orders))]
        forecasts = super().forecasts()
        for level, size in forecasts.items():
            if size == math.inf or max(level) == sum(level) <= _TRIED:
                forecasts[level] = math.inf
                continue
            for axis, entry in enumerate(level):
                if entry and (decay := decays[axis]):
                    size = max(size, self._tail(level, axis, decay))
            forecasts[level] = size
        return forecasts

    def _tail(self, level: Level, axis: int, decay: float) -> float:
        pure = level[axis] == sum(level)
        reach = min(level[axis] - (pure or level[axis] > 1), _MEMORY)
        envelope = max(self.sizes[moved(level, axis, -k)] * decay**k for k in range(1, reach + 1))
        return _SAFETY * envelope / (1 - decay)

    def _decay(self, axis: int) -> float:
        sizes, level = [], moved((0,) * len(self.orders), axis, 1)
        while level in self.sizes:
            sizes.append(self.sizes[level])
            level = moved(level, axis, 1)
        seen = 0.0
        for k in range(1, min(len(sizes), 3)):
            seen = max(seen, (sizes[-1] / max(sizes[-1 - k], 1e-300)) ** (1 / k))
        seen = seen if seen > _SMOOTH else 0.0
        return min(max(seen, self._known[axis]), _SLOWEST)
