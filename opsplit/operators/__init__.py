"""Difference matrices, sums of Kronecker products, and split operators with their line solves."""

from ._band import Band
from ._differences import Closure, Difference, difference
from ._kronecker import KroneckerSum
from ._split import SplitOperator
from ._term import Term

__all__ = ["Band", "Closure", "Difference", "KroneckerSum", "SplitOperator", "Term", "difference"]
