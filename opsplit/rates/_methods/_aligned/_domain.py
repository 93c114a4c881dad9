"""The nodes of the swap rate and of y = log V, and the time steps, at each level."""

import math
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics
from ._line import Line

# The spacing of level 0, in widths of the dense region. A Bermudan's kinks are smoothed over
# one period only, and wander.
_RATE_SPACING, _BERMUDAN_SPACING, _VOL_SPACING = 0.25, 0.17, 0.35
_LEAST_INTERVALS = 8  # The kink's blend and the interpolation take six nodes.
_LOGARITHMIC = 0.9  # From this β on, nodes that are even in f^(1 − β) would crowd at zero.
_STRIKE_REACH = 3  # In standard deviations. The nodes do not follow a strike beyond it.
_HIGHEST_RATE = 1e4  # A European's last node at most, so that long bonds do not underflow.
# With a volatility so many times σ, a rate has done nearly all before V can fall. Going higher than
# need be makes the tables noisy, so this is for the usual reach, and doubles with each further one.
_SATURATION, _USUAL_REACH = 15, 5
_LEAST_STEPS, _USUAL_STEPS, _MOST_STEPS = 4, 6, 32  # At level 0: per period, and in all.
_CONSTANT_V = 1e-7  # With a smaller spread of y, V moves no price and needs no axis.
_LEAST_ROOM = 8  # A cap on V or on S leaves it room to grow by this factor.
_QUIET = 1.5  # At y = −(this + the reach) the rates all but stand still, so the axis may end there.
_WIDEST_TURN = 20  # The caps on S bind long before, and sinh stays finite.
# The logarithm of the ratio by which S may grow, over the squared reach: a normal tail has 1/2, and
# the test of the cut makes up the rest. At its largest, the chance of getting there is 1e-8.
_TAIL, _LARGEST_LOG_RATIO = 0.4, 18
_EARLIEST = 0.5  # A Bermudan's dense nodes suit its first date, or this share of its life if later.


def _lamperti(shifted: float, power: float) -> float:
    """Return ∫ dF / F^power: a scale in which that elasticity gives constant volatility."""
    return math.log(shifted) if power == 1 else shifted ** (1 - power) / (1 - power)


def _inverse_lamperti(x: Array, power: float) -> Array:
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
        """Return nodes whose η lie at most a spacing apart at level 0."""
        first, last = math.asinh((lower - centre) / width), math.asinh((upper - centre) / width)
        intervals = max(_LEAST_INTERVALS, math.ceil((last - first) / spacing))
        return cls(centre, width, first, last, intervals)

    def size(self, level: int) -> int:
        """Return the number of nodes."""
        return int(self.intervals * 2**level + 1)

    def nodes(self, level: int, margin: int = 0) -> Array:
        """Return the nodes, and those of so many more intervals of level 0 at each end."""
        beyond = margin * (self.last - self.first) / self.intervals
        eta = np.linspace(
            self.first - beyond, self.last + beyond, self.size(level) + margin * 2 ** (level + 1)
        )
        return self.centre + self.width * np.sinh(eta)


