"""The dynamics of the rates and their volatility."""

from ._dynamics import Dynamics
from ._local import Local, Walker, columns, swap_loadings
from ._parameters import Model

__all__ = ["Dynamics", "Local", "Model", "Walker", "columns", "swap_loadings"]
