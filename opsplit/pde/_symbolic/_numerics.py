"""What NumPy lacks for formulas: a forgiving equality, a table's slope, derivatives of sinc."""

from typing import Any

import numpy as np

_ROUNDING = 4 * np.finfo(float).eps
_OF_A_GAP = 1e-9  # A computed node misses its place by less, on axes of up to a million nodes.
_GAUSS = np.polynomial.legendre.leggauss(24)  # Exact to rounding for the waves below this angle:
_LARGE_ANGLE = 16.0


def nearly_equal(a: Any, b: Any) -> Any:
    """Return a == b, but for the rounding of a and b and of the node that is meant to hit b.

    The node meant to be 0 may be 1e-17. So a difference also counts as zero where it is a tiny
    share of its change to both neighbours along some axis.
    """
    difference = np.asarray(a - b)
    slack = _ROUNDING * np.minimum(np.abs(a), np.abs(b))
    for axis in (axis for axis, size in enumerate(difference.shape) if size > 1):
        gaps = np.abs(np.diff(difference, axis=axis, prepend=np.nan, append=np.nan))
        lines = gaps.swapaxes(0, axis)
        slack = np.fmax(slack, _OF_A_GAP * np.fmin(lines[:-1], lines[1:]).swapaxes(0, axis))
    return (a == b) | (np.isfinite(difference) & (np.abs(difference) <= slack))


def table(x: Any, knots: Any, values: Any, *ends: Any) -> Any:
    """Return `np.interp` of a table that is known to be continuous."""
    if not np.diff(knots).all():
        raise ValueError(
            "the points of np.interp's table must increase strictly; for a jump, let the "
            "parameter's default have a repeated point too, or use np.where"
        )
    return table_with_jumps(x, knots, values, *ends)


def table_with_jumps(x: Any, knots: Any, values: Any, *ends: Any) -> Any:
    """Return `np.interp`. Its `left`, `right` and `period` are empty where they are not given."""
    left, right, period = (float(one) if np.size(one) else None for one in ends)
    found = np.interp(x, knots, values, left, right, period)  # It checks shapes, but no order.
    if period is None and not np.all(np.diff(knots) >= 0):
        raise ValueError("the points of np.interp's table must increase")
    return found


def table_stretch(x: Any, knots: Any, values: Any, left: Any, right: Any, period: Any) -> Any:
    """Number the straight stretches of a table."""
    if not np.size(period):
        return knots.searchsorted(x)
    turns, within = np.divmod(x, period)
    return turns * knots.size + np.sort(knots % period).searchsorted(within)


def table_slope(x: Any, knots: Any, values: Any, left: Any, right: Any, period: Any) -> Any:
    """Return a table's slope: the mean of both sides at a knot, and the inner one at its ends."""
    if np.size(period):
        order = np.argsort(knots % period)
        knots = np.concatenate([(knots % period)[order] + turn * period for turn in (-1, 0, 1)])
        x, values = x % period, np.tile(values[order], 3)
    gaps = np.diff(knots)
    slopes = np.pad(np.divide(np.diff(values), gaps, np.zeros(gaps.size), where=gaps > 0), 1)
    slack = _OF_A_GAP * gaps[gaps > 0].min(initial=np.ptp(knots))
    before, after = knots.searchsorted(x - slack), knots.searchsorted(x + slack, "right")
    at_end = (before == 0) | (after == knots.size)
    return (slopes[before] + slopes[after]) / np.where(at_end, 1, 2) + 0 * x


def sinc(x: Any, order: Any) -> Any:
    """Return a derivative of `np.sinc`, from sinc x = ∫ cos(πxs) ds over 0 < s < 1."""
    if not (order := int(order)):
        return np.sinc(x)
    angle, (nodes, weights) = np.pi * x, _GAUSS
    near = sum(
        weight / 2 * s**order * np.cos(angle * s + order * np.pi / 2)
        for s, weight in zip((nodes + 1) / 2, weights, strict=True)
    )
    far = np.sin(angle) / angle
    for n in range(1, order + 1):
        far = (np.sin(angle + n * np.pi / 2) - n * far) / angle
    return np.pi**order * np.where(np.abs(angle) < _LARGE_ANGLE, near, far)