class Domain:
    """A box that reaches `deviations` standard deviations from today's state.

    One level refines S, y and the time steps together. Extending it by an interval of level 0
    at each end tests the cut.
    """

    def __init__(self, model: Dynamics, contract: Contract, line: Line, deviations: float) -> None:
        self._power = 1.0 if model.beta > _LOGARITHMIC else model.beta
        y_spread = model.log_vol_spread(contract.horizon)
        self._rates, self._absorbing = self._rate_axis(model, contract, line, deviations)
        self._log_vols = None
        if y_spread > _CONSTANT_V:
            saturated = _SATURATION * model.vol_of_vol * line.rate / line.volatility
            highest = math.log(max(saturated, _LEAST_ROOM) * 2 ** max(deviations - _USUAL_REACH, 0))
            top = min(deviations * y_spread - min(y_spread**2 / 2, y_spread), highest)
            bottom = max(-deviations * y_spread - y_spread**2 / 2, -_QUIET - deviations)
            self._log_vols = Stretched.between(bottom, top, 0.0, 2 * min(y_spread, 1), _VOL_SPACING)
        relative = line.volatility / line.rate * math.sqrt(contract.horizon)
        steps = _USUAL_STEPS * max(1.0, y_spread**2, relative)
        self._dt = contract.horizon / min(steps, _MOST_STEPS)

    def _rate_axis(
        self, model: Dynamics, contract: Contract, line: Line, deviations: float
    ) -> tuple[Stretched, bool]:
        """Return the axis in the Lamperti scale, and whether it ends where rates die."""
        power, shifted, y_spread = self._power, line.rate, model.log_vol_spread(contract.horizon)
        today, vol = _lamperti(shifted, power), line.volatility
        if contract.bermudan:
            vol = max(vol, float(np.mean(model.volatility(model.shifted))))
        spread = vol / shifted**power * math.sqrt(model.variance_time(contract.horizon))

        # In the plane of S and V, the points at one distance form a hyperbolic circle.
        turn = min(max(y_spread * deviations, 1e-9), _WIDEST_TURN)
        reach = spread * deviations * math.sinh(turn) / turn
        lean = spread * deviations * line.correlation * (math.cosh(turn) - 1) / turn
        # A positive martingale grows by a ratio at most once in so many times. In units of a
        # bond, a Bermudan is worth about 0 or 1 once a period's interest equals the notional.
        ratio = math.exp(min(_TAIL * deviations**2, _LARGEST_LOG_RATIO))
        ceiling = 1 / contract.accrual.max() if contract.bermudan else _HIGHEST_RATE
        farthest = _lamperti(min(shifted * ratio, max(ceiling, _LEAST_ROOM * shifted)), power)
        upper = min(today + max(reach + lean, deviations * spread / 2), farthest)
        lower = today - max(reach - lean, deviations * spread / 2) - power * spread**2 / 2
        nearest = _lamperti(shifted / ratio, power) if power == 1 else 0.0
        lower = max(lower, nearest)

        strike = _lamperti(max(contract.strike() + model.shift, 1e-300), power)
        near = _STRIKE_REACH * spread
        gap = min(max(strike, lower, today - near), upper, today + near) - today
        early = max(contract.expiry / contract.horizon, _EARLIEST) if contract.bermudan else 1
        width = math.hypot(math.sqrt(early) * spread / (1 + y_spread / 2), gap / 2)
        spacing = _BERMUDAN_SPACING if contract.bermudan else _RATE_SPACING
        axis = Stretched.between(lower, upper, today + gap / 2, width, spacing)
        return axis, power < 1 and lower == nearest

    def rates(self, level: int, extended: bool) -> Array:
        """Return the nodes of S plus the shift. Without it, those next to zero would coincide."""
        shifted = _inverse_lamperti(self._rates.nodes(level, extended), self._power)
        if self._absorbing:
            shifted = shifted[extended * 2**level :]
            shifted[0] = 0.0
        zeros = np.count_nonzero(shifted == 0)  # The margin may reach beyond zero.
        return shifted[max(zeros - 1, 0) :]

    def log_vols(self, level: int, extended: bool) -> Array:
        """Return the nodes of y."""
        return self._log_vols.nodes(level, extended) if self._log_vols else np.zeros(1)

    def steps(self, span: float, level: int, least: int = _LEAST_STEPS) -> int:
        """Return the number of steps for a span of time."""
        return int(max(least, math.ceil(span / self._dt - 1e-9)) * 2**level)

    def shape(self, level: int) -> tuple[int, int]:
        """Return the numbers of nodes of S and y."""
        return self._rates.size(level), self._log_vols.size(level) if self._log_vols else 1
