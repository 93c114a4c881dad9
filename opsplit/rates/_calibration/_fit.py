"""Least squares on the cheap formula, whose targets the true prices correct."""

import logging
import os
from dataclasses import dataclass, replace

import numpy as np

from ..._jit import clock
from ...combination import Runner
from .._checks import BP, Array, InputError
from .._deal import Deal
from .._market import Alphas
from .._methods import Ledger, Solver
from .._model import Model
from ._caplets import caplet_alphas
from ._formula import Formula
from ._report import Calibration, report
from ._selection import Selection, selected
from ._target import Target
from ._unknowns import Unknowns, stated_alphas, with_defaults

_log = logging.getLogger("opsplit")

# All in bp of normal volatility.
_FINE, _ROUGH = 0.02, 0.25  # The tolerance of the last prices, and at most of those before.
_EXACT = 0.025  # What a miss of an exact fit may be, or the gain that another round promises.
_DOUBTFUL = 0.1  # A price with a larger error is reported as not converged.
_LEAST_NOISE = 0.002  # The misfit that scales the penalties is taken as at least this.
_POOR = 5.0  # A root mean square that deserves a warning.
_GAIN = 0.03  # The share of the misfit that another round must promise to remove.
_ROUNDS = 8


def calibrate(
    deal: Deal | str | os.PathLike[str], *, co_terminal: bool = False, runner: Runner | None = None
) -> Calibration:
    """Fit the model of a deal, or of the deal in a file, to its quotes.

    What the deal states stays. The rest is fitted where the quotes determine it, and gets a
    default elsewhere: α by fixing time, the hump and the correlation's decay from a surface of
    swaptions, and the vol of vol and its correlation from smiles.

    Args:
        deal: A deal with quotes, or the path of its file.
        co_terminal: Whether to fit α alone, exactly, to the swaptions from each exercise date to
            the deal's end. Otherwise all quotes that end by then are fitted by least squares.
        runner: Threads or a cluster, and a checkpoint folder, for the prices.
    """
    deal = deal if isinstance(deal, Deal) else Deal.read(deal)
    started, fit = clock(), _Fit.of(deal, co_terminal)
    runner, market = runner or Runner(), fit.market
    corrections = np.zeros(market.size)
    x = fit.solve(fit.unknowns.start, corrections)
    misfit = _rms(fit.cheap(x) - market)
    tolerance, rounds = _ROUGH if misfit > _ROUGH and x.size else _FINE, []
    for _ in range(_ROUNDS):
        values, errors = fit.priced(x, tolerance, runner)
        if tolerance == _FINE:
            rounds.append((_rms(values - market), x, values, errors))
        corrections = values - fit.cheap(x)
        x = fit.solve(x, corrections)
        misses, promised = values - market, fit.cheap(x) + corrections - market
        settled = np.abs(misses - promised).max() <= _EXACT
        settled |= _rms(misses) - _rms(promised) < _GAIN * _rms(promised)
        if settled and rounds:
            break
        tolerance = _FINE
    misfit, x, values, errors = min(rounds, key=lambda found: found[0])
    exact = not co_terminal or not x.size or np.abs(values - market).max() <= 2 * _EXACT
    converged = bool(settled and exact and errors.max() <= _DOUBTFUL)
    if misfit > _POOR or not exact:
        _log.warning(
            "the fit misses the quotes by %.3g bp of normal volatility, as a root mean square; "
            "check them, or try another beta or shift",
            misfit,
        )
    elif not converged:
        _log.warning("the fit has not settled, or its prices err by up to %.2g bp", errors.max())
    fitted, free = fit.fitted(x), fit.unknowns.free
    outcome = {"converged": converged, "seconds": clock() - started}
    return report(deal, fitted, free, fit.selection, (values, errors), **outcome)


def prepared(
    deal: Deal | str | os.PathLike[str], runner: Runner | None = None, rough: bool = False
) -> Deal:
    """Return a deal, read from its file if need be, with an α for each of its rates.

    If it is `rough`, the cheap formula's fit to the quotes will do.
    """
    deal = deal if isinstance(deal, Deal) else Deal.read(deal)
    if deal._to_calibrate and rough:
        fit = _Fit.of(deal, co_terminal=False)
        return fit.fitted(fit.solve(fit.unknowns.start, 0 * fit.market))
    if deal._to_calibrate:
        found = calibrate(deal, runner=runner)
        _log.info(
            "calibrated to %d quotes, within %.2f bp of normal volatility as a root mean square "
            "and %.2f bp at worst; `opsplit calibrate` shows the fit and keeps it",
            *(len(found.quotes), found.rms_bp, found.max_bp),
        )
        return found.deal
    if deal.curve.alpha is not None or not deal.curve._volatile:
        return deal
    return replace(deal, curve=caplet_alphas(deal.curve, deal.model, deal._rates))


