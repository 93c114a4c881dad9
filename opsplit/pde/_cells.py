"""The cells of the conservation form: their means, their walls, and the matrices between them.

A node's cell reaches halfway to each neighbour, so the cells' widths are the weights of the
trapezoid rule. What leaves one cell through a wall enters the next, and so the mass is kept.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..operators import Band, Closure, Difference, difference
from ._evaluate import Array, Scope
from ._expressions import (
    Expression,
    OnMesh,
    Place,
    Ramp,
    Variable,
    has_array,
    is_jump,
    variables_in,
)
from ._pieces import multiplied

# Points in each half of a cell, as shares of the way to its wall. Gauss's two give the volumes of
# a sphere's shells exactly. With many variables they would be too dear, and the middle serves.
_GAUSS, _MIDDLE, _FEW_VARIABLES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3), np.array([0.5]), 2


def half_gaps(nodes: Array) -> Array:
    """Return how far each node's cell reaches back, and how far on."""
    halves = np.diff(nodes) / 2
    return np.array([np.append(0.0, halves), np.append(halves, 0.0)])


def widths(nodes: Array, periodic: bool = False) -> Array:
    """Return those of the cells. The two ends of a periodic axis share one."""
    found = half_gaps(nodes).sum(axis=0)
    if periodic:
        found[[0, -1]] = found[0] + found[-1]
    return found


def grouped(factors: Iterable[Expression]) -> list[Expression]:
    """Multiply the factors that share a variable. The mean of the rest is the product of means."""
    groups: list[tuple[set[str], list[Expression]]] = []
    for factor in factors:
        names, members = variables_in(factor), [factor]
        for others, theirs in groups:
            if others & names:
                names, members = names | others, theirs + members
        groups = [*(group for group in groups if not group[0] & names), (names, members)]
    return [multiplied(members) for _, members in groups]


def cell_mean(
    formula: Expression,
    nodes: Mapping[str, Array],
    periodic: Collection[str] = (),
    fixed: Mapping[str, Array] | None = None,
    harmonic: bool = False,
    t: float = 0.0,
) -> Array:
    """Return a formula's mean over each cell. Some variables may be `fixed` at a value per node.

    A harmonic mean falls back to the plain one in cells where the formula changes its sign.
    """
    names, at, used = [*nodes], {**nodes, **(fixed or {})}, variables_in(formula)
    over = [x for x in names if x in used and x not in (fixed or {}) and nodes[x].size > 1]
    over *= not (has_array(formula) or formula._has(Ramp))  # They know only the nodes.
    shares = _GAUSS if len(over) <= _FEW_VARIABLES else _MIDDLE
    plain = inverse = signs = np.zeros(())
    for choice in product(*(_points(nodes[x], shares, x in periodic) for x in over)):
        where = at | {x: points for x, (points, _) in zip(over, choice, strict=True)}
        spread = np.meshgrid(*(where[x] for x in names), indexing="ij", sparse=True)
        values, weight = Scope(names, spread, t, {}).unchecked(formula), np.ones(())
        for x, (_, own) in zip(over, choice, strict=True):
            weight = weight * own.reshape(spread[names.index(x)].shape)
        with np.errstate(all="ignore"):
            plain = plain + weight * values
            if harmonic:
                inverse, signs = inverse + weight / values, signs + weight * np.sign(values)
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


def _at_walls(values: Array, place: Place, axis: int = 0, share: float = 0.5) -> Array:
    """Interpolate values at the nodes to so far between each two, on one side of each node."""
    lines = np.moveaxis(values, axis, 0)
    between = (1 - share) * lines[:-1] + share * lines[1:]
    end = {"open": lines[-place.side], "closed": between[-place.side]}.get(
        place.face, between[place.side - 1]
    )
    walls = np.concatenate([between, end[None]] if place.side else [end[None], between])
    return np.moveaxis(walls, 0, axis)


def divergence_weights(nodes: Array, place: Place) -> Array:
    """Return what the flux on one side adds to each node's divergence."""
    weights = (2 * place.side - 1) / widths(nodes, place.face == "periodic")
    weights[-place.side] *= place.face != "closed"
    return weights


def wall_matrix(nodes: Array, place: Place, on_face: Band | None) -> Difference:
    """Return the matrix for the value at the walls on one side, or with `on_face` for the slope.

    `on_face` is the first derivative at the nodes, whose row serves on an open face.
    """
    size, sign, end = nodes.size, 2 * place.side - 1, -place.side
    neighbour = np.full(size, 0.5)
    if on_face is not None:
        neighbour = sign / _gaps(nodes, place._replace(face="periodic"))
    own, last = 1 - neighbour if on_face is None else -neighbour, np.arange(size) == end % size
    offsets, rows, data = [0, sign], [own, neighbour * ~last], [0.0, 0.0]
    if place.face == "periodic":
        offsets.append(-sign * (size - 2))
        rows.append(neighbour * last)
    else:
        own[end] = place.face == "open" and on_face is None
        if place.face == "open" and isinstance(on_face, Difference):
            offsets, rows = [*offsets, *on_face.offsets], [*rows, *(on_face.weights * last)]
            data[place.side] = on_face.data_weights[place.side]
    scale = 2 * divergence_weights(nodes, place) if place.divided else np.ones(size)
    whole = Band(tuple(offsets), np.array(rows) * scale)
    used = whole.weights.any(axis=1) | (np.array(whole.offsets) == 0)
    kept = tuple(np.array(whole.offsets)[used].tolist())
    return Difference(kept, whole.weights[used], (data[0] * scale[0], data[1] * scale[-1]))


