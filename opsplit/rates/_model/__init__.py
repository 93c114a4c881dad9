"""The dynamics of the rates and their volatility."""

from ._dynamics import Dynamics
from ._local import Local, Walker, columns, swap_loadings
from ._parameters import Model
from ._swap_kernels import LEAST_GROWTH

__all__ = ["LEAST_GROWTH", "Dynamics", "Local", "Model", "Walker", "columns", "swap_loadings"]
