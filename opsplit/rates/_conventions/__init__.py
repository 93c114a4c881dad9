"""Day counts, markets and their calendars: how tenors become periods."""

from ._dating import Calendar, Span, Swap, Years
from ._day_counts import day_count, known_day_count
from ._keys import COMPOUNDING, LONGEST, Conventions, calendar_date, market_name, period
from ._markets import MARKETS, Market
from ._schedule import YEAR, drift

__all__ = [
    "COMPOUNDING",
    "LONGEST",
    "MARKETS",
    "YEAR",
    "Calendar",
    "Conventions",
    "Market",
    "Span",
    "Swap",
    "Years",
    "calendar_date",
    "day_count",
    "drift",
    "known_day_count",
    "market_name",
    "period",
]
