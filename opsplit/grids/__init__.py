"""Axes, tensor grids, the multi-index bijection and interpolation."""

from ._axis import Axis
from ._grid import Grid
from ._indexing import IndexBox
from ._interpolation import interpolate, lagrange_weights
from ._kinks import positive_part

__all__ = ["Axis", "Grid", "IndexBox", "interpolate", "lagrange_weights", "positive_part"]
