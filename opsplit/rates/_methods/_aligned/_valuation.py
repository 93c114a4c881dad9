"""From a tolerance to a domain, an index set, a value, its error and its Greeks."""

import logging
import math
from dataclasses import replace

import numpy as np

from ....combination import Runner, Scheme, adapt, combine
from ..._checks import BP, Array
from ..._contracts import Claim
from .._estimate import Valuation, Work
from .._settings import Solver
from ._absorption import LAYERS, correction
from ._component import SET_UP, Aligned
from ._coordinates import Coordinates
from ._domain import Domain

_log = logging.getLogger("opsplit")

_BUMP = 1e-5
_CUT_SHARE = 0.15  # Of the tolerance, for the cut of the domain.


def is_certain(claim: Claim) -> bool:
    """Return whether the value is the intrinsic one."""
    lowest = (claim.forward + claim.shift).min()
    still = claim.volatility(claim.forward).max() * math.sqrt(claim.horizon) < 1e-10 * lowest
    decided = not claim.optional or claim.strike <= -claim.shift
    return bool(still or (decided and not claim.paper))


def aligned(claim: Claim, tolerance: float, curves: Array, widening: int = 0) -> Aligned:
    """Return the formulation on a domain whose cut should cost well under the tolerance."""
    coordinates = Coordinates(claim)
    scale = coordinates.volatility * math.sqrt(claim.variance_time) * claim.accrual.sum() / BP
    # Whole numbers let runs at nearby tolerances share their checkpoints.
    needed = math.sqrt(2 * math.log(max(scale / tolerance, 1.0)))
    deviations = max(4, math.ceil(needed + 0.6)) + widening
    domain = Domain(claim, coordinates, deviations)
    return Aligned(claim, coordinates, domain, curves, f"aligned {deviations}")


def rough_value(claim: Claim, runner: Runner, work: Work) -> float:
    """Return the value with all minor axes frozen, which is good to a percent or so."""
    if is_certain(claim):
        return float(claim.intrinsic(claim.forward)) * claim.discount / BP
    frozen = (0,) * (claim.size - 1)
    scheme = Scheme({(0, *frozen): -1 / 3, (1, *frozen): 4 / 3})
    components = aligned(claim, math.inf, claim.forward[None]).components()
    return float(work.add(combine(components, scheme, runner), SET_UP)[0])


def value_aligned(
    claim: Claim, solver: Solver, greeks: bool, runner: Runner, work: Work
) -> Valuation:
    """Price a claim to the solver's tolerance."""
    bump = min(_BUMP, 0.01 * (claim.forward + claim.shift).min())
    moves = bump * np.vstack([np.ones(claim.size), np.eye(claim.size)])
    curves = claim.forward + np.vstack([0 * moves[:1], moves, -moves])[: None if greeks else 1]
    if is_certain(claim):
        values = claim.intrinsic(curves) * claim.discount / BP
        result = Valuation(float(values[0]), 0.0)
        return _with_slopes(result, values, bump) if greeks else result

    problem, cut = _fit_domain(claim, solver.tolerance, curves, runner, work)
    absorbed, doubt = _absorption(problem, runner, work)
    allowance = cut + doubt
    combined = adapt(
        problem.components(),
        claim.size,
        solver.tolerance - allowance if allowance < 0.8 * solver.tolerance else allowance / 4,
        orders=[(2,)] + [(math.inf, 2)] * (claim.size - 1),
        budget=solver.budget,
        watched=1,
        runner=runner,
    )
    values = work.add(combined, SET_UP) + absorbed
    assert combined.error is not None
    error = combined.error + allowance
    result = Valuation(float(values[0]), error, error <= solver.tolerance, combined.history)

    if doubt > solver.tolerance / 2 and not result.converged:
        _log.warning(
            "rates reach −shift one by one here, which the grids model only to about %.2g bp; "
            "method monte-carlo follows each rate",
            doubt,
        )
    if claim.optional and not claim.paper:
        # The intrinsic value is a lower bound, and is the value if exercise today is best.
        floor = claim.intrinsic(curves) * claim.discount / BP
        if floor[0] > values[0]:
            result = replace(result, value=float(floor[0]))
            return _with_slopes(result, floor, bump) if greeks else result
    if not greeks:
        return result

    def change(**bumped: object) -> float:
        """Reprice on the same grids, so that their error cancels."""
        other = replace(problem, claim=replace(claim, **bumped), curves=curves[:1])  # type: ignore[arg-type]
        again = work.add(combine(other.components(), combined.scheme, runner), SET_UP)
        return float((again + _absorption(other, runner, work)[0])[0] - values[0])

    vega = change(alpha=claim.alpha * (1 + _BUMP)) / _BUMP / 100
    moment = _BUMP * claim.expiry
    ageing = change(expiry=claim.expiry - moment) / moment if moment else 0.0
    return replace(_with_slopes(result, values, bump), vega=vega, ageing=ageing)


def _fit_domain(
    claim: Claim, tolerance: float, curves: Array, runner: Runner, work: Work
) -> tuple[Aligned, float]:
    """Widen the domain until trimming it hardly matters. Return it, and what trimming costs."""
    coarsest = Scheme({(0,) * claim.size: 1.0})
    for widening in range(4):
        problem = aligned(claim, tolerance, curves, widening)
        whole, trimmed = (
            work.add(combine(one.components(), coarsest, runner), SET_UP)[0]
            for one in (problem, replace(problem, trimmed=True))
        )
        if (cut := float(abs(whole - trimmed))) <= _CUT_SHARE * tolerance:
            break
    return problem, cut


def _absorption(problem: Aligned, runner: Runner, work: Work) -> tuple[Array, float]:
    """Return the correction for rates that are absorbed one by one, and the doubt about it."""
    if problem.claim.size == 1 or not problem.domain.absorbing:
        return np.zeros(1), 0.0
    frozen = Scheme({(1, *[0] * (problem.claim.size - 1)): 1.0})
    trials = (replace(problem, layer=layer) for layer in LAYERS)
    return correction(*(work.add(combine(t.components(), frozen, runner), SET_UP) for t in trials))


def _with_slopes(result: Valuation, values: Array, bump: float) -> Valuation:
    up, down = values[1:].reshape(2, -1)
    curvature = float(up[0] - 2 * values[0] + down[0]) / bump**2
    return replace(result, slopes=(up - down)[1:] / (2 * bump), curvature=curvature)
