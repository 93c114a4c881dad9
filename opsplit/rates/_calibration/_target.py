"""A quote as a product on the deal's curve, with its value as a normal volatility."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import BP, SAME_DATE, InputError
from .._contracts import Product
from .._deal import Deal
from .._market import Curve, Quote, Quotes, drift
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
            at_the_money = _product(quote, quotes, curve)
            curve = Deal(curve, _STILL, at_the_money).curve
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
        quoted = option(quote.call) if quote.kind == "price" else target
        market = quote.value if quote.kind == "normal_vol" else quoted._normal(quotes.quote_shift)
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

    def _normal(self, shift: float) -> float:
        """Return the normal volatility of the quoted price or Black volatility."""
        quote, normal = self.quote, quoted_price(self.parts, bachelier, 0.0)
        price = quote.value / BP
        if quote.kind == "black_vol":
            lowest = min(contract.quoted(model.forward)[1] for model, contract in self.parts)
            for name, rate in ("forward", lowest), ("strike", self.strike):
                if rate + shift <= 0:
                    raise InputError(
                        f"{quote.source}: a Black quote needs a positive {name}, and this one is "
                        f"{rate:.4%}{f' with a shift of {shift:g}' * bool(shift)}; set quote_shift "
                        "in [market] to the shift of the quotes, or give normal quotes"
                    )
            price = quoted_price(self.parts, black, shift)(quote.value)
        elif price < np.nextafter(normal(0.0), math.inf):
            raise InputError(
                f"{quote.source}: the price {price:.6g} bp is not above the intrinsic value, "
                f"{normal(0.0):.6g} bp; check its unit, its strike and its type"
            )
        return implied(normal, price, 0.0) or 0.0


def _product(quote: Quote, quotes: Quotes, curve: Curve) -> Product:
    """Return a quote's product at the money. A cap that starts today skips its first period."""
    yields = curve._origin.yields
    period = curve._origin.conventions.period if yields else float(np.median(curve._lengths))
    expiry, end = quote.expiry, quote.expiry + quote.tenor
    if expiry <= SAME_DATE and quote.cap:
        expiry = period if yields else float(curve.end[0])
    if expiry <= SAME_DATE or end <= expiry + 2 * SAME_DATE:
        raise InputError("its rate is fixed today")
    if yields and end - expiry < period - drift(period):
        raise InputError("its tenor is shorter than the period of the rates")
    if quote.cap:
        return Product("cap", expiry, end, "atm")
    fixed = quotes.fixed_period if quotes.fixed_period > period + drift(period) else None
    return Product("swaption", expiry, end, "atm", "payer", fixed_period=fixed)
