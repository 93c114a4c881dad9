"""Plain quasi-Monte Carlo prices, which use no PDE."""

from ._bermudan import Bermudan
from ._european import European

__all__ = ["Bermudan", "European"]
