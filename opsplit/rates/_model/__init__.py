"""The dynamics of the rates and their volatility."""

from ._dynamics import Dynamics
from ._hump import Hump
from ._local import Local, Walker, columns, swap_loadings
from ._parameters import Model
from ._swap_kernels import LEAST_GROWTH
from ._timing import Clock, Schedule

__all__ = [
    "LEAST_GROWTH",
    "Clock",
    "Dynamics",
    "Hump",
    "Local",
    "Model",
    "Schedule",
    "Walker",
    "columns",
    "swap_loadings",
]