@dataclass(frozen=True)
class _Fit:
    """One deal's problem. Volatilities are normal ones, in bp."""

    deal: Deal
    selection: Selection
    formula: Formula
    unknowns: Unknowns
    market: Array

    @classmethod
    def of(cls, deal: Deal, co_terminal: bool) -> "_Fit":
        selection = selected(deal, co_terminal)
        model, alphas = with_defaults(deal, selection.targets), stated_alphas(deal)
        # Until the unknowns are laid out, only the terms that they do not touch matter.
        plain = model if model._listed else replace(model, vol_of_vol=0.0)
        trial = alphas or Alphas.of(0.01)
        Deal(deal.curve._with_alphas(trial), plain, deal.product)
        selection.keep([_obstacle(deal, plain, target) for target in selection.targets])
        selection.require_any()
        targets = selection.targets
        formula = Formula(targets, [_deal(deal, plain, trial, target) for target in targets])
        last = deal.curve.start[deal._rates[-1]]
        if alphas is None and last > formula.fixings[-1] + deal.curve._lengths.max():
            _log.warning(
                "no quote depends on the rates that fix after %.4g years, so their alpha is a guess",
                formula.fixings[-1],
            )
        unknowns = Unknowns(deal, model, targets, formula.fixings, co_terminal)
        return cls(deal, selection, formula, unknowns, np.array([x.market for x in targets]) / BP)

    def cheap(self, x: Array) -> Array:
        return self.formula(*self.unknowns.parameters(x))

    def solve(self, x: Array, corrections: Array) -> Array:
        """Return the best vector. The penalties weigh as much as the misfit that remains.

        So noisy quotes give a smooth model, and quotes that the model can meet are met.
        """
        from scipy.optimize import least_squares

        def residuals(x: Array, noise: float) -> Array:
            misses = self.cheap(x) + corrections - self.market
            return np.append(misses, noise * self.unknowns.penalties(x))

        noise = min(_rms(residuals(x, 0.0)[: corrections.size]), 1.0)
        while x.size:
            terms = {"bounds": self.unknowns.bounds, "args": (max(noise, _LEAST_NOISE),)}
            x = least_squares(residuals, x, ftol=1e-6, max_nfev=100, **terms).x
            noise, before = _rms(residuals(x, 0.0)[: corrections.size]), noise
            if before < _LEAST_NOISE or noise > 0.8 * before:
                break
        return x

    def priced(self, x: Array, tolerance: float, runner: Runner) -> tuple[Array, Array]:
        """Return the true volatilities, and their errors."""
        model, alphas = self.unknowns.parameters(x, rounded=True)
        seed, found = Solver.of(self.deal.solver, {}).seed, []
        for target in self.selection.targets:
            deal = _deal(self.deal, model, alphas, target)
            found.append(target.priced(deal, tolerance, Ledger.of(runner), seed))
        values, errors = np.array(found).T
        return values, errors

    def fitted(self, x: Array) -> Deal:
        model, alphas = self.unknowns.parameters(x, rounded=True)
        return replace(self.deal, curve=self.deal.curve._with_alphas(alphas), model=model, quotes=None)


def _deal(deal: Deal, model: Model, alphas: Alphas, target: Target) -> Deal:
    """Return a target as a deal of its own, under parameters for another."""
    if model._listed:
        model = model._for(deal.curve, deal._rates, target.product._rates(target.curve))
    return Deal(target.curve._with_alphas(alphas), model, target.product)


def _obstacle(deal: Deal, model: Model, target: Target) -> str | None:
    """Return why a model cannot price a target, if it cannot."""
    if model.absorbing and target.strike <= -model.shift:
        return "its strike is at or below −shift, where rates are absorbed"
    try:
        _deal(deal, model, Alphas.of(0.01), target)
    except InputError as error:
        return str(error)
    return None


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
