"""The small PDE that carries nearly all of a price.

In period k its axes are the rate S of the swap that starts at the period's end, y = log V, and
for a Bermudan perhaps the slope x of the curve. Its coefficients are those of a typical curve at
each node, and its solution w is in units of that swap's annuity.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....combination import Components
from ....combination._internal import Level, Orders
from ....grids import Grid, positive_part
from ....integrators import AMFR_W2
from ..._checks import Array
from ..._contracts import Contract
from ..._model import Clock, Dynamics, Local, Schedule, columns
from .._ledger import key
from ._component import PER_RATE, SET_UP, near
from ._domain import Domain
from ._leverage import Leverage
from ._line import Line
from ._operator import Coefficients, grid_of
from ._slope import Slope
from ._stepping import Period
from ._tables import COEFFICIENTS, Axes, Located

_LEAST_STEPS = 2  # Per period at level 0. The nodes of a Bermudan's period err far more.
_PER_POINT = 130  # The doubles of a point's coefficients, factors and tables, generously.


@dataclass(frozen=True)
class Chart:
    """The coordinates of one period."""

    line: Line
    domain: Domain
    slope: Slope | None

    def shape(self, level: Level) -> tuple[int, int, int]:
        """Return the numbers of nodes of S, x and y."""
        rates, vols = self.domain.shape(level[0])
        return rates, self.slope.axis.size(level[1]) if self.slope else 1, vols

    def coefficients(self, local: Local, slopes: Array) -> Array:
        """Set x at some states, and return their coefficients in the order of the tables."""
        return self.slope.transform(local, slopes) if self.slope else local.moments


@dataclass(frozen=True)
class Stage:
    """The solution in one period. Its tables have the axes (y, x, S).

    Attributes:
        coefficients: Those of its generator, with the axes (x or y, S, coefficient).
        plain: The same along S, before any leverage.
        values: The table of w at each time that was asked for, from the period's start on.
        waiting: At the period's end, the value of not exercising.
        mismatch: What the payoff was divided by, at each S.
        schedule: The volatilities at those times, and at the period's end.
    """

    grid: Grid
    axes: Axes
    coefficients: Array
    plain: Array
    values: Array
    waiting: Array
    mismatch: Array
    schedule: Schedule


@dataclass(frozen=True)
class Reduced:
    """The function from a level vector to the value in bp at some curves near today's.

    The first level belongs to the domains, and a second one to the slope.

    Attributes:
        curves: The forwards to give the value at.
        charts: The coordinates of each period that takes any time.
        layout: A text that determines them.
        extended: Whether the domains reach farther, as a test of their cut.
        leverage: A European's factors on the coefficients, if any.
    """

    model: Dynamics
    contract: Contract
    curves: Array
    charts: Mapping[int, Chart]
    layout: str
    extended: bool = False
    leverage: Leverage | None = None

    @classmethod
    def of(
        cls, model: Dynamics, contract: Contract, curves: Array, deviations: int, sloped: bool
    ) -> "Reduced":
        """Return the formulation on domains of so many standard deviations."""
        charts = {}
        for k in np.flatnonzero(contract.spans).tolist():
            option = contract.european(k, model.forward)
            rates = model.later(k).during(0.0, option.expiry)
            line = Line(rates, option)
            slope = Slope(rates, option, line, deviations) if sloped and rates.size > 1 else None
            charts[k] = Chart(line, Domain(rates, option, line, deviations), slope)
        return cls(model, contract, curves, charts, key(model, contract, deviations, sloped))

    @property
    def orders(self) -> Orders:
        """The powers of h to extrapolate away, per entry of a level vector."""
        return [(2,)] * (1 + any(chart.slope for chart in self.charts.values()))

    @property
    def key(self) -> str:
        """A text that determines the solution."""
        return key("reduced", self.layout, self.model, self.contract, self.extended, self.leverage)

    @property
    def set_up(self) -> float:
        """The charge for setting up a component."""
        return SET_UP * len(self.charts)

    def components(self) -> Components:
        """Return this function with its costs and its key."""
        return Components(self, self.cost, self.memory, key(self.key, self.curves))

    def sizes(self, level: Level) -> dict[int, int]:
        """Return the points of each period's grid."""
        return {k: math.prod(chart.shape(level)) for k, chart in self.charts.items()}

    def points(self, level: Level) -> int:
        """Return the points of all of them."""
        return sum(self.sizes(level).values())

    def cost(self, level: Level) -> float:
        """Return the point-steps of all periods, and the charge for their set-up."""
        return sum(n * self._steps(k, level) for k, n in self.sizes(level).items()) + self.set_up

    def memory(self, level: Level) -> float:
        """Return the bytes of the largest period."""
        return 8.0 * max(
            math.prod(shape) * (_PER_POINT + PER_RATE * self.model.size / shape[2])
            for shape in (chart.shape(level) for chart in self.charts.values())
        )

    def _steps(self, period: int, level: Level) -> int:
        return self.charts[period].domain.steps(self.contract.spans[period], level[0], _LEAST_STEPS)

    def __call__(self, level: Level) -> Array:
        for period, stage in self.stages(level):  # noqa: B007  Only the last one counts.
            pass
        rate, slope = self._coordinates(period, self.curves + self.model.shift)
        points = np.column_stack([rate, slope, np.zeros(len(rate))])
        return near(stage.grid, stage.values[0].T, points) * self.units(self.curves)

    def units(self, forward: Array) -> Array:
        """Return what one unit of the solution is worth today, in bp."""
        contract = self.contract
        return contract.annuity_bp(forward, min(self.charts)) * contract.mismatch(forward)

    @cached_property
    def _models(self) -> dict[int, Dynamics]:
        return {k: self.model.later(k).during(*self.contract.period(k)) for k in self.charts}

    def local(self, period: int, states: int) -> Local:
        """Return the model's mean coefficients in a period, under the annuity of its swap."""
        contract, chart = self.contract, self.charts[period]
        terms = contract.terms(period)
        front = chart.slope.front if chart.slope else np.zeros(0)
        return Local(self._models[period], *terms, contract.numeraire, True, states, front)

    def stages(
        self, level: Level, times: Mapping[int, Array] | None = None
    ) -> Iterator[tuple[int, Stage]]:
        """Solve from the last period back. Keep w at the given times, but for each period's end."""
        later = None
        for done, period in enumerate(reversed(list(self.charts))):
            own = np.array(self.contract.period(period)) if times is None else times[period]
            later = self._stage(period, level, later, own, done)
            yield period, later

    def _coordinates(self, period: int, shifted: Array) -> tuple[Array, Array]:
        """Return S and x in a period, for the shifted rates of the contract along the last axis."""
        slope, shift = self.charts[period].slope, self.model.shift
        rate = self.contract.annuity_and_rate(shifted - shift, period)[1] + shift
        return rate, slope.of(shifted[..., period:], rate) if slope else np.zeros(rate.shape)

    def _stage(
        self, period: int, level: Level, later: Stage | None, times: Array, done: int
    ) -> Stage:
        """Solve one period, and keep w at its times but the last."""
        model, contract, chart = self.model, self.contract, self.charts[period]
        rates, slopes = chart.domain.rates(level[0], self.extended), np.zeros(1)
        if chart.slope:
            slopes = chart.slope.axis.nodes(level[1])
            shifted = chart.slope.curves(rates, slopes)
        else:
            shifted = chart.line.curves(rates, np.zeros((1, 1, model.size - period)))
        grid = grid_of([rates, slopes, chart.domain.log_vols(level[0], self.extended)])
        # An absorbing end takes the coefficients from just above it, for the interpolation.
        states = columns(np.maximum(shifted, 1e-100))
        local = self.local(period, states.shape[1])
        local.update(states)
        rows = chart.coefficients(local, np.empty(local.rate.size))[:, : rates.size * slopes.size]
        rows = rows.reshape(-1, *grid.shape[:2])
        if chart.slope:  # Where the drift dominates a cell of level 1, this makes it upwind there.
            coarse = chart.slope.axis.nodes(1)
            cells = np.interp(slopes, coarse, np.gradient(coarse))
            rows[3] = np.maximum(rows[3], np.abs(rows[6]) * cells)

        plain, rows = rows[..., 0], rows[..., None]
        if self.leverage:
            rows = self.leverage.apply(plain[..., None], grid.nodes[2], rates)[:, :, None]

        waiting = np.zeros(grid.shape)
        if later:
            waiting = self._waiting(period, grid, shifted, later)
        mismatch = contract.mismatch(shifted - model.shift)
        swap = grid.along(0, rates) - model.shift - contract.strike(period)
        gain = contract.sign * swap - waiting
        if period in contract.exercises:
            values = waiting + (positive_part(gain, rates) if contract.optional else gain)
        else:
            values = waiting

        own, left = model.later(period), times[-1] - times[-2::-1]
        clock = Clock.of(own, chart.line.gradient, *contract.period(period))
        shares = done / len(self.charts), (done + 1) / len(self.charts)
        pde = Period(grid, _coefficients(rows), model.vol_of_vol, clock, AMFR_W2, shares, "neumann")
        kept = pde.back(
            grid.flatten(values / mismatch[..., None]),
            left,
            steps=self._steps(period, level) if left.size == 1 else left.size // 2,
            damping=int(period in contract.exercises),
        )
        tables = kept[::-1].reshape(-1, *grid.shape[::-1])
        lines = rows.T.reshape(-1, rates.size, len(rows))
        padded = np.pad(lines, ((0, 0), (0, 0), (0, COEFFICIENTS - len(rows))))
        return Stage(
            grid,
            Axes.of(grid),
            np.ascontiguousarray(padded),
            plain,
            tables,
            waiting.T.copy(),
            mismatch[:, 0],
            Schedule.of(own, times, clock),
        )

    def _waiting(self, period: int, grid: Grid, shifted: Array, later: Stage) -> Array:
        """Return the next period's solution at this period's nodes, in this period's units."""
        fixed = np.zeros((*shifted.shape[:-1], period))
        rate, slope = self._coordinates(period + 1, np.concatenate([fixed, shifted], axis=-1))
        located = Located(grid.size)
        states = located.states.reshape(3, *grid.shape)
        states[0], states[1], states[2] = grid.nodes[2], slope[..., None], rate[..., None]
        values = located.within(later.axes).values(later.values[0]).reshape(grid.shape)
        forward = np.concatenate([fixed, shifted - self.model.shift], axis=-1)
        now, then = (self.contract.annuity_and_rate(forward, k)[0] for k in (period, period + 1))
        return values * (then / now / self.contract.growth(forward, period, period + 1))[..., None]


def _coefficients(rows: Array) -> Coefficients:
    """Sort coefficients that are in the order of the tables."""
    if len(rows) == 3:
        return Coefficients({(0, 0): rows[0]}, [rows[1]], {}, rows[2])
    covariances = {(0, 0): rows[0], (1, 1): rows[3], (0, 1): rows[4]}
    return Coefficients(covariances, [rows[1], rows[5]], {1: rows[6]}, rows[2])
