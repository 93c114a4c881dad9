"""A quote as a product on the deal's curve, with its value as a normal volatility."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import BP, SAME_DATE, Dated, InputError, Tenor
from .._contracts import Product
from .._conventions import drift
from .._deal import Deal
from .._market import Curve, Quote, Quotes
from .._methods import Adaptive, Goal, Ledger, Parts, bachelier, black, implied, quoted_price
from .._model import Model

_STILL = Model(beta=0, absorbing=False, correlation_decay=0)
_FARTHEST = 4.0  # In standard deviations. Beyond, a price says next to nothing of a volatility.
_BUDGET = 2e8  # Point-steps for one quote, so that a hard one does not hold up the fit.
AT_THE_MONEY = 1 * BP  # A strike this near the forward is taken as its rounding.


class Unusable(Exception):
    """Why a sound quote cannot be fitted."""


@dataclass(frozen=True)
class Target:
    """An option to fit. It is the one out of the money, whose price is all time value.

    Attributes:
        curve: The deal's, laid through the option's dates, with an α of zero.
        forward: The par rate of its swap.
        market: Its normal volatility.
    """

    quote: Quote
    curve: Curve
    product: Product
    forward: float
    market: float = math.nan

    @classmethod
    def of(cls, quote: Quote, quotes: Quotes, curve: Curve) -> "Target":
        """Return the option of a quote on a curve that has an α."""
        try:
            period = cap_period(quote, curve) if quote.cap else curve._period
            at_the_money = _product(quote, quotes, curve, period)
            curve = Deal(curve._through(at_the_money._span, period), _STILL, at_the_money).curve
        except InputError as error:
            raise Unusable(str(error)) from None
        forward = at_the_money._strikes(curve)
        strike = forward + quote.offset if quote.strike is None else quote.strike

        def option(call: bool) -> "Target":
            side = "payer" if call else "receiver"
            kind = ("cap" if call else "floor") if quote.cap else "swaption"
            product = replace(at_the_money, type=kind, side=side, strike=strike)
            return cls(quote, curve, product, forward)

        target = option(strike >= forward)
        sides = {"call": [True], "put": [False], "straddle": [True, False]}
        if quote.kind == "price":
            market = _of_price(quote, [*map(option, sides.get(quote.side, [strike >= forward]))])
        elif quote.kind == "black_vol":
            market = target._of_black(quotes._shift(quote))
        else:
            market = quote.value
        if abs(strike - forward) > _FARTHEST * market * math.sqrt(target.parts[-1][1].expiry):
            raise Unusable("it is so far from the money that it has next to no time value")
        return replace(target, market=market)

    @property
    def strike(self) -> float:
        """Its fixed rate."""
        return float(self.product.strike)

    @property
    def at_the_money(self) -> bool:
        """Whether that is the forward."""
        return abs(self.strike - self.forward) <= AT_THE_MONEY

    @cached_property
    def parts(self) -> Parts:
        """Its contracts, without any volatility."""
        return Deal(self.curve, _STILL, self.product)._parts()

    @property
    def times(self) -> tuple[float, float]:
        """When its first rate is fixed, and when one would be that follows its last."""
        return self.parts[0][1].expiry, float(self.parts[-1][1].dates[-1])

    @property
    def premium(self) -> float:
        """Today's price in bp of a payer or a cap at its strike, by the market's volatility."""
        call = replace(self.product, type="cap" if self.quote.cap else "swaption", side="payer")
        return quoted_price(replace(self, product=call).parts, bachelier, 0.0)(self.market)

    @cached_property
    def vega(self) -> float:
        """The bp of price per bp of normal volatility."""
        price = quoted_price(self.parts, bachelier, 0.0)
        return (price(1.01 * self.market) - price(self.market)) / (0.01 * self.market / BP)

    def priced(
        self, deal: Deal, tolerance: float | None, ledger: Ledger, seed: int
    ) -> tuple[float, float]:
        """Return the normal volatility of its price under a model, and the error, both in bp."""
        parts = deal._parts()
        methods, count = [Adaptive(*part, ledger, seed) for part in parts], len(parts)
        if tolerance is None:
            value, error = sum(method.glance() for method in methods), math.inf
        else:
            goal = Goal(tolerance * self.vega / count, _BUDGET / count, firm=False)
            found = [method.estimate(goal) for method in methods]
            value, error = sum(x.value for x in found), sum(x.error or 0.0 for x in found)
        volatility = implied(quoted_price(parts, bachelier, 0.0), value, 0.0)
        return (volatility or 0.0) / BP, error / self.vega

    def _of_black(self, shift: float) -> float:
        """Return the normal volatility of the quoted Black volatility."""
        lowest = min(contract.quoted(model.forward)[1] for model, contract in self.parts)
        for name, rate in ("forward", lowest), ("strike", self.strike):
            if rate + shift <= 0:
                raise InputError(
                    f"{self.quote.source}: a Black quote needs a positive {name}, and this one is "
                    f"{rate:.4%}{f' with a shift of {shift:g}' * bool(shift)}; set quote_shift "
                    "in [market] to the shift of the quotes, or give normal quotes"
                )
        price = quoted_price(self.parts, black, shift)(self.quote.value)
        return implied(quoted_price(self.parts, bachelier, 0.0), price, 0.0) or 0.0


def cap_period(quote: Quote, curve: Curve) -> float:
    """Return the period of a cap's caplets: its own, or else the market's, or else the curve's."""
    rules, own = curve._conventions, isinstance(quote.expiry, Dated)  # The curve's own caplets.
    wanted = quote.period or rules.cap_period or rules.market.cap_period
    if curve._origin.yields:
        return wanted or curve._period
    if wanted and not own and abs(wanted - curve._period) > drift(wanted):
        raise InputError("its caplets have another period than the curve's forwards")
    return curve._period


def _of_price(quote: Quote, options: list[Target]) -> float:
    """Return the normal volatility at which some options together cost a quoted price."""
    parts = [part for option in options for part in option.parts]
    normal, price, curve = quoted_price(parts, bachelier, 0.0), quote.value / BP, options[0].curve
    if quote.deferred:
        price *= curve.discount(curve.start[parts[0][1].first])
    if price < np.nextafter(normal(0.0), math.inf):
        raise InputError(
            f"{quote.source}: the price {price:.6g} bp is not above the intrinsic value, "
            f"{normal(0.0):.6g} bp; check its unit, its strike and its type"
        )
    return implied(normal, price, 0.0) or 0.0


def _product(quote: Quote, quotes: Quotes, curve: Curve, period: float) -> Product:
    """Return a quote's product at the money. A cap from spot skips its first whole period."""
    laid, mark = bool(curve._origin.yields), Dated if isinstance(quote.expiry, Dated) else Tenor
    expiry, end = quote.expiry, mark(quote.expiry + (quote.tenor or period))
    if expiry <= SAME_DATE and quote.cap:
        later = curve.end[curve.end > curve.end[curve.end < period / 4].max(initial=0.0)]
        expiry = Tenor(period) if laid else Dated(later[0])
    if expiry <= SAME_DATE or end <= expiry + (drift(period) if quote.cap else 2 * SAME_DATE):
        raise InputError("its rate is fixed today")
    if laid and end - expiry < period - drift(period):
        raise InputError("its tenor is shorter than the period of the rates")
    if quote.cap:
        return Product("cap", expiry, end, "atm")
    longer = quotes.fixed_period > period + drift(period)
    fixed = quotes.fixed_period if longer else period if curve._conventions.conventions else None
    return Product("swaption", expiry, end, "atm", "payer", fixed_period=fixed)
