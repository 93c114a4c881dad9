"""Pricing to a tolerance, in coordinates aligned with the swap rate."""

from ._valuation import value_aligned

__all__ = ["value_aligned"]
