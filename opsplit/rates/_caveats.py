"""Warnings of prices that are right in the model, and probably not what was meant."""

import logging
import math
import warnings

import numpy as np

from ._checks import BP, SAME_DATE
from ._conventions import Calendar, drift
from ._deal import Deal
from ._files import tenor_text
from ._methods import Parts, bachelier, normal_cdf

_log = logging.getLogger("opsplit")

_SHORTEST_STUB = 7  # Days.
_WORTHLESS = 0.05  # Of what an option would be worth if rates could fall without a limit.


def warn_of_extrapolation(deal: Deal) -> None:
    """Warn if a product has rates beyond a table of α, as when a fit serves a longer deal."""
    curve, alphas = deal.curve, deal.curve._origin.alphas
    if alphas is None or alphas.fixings.size < 2 or deal.product.type == "swap":
        return
    fixings, reach = curve._fixings[deal._rates], curve._lengths[deal._rates].max() / 2
    first, last = alphas.fixings[[0, -1]]
    if np.any((fixings > 0) & ((fixings < first - reach) | (fixings > last + reach))):
        _log.warning(
            "alpha is known only for fixings from %.4g to %.4g years, and is held flat beyond; "
            "calibrate to a deal that covers this one",
            *(first, last),
        )


def warn_of_dates(deal: Deal) -> None:
    """Warn of calendar dates that leave a stub of days, or that can be read in two ways."""
    curve, dating = deal.curve, deal.curve._dating
    if not isinstance(dating, Calendar):
        return
    first = deal._rates[0]
    start, second = dating.day(curve.start[first]), dating.day(curve.end[first])
    if other := dating.other_start(deal.product._span):
        _log.warning(
            "expiry %s is read as the day on which the swap begins; if it is the day of exercise, "
            "give that day's spot, %s",
            *(start, other),
        )
    elif (second - start).days < _SHORTEST_STUB and len(deal._rates) > 1:
        _log.warning(
            "the first period runs only from %s to %s; check expiry and end", start, second
        )


def warn_of_periods(deal: Deal) -> None:
    """Warn if a product's caplets or fixed leg take the curve's periods, and not the market's."""
    curve, product, rules = deal.curve, deal.product, deal.curve._conventions
    own = float(np.median(curve._lengths[deal._rates]))
    if product._span.caplets == "several":
        wanted = rules.period_of(product._span)
        stated = rules.cap_period or rules.conventions
        if stated and not curve._origin.yields and abs(own - wanted) > drift(wanted):
            _log.warning(
                "the caplets have the periods of the curve's forwards, and not %s; read a curve of "
                "pillars, with alpha among its keys, to lay it anew",
                tenor_text(wanted),
            )
    elif not (product._span.caplets or product.fixed_period or rules.conventions):
        par = curve._origin.yields
        if par and par.swaps and par.conventions.fixed_period > rules.swap_period + SAME_DATE:
            _log.warning(
                "the fixed leg pays every %s, and that of the par rates every %s; state "
                "fixed_period in [product]",
                *map(tenor_text, (rules.swap_period, par.conventions.fixed_period)),
            )


def warn_of_absorption(parts: Parts, tolerance: float) -> None:
    """Warn of a put on rates whose strike is at or just above the level that absorbs them."""
    most = free = 0.0
    for model, contract in parts:
        if model.beta == 1 or contract.sign > 0 or not contract.optional:
            return
        annuity, rate, strike = contract.quoted(model.forward)
        vol, time = model.volatility(model.shifted).mean(), model.variance_time(contract.horizon)
        most += annuity * max(strike + model.shift, 0.0)
        free += annuity * bachelier(rate, strike, vol, time, call=False)
    if free > tolerance and most < _WORTHLESS * free:
        cure = "set absorbing = false" if model.beta == 0 else "set beta = 0 and absorbing = false"
        warnings.warn(
            f"rates are absorbed at {0 - model.shift:g} and cannot fall further, which makes the "
            f"strike {strike:g} worthless or nearly so. Without absorption the option is "
            f"worth about {free:.2g} bp. To admit lower rates, raise the shift, or {cure}",
            stacklevel=3,
        )


def warn_of_lost_mass(parts: Parts, tolerance: float) -> None:
    """Warn if a lognormal rate falls short of a martingale by more than the tolerance.

    The shortfall is the forward times the chance that φσα·∫V dt passes 1, here with ∫V dt taken
    as lognormal.
    """
    shortfall = 0.0
    for model, contract in parts:
        push = model.phi[0] * model.vol_of_vol * model.alpha[0] * contract.horizon
        if contract.settlement and contract.sign > 0 and model.beta == 1 and push > 0:
            spread = model.log_vol_spread(contract.horizon / 3)
            chance = normal_cdf(math.log(push) / spread - spread / 2)
            shortfall += chance * model.shifted[0] * contract.legs.floating[0] / BP
    if shortfall > tolerance:
        _log.warning(
            "with beta = 1 and a positive rate_vol_correlation a rate is only a local martingale. "
            "This price keeps put-call parity; the expected payoff is roughly %.2g bp lower",
            shortfall,
        )
