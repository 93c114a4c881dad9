"""Fitting each α to an at-the-money caplet quote."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import BP, SAME_DATE, Dated, InputError
from .._contracts import Contract, Product
from .._deal import Deal
from .._market import LARGEST_ALPHA, Alphas, Curve
from .._methods import Adaptive, Goal, Ledger, bachelier, black, quoted_price
from .._model import Dynamics, Model

_log = logging.getLogger("opsplit")

_BUDGET = 1e8  # Point-steps for one caplet: some seconds.
_MATCH = 1e-3  # In bp, for the pricing error and the mismatch together.
_ONE_RATE: dict[str, Any] = {"correlation": None, "factors": None}
_ERROR = 0.7 * _MATCH  # The larger share, since a further iteration is cheaper than a finer grid.
_SHARPER = 50  # A trial's price need only be so much nearer than its last mismatch.
_ITERATIONS = 25  # The secant method takes under ten, unless no α fits.
_SHORTEST_SECANT = 1e-3  # In log α. Over less, the grids' error would rule.
_SLOPES = 0.02, 1.5  # Of log price in log α. It starts at 1, and falls as the price saturates.


def fit_alphas(curve: Curve, model: Model) -> Curve:
    """Return the curve with the α that reprices each of its quotes to 0.001 bp under a model."""
    if not curve._volatile:
        raise InputError(
            "the curve has no column black_vol or normal_vol; for quotes, use calibrate"
        )
    if curve.alpha is not None:
        return curve
    return caplet_alphas(curve, model, range(curve.start.size))


def assumed_shift(curve: Curve, model: Model) -> float:
    """Return the shift that the curve's own Black volatilities refer to."""
    return float(model.shift if curve.quote_shift is None else curve.quote_shift)


def caplet_alphas(curve: Curve, model: Model, rates: range) -> Curve:
    """Return the curve with the α of some rates fitted, and the others at zero."""
    if curve.black_vol is not None and curve.quote_shift is None and model.shift:
        _log.warning(
            "black_vol is read as the volatility of the rate plus the model's shift, %g. If the "
            "quotes are unshifted, set quote_shift = 0 in [market]; set it to %g to confirm",
            *[model.shift] * 2,
        )
    alpha = np.zeros(curve.start.size)
    for row in rates:
        phi = model._correlations(curve, rates, range(row, row + 1))[1][0]
        alpha[row] = _fit(curve, replace(model, rate_vol_correlation=phi, **_ONE_RATE), row)
    return curve._with_alphas(Alphas(curve._fixings[:-1], alpha))


def _fit(curve: Curve, model: Model, row: int) -> float:
    """Solve for α by the secant method on logarithms, in which the price is nearly linear."""
    caplet = Product("caplet", Dated(curve.start[row]), Dated(curve.end[row]), curve.forward[row])
    shifted, lognormal = curve.forward[row] + model.shift, curve.black_vol is not None
    quote = float((curve.black_vol if lognormal else curve.normal_vol)[row])
    shift = assumed_shift(curve, model) if lognormal else 0.0
    if lognormal and curve.forward[row] + shift <= 0:
        cure = "shift" if curve.quote_shift is None else "quote_shift"
        raise InputError(
            f"{curve._rows[row]}: a Black quote needs a forward above −{cure}; raise the {cure}"
        )

    def parts(alpha: float) -> list[tuple[Dynamics, Contract]]:
        trial = replace(curve, alpha=alpha, black_vol=None, normal_vol=None)
        return Deal(trial, model, caplet)._parts()

    quoted = quoted_price(parts(0.0), black if lognormal else bachelier, shift)
    shapes = parts(1.0)[0][0].shapes
    alpha = float(quote * (curve.forward[row] + shift) ** lognormal * shifted**-model.beta)
    alpha /= float(shapes.scales[0]) if shapes else 1.0
    if (
        not quote or not row or curve._fixings[row] < 10 * SAME_DATE
    ):  # A rate that fixes today has no option to fit.
        return min(alpha, LARGEST_ALPHA)

    target = quoted(quote)
    ceiling = curve.discount(curve.end[row]) * curve.accrual[row] * shifted / BP
    ceiling = ceiling if model.absorbing else math.inf
    slope, previous, mismatch = 1.0, None, target / 10
    for _ in range(_ITERATIONS if target < ceiling else 0):
        alpha = min(alpha, LARGEST_ALPHA)
        goal = Goal(max(mismatch / _SHARPER, _ERROR), _BUDGET, firm=False)
        found = Adaptive(*parts(alpha)[0], Ledger(1), seed=0).estimate(goal)
        error, mismatch = found.error or 0.0, abs(found.value - target)
        if mismatch <= _MATCH - _ERROR and error <= _ERROR:
            return alpha
        x, y = math.log(alpha), math.log(max(found.value, 1e-300) / target)
        if previous and x == previous[0]:
            break
        if previous and abs(x - previous[0]) > _SHORTEST_SECANT:
            slope = min(max((y - previous[1]) / (x - previous[0]), _SLOPES[0]), _SLOPES[1])
        alpha, previous = alpha * math.exp(min(max(-y / slope, -2), 2)), (x, y)
    raise InputError(
        f"{curve._rows[row]}: no alpha reprices the quote {quote:g}, which is {target:.6g} bp, to "
        f"{_MATCH} bp. No caplet on this rate is worth {ceiling:.6g} bp; check the quote's units, "
        "or raise the shift"
    )
