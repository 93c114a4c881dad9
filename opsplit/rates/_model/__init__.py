"""The dynamics of the rates and their volatility."""

from ._parameters import Model

__all__ = ["Model"]
