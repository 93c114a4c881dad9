"""Which quotes a calibration fits, and why it leaves the others out."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import BP, SAME_DATE, InputError
from .._deal import Deal
from .._files import tenor_text
from .._market import Alphas, Curve, Quote, Quotes, drift
from ._caplets import assumed_shift
from ._target import Target, Unusable

_log = logging.getLogger("opsplit")

AT_THE_MONEY = 1 * BP  # A strike this near the forward is taken as its rounding.
_SAME = 0.01 * BP  # Two quotes of one option are a repetition within this.


@dataclass
class Selection:
    """The options to fit, and a record of each quote or cell that is not among them."""

    targets: list[Target] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)

    def leave(self, quote: Quote, reason: str) -> None:
        """Record why a quote is not fitted."""
        terms = {"expiry": quote.expiry, "tenor": quote.tenor}
        self.left_out.append({"source": quote.source, **terms, "reason": reason})

    def keep(self, reasons: list[str | None]) -> None:
        """Leave out each target for which there is a reason."""
        for target, reason in zip(self.targets, reasons, strict=True):
            if reason:
                self.leave(target.quote, reason)
        self.targets = [x for x, reason in zip(self.targets, reasons, strict=True) if not reason]

    def require_any(self) -> None:
        """Refuse to go on without a target."""
        if not self.targets:
            reasons = list(dict.fromkeys(entry["reason"] for entry in self.left_out))
            raise InputError(f"no quote can be fitted: {'; '.join(reasons[:4])}")


def selected(deal: Deal, co_terminal: bool, every_expiry: bool) -> Selection:
    """Return the quotes that end by the deal's end, or else its co-terminal swaptions."""
    if co_terminal and deal.product.type not in ("swaption", "bermudan"):
        raise InputError(f"a {deal.product.type} has no co-terminal swaptions; fit all quotes")
    # Lists of correlations belong to the deal's own tenor dates, which a copy keeps for good.
    curve = replace(deal.curve) if deal.model._listed else deal.curve
    curve, found = curve._with_alphas(Alphas.of(0.0)), Selection()
    end = deal.product.end + drift(deal.curve._lengths.max())
    for quotes in _all_quotes(deal):
        found.left_out += [{"source": source, "reason": why} for source, why in quotes._skipped]
        for quote in quotes._entries:
            late = quote.expiry + quote.tenor > end
            try:
                if late and not co_terminal:
                    raise Unusable(f"it ends after the deal, at {tenor_text(deal.product.end)}")
                found.targets.append(Target.of(quote, quotes, curve))
            except (Unusable, InputError) as error:
                if isinstance(error, InputError) and not late:
                    raise
                found.leave(quote, str(error))
    found.keep(list(_repetitions(found.targets)))
    if co_terminal:
        found.require_any()
        _narrow(found, deal, curve)
    elif not every_expiry:
        reasons = [_between_dates(deal.curve, x.product.expiry) for x in found.targets]
        found.keep(reasons if None in reasons else [None] * len(reasons))
    found.require_any()
    return found


def _all_quotes(deal: Deal) -> Iterator[Quotes]:
    """Yield the deal's quotes, and the caplets that its curve quotes."""
    curve = deal.curve
    if not deal.quotes and curve.black_vol is None and curve.normal_vol is None:
        raise InputError('there is nothing to fit: name a file in [market], as quotes = "atm.csv"')
    if deal.quotes:
        yield deal.quotes
    for kind in ("black_vol", "normal_vol"):
        if (values := getattr(curve, kind)) is not None:
            rows = zip(curve._rows, curve.start.tolist(), curve._lengths, values, strict=True)
            own = [Quote(row, t, float(tau), kind, float(x), cap=True) for row, t, tau, x in rows]
            yield Quotes(tuple(x for x in own if x.value), (), assumed_shift(curve, deal.model))


def _repetitions(targets: list[Target]) -> Iterator[str | None]:
    seen: dict[tuple[float, ...], Target] = {}
    for target in targets:
        product = target.product
        terms = product.expiry, product.end, target.strike, target.quote.cap
        first = seen.setdefault(tuple(round(term, 8) for term in terms), target)
        repeats = first is not target and abs(first.market - target.market) < _SAME
        yield f"it repeats {first.quote.source}" if repeats else None


def _between_dates(curve: Curve, expiry: float) -> str | None:
    """Return a reason if an expiry is neither a tenor date nor a whole number of periods away."""
    period = curve._origin.conventions.period
    distance = min(np.abs(curve._dates - expiry).min(), abs(math.remainder(expiry, period)))
    if not curve._origin.yields or distance <= min(drift(period), expiry / 4):
        return None
    return "it expires between tenor dates; a shorter period or --every-expiry includes it"


def _narrow(found: Selection, deal: Deal, curve: Curve) -> None:
    """Keep one swaption per exercise date: at the money, or nearest the strike, or interpolated."""
    contract = deal.product._contracts(deal.curve, "consistent")[0]
    swaptions = [target for target in found.targets if not target.quote.cap]
    surface = [x for x in swaptions if abs(x.strike - x.forward) <= AT_THE_MONEY]
    end, slack = float(contract.dates[-1]), drift(contract.lengths.min()) + SAME_DATE
    chosen = []
    for k in contract.exercises:
        expiry = float(contract.dates[k])
        own = [
            x
            for x in swaptions
            if abs(x.product.expiry - expiry) <= slack and abs(x.product.end - end) <= slack
        ]
        if own := [x for x in own if abs(x.strike - x.forward) <= AT_THE_MONEY] or own:
            chosen.append(min(own, key=lambda x: abs(x.strike - contract.strike(k))))
        elif surface and expiry > SAME_DATE:
            assert deal.quotes
            try:
                chosen.append(Target.of(_interpolated(surface, expiry, end), deal.quotes, curve))
            except Unusable as error:
                found.leave(_interpolated(surface, expiry, end), str(error))
    kept = set(map(id, chosen))
    found.keep([None if id(x) in kept else "it is not co-terminal" for x in found.targets])
    found.targets = chosen


def _interpolated(surface: list[Target], expiry: float, end: float) -> Quote:
    """Interpolate normal volatilities linearly: first along the tenor, and then the expiry."""
    tenor, rows = end - expiry, dict[float, dict[float, float]]()
    for target in surface:
        rows.setdefault(target.quote.expiry, {})[target.quote.tenor] = target.market
    around = {t: row for t, row in rows.items() if min(row) - 1e-6 <= tenor <= max(row) + 1e-6}
    inside = bool(around) and min(around) - 1e-6 <= expiry <= max(around) + 1e-6
    along = {t: _linear(row, tenor) for t, row in (around if inside else rows).items()}
    if not inside:
        _log.warning(
            "the swaption from %.4g to %.4g lies outside the quotes, and gets their nearest "
            "volatility",
            *(expiry, end),
        )
    source = "interpolated" if inside else "extrapolated"
    return Quote(source, round(expiry, 12), round(tenor, 12), "normal_vol", _linear(along, expiry))


def _linear(points: dict[float, float], at: float) -> float:
    return float(np.interp(at, *np.array(sorted(points.items())).T))
