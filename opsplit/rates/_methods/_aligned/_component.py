"""A claim's value on one grid of the aligned formulation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....combination import Components, pulse
from ....combination._scheme import Level
from ....grids import Grid, lagrange_weights, positive_part
from ....integrators import AMFR, TWO_STAGE, SplitODE, WMethod, integrate
from ..._checks import BP, Array
from ..._contracts import Claim
from ._absorption import survival
from ._coordinates import Coordinates
from ._domain import Domain
from ._operator import Generator

SET_UP = 4e4  # What setting up a grid costs, in point-steps.

# Only S and y are strongly coupled. One ν on all grids also keeps its effect out of the surpluses.
_METHOD = WMethod(TWO_STAGE, AMFR(coupled=2))
_STENCIL = 6


@dataclass(frozen=True)
class Aligned:
    """The function from a level vector to the claim's value in bp at some curves near today's.

    A European claim is solved in units of the annuity, where S is a martingale on every grid, so
    payer minus receiver is the swap exactly. A Bermudan is solved in units of the next bond.
    `trimmed` and `layer` make the trials of the domain's cut and of absorption.
    """

    claim: Claim
    coordinates: Coordinates
    domain: Domain
    curves: Array
    key: str
    trimmed: bool = False
    layer: float | None = None

    def components(self) -> Components:
        """Return this function with its costs and its key."""
        key = repr((self.key, self.claim.key(), self.curves.tolist(), self.trimmed, self.layer))
        return Components(self, self.cost, self.memory, key)

    def cost(self, level: Level) -> float:
        """Return the point-steps of a grid, and the charge for its set-up."""
        steps = sum(self.domain.steps(span, level[0]) for span in self._spans() if span)
        return float(self.domain.points(level)) * steps + SET_UP

    def memory(self, level: Level) -> float:
        """Return the bytes of a grid, most of which hold coefficients that do not separate."""
        shape = self.domain.shape(level)
        per_point = 60 + 12 * len(shape) + 16 * self.claim.size / shape[-1]
        return 8.0 * per_point * math.prod(shape)

    def __call__(self, level: Level) -> Array:
        generator, values = self.field(level)
        states = self.coordinates.of(self.curves)
        used = [0, *(axis for axis in range(1, len(level)) if level[axis])]
        points = np.column_stack([states[:, used], np.zeros(len(states))])
        return _near(generator.grid, values, points) * self.units(self.curves)

    def units(self, forward: Array) -> Array:
        """Return what one unit of the solution is worth today, in bp."""
        claim = self.claim
        units = np.ones(()) if claim.bermudan else claim.annuity_and_rate(forward)[0]
        if claim.paper:
            units = units * (1 + claim.accrual[0] * forward[..., 0])
        return units * claim.discount / BP

    def field(
        self, level: Level, on_exercise: Callable[[int, Generator, Array], None] | None = None
    ) -> tuple[Generator, Array]:
        """Return the solution today on the whole grid."""
        claim, domain = self.claim, self.domain
        rates = domain.rates(level[0], self.trimmed, graded=self.layer is not None)
        log_vols = domain.log_vols(level[0], self.trimmed)
        minors = {axis: domain.minor(axis, entry) for axis, entry in enumerate(level[1:]) if entry}
        generator = Generator(claim, self.coordinates, rates, minors, log_vols)
        fade: Any = 1.0
        if self.layer:
            s, *_, y = generator.grid.coordinates
            fade = survival(claim, s, np.exp(y), self.layer)
        forward, spans = generator.forward, self._spans()

        def back(values: Array, operator: Any, k: int, damping: int = 1) -> Array:
            def hook(t: float, y: Array) -> None:
                pulse((sum(spans[k + 1 :]) + t) / claim.horizon)

            if not spans[k]:
                return values
            y, steps = generator.grid.flatten(values), domain.steps(spans[k], level[0])
            span = (0, spans[k])
            path = integrate(operator, y, span, _METHOD, steps=steps, damping=damping, hook=hook)
            return generator.grid.unflatten(path.y[-1])

        if claim.bermudan:
            values = np.zeros(generator.grid.shape)
            for k in reversed(range(len(spans))):
                values = values / (1 + claim.accrual[k] * forward[..., k, None])
                if exercisable := k in claim.exercises and (k > 0 or claim.expiry > 0):
                    gain = claim.swap(forward, k)[..., None] - values
                    values = values + positive_part(gain, rates)
                    if on_exercise:
                        on_exercise(k, generator, gain)
                values = back(values, generator.operator(k, False, fade), k, int(exercisable))
            return generator, values

        gain = claim.sign * (rates - claim.strike)
        values = generator.grid.along(0, positive_part(gain, rates) if claim.optional else gain)
        if claim.paper:
            values = values / (1 + claim.accrual[0] * forward[..., :1])
        if claim.backward:
            fading = SplitODE(lambda t: generator.operator(1, True, fade=t / spans[1]))
            values = back(values, fading, 1)
        return generator, back(values, generator.operator(claim.measure, True, fade), 0)

    def _spans(self) -> list[float]:
        """Return the lengths of the periods of time in which the operator keeps its form."""
        claim = self.claim
        return [claim.expiry, *claim.accrual[: claim.exercises[-1] + claim.backward].tolist()]


def _near(grid: Grid, values: Array, points: Array) -> Array:
    """Evaluate the polynomial around the first point, so that differences of it are smooth."""
    block = values[None]
    for nodes, at in zip(grid.nodes, points.T, strict=True):
        count = min(nodes.size, _STENCIL)
        first = min(max(int(nodes.searchsorted(at[0])) - count // 2, 0), nodes.size - count)
        weights = lagrange_weights(nodes[first : first + count], at)
        block = np.einsum("pk...,pk->p...", block[:, first : first + count], weights)
    return block
