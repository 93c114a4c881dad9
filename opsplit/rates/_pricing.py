"""The one entry point of pricing."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.jit import clock
from ..combination import Runner
from ._calibration import assumed_shift, prepared
from ._caveats import (
    warn_of_absorption,
    warn_of_dates,
    warn_of_extrapolation,
    warn_of_lost_mass,
    warn_of_periods,
)
from ._checks import BP, InputError
from ._contracts import Contract
from ._deal import Deal
from ._methods import (
    AIM,
    Adaptive,
    Estimate,
    Goal,
    Ledger,
    Parts,
    Solver,
    bachelier,
    black,
    implied,
    quoted_price,
    valuation,
)
from ._model import Dynamics
from ._result import Price
from ._risk import risk
from ._tolerance import EUROPEAN_SHARE, binding_error, estimated, total_value

_log = logging.getLogger("opsplit")

# How far the errors of the rough values of neighbouring co-terminal swaptions may differ: by these
# shares of the value and of the error itself.
_RANKING = 0.005, 0.3


def price(
    deal: Deal | str | os.PathLike[str],
    *,
    greeks: bool = False,
    runner: Runner | None = None,
    **settings: Any,
) -> Price:
    """Price a deal, or the deal in a file. One with quotes and no α is calibrated first.

    `settings` override the deal's `[solver]` table:

    | setting | methods | meaning |
    |---|---|---|
    | `method` | | `adaptive` (the default), `full`, `sparse` or `monte-carlo` |
    | `convention` | all | `consistent` (the default), or `paper` for its drift and discounting |
    | `tolerance` | adaptive, monte-carlo | in bp; unless given, 0.01, or more where that is slow |
    | `budget` | adaptive, monte-carlo | the point-steps after which to give up, 1e9 unless given |
    | `seed` | adaptive, monte-carlo | of the paths |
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

    started, ledger = clock(), Ledger.of(runner)
    given, deal = deal, prepared(deal, runner)
    if not deal.curve._volatile:  # A swap, which then needs no method.
        solver = replace(solver, method="adaptive")
    parts = deal._parts(solver.convention)
    warn_of_dates(deal)
    warn_of_periods(deal)
    warn_of_extrapolation(deal)
    warn_of_absorption(parts, solver.tolerance or AIM)
    methods = [valuation(*part, solver, ledger, greeks) for part in parts]
    estimates, tolerance = estimated(methods, solver, parts[0][1])
    warn_of_lost_mass(parts, tolerance)

    total, converged = total_value(estimates), binding_error(estimates) <= tolerance
    error = None if estimates[0].error is None else math.fsum(one.error or 0.0 for one in estimates)
    extras = risk(deal, parts, estimates, methods) if greeks else {}
    extras |= _terms(given, total)
    if deal.product.type == "bermudan":
        enough = max(tolerance, EUROPEAN_SHARE * total if error is None else error)
        dearest = _dearest_european(*parts[0], Goal(enough, solver.budget), solver.seed, ledger)
        extras |= {"european_bp": dearest, "premium_bp": total - dearest}
        if error is not None:
            bounds = estimates[0].bounds or (total - error, total + error)
            extras |= {"lower_bp": bounds[0], "upper_bp": bounds[1]}
    elif deal.product.type != "swap":
        for name, formula in (("black_vol", black), ("normal_vol", bachelier)):
            extras[name] = _implied(deal, parts, formula, total, error or 0.0)
        extras["shift"] = deal.model.shift or None
    if not converged:
        _log.warning(
            "the tolerance of %g bp was not reached: the error is about %.2g bp", tolerance, error
        )
    return Price(
        price_bp=total,
        error_bp=error,
        converged=converged,
        tolerance_bp=None if error is None else tolerance,
        method=solver.method,
        grids=ledger.work.grids,
        grids_reused=ledger.work.reused,
        point_steps=round(ledger.work.point_steps),
        seconds=clock() - started,
        _history=max((one.history for one in estimates), key=len),
        **extras,
    )


def _terms(deal: Deal, total: float) -> dict[str, Any]:
    """Return what the deal leaves to be worked out or assumed."""
    product = deal.product
    terms: dict[str, Any] = {"dates": product._days(deal.curve), "files": deal._files or None}
    if product._atm:
        terms["strike"] = product._strikes(deal.curve)
    if product.notional is not None:
        terms["value"] = total * BP * float(np.ravel(product.notional)[0])
    if deal.curve.black_vol is not None:
        terms["quote_shift"] = assumed_shift(deal.curve, deal.model)
    return terms


def _implied(
    deal: Deal, parts: Parts, formula: Callable[..., float], total: float, error: float
) -> float | None:
    shift = deal.model.shift
    if formula is black and min(c.quoted(m.forward)[1] for m, c in parts) <= -shift:
        return None
    return implied(quoted_price(parts, formula, shift), total, error)


def _dearest_european(
    model: Dynamics, contract: Contract, goal: Goal, seed: int, ledger: Ledger
) -> float:
    """Rank the co-terminal swaptions roughly, and price to the goal those that could win."""
    methods = [
        Adaptive(model.later(k), contract.european(k, model.forward), ledger, seed)
        for k in contract.exercises
    ]
    best, correction = Estimate(0.0, 0.0), math.inf
    for rough, method in sorted(((one.rough(), one) for one in methods), key=lambda x: -x[0]):
        margin = _RANKING[0] * rough + _RANKING[1] * abs(correction)
        if rough + correction + margin > best.value + goal.tolerance / 2:
            found = method.estimate(goal)
            best, correction = max(best, found, key=lambda one: one.value), found.value - rough
    if (best.error or 0.0) > goal.tolerance:
        _log.warning("the dearest European is known only to %.2g bp", best.error)
    return best.value
