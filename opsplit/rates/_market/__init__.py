"""Curves and their quotes."""

from ._curve import Curve

__all__ = ["Curve"]
