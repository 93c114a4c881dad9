"""What a market's files leave unsaid."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._checks import InputError, choice, number, settle, shown, suggestion
from .._files import is_date, keyword, parse_dates, parse_tenor
from ._dating import Calendar, Span, Years
from ._day_counts import day_count
from ._markets import MARKETS, Market, quantlib

# Payments a year.
COMPOUNDING = {"continuous": None, "simple": 0, "annual": 1, "semiannual": 2, "quarterly": 4}
COMPOUNDING |= {"monthly": 12, "daily": 365}
INTERPOLATIONS = ("log-linear", "linear-zero", "log-cubic")
LONGEST = 200  # Years.

_SHORTEST_PERIOD = 0.019  # A week.


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """The checked keys of `[market]` that concern swaps and curves; `Curve.read` describes them."""

    date: Any = None
    conventions: str | None = None
    period: Any = None
    fixed_period: Any = 1.0
    cap_period: Any = None
    day_count: str | None = None
    fixed_day_count: str | None = None
    compounding: str = "continuous"
    interpolation: str = "log-linear"

    def __post_init__(self) -> None:
        settle(
            self,
            date=None if self.date is None else calendar_date("date", self.date),
            conventions=None if self.conventions is None else market_name(self.conventions),
            fixed_period=period("fixed_period", self.fixed_period),
            compounding=choice("compounding", self.compounding, COMPOUNDING),
            interpolation=choice("interpolation", self.interpolation, INTERPOLATIONS),
        )
        for key in ("period", "cap_period"):
            if (given := getattr(self, key)) is not None:
                settle(self, **{key: period(key, given)})
        for key in ("day_count", "fixed_day_count"):
            if (given := getattr(self, key)) is not None:
                settle(self, **{key: day_count(key, given)})
        if self.conventions and self.date is None:
            raise InputError("conventions needs today's date, as in date = 2026-12-21 in [market]")
        if self.conventions:
            quantlib()

    @property
    def market(self) -> Market:
        """The market that `conventions` names, or one without holidays and lags."""
        return MARKETS.get(self.conventions or "", Market())

    @property
    def swap_period(self) -> float:
        """The period of a swap's floating leg."""
        usual = min(self.market.period, self.fixed_period if self.market.overnight else 1.0)
        return float(self.period or usual)

    def period_of(self, span: Span) -> float:
        """Return the period of the rates under a product. Unless stated, a cap has its market's."""
        caplets = self.cap_period or self.market.cap_period
        if span.fixed_period and self.market.overnight and not self.period:  # Both legs pay alike.
            return min(self.swap_period, span.fixed_period)
        if self.period or not (caplets and span.caplets):
            return self.swap_period
        months = round(12 * (span.end - span.start))
        return months / 12 if span.caplets == "one" and months else float(caplets)

    @cached_property
    def years(self) -> Years:
        """The periods in plain years, with these day counts."""
        fixed = self.fixed_day_count or self.day_count or self.market.fixed_day_count
        return Years(self.date, self.day_count or self.market.day_count, fixed)

    @cached_property
    def dating(self) -> Years:
        """How tenors become periods: on a calendar, once there are a date and a day count."""
        plain = self.years
        if not (plain.today and plain.fixed_day_count):
            return plain
        return Calendar(plain.today, plain.day_count, plain.fixed_day_count, self.market)

    def of_discounting(self) -> "Conventions":
        """Return those of the curve that discounts. A term rate's is of overnight swaps."""
        if not (name := self.market.discounting):
            return self
        unsaid: dict[str, Any] = dict.fromkeys(("period", "day_count", "fixed_day_count"))
        return replace(self, conventions=name, fixed_period=1.0, **unsaid)


def market_name(given: Any) -> str:
    """Return our spelling of the name of a market's conventions."""
    name = keyword(str(given)).upper().replace("_", "-")
    if name not in MARKETS:
        near = [known for known in MARKETS if name in known] or MARKETS
        raise InputError(f"conventions cannot be {shown(given)}; {suggestion(name, near)}")
    return name


def calendar_date(name: str, value: Any) -> datetime.date:
    """Return a date, from one or from its text."""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    if not (isinstance(value, str) and is_date(value)):
        raise InputError(f"{name} must be a calendar date such as 2026-12-21, not {shown(value)}")
    return parse_dates([value], [name])[0]


def period(name: str, value: Any) -> float:
    """Return the length of a period, from years or a tenor."""
    try:
        years = parse_tenor(value) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return float(number(f"{name} (years, or a tenor such as 6M)", years, _SHORTEST_PERIOD, LONGEST))
