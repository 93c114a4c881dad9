"""The swaptions from a deal's exercise dates to its end. A matrix quotes few of them."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._checks import SAME_DATE, Dated, InputError
from .._conventions import LONGEST, YEAR, Span, drift
from .._deal import Deal
from .._market import Curve, Quote, Quotes
from ._target import Target, Unusable

_log = logging.getLogger("opsplit")

_SPOT = 0.02  # Years. A swap may begin, and so end, a week after its expiry.

Surface = dict[float, dict[float, float]]  # Normal volatilities, by expiry and tenor.


def co_terminals(deal: Deal, curve: Curve, quoted: Sequence[Target]) -> list[Target]:
    """Return one for each date: at the money, or else nearest the strike, or else interpolated."""
    contract, quotes = deal.product._contracts(deal.curve, "consistent")[0], deal.quotes
    if not quotes:
        raise InputError("co-terminal swaptions need quotes in [market]")
    end, slack = float(contract.dates[-1]), drift(contract.lengths.min())
    ending = [x for x in quoted if not x.quote.cap and abs(x.times[1] - end) <= slack]
    chosen, surface, missing = [], _surface(quotes, curve), []
    starts = deal.curve._dates[contract.first : contract.first + contract.size + 1].tolist()
    for k in contract.exercises:
        expiry = float(contract.dates[k])
        own = [x for x in ending if abs(x.times[0] - expiry) <= min(slack, expiry / 4)]
        if own := [x for x in own if x.at_the_money] or own:
            chosen.append(min(own, key=lambda x: abs(x.strike - contract.strike(k))))
        elif expiry > SAME_DATE:
            try:
                quote = _interpolated(surface, expiry, starts[-1] - starts[k])
                chosen.append(Target.of(replace(quote, expiry=Dated(starts[k])), quotes, curve))
            except Unusable:
                missing.append(expiry)
    outside = [x.product.expiry for x in chosen if x.quote.source == "extrapolated"]
    for expiries, fate in (outside, "take the nearest quotes"), (missing, "are not fitted"):
        if expiries:
            dates = ", ".join(f"{expiry:.4g}" for expiry in expiries)
            _log.warning(
                "no quotes surround the co-terminals that expire at %s; they %s", dates, fate
            )
    return chosen


def _surface(quotes: Quotes, curve: Curve) -> Surface:
    """Return the swaptions at the money, also those that end after the deal or the curve."""
    swaptions = [quote for quote in quotes._entries if not quote.cap and not quote.offset]
    last = max((quote.expiry + quote.tenor for quote in swaptions), default=1.0)
    wide, surface = _extended(curve, last), Surface()
    for quote in swaptions:
        with suppress(Unusable, InputError):  # Within the deal, they have had their say.
            if (target := Target.of(quote, quotes, wide)).at_the_money:
                surface.setdefault(quote.expiry, {})[quote.tenor] = target.market
    return surface


def _extended(curve: Curve, last: float) -> Curve:
    """Return a curve of pillars that reaches a time, by its last forward if need be."""
    origin, rules = curve._origin, curve._conventions
    if origin.yields and all(one.reaches(last * YEAR) for one in origin.curves.values()):
        return curve
    if origin.yields:
        curve = curve._through(
            Span(Dated(0.0), Dated(min(x.times[-1] for x in origin.curves.values())))
        )
    times, logs = curve.end, np.log1p(curve.accrual * curve.forward)
    if (beyond := min(last * YEAR + _SPOT, LONGEST) - times[-1]) > 2 * SAME_DATE:
        times, logs = (
            np.append(times, times[-1] + beyond),
            np.append(logs, beyond * logs[-1] / curve._lengths[-1]),
        )
    frame = {"time": times, "zero_rate (%)": 100 * logs.cumsum() / times}
    keys = {
        key: getattr(rules, key) for key in ("date", "conventions", "day_count", "fixed_day_count")
    }
    return Curve.from_frame(frame, period=curve._period, alpha=0.0, **keys)


def _interpolated(surface: Surface, expiry: float, tenor: float) -> Quote:
    """Interpolate linearly: first along the tenor, and then along the expiry."""
    if not surface:
        raise Unusable
    around = {t: row for t, row in surface.items() if _within(row, tenor)}
    inside = _within(around, expiry)
    along = {t: _linear(row, tenor) for t, row in (around if inside else surface).items()}
    source = "interpolated" if inside else "extrapolated"
    return Quote(source, expiry, tenor, "normal_vol", _linear(along, expiry))


def _within(points: Collection[float], at: float) -> bool:
    return bool(points) and min(points) - drift(at) <= at <= max(points) + drift(at)


def _linear(points: dict[float, float], at: float) -> float:
    return float(np.interp(at, *np.array(sorted(points.items())).T))
