"""Least squares on the cheap formula, whose targets the true prices correct."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.jit import untimed
from ...combination import Runner
from .._checks import BP, Array, InputError
from .._deal import Deal
from .._market import Alphas
from .._methods import Ledger, Solver
from .._model import Model
from ._formula import Formula
from ._selection import Selection, selected
from ._target import Target
from ._unknowns import Unknowns, stated_alphas, with_defaults

_log = logging.getLogger("opsplit")

# In bp of normal volatility.
_TOLERANCE = 0.02  # Of a price: about what `price` settles for on a long swaption.
_STILL = 0.025  # A fit has settled if another round would move no volatility by more.
_LEAST_NOISE = 0.002  # The misfit that scales the penalties is taken as at least this.

_GAIN = 0.02  # A fit has also settled if another round would remove less of its misfit.
_LARGE = 3.0  # Misses of so many times the typical one count up to double, to spare the worst.
_GLANCES, _ROUNDS = 6, 4  # At most: rough prices in a round, and rounds.
_PROGRESS = 0.8  # A misfit that falls below this share lightens the penalties: fit again.


@dataclass(frozen=True)
class Fit:
    """One deal's problem. Volatilities are normal ones, in bp."""

    deal: Deal
    selection: Selection
    formula: Formula
    unknowns: Unknowns
    market: Array

    @classmethod
    def of(cls, deal: Deal, co_terminal: bool = False, every_expiry: bool = False) -> "Fit":
        selection = selected(deal, co_terminal, every_expiry)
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
                "no quote depends on rates that fix after %.4g years, so their alpha is a guess",
                formula.fixings[-1],
            )
        unknowns = Unknowns(deal, model, targets, formula.fixings, co_terminal)
        return cls(deal, selection, formula, unknowns, np.array([x.market for x in targets]) / BP)

    def cheap(self, x: Array) -> Array:
        return self.formula(*self.unknowns.parameters(x))

    def search(self) -> Array:
        """Return the vector that fits the cheap formula best, from all first guesses."""
        found = [self.solve(start, 0 * self.market) for start in self.unknowns.starts]
        return min(found, key=lambda x: rms(self.cheap(x) - self.market))

    def solve(self, x: Array, corrections: Array) -> Array:
        """Return the best vector. The penalties weigh as much as the misfit that remains.

        So noisy quotes give a smooth model, and quotes that the model can meet are met.
        """
        with untimed():
            from scipy.optimize import least_squares

        def residuals(x: Array, noise: float) -> Array:
            misses = self.cheap(x) + corrections - self.market
            weights = np.sqrt(1 + misses**2 / (misses**2 + (_LARGE * noise) ** 2))
            return np.append(weights * misses, noise * self.unknowns.penalties(x))

        def misfit(x: Array) -> float:
            return rms(self.cheap(x) + corrections - self.market)

        noise = misfit(x)
        while x.size:
            terms = {"bounds": self.unknowns.bounds, "args": (max(noise, _LEAST_NOISE),)}
            x = least_squares(residuals, x, ftol=1e-6, max_nfev=100, **terms).x
            noise, before = misfit(x), noise
            if before < _LEAST_NOISE or noise > _PROGRESS * before:
                break
        return x

    def refined(self, x: Array, runner: Runner) -> tuple[Array, Array, Array, bool]:
        """Return the truly best vector, its volatilities and errors, and if it settled.

        Glances at the prices cost a tenth as much, and do most of the correcting. What they miss
        hardly depends on the vector, so one or two rounds of true prices find it.
        """
        offsets, rounds = np.zeros(self.market.size), list[tuple[Array, Array, Array]]()
        for _ in range(_ROUNDS):
            for glance in range(_GLANCES if x.size else 0):
                glanced = self.priced(x, None, runner)[0]
                better, settled = self.corrected(x, glanced + offsets)
                if (settled and (glance or rounds)) or glance == _GLANCES - 1:
                    break
                x = better
            values, errors = self.priced(x, _TOLERANCE, runner)
            rounds.append((x, values, errors))
            x, settled = self.corrected(x, values)
            if settled:
                break
            offsets = values - glanced
        return *min(rounds, key=lambda found: rms(found[1] - self.market)), settled

    def corrected(self, x: Array, values: Array) -> tuple[Array, bool]:
        """Return a better vector, given the volatilities of one, and whether that one will do."""
        corrections = values - self.cheap(x)
        better = self.solve(x, corrections)
        misses, promised = values - self.market, self.cheap(better) + corrections - self.market
        still = np.abs(misses - promised).max() <= _STILL
        return better, bool(still or abs(rms(misses) - rms(promised)) < _GAIN * rms(promised))

    def priced(self, x: Array, tolerance: float | None, runner: Runner) -> tuple[Array, Array]:
        """Return the volatilities of the prices and their errors. No tolerance means a glance."""
        model, alphas = self.unknowns.parameters(x, rounded=True)
        seed, found = Solver.of(self.deal.solver, {}).seed, []
        for target in self.selection.targets:
            deal = _deal(self.deal, model, alphas, target)
            found.append(target.priced(deal, tolerance, Ledger.of(runner), seed))
        values, errors = np.array(found).T
        return values, errors

    def fitted(self, x: Array) -> Deal:
        model, alphas = self.unknowns.parameters(x, rounded=True)
        return replace(
            self.deal, curve=self.deal.curve._with_alphas(alphas), model=model, quotes=None
        )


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


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
