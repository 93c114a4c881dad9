"""The cells of the conservation form on given nodes: their widths, means, faces and matrices."""

import math
from collections.abc import Collection, Mapping
from itertools import product

import numpy as np

from ...operators import Band, Difference
from .._symbolic import ARRAY, RAMP, Array, CellFace, Expression, Scope, Values

# Points in each half of a cell, as shares of the way to its face. Gauss's two give the volumes of
# a sphere's shells exactly. With many variables they would be too dear, and the middle serves.
_GAUSS, _MIDDLE, _FEW_VARIABLES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3), np.array([0.5]), 2


def half_gaps(nodes: Array) -> Array:
    """Return how far each node's cell reaches back, and how far on."""
    halves = np.diff(nodes) / 2
    return np.array([np.append(0.0, halves), np.append(halves, 0.0)])


def widths(nodes: Array, periodic: bool = False) -> Array:
    """Return the widths of the cells. The two ends of a periodic axis share one."""
    found = half_gaps(nodes).sum(axis=0)
    if periodic:
        found[[0, -1]] = found[0] + found[-1]
    return found


def cell_mean(
    formula: Expression,
    nodes: Mapping[str, Array],
    values: Values,
    periodic: Collection[str] = (),
    fixed: Mapping[str, Array] | None = None,
    harmonic: bool = False,
    t: float = 0.0,
) -> Array:
    """Return a formula's mean over each cell. Some variables may be `fixed` at a value per node.

    A harmonic mean falls back to the plain one in cells where the formula changes its sign.
    """
    names, at, used = [*nodes], {**nodes, **(fixed or {})}, formula._variables
    over = [x for x in names if x in used and x not in (fixed or {}) and nodes[x].size > 1]
    over *= not formula._has(ARRAY | RAMP)  # They know only the nodes.
    shares = _GAUSS if len(over) <= _FEW_VARIABLES else _MIDDLE
    plain = inverse = signs = np.zeros(())
    for choice in product(*(_points(nodes[x], shares, x in periodic) for x in over)):
        where = at | {x: points for x, (points, _) in zip(over, choice, strict=True)}
        spread = np.meshgrid(*(where[x] for x in names), indexing="ij", sparse=True)
        scope = Scope(dict(zip(names, spread, strict=True)), t, values)
        there, weight = scope.unchecked(formula), np.ones(())
        for x, (_, own) in zip(over, choice, strict=True):
            weight = weight * own.reshape(spread[names.index(x)].shape)
        with np.errstate(all="ignore"):
            plain = plain + weight * there
            if harmonic:
                inverse, signs = inverse + weight / there, signs + weight * np.sign(there)
    with np.errstate(all="ignore"):
        return np.where(np.abs(signs) > 1 - 1e-12, 1 / inverse, plain) if harmonic else plain


def _points(nodes: Array, shares: Array, periodic: bool) -> list[tuple[Array, Array]]:
    """Return points in each cell, with their weights. Those beyond a face move to its inside."""
    found, cells = [], widths(nodes, periodic)
    for side, share in product((0, 1), shares):
        halves = half_gaps(nodes)[side]
        points = nodes + (2 * side - 1) * share * halves
        end, other = -side, side - 1
        if periodic:
            points[end], halves[end] = points[other], halves[other]
        else:
            points[end] += share * (nodes[1 - 3 * side] - nodes[end]) / 2
        found.append((points, halves / cells / shares.size))
    return found


def at_cell_faces(values: Array, place: CellFace, axis: int = 0, share: float = 0.5) -> Array:
    """Interpolate values at the nodes to so far between each two, on one side of each node."""
    lines = np.moveaxis(values, axis, 0)
    between = (1 - share) * lines[:-1] + share * lines[1:]
    end = {"open": lines[-place.side], "closed": between[-place.side]}.get(
        place.boundary, between[place.side - 1]
    )
    faces = np.concatenate([between, end[None]] if place.side else [end[None], between])
    return np.moveaxis(faces, 0, axis)


def divergence_weights(nodes: Array, place: CellFace) -> Array:
    """Return what the flux on one side adds to each node's divergence."""
    weights = (2 * place.side - 1) / widths(nodes, place.boundary == "periodic")
    weights[-place.side] *= place.boundary != "closed"
    return weights


def cell_face_matrix(nodes: Array, place: CellFace, on_boundary: Band | None) -> Difference:
    """Return the matrix for the value at the cell faces on one side, or for the derivative.

    The latter needs `on_boundary`: the derivative at the nodes, whose row serves at an open end.
    """
    size, sign, end = nodes.size, 2 * place.side - 1, -place.side
    neighbour = np.full(size, 0.5)
    if on_boundary is not None:
        neighbour = sign / gaps(nodes, place._replace(boundary="periodic"))
    own, last = 1 - neighbour if on_boundary is None else -neighbour, np.arange(size) == end % size
    offsets, rows, data = [0, sign], [own, neighbour * ~last], [0.0, 0.0]
    if place.boundary == "periodic":
        offsets.append(-sign * (size - 2))
        rows.append(neighbour * last)
    else:
        own[end] = place.boundary == "open" and on_boundary is None
        if place.boundary == "open" and isinstance(on_boundary, Difference):
            offsets, rows = [*offsets, *on_boundary.offsets], [*rows, *(on_boundary.weights * last)]
            data[place.side] = on_boundary.data_weights[place.side]
    scale = 2 * divergence_weights(nodes, place) if place.divided else np.ones(size)
    whole = Band(tuple(offsets), np.array(rows) * scale)
    used = whole.weights.any(axis=1) | (np.array(whole.offsets) == 0)
    kept = tuple(np.array(whole.offsets)[used].tolist())
    return Difference(kept, whole.weights[used], (data[0] * scale[0], data[1] * scale[-1]))


def gaps(nodes: Array, place: CellFace) -> Array:
    """Return the distance across each cell face, which is 0 on an open boundary."""
    return at_cell_faces(nodes, place, share=1.0) - at_cell_faces(nodes, place, share=0.0)
