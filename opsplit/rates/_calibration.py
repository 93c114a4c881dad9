"""Fitting each α to an at-the-money caplet quote."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from ._checks import BP, InputError
from ._contracts import Contract, Product
from ._deal import Deal
from ._market import Curve
from ._methods import Adaptive, Goal, Ledger, bachelier, black, quoted_price
from ._model import Dynamics, Model

_BUDGET = 1e8
_MATCH = 1e-3  # In bp, for the pricing error and the mismatch together.
_LARGEST_ALPHA = 5.0
_ONE_RATE: dict[str, Any] = {"correlation": None, "factors": None}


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
        alpha[row] = _fit(curve, replace(model, rate_vol_correlation=phi, **_ONE_RATE), row)
    return replace(curve, alpha=alpha, black_vol=None, normal_vol=None)


def _fit(curve: Curve, model: Model, row: int) -> float:
    """Solve for α by the secant method on logarithms, in which the price is nearly linear."""
    caplet = Product("caplet", curve.start[row], curve.end[row], curve.forward[row])
    shifted, lognormal = curve.forward[row] + model.shift, curve.black_vol is not None
    quote = float((curve.black_vol if lognormal else curve.normal_vol)[row])
    if lognormal and shifted <= 0:
        raise InputError(
            f"{curve._rows[row]}: a Black quote needs a forward above −shift; raise the shift"
        )

    def parts(alpha: float) -> list[tuple[Dynamics, Contract]]:
        trial = replace(curve, alpha=alpha, black_vol=None, normal_vol=None)
        return Deal(trial, model, caplet)._parts()

    quoted = quoted_price(parts(0.0), black if lognormal else bachelier, model.shift)
    alpha = float(quote * shifted ** (lognormal - model.beta))
    if not quote or not row:  # A rate that fixes today has no option to fit.
        return min(alpha, _LARGEST_ALPHA)

    target = quoted(quote)
    ceiling = curve.discount(curve.end[row]) * curve.accrual[row] * shifted / BP
    ceiling = ceiling if model.absorbing else math.inf
    slope, previous, mismatch = 1.0, None, target / 10
    for _ in range(25 if target < ceiling else 0):
        alpha = min(alpha, _LARGEST_ALPHA)
        goal = Goal(max(mismatch / 50, 0.7 * _MATCH), _BUDGET, firm=False)
        found = Adaptive(*parts(alpha)[0], Ledger(1), seed=0).estimate(goal)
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
