"""Difference matrices on any nodes, with their boundary rows."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..grids import lagrange_weights
from ..grids._internal import checked_nodes
from . import _fourth_order as fourth
from ._band import Array, Band

_RULES = ("dirichlet", "neumann", "linear", "curvature", "free", "periodic")
_REACH = 2
_OFFSETS = range(-_REACH, _REACH + 1)


@dataclass(frozen=True)
class Closure:
    """What a difference matrix does in the row of a face.

    | rule | the row |
    |---|---|
    | `dirichlet` | is zero |
    | `neumann` | uses u′ = g − `leak`·u as one more datum; a leak makes it Robin |
    | `linear` | uses u″ = 0 |
    | `curvature` | uses u″ = g |
    | `free` | is one-sided, for a face that needs no condition |
    | `periodic` | wraps around: the first and the last node are the same point |
    """

    rule: Literal["dirichlet", "neumann", "linear", "curvature", "free", "periodic"]
    leak: float = 0.0

    def __post_init__(self) -> None:
        if self.rule not in _RULES:
            raise ValueError(f"unknown boundary rule {self.rule!r}; choose from {_RULES}")


@dataclass(frozen=True, eq=False)
class Difference(Band):
    """A difference matrix. On a face with u′ = g or u″ = g, a derivative gains `data_weights`·g."""

    data_weights: tuple[float, float] = (0.0, 0.0)


def difference(
    nodes: ArrayLike,
    order: int,
    lower: Closure | str = "dirichlet",
    upper: Closure | str = "dirichlet",
    side: Literal["central", "forward", "backward"] = "central",
    accuracy: int = 2,
) -> Difference:
    """Return the matrix of the first or second derivative, with an `accuracy` of order 2 or 4.

    `lower` and `upper` are closures or the names of their rules. A first derivative can lean to
    one `side`, for upwinding; next to a face that leaves no room, it leans less. Order 4
    needs five nodes, and falls back to 2 in rows where a gap is over 3.2 times its neighbour.
    """
    x = checked_nodes(nodes)
    ends = [Closure(end) if isinstance(end, str) else end for end in (lower, upper)]  # type: ignore[arg-type]
    periodic = ends[0].rule == "periodic"
    if order not in (1, 2) or side not in ("central", "forward", "backward")[: 5 - 2 * order]:
        raise ValueError("order must be 1 or 2, and only order 1 can be 'forward' or 'backward'")
    if periodic != (ends[1].rule == "periodic"):
        raise ValueError("an axis is periodic on both faces or on neither")
    if accuracy not in (2, 4):
        raise ValueError(f"accuracy must be 2 or 4, not {accuracy!r}")
    if x.size == 1:
        return Difference((0,), np.zeros((1, 1)))
    gaps = x[1:] - x[:-1]
    if np.ptp(gaps) <= 4e-16 * x.size * gaps[0] + 4e-16 * abs(x[0]):
        gaps[:] = (x[-1] - x[0]) / gaps.size  # Equal to the bit, so that zero weights vanish.
    weights, (low, high) = _rows(gaps, order, ends, side, _interior, _face_row)
    if accuracy == 4 and x.size >= fourth.POINTS:
        wide, data = _rows(gaps, order, ends, side, fourth.inner_rows, _wide_face_row)
        even = fourth.even_enough(gaps, periodic)
        weights = np.where(even, wide, np.pad(weights, ((fourth.REACH - _REACH,) * 2, (0, 0))))
        low, high = np.where(even[[0, -1]], data, (low, high)).tolist()
    if periodic:
        return _wrapped(weights)
    reach = len(weights) // 2
    used = np.count_nonzero(weights, axis=1) > 0
    used[reach] |= not used.any()
    return Difference(tuple(used.nonzero()[0] - reach), weights[used], (low, high))


def _rows(
    gaps: Array, order: int, ends: list[Closure], side: str, inner_rows: Any, face_row: Any
) -> tuple[Array, tuple[float, float]]:
    """Return the diagonals, and the weights of the faces' data."""
    periodic, low, high = ends[0].rule == "periodic", 0.0, 0.0
    weights = inner_rows(gaps, order, side, periodic)
    if not periodic:
        weights[:, 0], low = face_row(gaps, order, ends[0])
        weights[::-1, -1], high = face_row(-gaps[::-1], order, ends[1])
    return weights, (low, high)


def _interior(gaps: Array, order: int, side: str, periodic: bool) -> Array:
    """Return five diagonals, as if the axis went on periodically."""
    before = np.concatenate([gaps[-1:], gaps])
    after = np.concatenate([gaps, gaps[:1]])
    weights = np.zeros((len(_OFFSETS), before.size))
    span = before + after
    weights[1] = (2 if order == 2 else -after) / (before * span)
    weights[3] = (2 if order == 2 else before) / (after * span)
    weights[2] = -weights[1] - weights[3]
    if side != "central":
        sign = 1 if side == "forward" else -1
        rows = np.arange(before.size)
        rows = rows if periodic else rows[:-2] if sign > 0 else rows[2:]
        near = gaps[(rows + (sign - 1) // 2) % gaps.size]
        far = near + gaps[(rows + (3 * sign - 1) // 2) % gaps.size]
        leaning = lagrange_weights(sign * np.stack([0 * near, near, far], 1), 0 * near, 1)
        weights[:, rows] = 0
        weights[_REACH + sign * np.arange(3)[:, None], rows] = leaning.T
    return weights


def _face_row(steps: Array, order: int, closure: Closure) -> tuple[Array, float]:
    """Return the row of a face, counted inwards, and the weight of its data.

    `steps` are the signed distances between the nodes, walking inwards.
    """
    row, h, data = np.zeros(len(_OFFSETS)), steps[0], 0.0
    inwards = row[_REACH:]
    if closure.rule == "neumann":
        data = 1.0 if order == 1 else -2 / h
        if order == 2:
            inwards[:2] = -2 / h**2, 2 / h**2
        inwards[0] -= closure.leak * data
    elif closure.rule == "free" and steps.size > 1:
        inwards[:] = lagrange_weights([0, h, h + steps[1]], 0.0, order)[0]
    elif closure.rule != "dirichlet" and order == 1:
        inwards[:2] = -1 / h, 1 / h
    if closure.rule == "curvature":
        data = -h / 2 if order == 1 else 1.0
    return row, float(data)


def _wide_face_row(steps: Array, order: int, closure: Closure) -> tuple[Array, float]:
    inwards, data = fourth.face_row(steps, order, closure.rule)
    inwards[0] -= closure.leak * data
    return np.append(np.zeros(fourth.REACH), inwards), data


def _wrapped(weights: Array) -> Difference:
    """Move the entries that fall off either end to the columns that they wrap around to."""
    size = weights.shape[1]
    diagonals: dict[int, Array] = {}
    for offset, diagonal in enumerate(weights, -(len(weights) // 2)):
        rows = np.arange(size)
        columns = rows + offset
        columns = np.where((columns < 0) | (columns >= size), columns % (size - 1), columns)
        for target in np.unique(columns - rows).tolist():
            entries = np.where(columns - rows == target, diagonal, 0.0)
            if entries.any() or target == 0:
                diagonals[target] = diagonals.get(target, 0.0) + entries
    return Difference(tuple(diagonals), np.array(list(diagonals.values())))
