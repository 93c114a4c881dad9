"""The rows of fourth-order difference matrices.

Inner rows have five points. The two next to a face have order 3, which keeps order 4 overall, and
is stable where one-sided rows of order 4 are not.
"""

import math

import numpy as np

from ..grids import lagrange_weights
from ._band import Array

REACH = 4  # A one-sided row reaches so far.
POINTS = 5  # Those of a centred row.
_STEEPEST = 3.2  # The ratio of neighbouring gaps beyond which five points may be unstable.


def even_enough(gaps: Array, periodic: bool) -> Array:
    """Return for each row whether the gaps around it change slowly enough for five points."""
    around = np.pad(gaps, 3, "wrap" if periodic else "edge")
    jumps = np.abs(np.diff(np.log(around)))[1:-1]  # At each node, and one more at each end.
    worst = np.maximum.reduce([jumps[:-2], jumps[1:-1], jumps[2:]])
    if not periodic:
        worst[:2], worst[-2:] = worst[:3].max(), worst[-3:].max()
    return worst <= math.log(_STEEPEST)


def inner_rows(gaps: Array, order: int, side: str, periodic: bool) -> Array:
    """Return the diagonals from −`REACH` to `REACH`. Unless periodic, the face rows are zero."""
    size, rows = gaps.size + 1, np.arange(gaps.size + 1)
    first = rows - POINTS // 2 + {"central": 0, "forward": 1, "backward": -1}[side]
    count = np.full(size, POINTS)
    if not periodic:
        cut = np.maximum(-first, first + POINTS - size) > 0
        count = count - (cut if order == 1 else 0)
        first = np.where(first < 0, 0, np.minimum(first, size - count))
        count[[0, -1]] = 0
    weights = np.zeros((2 * REACH + 1, size))
    for points in set(count.tolist()) - {0}:
        own = rows[count == points]
        columns = first[own, None] + np.arange(points)
        places = np.zeros(columns.shape)  # From sums of gaps, so that equal gaps give equal rows.
        places[:, 1:] = gaps[columns[:, :-1] % gaps.size].cumsum(axis=1)
        places -= np.take_along_axis(places, (own - first[own])[:, None], axis=1)
        found = lagrange_weights(places, np.zeros(own.size), order)
        found[np.abs(found) < 1e-13 * np.abs(found).max(axis=1, keepdims=True)] = 0
        weights[REACH + columns - own[:, None], own[:, None]] = found
    return weights


def face_row(steps: Array, order: int, rule: str) -> tuple[Array, float]:
    """Return a face's weights for its nodes, counted inwards, and for the derivative it is given.

    `steps` are the signed distances between the nodes, walking inwards.
    """
    row = np.zeros(REACH + 1)
    given = {"neumann": 1, "linear": 2, "curvature": 2}.get(rule)  # The derivative prescribed.
    has_data = rule in ("neumann", "curvature")
    if rule == "dirichlet" or given == order:
        return row, float(has_data)
    points = order + 3 - bool(given)  # With what is given, they make the row's order 3.
    places = np.append(0, steps[: points - 1].cumsum()) / steps[0]
    powers = np.arange(places.size + bool(given))
    conditions = places[:, None] ** powers
    if given:
        conditions = np.vstack([conditions, (powers == given) * math.factorial(given)])
    found = np.linalg.solve(conditions.T, (powers == order) * math.factorial(order))
    row[: places.size] = found[: places.size] / steps[0] ** order
    return row, float(found[-1] * steps[0] ** (given - order)) if given and has_data else 0.0
