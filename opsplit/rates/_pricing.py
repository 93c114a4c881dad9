"""The one entry point of pricing."""

import logging
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from .._jit import clock
from ..combination import Runner
from ._calibration import prepared
from ._checks import BP, InputError
from ._contracts import Claim
from ._deal import Deal
from ._methods._aligned import value_aligned
from ._methods._aligned._valuation import is_certain, rough_value
from ._methods._closed_form import bachelier, black, implied, normal_cdf
from ._methods._estimate import Valuation, Work
from ._methods._settings import Solver
from ._methods._uniform import value_uniform
from ._result import Price

_log = logging.getLogger("opsplit")


def price(
    deal: Deal | str | os.PathLike[str],
    *,
    greeks: bool = False,
    runner: Runner | None = None,
    **settings: Any,
) -> Price:
    """Price a deal, or the deal in a file.

    `settings` override the deal's `[solver]` table:

    | setting | methods | meaning |
    |---|---|---|
    | `method` | | `adaptive` (the default), `full`, `sparse` or `monte-carlo` |
    | `convention` | all | `consistent` (the default), or `paper` for its drift and discounting |
    | `tolerance` | adaptive, monte-carlo | in bp, 0.01 unless given |
    | `budget` | adaptive, monte-carlo | the point-steps after which to give up, 1e9 unless given |
    | `seed` | monte-carlo | of the scrambling |
    | `level`, `psi` | full, sparse | level l has 2^l intervals; ψ is the least level of an axis |
    | `steps` | full, sparse | 32 unless given; for a Bermudan, per period |
    | `f_max`, `v_max` | full, sparse | the upper faces: about three times the curve, and 3.5 |
    | `upper_faces` | full, sparse | `neumann` (the default) or `dirichlet` |

    Args:
        deal: A deal, or the path of a deal file.
        greeks: Whether to compute sensitivities too. They need the adaptive method.
        runner: Threads or a cluster, a checkpoint folder, and a progress report.
        **settings: See above.
    """
    deal = deal if isinstance(deal, Deal) else Deal.read(deal)
    solver, runner = Solver.of(deal.solver, settings), runner or Runner()
    if greeks and solver.method != "adaptive":
        raise InputError(f"Greeks need method adaptive, not {solver.method}")
    if solver.method == "monte-carlo":
        if runner.executor is not None or runner.checkpoint is not None:
            raise InputError("monte-carlo runs on local threads: drop the scheduler and checkpoint")
        from ._methods import _monte_carlo  # noqa: F401  It loads scipy.stats, which is not to be timed.

    started, work = clock(), Work()
    deal = prepared(deal)
    claims = deal._claims(solver.convention)
    share = replace(
        solver, tolerance=solver.tolerance / len(claims), budget=solver.budget / len(claims)
    )
    values = [_value(claim, share, greeks, runner, work) for claim in claims]
    _warn_of_lost_mass(claims, solver.tolerance)

    total = math.fsum(one.value for one in values)
    error = None if values[0].error is None else math.fsum(one.error or 0.0 for one in values)
    converged = all(one.converged for one in values) or (error or 0.0) <= solver.tolerance
    extras = _greeks(deal, claims, values) if greeks else {}
    if deal.product.type == "bermudan":
        dearest = _dearest_european(claims[0], solver, runner, work)
        extras |= {"european_bp": dearest, "premium_bp": total - dearest}
        if solver.method == "monte-carlo":
            extras |= {"lower_bp": total, "upper_bp": values[0].upper or total}
    elif deal.product.type != "swap":
        for name, formula in (("black_vol", black), ("normal_vol", bachelier)):
            extras[name] = implied(claims, formula, total, error or 0.0)
    if not converged:
        _log.warning(
            "the tolerance of %g bp was not reached: the error is about %.2g bp",
            solver.tolerance,
            error,
        )
    return Price(
        price_bp=total,
        error_bp=error,
        converged=converged,
        method=solver.method,
        grids=work.grids,
        grids_reused=work.reused,
        point_steps=round(work.point_steps),
        seconds=clock() - started,
        _history=max((one.history for one in values), key=len),
        **extras,
    )


def _value(claim: Claim, solver: Solver, greeks: bool, runner: Runner, work: Work) -> Valuation:
    if solver.method in ("full", "sparse"):
        if claim.horizon:
            return value_uniform(claim, solver, runner, work)
        return replace(value_aligned(claim, solver, greeks, runner, work), error=None)
    if solver.method == "adaptive" or (is_certain(claim) and claim.optional) or not claim.horizon:
        return value_aligned(claim, solver, greeks, runner, work)
    from ._methods._monte_carlo import value_bermudan, value_european

    return (value_bermudan if claim.bermudan else value_european)(claim, solver, runner, work)


def _dearest_european(claim: Claim, solver: Solver, runner: Runner, work: Work) -> float:
    """Rank the co-terminal swaptions roughly, and price to the tolerance those that could win."""
    europeans = [claim.european(k) for k in claim.exercises]
    rough = [rough_value(one, runner, work) for one in europeans]
    adaptive = Solver(tolerance=solver.tolerance, budget=solver.budget)
    best = 0.0
    for estimate, one in sorted(zip(rough, europeans, strict=True), key=lambda pair: -pair[0]):
        if estimate * 1.02 > best + solver.tolerance / 2:
            best = max(best, value_aligned(one, adaptive, False, runner, work).value)
    return best


def _greeks(deal: Deal, claims: list[Claim], values: list[Valuation]) -> dict[str, Any]:
    """Add the effect of the discount P(0, T_a) to each claim's own sensitivities."""
    curve = deal.curve
    durations = curve.accrual / (1 + curve.accrual * curve.forward)
    delta, gamma, theta = np.zeros(durations.size), 0.0, 0.0
    for claim, one in zip(claims, values, strict=True):
        assert one.slopes is not None
        before = durations[: claim.first]
        delta[: claim.first] -= before * one.value
        delta[claim.first : claim.first + claim.size] += one.slopes
        gamma += one.curvature - 2 * before.sum() * one.slopes.sum()
        gamma += (before.sum() ** 2 + before @ before) * one.value
        theta += one.ageing + one.value * curve.forward[0] * durations[0] / curve.accrual[0]
    return {
        "delta": (delta * BP).tolist(),
        "gamma": float(gamma * BP**2),
        "vega": sum(one.vega for one in values),
        "theta": float(theta),
    }


def _warn_of_lost_mass(claims: list[Claim], tolerance: float) -> None:
    """Warn if a lognormal rate falls short of a martingale by more than the tolerance.

    The shortfall is the forward times the chance that φσα·∫V dt passes 1, here with ∫V dt taken
    as lognormal.
    """
    shortfall = 0.0
    for claim in claims:
        push = claim.phi[0] * claim.vol_of_vol * claim.alpha[0] * claim.horizon
        if claim.caplet and claim.sign > 0 and claim.beta == 1 and push > 0:
            spread = claim.vol_of_vol * math.sqrt(claim.horizon / 3)
            chance = normal_cdf(math.log(push) / spread - spread / 2)
            shortfall += chance * (claim.forward[0] + claim.shift) * claim.accrual[0] / BP
    if shortfall > tolerance:
        _log.warning(
            "with beta = 1 and a positive rate_vol_correlation a rate is only a local martingale. "
            "This price keeps put-call parity; the expected payoff is roughly %.2g bp lower",
            shortfall,
        )
