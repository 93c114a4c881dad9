"""The conventions of each market's swaps, and its business days.

The lags are those of OpenGamma's Strata and of rateslib. The calendars, and the rule for month
ends, are those of QuantLib's indices and rate helpers.
"""

import calendar
import datetime
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from .._checks import InputError

Date = datetime.date


@dataclass(frozen=True)
class Market:
    """What a market's swaps leave unsaid. Lags are in business days, and periods in years.

    Attributes:
        holidays: The class of a QuantLib calendar, and its market. Without one, every day counts.
        spot_lag: From a trade to its start, and from a fixing or an exercise to its period.
        payment_lag: From a period's end to its payments.
        period: Of the floating leg. The fixed one pays yearly.
        cap_period: Of the caplets of a quoted cap.
        discounting: For a term rate, the market whose overnight swaps discount it.
    """

    currency: str = ""
    index: str = ""
    holidays: str = ""
    day_count: str | None = None
    fixed_day_count: str | None = None
    spot_lag: int = 0
    payment_lag: int = 0
    period: float = 1.0
    cap_period: float | None = None
    discounting: str | None = None

    @property
    def overnight(self) -> bool:
        """Whether the floating leg compounds an overnight rate."""
        return bool(self.index) and self.discounting is None

    def adjusted(self, date: Date) -> Date:
        """Return the next business day, or the last one before if that is in the next month."""
        following = self.advanced(date, 0)
        return following if following.month == date.month else self.advanced(date, -1)

    def advanced(self, date: Date, days: int) -> Date:
        """Return the date so many business days later. Zero moves a holiday to the next one."""
        if not self.holidays:
            return date + datetime.timedelta(days)
        return _advanced(self.holidays, date, days)

    def month_end(self, date: Date) -> Date:
        """Return the last business day of a date's month."""
        return self.adjusted(date.replace(day=calendar.monthrange(date.year, date.month)[1]))


def _overnight(name: str, holidays: str, count: str, spot_lag: int, payment_lag: int) -> Market:
    currency, index = name.split("-")
    return Market(currency, index, holidays, count, count, spot_lag, payment_lag, cap_period=0.25)


def _euribor(period: float) -> Market:
    return Market("EUR", "EURIBOR", "TARGET", "ACT/360", "30/360", 2, 0, period, period, "EUR-ESTR")


MARKETS = {
    "USD-SOFR": _overnight("USD-SOFR", "UnitedStates.SOFR", "ACT/360", 2, 2),
    "EUR-ESTR": _overnight("EUR-ESTR", "TARGET", "ACT/360", 2, 1),
    "EUR-EURIBOR-3M": _euribor(0.25),
    "EUR-EURIBOR-6M": _euribor(0.5),
    "GBP-SONIA": _overnight("GBP-SONIA", "UnitedKingdom.Exchange", "ACT/365", 0, 0),
    "CHF-SARON": _overnight("CHF-SARON", "Switzerland", "ACT/360", 2, 2),
    "JPY-TONA": _overnight("JPY-TONA", "Japan", "ACT/365", 2, 2),
}


def quantlib() -> Any:
    """Return QuantLib, or say how to install it."""
    try:
        import QuantLib
    except ImportError:
        raise InputError(
            "conventions needs QuantLib's calendars: run pip install QuantLib, or install "
            'opsplit[quantlib]. Without it, day_count = "ACT/360" sets the day count alone'
        ) from None
    return QuantLib


@cache
def _calendar(holidays: str) -> Any:
    name, _, market = holidays.partition(".")
    kind = getattr(quantlib(), name)
    return kind(getattr(kind, market)) if market else kind()


@lru_cache(maxsize=50_000)
def _advanced(holidays: str, date: Date, days: int) -> Date:
    ql = quantlib()
    try:
        found = _calendar(holidays).advance(ql.Date(date.day, date.month, date.year), days, ql.Days)
    except RuntimeError as error:
        raise InputError(f"QuantLib has no calendar for {date}: {error}") from None
    return Date(found.year(), found.month(), found.dayOfMonth())
