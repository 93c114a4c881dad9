"""Curves, and quotes of options."""

from ._conventions import LONGEST, Conventions, calendar_date, period
from ._curve import Curve
from ._dating import Calendar, Span, Years
from ._forwards import LARGEST_ALPHA, MAX_PERIODS
from ._keys import CURVE_KEYS, QUOTE_KEYS
from ._origin import Alphas
from ._quote_grid import Quote
from ._quotes import Quotes
from ._schedule import YEAR, drift
from ._sources import MARKET_KEYS
from ._yields import Yields

__all__ = [
    "CURVE_KEYS",
    "LARGEST_ALPHA",
    "LONGEST",
    "MARKET_KEYS",
    "MAX_PERIODS",
    "QUOTE_KEYS",
    "YEAR",
    "Alphas",
    "Calendar",
    "Conventions",
    "Curve",
    "Quote",
    "Quotes",
    "Span",
    "Years",
    "Yields",
    "calendar_date",
    "drift",
    "period",
]
