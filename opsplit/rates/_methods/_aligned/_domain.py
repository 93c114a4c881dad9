"""The nodes and time steps of each level."""

import math
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._contracts import Claim
from ._coordinates import Coordinates


def straighten(shifted: Array | float, power: float) -> Array:
    """Return ∫ dF / F^power: a scale in which that elasticity gives constant volatility."""
    return np.asarray(np.log(shifted) if power == 1 else shifted ** (1 - power) / (1 - power))


def _bend(x: Array, power: float) -> Array:
    return np.exp(x) if power == 1 else (np.maximum(x, 0) * (1 - power)) ** (1 / (1 - power))


@dataclass(frozen=True)
class Stretched:
    """The nodes centre + width·sinh(η), for equally spaced η."""

    centre: float
    width: float
    first: float
    last: float
    intervals: int

    @classmethod
    def between(
        cls, lower: float, upper: float, centre: float, width: float, spacing: float
    ) -> "Stretched":
        first, last = math.asinh((lower - centre) / width), math.asinh((upper - centre) / width)
        return cls(centre, width, first, last, max(8, math.ceil((last - first) / spacing)))

    def nodes(self, level: int) -> Array:
        count = self.intervals * 2**level
        eta = self.first + np.arange(count + 1) * ((self.last - self.first) / count)
        return self.centre + self.width * np.sinh(eta)


class Domain:
    """A box that reaches `deviations` standard deviations from today's state.

    The first entry of a level vector refines S, y = log V and the time steps together. The others
    belong to the minor axes.
    """

    def __init__(self, claim: Claim, coordinates: Coordinates, deviations: float) -> None:
        self._claim, self._spreads = claim, coordinates.spreads
        self._power = power = 1.0 if claim.beta > 0.9 else claim.beta
        shifted = coordinates.rate + claim.shift
        today = float(straighten(shifted, power))
        vol = coordinates.volatility / shifted**power
        if claim.bermudan:
            vol = max(vol, float(np.mean(claim.volatility(claim.forward))) / shifted**power)
        spread = vol * math.sqrt(claim.variance_time)
        self._swing = swing = claim.vol_of_vol * math.sqrt(claim.horizon)

        # In the plane of S and V, the points at one distance form a hyperbolic circle.
        turn = min(max(swing * deviations, 1e-9), 20)
        reach = spread * deviations * math.sinh(turn) / turn
        lean = spread * deviations * coordinates.correlation * (math.cosh(turn) - 1) / turn
        # A positive martingale grows by a ratio at most once in so many times. A Bermudan is worth
        # about 0 or 1 once a period's interest equals the notional.
        ratio = math.exp(min(0.4 * deviations**2, 18))
        ceiling = max(1 / claim.accrual.max(), 8 * shifted) if claim.bermudan else 1e4
        farthest = float(straighten(min(shifted * ratio, ceiling), power))
        upper = min(today + max(reach + lean, deviations * spread / 2), farthest)
        lower = today - max(reach - lean, deviations * spread / 2) - power * spread**2 / 2
        nearest = float(straighten(shifted / ratio, power)) if power == 1 else 0.0
        lower = max(lower, nearest)
        self.absorbing = claim.beta < 1 and lower == nearest

        strike = float(straighten(max(claim.strike + claim.shift, 1e-300), power))
        gap = min(max(strike, lower, today - 3 * spread), upper, today + 3 * spread) - today
        early = math.sqrt(max(claim.expiry / claim.horizon, 0.5)) if claim.bermudan else 1.0
        width = math.hypot(early * spread / (1 + swing / 2), gap / 2)
        self._rates = Stretched.between(
            lower, upper, today + gap / 2, width, 0.17 if claim.bermudan else 0.25
        )

        self._log_vols = None
        if swing > 1e-7:
            # Far above the vol of vol, a rate has done all that it will before V can fall.
            saturated = math.log(max(60 * claim.vol_of_vol * shifted / coordinates.volatility, 8))
            top = min(deviations * swing - min(swing**2 / 2, swing), saturated)
            bottom = max(-deviations * swing - swing**2 / 2, -1.5 - deviations)
            self._log_vols = Stretched.between(bottom, top, 0.0, 2 * min(swing, 1), 0.35)

        pace = 6 * max(1.0, swing**2, coordinates.volatility / shifted * math.sqrt(claim.horizon))
        self._dt = claim.horizon / min(pace, 32)

    def rates(self, level: int, trimmed: bool, graded: bool = False) -> Array:
        """Return the nodes of S.

        Trimming drops the outer intervals of level 0, to test the cut. Grading puts many nodes
        into the lowest four intervals, to resolve a thin layer.
        """
        straight = self._rates.nodes(level)
        if graded:
            near = straight[0] + (straight[4] - straight[0]) * (np.arange(16) / 16) ** 2
            straight = np.concatenate([near, straight[4:]])
        shifted = _bend(straight, self._power)
        if self.absorbing:
            shifted[0] = 0.0
        if trimmed:
            shifted = shifted[0 if self.absorbing else 2**level : -(2**level)]
        return shifted - self._claim.shift

    def log_vols(self, level: int, trimmed: bool) -> Array:
        """Return the nodes of y."""
        if self._log_vols is None:
            return np.zeros(1)
        nodes = self._log_vols.nodes(level)
        return nodes[2**level : -(2**level)] if trimmed else nodes

    def minor(self, axis: int, level: int) -> Array:
        """Return the nodes of a minor axis, which both widens and refines with the level."""
        spread = self._spreads[axis] * math.exp(min(self._swing, 1.0) ** 2 / 4)
        if level == 1:
            return spread * np.array([-3.0, 0.0, 3.0])
        end = math.asinh((2 + level) * (1 + min(self._swing, 1.5) * (level - 1) / 4) / 2)
        return 2 * spread * np.sinh(np.linspace(-end, end, 2 ** (level + 1) - 1))

    def steps(self, span: float, level: int) -> int:
        """Return the number of steps for a span of time."""
        return int(max(4, math.ceil(span / self._dt - 1e-9)) * 2**level)

    def shape(self, level: tuple[int, ...]) -> list[int]:
        """Return the shape of a grid, less its frozen minor axes."""
        vols = 1 if self._log_vols is None else self._log_vols.intervals * 2 ** level[0] + 1
        minors = (2 ** (entry + 1) - 1 for entry in level[1:] if entry)
        return [self._rates.intervals * 2 ** level[0] + 1, *minors, vols]

    def points(self, level: tuple[int, ...]) -> int:
        """Return the number of points of a grid."""
        return math.prod(self.shape(level))
