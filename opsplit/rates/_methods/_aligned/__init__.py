"""Pricing to a tolerance, in coordinates aligned with the swap rate."""

from ._valuation import Adaptive

__all__ = ["Adaptive"]
