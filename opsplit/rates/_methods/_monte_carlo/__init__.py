"""Quasi-Monte Carlo prices, which share no discretisation with the PDE."""

from ._bermudan import value_bermudan
from ._european import value_european

__all__ = ["value_bermudan", "value_european"]
