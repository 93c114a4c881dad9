"""European claims by Monte Carlo, extrapolated in the time step."""

import math

import numpy as np

from ....combination import Runner
from ..._checks import BP, Array
from ..._contracts import Claim
from .._estimate import Valuation, Work
from .._settings import Solver
from ._paths import Driver, Paths, swap
from ._sampling import refinements


def value_european(claim: Claim, solver: Solver, runner: Runner, work: Work) -> Valuation:
    """Price a claim so that three standard errors and the bias of the steps meet the tolerance.

    The payer and the receiver both give the price, through the swap; the less noisy one is used.
    """
    today = claim.discount / BP
    if claim.caplet:
        today /= 1 + claim.accrual[0] * claim.forward[0]

    def gain(forward: Array) -> Array:
        growth = 1 + claim.accrual[0] * forward[..., 0] if claim.caplet else 1.0
        return today * growth * swap(claim, forward, 0)[0]

    certain = gain(claim.forward[None])

    def payoffs(paths: Paths) -> Array:
        walks = []
        for stride in (1, 2):
            paths.restart(claim.forward, 1.0)
            ends = gain([paths.walk(span, stride) for span in range(1 + claim.backward)][-1])
            sides = [np.maximum(ends, 0), np.maximum(-ends, 0) + certain]
            walks.append([side if claim.optional else ends for side in sides])
        fine, coarse = np.array(walks)
        return np.concatenate([2 * fine - coarse, fine - coarse])

    sides = [0] if claim.paper else [0, 1]
    if claim.caplet and claim.beta == 1 and claim.phi[0] > 0:
        sides = [int(claim.sign > 0)]  # The rate is only a local martingale: use the bounded side.

    lognormal = (claim.volatility(claim.forward) / (claim.forward + claim.shift)).max()
    pace = 8 * claim.vol_of_vol**2 + (8 if claim.beta == 1 else 24) * lognormal**2
    history, spent = [], 0.0
    for refinement in range(6):
        spans = [claim.expiry, *claim.accrual[: claim.backward]]
        doublings = [math.ceil(math.log2(min(max(pace * span, 4), 64))) for span in spans]
        steps = [2 ** (n + refinement) * bool(s) for n, s in zip(doublings, spans, strict=True)]
        left = solver.budget - spent
        # The share of the difference between the two step sizes that extrapolation may leave.
        # It is small where a term of first order dominates, as it does between β = 0 and 1.
        left_over = 0.15 if 0.1 < claim.beta < 0.9 else 0.5
        for estimate in refinements(Driver(claim, steps), payoffs, solver.seed, left, runner):
            side = min(sides, key=lambda side: estimate.noise[side] or math.inf)
            bias = left_over * max(abs(estimate.mean[2 + side]) - estimate.noise[2 + side], 0)
            value, error = float(estimate.mean[side]), float(estimate.noise[side] + bias)
            history.append((spent + estimate.cost, value, error))
            biased = bias > solver.tolerance / 2 and 8 * estimate.cost < left
            if error <= solver.tolerance or biased:
                break
        spent += estimate.cost
        if error <= solver.tolerance or not biased:
            break
    work.point_steps += spent
    history = history[: 1 + min(range(len(history)), key=lambda i: history[i][2])]
    _, value, error = history[-1]
    return Valuation(value, error, error <= solver.tolerance, tuple(history))
