"""Which quotes a calibration fits, and why it leaves the others out."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import BP, Dated, InputError
from .._conventions import drift
from .._deal import Deal
from .._files import tenor_text
from .._market import Alphas, Curve, Quote, Quotes
from ._caplets import assumed_shift
from ._co_terminal import co_terminals
from ._target import Target, Unusable

_log = logging.getLogger("opsplit")

_LONGEST_CAPLET = 0.6  # Years.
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
            try:
                if quote.expiry + (quote.tenor or deal.curve._period) > end:
                    raise Unusable(f"it ends after the deal's {deal.product.end:g} years")
                found.targets.append(Target.of(quote, quotes, curve))
            except Unusable as error:
                found.leave(quote, str(error))
    found.keep(list(_repetitions(found.targets)))
    if co_terminal:
        chosen = co_terminals(deal, curve, found.targets)
        kept = set(map(id, chosen))
        found.keep([None if id(x) in kept else "it is not co-terminal" for x in found.targets])
        found.targets = chosen
    elif not every_expiry:
        reasons = [_between_dates(deal.curve, target.quote) for target in found.targets]
        found.keep(reasons if None in reasons else [None] * len(reasons))
    found.require_any()
    _warn_of_long_caplets(curve, found.targets)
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
            own = [
                Quote(row, Dated(t), float(tau), kind, float(x), cap=True)
                for row, t, tau, x in rows
            ]
            yield Quotes(tuple(x for x in own if x.value), (), assumed_shift(curve, deal.model))


def _repetitions(targets: list[Target]) -> Iterator[str | None]:
    seen: dict[tuple[float, ...], Target] = {}
    for target in targets:
        product = target.product
        terms = product.expiry, product.end, target.strike, target.quote.cap, target.curve._period
        first = seen.setdefault(tuple(round(term, 8) for term in terms), target)
        repeats = first is not target and abs(first.market - target.market) < _SAME
        yield f"it repeats {first.quote.source}" if repeats else None


def _between_dates(curve: Curve, quote: Quote) -> str | None:
    """Return a reason if an expiry is neither a tenor date nor a whole number of periods away."""
    period, expiry = curve._period, quote.expiry
    distance = min(np.abs(curve._dates - expiry).min(), abs(math.remainder(expiry, period)))
    if not curve._origin.yields or distance <= min(drift(period), expiry / 4):
        return None
    return "it expires between tenor dates; a shorter period or --every-expiry includes it"


def _warn_of_long_caplets(curve: Curve, targets: list[Target]) -> None:
    """Warn if caps take a period from the deal that no market's caplets have."""
    caps = [x for x in targets if x.quote.cap and not isinstance(x.quote.expiry, Dated)]
    guessed = [x for x in caps if not (x.quote.period or curve._conventions.cap_period)]
    if guessed and guessed[0].curve._period > _LONGEST_CAPLET:
        _log.warning(
            "the quoted caps are taken to have caplets of %s, the deal's period; if they have not, "
            'set cap_period = "3M" or "6M" in [market]',
            tenor_text(guessed[0].curve._period),
        )
