"""Curves, and quotes of options."""

from .._readers import LARGEST_ALPHA, MAX_PERIODS, Quote
from ._curve import Curve
from ._origin import Alphas
from ._quotes import Quotes
from ._sources import MARKET_KEYS
from ._yields import Yields

__all__ = [
    "LARGEST_ALPHA",
    "MARKET_KEYS",
    "MAX_PERIODS",
    "Alphas",
    "Curve",
    "Quote",
    "Quotes",
    "Yields",
]
