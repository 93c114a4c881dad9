"""Fitting each α to an at-the-money caplet quote."""

import math
import os
from dataclasses import replace

import numpy as np

from ..combination import Runner
from ._checks import BP, InputError
from ._contracts import Product
from ._deal import Deal
from ._market import Curve
from ._methods._aligned import value_aligned
from ._methods._closed_form import bachelier, black, quoted_price
from ._methods._estimate import Work
from ._methods._settings import Solver
from ._model import Model

_MATCH = 1e-3  # In bp, for the pricing error and the mismatch together.
_LARGEST_ALPHA = 5.0


def fit_alphas(curve: Curve, model: Model) -> Curve:
    """Return the curve with the α that reprices each of its quotes to 0.001 bp under a model."""
    return curve if curve.alpha is not None else _fitted(curve, model, range(curve.start.size))


def prepared(deal: Deal | str | os.PathLike[str]) -> Deal:
    """Return a deal, read from its file if need be, with an α for each of its rates."""
    deal = deal if isinstance(deal, Deal) else Deal.read(deal)
    if deal.curve.alpha is not None:
        return deal
    return replace(deal, curve=_fitted(deal.curve, deal.model, deal._rates))


def _fitted(curve: Curve, model: Model, rates: range) -> Curve:
    alpha = np.zeros(curve.start.size)
    for row in rates:
        phi = model._correlations(curve, rates, range(row, row + 1))[1][0]
        alpha[row] = _fit(curve, Model(model.beta, model.shift, model.vol_of_vol, phi), row)
    return replace(curve, alpha=alpha, black_vol=None, normal_vol=None)


def _fit(curve: Curve, model: Model, row: int) -> float:
    """Solve for α by the secant method on logarithms, in which the price is nearly linear."""
    caplet = Product("caplet", curve.start[row], curve.end[row], curve.forward[row])
    blank = replace(curve, alpha=0.0, black_vol=None, normal_vol=None)
    [claim] = Deal(blank, model, caplet)._claims()
    shifted, lognormal = curve.forward[row] + model.shift, curve.black_vol is not None
    quote = float((curve.black_vol if lognormal else curve.normal_vol)[row])
    alpha = float(quote * shifted ** (lognormal - model.beta))
    if not quote or not claim.expiry:  # A rate that fixes today has no option to fit.
        return min(alpha, _LARGEST_ALPHA)

    target = quoted_price([claim], black if lognormal else bachelier)(quote)
    ceiling = curve.discount(curve.end[row]) * curve.accrual[row] * shifted / BP
    slope, previous, mismatch = 1.0, None, target / 10
    for _ in range(25 if target < ceiling else 0):
        alpha = min(alpha, _LARGEST_ALPHA)
        solver = Solver(tolerance=max(mismatch / 50, 0.7 * _MATCH), budget=1e8)
        trial = replace(claim, alpha=np.array([alpha]))
        found = value_aligned(trial, solver, False, Runner(1), Work())
        error, mismatch = found.error or 0.0, abs(found.value - target)
        if mismatch <= 0.3 * _MATCH and error <= 0.7 * _MATCH:
            return alpha
        x, y = math.log(alpha), math.log(max(found.value, 1e-300) / target)
        if previous and x == previous[0]:
            break
        if previous and abs(x - previous[0]) > 1e-3:  # Over less, the grids' error would rule.
            slope = min(max((y - previous[1]) / (x - previous[0]), 0.02), 1.5)
        alpha, previous = alpha * math.exp(min(max(-y / slope, -2), 2)), (x, y)
    raise InputError(
        f"{curve._rows[row]}: no alpha reprices the quote {quote:g}, which is {target:.6g} bp, to "
        f"{_MATCH} bp. No caplet on this rate is worth {ceiling:.6g} bp; check the quote's units, "
        "or raise the shift"
    )
