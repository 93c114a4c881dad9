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
    weight = known(
        wrap(weight), {name: x[[0, -1]].tolist() for name, x in zip(names, grid.nodes, strict=True)}
    )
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
        values = values @ widths(x) if order == 2 else _limited(x, values)
    return values


def _limited(x: Array, values: Array) -> Array:
    """Return the integral of the interpolant, or the trapezoid rule's where that overshoots.

    The interpolant's correction to that rule counts in full if the cubic interpolant agrees to a
    quarter of it, and not at all from a half. What is dropped is of order 4, as the cubic's error.
    """
    plain, fine, cubic = values @ widths(x), *(_by_interval(x, values, n) for n in (_POINTS, 4))
    correction, doubt = fine.sum(axis=-1) - plain, np.abs(fine - cubic).sum(axis=-1)
    size = np.abs(correction)
    return plain + np.sign(correction) * np.clip(2 * size - 4 * doubt, 0, size)


def _by_interval(x: Array, values: Array, count: int) -> Any:
    """Return each interval's integral of the polynomial through some nodes, by Gauss's rule."""
    count, gaps = min(count, x.size), np.diff(x)
    firsts = np.clip(np.arange(gaps.size) + 1 - count // 2, 0, x.size - count)
    near = firsts[:, None] + np.arange(count)
    points, shares = np.polynomial.legendre.leggauss(_POINTS // 2)
    found = [lagrange_weights(x[near], x[:-1] + gaps * (point + 1) / 2) for point in points]
    weights = np.tensordot(shares, found, 1).T * gaps / 2
    return sum(values[..., firsts + k] * weights[k] for k in range(count))
