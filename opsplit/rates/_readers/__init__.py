"""From the labelled tables of a file to the numbers of a curve, or to quotes."""

from ._curves import (
    LARGEST_ALPHA,
    LARGEST_NORMAL_VOL,
    MAX_PERIODS,
    VOLATILITIES,
    Pillars,
    alpha_knots,
    curve_of,
)
from ._keys import CURVE_KEYS, FILE_KEYS, QUOTE_KEYS, begin_curve, begin_quotes, quote_type, shift
from ._quotes import Quote, Skipped, as_spreads, quotes_of

__all__ = [
    "CURVE_KEYS",
    "FILE_KEYS",
    "LARGEST_ALPHA",
    "LARGEST_NORMAL_VOL",
    "MAX_PERIODS",
    "QUOTE_KEYS",
    "VOLATILITIES",
    "Pillars",
    "Quote",
    "Skipped",
    "alpha_knots",
    "as_spreads",
    "begin_curve",
    "begin_quotes",
    "curve_of",
    "quote_type",
    "quotes_of",
    "shift",
]