def _gaps(nodes: Array, place: Place) -> Array:
    """Return the distance across each wall, which is 0 on an open face."""
    return _at_walls(nodes, place, share=1.0) - _at_walls(nodes, place, share=0.0)


def _jumping(formula: Expression) -> set[str]:
    """Return the variables along which a formula may jump."""
    return {name for node in formula._nodes if is_jump(node) for name in variables_in(node)}


@dataclass(frozen=True)
class _CellMean:
    over: frozenset[str]
    harmonic: bool

    def __call__(self, mesh: Any, formula: Expression) -> Array:
        fixed = mesh.seen_nodes(but=self.over)
        return cell_mean(formula, mesh.nodes, mesh.periodic, fixed, self.harmonic)


@dataclass(frozen=True)
class _WallMean:
    place: Place
    share: float

    def __call__(self, mesh: Any, formula: Expression) -> Array:
        along = self.place.along
        if has_array(formula) or formula._has(Ramp):
            values, axis = (
                mesh.scope(0.0).checked(formula, formula),
                mesh.problem.names.index(along),
            )
            varies = values.shape[axis] > 1
            return _at_walls(values, self.place, axis, self.share) if varies else values
        walls = {along: _at_walls(mesh.nodes[along], self.place, share=self.share)}
        fixed = mesh.seen_nodes(but=_jumping(formula)) | walls
        return cell_mean(formula, mesh.nodes, mesh.periodic, fixed)


@dataclass(frozen=True)
class _AlongAxis:
    """Weights that a function finds from an axis's nodes, the order of the mesh, and more."""

    function: Any
    arguments: tuple[Any, ...]

    def __call__(self, mesh: Any, variable: Any) -> Array:
        axis = mesh.problem.names.index(variable.name)
        weights = self.function(mesh.grid.nodes[axis], mesh.order, *self.arguments)
        return np.asarray(mesh.grid.along(axis, weights))


def mean_of(formula: Expression, along: str | None = None, harmonic: bool = False) -> Expression:
    """Return a formula without t or an unknown, averaged over each cell where that matters.

    That is across its jumps, and over all its variables if it varies `along` a flux. Elsewhere
    a half cell's mean would differ from the node's values at order 1, to no purpose.
    """
    over = variables_in(formula) if along in variables_in(formula) else _jumping(formula)
    return OnMesh(_CellMean(frozenset(over), harmonic), (formula,)) if over else formula


def at_wall(formula: Expression, place: Place, share: float = 0.5) -> Expression:
    """Return it at a wall, or so far between the wall's two nodes, averaged across its jumps."""
    varies = place.along in variables_in(formula) or has_array(formula)
    return OnMesh(_WallMean(place, share), (formula,)) if varies else mean_of(formula)


def _divergence(nodes: Array, order: int, place: Place) -> Array:
    return divergence_weights(nodes, place)


def _gap(nodes: Array, order: int, place: Place) -> Array:
    return _gaps(nodes, place)


def _on_face(nodes: Array, order: int, end: int, derivative: int) -> Array:
    weights, neumann = np.zeros(nodes.size), Closure("neumann")
    weights[-end] = difference(nodes, derivative, neumann, neumann, accuracy=order).data_weights[
        end
    ]
    return weights


def share_of_divergence(place: Place) -> Expression:
    """Return ±1 over the cell's width."""
    return OnMesh(_AlongAxis(_divergence, (place,)), (Variable(place.along),))


def gap(place: Place) -> Expression:
    """Return the distance between the two nodes of a wall."""
    return OnMesh(_AlongAxis(_gap, (place,)), (Variable(place.along),))


def on_face(name: str, end: int, derivative: int = 1) -> Expression:
    """Return what a slope of 1 on a face adds to a derivative. For the first, that is a mask."""
    return OnMesh(_AlongAxis(_on_face, (end, derivative)), (Variable(name),))


def face_of(node: Expression) -> tuple[str, int] | None:
    """Return the variable and the end of a formula that `on_face` made."""
    rule = node.rule if isinstance(node, OnMesh) else None
    if isinstance(rule, _AlongAxis) and rule.function is _on_face:
        return repr(node._arguments[0]), rule.arguments[0]
    return None
