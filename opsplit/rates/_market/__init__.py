"""Curves, and quotes of options."""

from ._conventions import LONGEST, Conventions, calendar_date, period
from ._curve import Curve
from ._origin import LARGEST_ALPHA, Alphas
from ._quotes import Quote, Quotes
from ._schedule import drift, payments
from ._sources import MAX_PERIODS
from ._yields import Yields

__all__ = [
    "LARGEST_ALPHA",
    "LONGEST",
    "MAX_PERIODS",
    "Alphas",
    "Conventions",
    "Curve",
    "Quote",
    "Quotes",
    "Yields",
    "calendar_date",
    "drift",
    "payments",
    "period",
]
