"""A sketch of a deal's value away from today's state, for plots."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..grids import Grid, interpolate
from ._calibration import prepared
from ._checks import BP, Array
from ._contracts import Contract
from ._deal import Deal
from ._methods import Adaptive, Ledger
from ._model import Dynamics

_VOLATILITIES = (0.7, 1.0, 1.4)  # The values of V that a picture shows: calm, today's and rough.


@dataclass(frozen=True)
class Profile:
    """For a few values of V: the prices at some swap rates, and a Bermudan's boundary by date."""

    today: float
    strike: float
    rates: Array
    prices: dict[float, Array]
    boundaries: dict[float, dict[float, float]]


def profile(deal: Deal) -> Profile:
    """Solve once per V on a grid with at most the first minor axis. A cap's rates move together."""
    parts = prepared(deal, rough=True)._parts()
    model, last = parts[-1]
    weights = [contract.annuity_bp(own.forward) for own, contract in parts]
    rates = [float(contract.annuity_and_rate(own.forward)[1]) for own, contract in parts]
    today = float(np.average(rates, weights=weights))
    spread = float(model.volatility(model.shifted).mean()) * math.sqrt(last.horizon)
    reach = max(2 * spread, 1.5 * abs(last.strike() - today), 10 * BP)
    moves = np.linspace(max(-reach, -0.9 * (min(rates) + model.shift)), reach, 81)

    prices, boundaries = {}, {}
    for v in _VOLATILITIES:
        scaled = [(replace(own, alpha=v * own.alpha), contract) for own, contract in parts]
        prices[v] = np.sum([_along_rate(*part, moves) for part in scaled], axis=0)
        if last.bermudan and (boundary := _boundary(*scaled[0])):
            boundaries[v] = boundary
    return Profile(today, last.quoted(model.forward)[2], today + moves, prices, boundaries)


def _along_rate(model: Dynamics, contract: Contract, moves: Array) -> Array:
    intrinsic = contract.intrinsic_bp(model.forward + moves[:, None])
    if (method := Adaptive(model, contract, Ledger(), seed=0)).certain:
        return intrinsic
    problem = method.aligned(math.inf)
    grid, values = problem.field((2, *[0] * (model.size - 1)))
    wanted = problem.line.rate + moves
    inside = wanted.clip(grid.nodes[0][0], grid.nodes[0][-1])
    prices = interpolate(grid, values, np.column_stack([inside, 0 * inside]), degree=3)
    prices *= problem.units(problem.line.curves(inside, np.zeros((1, model.size))) - model.shift)
    return np.where(wanted == inside, prices, intrinsic)


def _boundary(model: Dynamics, contract: Contract) -> dict[float, float]:
    """Return, by date, the rate of the remaining swap at which exercise begins to pay."""
    found, side = {}, slice(None, None, contract.sign)

    def record(k: int, grid: Grid, forward: Array, gain: Array) -> None:
        line = interpolate(grid, gain, np.outer(grid.nodes[0], np.eye(grid.ndim)[0]), degree=3)
        rates = contract.annuity_and_rate(forward[:, forward.shape[1] // 2], k)[1]
        rates, line = rates[side], line[side]
        for i in np.nonzero((line[:-1] <= 0) & (line[1:] > 0))[0][-1:]:
            found[float(contract.dates[k])] = float(np.interp(0, line[i : i + 2], rates[i : i + 2]))

    if not (method := Adaptive(model, contract, Ledger(), seed=0)).certain:
        method.aligned(math.inf).field((2, 2, *[0] * (model.size - 2)), record)
    return dict(sorted(found.items()))
