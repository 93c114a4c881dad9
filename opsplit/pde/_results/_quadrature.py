"""Integrating a field on a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...grids import Grid, lagrange_weights
from .._discrete import cell_mean, widths
from .._lowering import grouped, known
from .._symbolic import UNKNOWN, Array, Label, Scope, Values, factors_of, wrap

_POINTS = 6  # Of the interpolant at order 4, as when a solution is called.


def integral(
    names: Sequence[str], grid: Grid, values: Array, weight: Any, t: float, order: int
) -> Array:
    """Return the weighted integral over the last axes of some values."""
    weight = known(wrap(weight))
    if weight._has(UNKNOWN) or weight._variables - set(names):
        raise ValueError(f"a weight is a formula in {', '.join(names)} and t, not {weight}")
    nodes = dict(zip(names, grid.nodes, strict=True))
    scope = Scope(dict(zip(names, grid.coordinates, strict=True)), t)
    for factor in grouped(factors_of(weight)):
        if order > 2 or not factor._variables:
            values = values * scope.checked(factor, Label("the weight"))
        elif np.isfinite(mean := cell_mean(factor, nodes, Values(), t=t)).all():
            values = values * mean
        else:
            raise ValueError("the weight has NaN or infinity between the nodes")
    for x in reversed(grid.nodes):
        values = values @ (widths(x) if order == 2 else _interpolating(x))
    return values


def _interpolating(x: Array) -> Array:
    """Return the weights that integrate the interpolant, by Gauss's rule on each interval."""
    count, gaps, weights = min(_POINTS, x.size), np.diff(x), np.zeros(x.size)
    firsts = np.clip(np.arange(gaps.size) + 1 - count // 2, 0, x.size - count)
    near = firsts[:, None] + np.arange(count)
    for point, share in zip(*np.polynomial.legendre.leggauss(_POINTS // 2), strict=True):
        found = lagrange_weights(x[near], x[:-1] + gaps * (point + 1) / 2)
        np.add.at(weights, near, found * (share * gaps / 2)[:, None])
    return weights
