"""Curves and their quotes."""

from ._curve import MAX_PERIODS, Curve

__all__ = ["MAX_PERIODS", "Curve"]
