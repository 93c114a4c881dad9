"""From a file to a curve's pillars or forwards, or to a table of α."""

from ._file import curve_of
from ._forwards import LARGEST_ALPHA, LARGEST_NORMAL_VOL, MAX_PERIODS, alpha_knots
from ._pillars import Pillars
from ._tables import VOLATILITIES

__all__ = [
    "LARGEST_ALPHA",
    "LARGEST_NORMAL_VOL",
    "MAX_PERIODS",
    "VOLATILITIES",
    "Pillars",
    "alpha_knots",
    "curve_of",
]
