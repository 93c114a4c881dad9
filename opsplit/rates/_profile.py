"""A sketch of a deal's value away from today's state, for plots."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..grids import interpolate
from ._calibration import prepared
from ._checks import BP, Array
from ._contracts import Claim
from ._deal import Deal
from ._methods._aligned._operator import Generator
from ._methods._aligned._valuation import aligned, is_certain

_VOLATILITIES = (0.7, 1.0, 1.4)


@dataclass(frozen=True)
class Profile:
    """For a few values of V: the prices at some swap rates, and a Bermudan's boundary by date."""

    today: float
    rates: Array
    prices: dict[float, Array]
    boundaries: dict[float, dict[float, float]]


def profile(deal: Deal) -> Profile:
    """Solve once per V on a grid with at most the first minor axis. A cap's rates move together."""
    claims = prepared(deal)._claims()
    last = claims[-1]
    weights = np.concatenate([claim.discount * claim.accrual for claim in claims])
    rates = [float(claim.annuity_and_rate(claim.forward)[1]) for claim in claims]
    today = rates[0] if len(claims) == 1 else float(np.average(rates, weights=weights))
    spread = float(last.volatility(last.forward).mean()) * math.sqrt(last.horizon)
    reach = max(2 * spread, 1.5 * abs(last.strike - today), 10 * BP)
    moves = np.linspace(max(-reach, -0.9 * (min(rates) + last.shift)), reach, 81)

    prices, boundaries = {}, {}
    for v in _VOLATILITIES:
        scaled = [replace(claim, alpha=v * claim.alpha) for claim in claims]
        prices[v] = np.sum([_along_rate(claim, moves) for claim in scaled], axis=0)
        if last.bermudan and not is_certain(last):
            boundaries[v] = _boundary(scaled[0])
    return Profile(today, today + moves, prices, boundaries)


def _along_rate(claim: Claim, moves: Array) -> Array:
    intrinsic = claim.intrinsic(claim.forward + moves[:, None]) * claim.discount / BP
    if is_certain(claim):
        return intrinsic
    problem = aligned(claim, math.inf, claim.forward[None])
    generator, values = problem.field((2, *[0] * (claim.size - 1)))
    nodes = generator.grid.nodes[0]
    wanted = problem.coordinates.rate + moves
    inside = wanted.clip(nodes[0], nodes[-1])
    prices = interpolate(generator.grid, values, np.column_stack([inside, 0 * inside]), degree=3)
    prices *= problem.units(problem.coordinates.forwards(inside, {}))
    return np.where(wanted == inside, prices, intrinsic)


def _boundary(claim: Claim) -> dict[float, float]:
    """Return, by date, the rate of the remaining swap at which exercise begins to pay."""
    found = {}

    def record(k: int, generator: Generator, gain: Array) -> None:
        grid = generator.grid
        line = interpolate(grid, gain, np.outer(grid.nodes[0], np.eye(grid.ndim)[0]), degree=3)
        forward = generator.forward[:, generator.forward.shape[1] // 2]
        rates, line = claim.annuity_and_rate(forward, k)[1][:: claim.sign], line[:: claim.sign]
        for i in np.nonzero((line[:-1] <= 0) & (line[1:] > 0))[0][-1:]:
            found[float(claim.dates[k])] = float(np.interp(0, line[i : i + 2], rates[i : i + 2]))

    aligned(claim, math.inf, claim.forward[None]).field((2, 2, *[0] * (claim.size - 2)), record)
    return dict(sorted(found.items()))
