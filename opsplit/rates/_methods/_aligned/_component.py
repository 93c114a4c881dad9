"""A contract's value on one grid of the swap rate, some minor axes and y = log V."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ....combination import Components
from ....combination._internal import Level, Orders
from ....grids import Grid, lagrange_weights, positive_part
from ....integrators import AMFR, TWO_STAGE, WMethod
from ..._checks import Array
from ..._contracts import Contract
from ..._model import Clock, Dynamics, swap_loadings
from .._ledger import key
from ._domain import Domain
from ._line import Line
from ._minors import Minors
from ._operator import Coefficients, grid_of
from ._stepping import Period

SET_UP = 4e4  # What setting up a grid costs, in point-steps.

# Only S and y are strongly coupled. One ν on all grids also keeps its effect out of the surpluses.
_METHOD = WMethod(TWO_STAGE, AMFR(coupled=2))
_STENCIL = 6  # Nodes of an interpolation. Its error then hides behind that of the extrapolation.
# For β < 1 the volatility of a logarithm is unbounded near zero, where no minor axis can follow
# it. It is capped at its value for this share of today's rate.
CAPPED_FROM = 1 / 3
# The doubles that a point takes while its grid is set up, generously: in all, for each axis, and
# for each rate of the curve that the points along y share.
_PER_POINT, _PER_AXIS, PER_RATE = 60, 12, 16


@dataclass(frozen=True)
class Aligned:
    """The function from a level vector to the value in bp at some curves near today's.

    The first level belongs to the domain and the others to the minor axes, of which one at level
    0 is frozen at today's value. A European is solved in units of the annuity, where S is a
    martingale on every grid, so payer minus receiver is the swap exactly. A Bermudan is solved
    in units of the next bond. Shapes of volatility enter by their means and one clock, which is
    exact for one rate and a sketch for more.

    Attributes:
        curves: The forwards to give the value at.
        layout: A text that determines the line, the minor axes and the domain.
        extended: Whether the domain reaches farther, as a test of its cut.
    """

    model: Dynamics
    contract: Contract
    curves: Array
    line: Line
    minors: Minors
    domain: Domain
    layout: str
    extended: bool = False

    @classmethod
    def of(cls, model: Dynamics, contract: Contract, curves: Array, deviations: int) -> "Aligned":
        """Return the formulation on a domain of so many standard deviations."""
        mean = model if contract.bermudan else model.during(0.0, contract.expiry)
        line = Line(mean, contract)
        minors, domain = Minors(mean, contract, line), Domain(mean, contract, line, deviations)
        return cls(model, contract, curves, line, minors, domain, key(model, contract, deviations))

    @property
    def orders(self) -> Orders:
        """The powers of h to extrapolate away, per entry of a level vector."""
        return [(2,)] + [(math.inf, 2)] * (self.model.size - 1)

    @property
    def set_up(self) -> float:
        """The charge for setting up a component."""
        return SET_UP

    def components(self) -> Components:
        """Return this function with its costs and its key."""
        name = key("aligned", self.layout, self.model, self.contract, self.curves, self.extended)
        return Components(self, self.cost, self.memory, name)

    def shape(self, level: Level) -> list[int]:
        """Return the shape of a grid, less its frozen minor axes."""
        rates, vols = self.domain.shape(level[0])
        return [rates, *(2 ** (entry + 1) - 1 for entry in level[1:] if entry), vols]

    def points(self, level: Level) -> int:
        """Return the points of a grid."""
        return math.prod(self.shape(level))

    def cost(self, level: Level) -> float:
        """Return the point-steps of a grid, and the charge for its set-up."""
        steps = sum(self.domain.steps(span, level[0]) for span in self.contract.spans if span)
        return self.points(level) * steps + self.set_up

    def memory(self, level: Level) -> float:
        """Return the bytes of a grid, most of which hold coefficients that do not separate."""
        shape = self.shape(level)
        per_point = _PER_POINT + _PER_AXIS * len(shape) + PER_RATE * self.model.size / shape[-1]
        return 8.0 * per_point * math.prod(shape)

    def __call__(self, level: Level) -> Array:
        grid, values = self.field(level)
        contract, curves, shift = self.contract, self.curves, self.model.shift
        used = self.minors.of(curves + shift)[:, np.flatnonzero(level[1:])]
        rate = contract.annuity_and_rate(curves)[1] + shift
        points = np.column_stack([rate, used, np.zeros(len(curves))])
        return near(grid, values, points) * self.units(curves)

    def units(self, forward: Array) -> Array:
        """Return what one unit of the solution is worth today, in bp."""
        if self.contract.bermudan:
            return self.contract.bond_bp(forward)
        return self.contract.annuity_bp(forward) * self.contract.mismatch(forward)

    def field(
        self, level: Level, on_exercise: Callable[[int, Grid, Array, Array], None] | None = None
    ) -> tuple[Grid, Array]:
        """Return the solution today on the whole grid.

        `on_exercise` gets each date of a Bermudan, the grid, its forwards and the gain.
        """
        model, contract, domain, spans = self.model, self.contract, self.domain, self.contract.spans
        rates = domain.rates(level[0], self.extended)
        minors = {i: self.minors.nodes(i, entry) for i, entry in enumerate(level[1:]) if entry}
        grid = grid_of([rates, *minors.values(), domain.log_vols(level[0], self.extended)])
        shifted = self.line.curves(rates, self.minors.offsets(minors)[None])
        forward = shifted - model.shift
        ito = cache(lambda mean: _Ito(self, mean, grid, shifted, list(minors)))

        def back(values: Array, k: int, bond: int, damping: int = 1) -> Array:
            if not spans[k]:
                return values
            (start, end), horizon = contract.period(k), contract.horizon
            local = ito(model.during(start, end)).coefficients(bond, not contract.bermudan)
            gradient = self.line.gradient * (np.arange(model.size) >= k)
            clock = Clock.of(model, gradient, start, end)
            shares = 1 - end / horizon, 1 - start / horizon
            pde = Period(grid, local, model.vol_of_vol, clock, _METHOD, shares)
            y, steps = grid.flatten(values), domain.steps(spans[k], level[0])
            if k and contract.observation:
                return grid.unflatten(pde.ramping_down(y, spans[k], steps))
            return grid.unflatten(pde.back(y, np.array([spans[k]]), steps, damping)[-1])

        if contract.bermudan:
            values = np.zeros(grid.shape)
            for k in reversed(range(len(spans))):
                values = values / contract.growth(forward, k, k + 1)[..., None]
                if exercisable := k in contract.exercises and spans[k] > 0:
                    gain = contract.swap(forward, k)[..., None] - values
                    values = values + positive_part(gain, rates)
                    if on_exercise:
                        on_exercise(k, grid, forward, gain)
                values = back(values, k, k, int(exercisable))
            return grid, values

        gain = contract.sign * (rates - model.shift - contract.strike())
        values = grid.along(0, positive_part(gain, rates) if contract.optional else gain)
        values = values / contract.mismatch(forward)[..., None]
        for k in reversed(range(len(spans))):
            values = back(values, k, contract.numeraire)
        return grid, values


class _Ito:
    """The local moments of S and of some minor axes at given curves, by Itô's formula."""

    def __init__(
        self, problem: Aligned, model: Dynamics, grid: Grid, shifted: Array, axes: list[int]
    ) -> None:
        self._model = model
        self._grid, contract, vol = grid, problem.contract, model.volatility(shifted)
        cap = model.alpha * (CAPPED_FROM * model.shifted) ** (model.beta - 1)
        relative = np.minimum(vol / np.maximum(shifted, 1e-150), cap)
        terms = *contract.terms(), model.shift
        of_rate, self._of_annuity, self._of_bonds = swap_loadings(shifted, vol, *terms)
        minor = problem.minors.matrix[axes]
        self._loadings = [of_rate, *(row * relative for row in minor)]
        self._correlated = [loading @ model.rho for loading in self._loadings]

        # The drifts of w under the bond of T_a. That of S vanishes under the annuity.
        pull = self._of_bonds @ (model.rho * np.tri(model.size)).T
        self._drifts = [
            -_dot(self._correlated[0], self._of_annuity),
            *((relative * (pull - relative / 2)) @ row for row in minor),
        ]

    def coefficients(self, bond: int, by_annuity: bool) -> Coefficients:
        """Return those of the model in which V has no drift under the bond of T_{a + bond}.

        They act on values in units of that bond, or of the annuity.
        """
        phi, axes = self._model.phi, range(len(self._loadings))
        own = -self._of_bonds * (np.arange(phi.size) < bond)
        numeraire = self._of_annuity if by_annuity else own  # Its loadings, over the bond of T_a.
        covariances = {
            (i, j): _dot(self._correlated[i], self._loadings[j])
            for i, j in combinations_with_replacement(axes, 2)
        }
        drifts = {i: self._drifts[i] + _dot(self._correlated[i], numeraire) for i in axes}
        if by_annuity:
            del drifts[0]
        for i, drift in drifts.items():  # Where the drift dominates a cell, this makes it upwind.
            cells = self._grid.along(i, np.gradient(self._grid.nodes[i]))[..., 0]
            covariances[i, i] = np.maximum(covariances[i, i], np.abs(drift) * cells)
        tilt = (numeraire - own) @ phi
        return Coefficients(
            {pair: covariance[..., None] for pair, covariance in covariances.items()},
            [(loading @ phi)[..., None] for loading in self._loadings],
            {i: drift[..., None] for i, drift in drifts.items()},
            tilt[..., None] if tilt.any() else None,
        )


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", left, right))


def near(grid: Grid, values: Array, points: Array) -> Array:
    """Evaluate the polynomial around the first point, so that differences of it are smooth."""
    block = values[None]
    for nodes, at in zip(grid.nodes, points.T, strict=True):
        count = min(nodes.size, _STENCIL)
        first = min(max(int(nodes.searchsorted(at[0])) - count // 2, 0), nodes.size - count)
        weights = lagrange_weights(nodes[first : first + count], at)
        block = np.einsum("pk...,pk->p...", block[:, first : first + count], weights)
    return block
