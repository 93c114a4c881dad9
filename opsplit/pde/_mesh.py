"""A problem's grid at one level, with its difference matrices and its faces."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from operator import call
from typing import Any

import numpy as np

from ..grids import Axis, Grid, lagrange_weights
from ..operators import Band, Closure, Difference, difference
from ._boundaries import SIDES, Condition, Dirichlet, Periodic, Symmetric
from ._cells import wall_matrix
from ._evaluate import Array, Scope
from ._expressions import Call, Constant, Expression, Key, Time, Unknown, as_expression
from ._problem import Problem

_USUAL = 4 / 3  # How much stronger five points are than three, on the finest mode of an even axis.
_SHARED_NODES = 4097  # Grids share the nodes and the matrices of axes up to this length.
# Formulas see a Symmetric face this share of a gap inside, so that u′/r takes its limit there.
OFF_CENTRE = 1e-6

_FREE, _LINEAR = Closure("free"), Closure("linear")
# The rows of a face, where they are not the field's own. Within a flux, two points keep the
# differences summing by parts, and so stable.
_OTHER_ROWS = {
    "own": {},
    "everywhere": {"dirichlet": _FREE},
    "loose": {"dirichlet": _FREE, "neumann": _FREE},
    "in a flux": {"dirichlet": _LINEAR, "free": _LINEAR},
}


@dataclass(frozen=True)
class Face:
    """The lower (end 0) or upper (end 1) face of an axis."""

    axis: int
    end: int
    condition: Condition
    name: str

    @property
    def index(self) -> tuple[slice, ...]:
        """The face's part of an array on the grid, or of one that broadcasts to it."""
        return (*[slice(None)] * self.axis, slice(-1, None) if self.end else slice(1))

    @property
    def moves(self) -> bool:
        """Whether its data depend on t."""
        return self.condition._data is not None and self.condition._data._has(Time)

    def __str__(self) -> str:
        return f"the {SIDES[self.end]} face of {self.name}"


@lru_cache(maxsize=512, typed=True)
def _shared(make: Callable[..., Any], *arguments: Any) -> Any:
    return make(*arguments)


def _nodes(axis: Axis, level: int) -> Array:
    return (_shared if axis.points(level) <= _SHARED_NODES else call)(Axis.nodes, axis, level)


def _matrix(axis: Axis, level: int, order: int, ends: tuple[Closure, ...], *more: Any) -> Band:
    nodes = axis.nodes(level)
    if axis.bounded:
        return difference(nodes, order, ends[0], ends[1], *more)
    return Band.of(lagrange_weights(nodes, nodes, order))


def _stand_in(axis: Axis, level: int, order: int, ends: Any, side: Any, accuracy: int) -> Band:
    """Return the three-point matrix, stronger in rows where the wide one is unusually strong."""
    narrow, wide = (_matrix(axis, level, order, ends, side, one) for one in (2, accuracy))
    weak, strong = (np.abs(band.weights).sum(axis=0) for band in (narrow, wide))
    ratios = np.divide(strong, _USUAL * weak, out=np.ones_like(weak), where=weak > 0)
    return Band(narrow.offsets, narrow.weights * np.maximum(ratios, 1))


class Mesh:
    """What the terms of one field's equation share on a grid."""

    def __init__(self, problem: Problem, levels: Sequence[int], field: int = 0) -> None:
        self.problem, self._levels, self.order = problem, levels, problem.order
        self.field = problem._fields[field]
        nodes = [*map(_nodes, problem.axes, levels)]
        self.grid = Grid.longest_last(nodes)
        self._coordinates = list(self.grid.coordinates)
        self.faces = faces = [
            Face(axis, end, condition, problem.names[axis])
            for axis, pair in enumerate(self.field.faces)
            for end, condition in enumerate(pair)
        ]
        self.fixed = [face for face in faces if isinstance(face.condition, Dirichlet)]
        self.fluxes = [f for f in faces if f not in self.fixed and f.condition._data is not None]
        self._periodic = [f.axis for f in faces if f.end and isinstance(f.condition, Periodic)]
        self.centres = [face for face in faces if isinstance(face.condition, Symmetric)]
        for face in self.centres:
            self._coordinates[face.axis] = moved = self._coordinates[face.axis].copy()
            moved[face.index] += self._inwards(face)
        self._steady: dict[Face | None, dict[Expression, Any]] = defaultdict(dict)
        self._make: Callable[..., Band] = _matrix
        self._latest: dict[Face, tuple[float, Array]] = {}
        self._matrices: dict[tuple[int, int, str, str], Band] = {}

    @property
    def nodes(self) -> dict[str, Array]:
        """Those of each variable."""
        return dict(zip(self.problem.names, self.grid.nodes, strict=True))

    def seen_nodes(self, but: Collection[str]) -> dict[str, Array]:
        """Return the nodes as formulas see them, but for some bounded axes."""
        axes = zip(self.problem.names, self.problem.axes, self._coordinates, strict=True)
        return {name: x.ravel() for name, axis, x in axes if name not in but or not axis.bounded}

    @property
    def periodic(self) -> set[str]:
        """The variables whose two faces are one."""
        return {self.problem.names[axis] for axis in self._periodic}

    def _inwards(self, face: Face) -> float:
        nodes = self.grid.nodes[face.axis]
        return float(OFF_CENTRE * (nodes[1 - 3 * face.end] - nodes[-face.end]))

    def second_order(self) -> "Mesh":
        """Return the same grid with three-point differences that stand in for the wider ones."""
        twin = copy(self)
        twin._make, twin._matrices = _stand_in, {}
        return twin

    def scope(self, t: float, unknowns: dict[Key, Array] | None = None) -> Scope:
        """Return the variables on the whole grid."""
        names, steady = self.problem.names, self._steady[None]
        return Scope(names, self._coordinates, t, steady, unknowns, self.order, self)

    def scope_on(self, face: Face, t: float) -> Scope:
        """Return the variables on a face."""
        on_face = [x[face.index] for x in self._coordinates]
        return Scope(self.problem.names, on_face, t, self._steady[face], None, self.order)

    def data(self, face: Face, t: float) -> Array:
        """Return the data of a face's condition."""
        assert face.condition._data is not None
        latest = self._latest.get(face)
        if latest is None or latest[0] != t:
            latest = t, self.scope_on(face, t).checked(face.condition._data, face)
            self._latest[face] = latest
        return latest[1]

    def prescribe(self, values: Array, data: Callable[[Face], Array | float]) -> None:
        """Put something on each Dirichlet face that has data. The later one wins in a corner."""
        for face in self.fixed:
            if face.condition._data is not None:
                values[face.index] = data(face)

    def join(self, values: Array) -> None:
        """Give both ends of each periodic axis their mean, since they are one point."""
        for axis in self._periodic:
            lines = values.swapaxes(0, axis)
            lines[0] = lines[-1] = (lines[0] + lines[-1]) / 2

    def joined(self, factors: list[Array]) -> list[Array]:
        """Return some arrays that broadcast to the grid, likewise."""
        if self._periodic:
            factors = [factor.copy() for factor in factors]
            for factor in factors:
                self.join(factor)
        return factors

    def faces_of(self, axis: int) -> list[Face]:
        """Return the lower and the upper face of an axis."""
        return [face for face in self.faces if face.axis == axis]

    def held(self) -> dict[int, list[int]]:
        """Return the Dirichlet nodes of each axis that has any."""
        return {f.axis: [-g.end for g in self.fixed if g.axis == f.axis] for f in self.fixed}

    def masked(self, formula: Any) -> Expression:
        """Return a formula that is zero on those nodes."""
        for axis, nodes in self.held().items():
            free = np.ones(self.grid.shape[axis])
            free[nodes] = 0
            formula = Call(
                np.where, (Constant(self.grid.along(axis, free)), formula, as_expression(0))
            )
        return formula

    def axes_of(self, unknown: Unknown) -> list[int]:
        """Return the axes along which an unknown's values depend on other nodes or on a face."""
        names = unknown.names if unknown.place is None else (*unknown.names, unknown.place.along)
        return list(_orders(self.problem.names, names))

    def matrices(
        self, unknown: Unknown, side: str = "central", everywhere: bool = False
    ) -> dict[int, Band]:
        """Return the Kronecker factors of a derivative, with rows on Dirichlet faces if asked."""
        place, orders = unknown.place, dict(_orders(self.problem.names, unknown.names))
        if place is None:
            rows = "everywhere" if everywhere else "own"
            return {i: self._matrix(i, order, side, rows) for i, order in orders.items()}
        if place.face == "own":
            return {}
        axis = self.problem.names.index(place.along)
        slope = (
            self._matrix(axis, 1, rows="everywhere")
            if orders.pop(axis, 0) > place.divided
            else None
        )
        others = {i: self._matrix(i, 1, rows="in a flux") for i in orders}
        return others | {axis: wall_matrix(self.grid.nodes[axis], place, slope)}

    def _matrix(self, axis: int, order: int, side: str = "central", rows: str = "own") -> Band:
        key = (axis, order, side, rows)
        if key not in self._matrices:
            closures = (face._closure for face in self.field.faces[axis])
            ends = tuple(_OTHER_ROWS[rows].get(end.rule, end) for end in closures)
            make = _shared if self.grid.shape[axis] <= _SHARED_NODES else call
            where = self.problem.axes[axis], self._levels[axis]
            matrix = make(self._make, *where, order, ends, side, self.order)
            for face in self.centres:
                if face.axis == axis and order == 1:
                    matrix = self._off_centre(matrix, face)
            self._matrices[key] = matrix
        return self._matrices[key]

    def _off_centre(self, first: Band, face: Face) -> Band:
        """Return the first derivative with u′ = r·u″ where formulas see a Symmetric face."""
        second, row = self._matrix(face.axis, 2), np.zeros(first.size)
        row[-face.end] = self._inwards(face)
        weights = np.concatenate([first.weights, second.weights * row])
        data = getattr(first, "data_weights", (0.0, 0.0))
        whole = Band((*first.offsets, *second.offsets), weights)
        used = whole.weights.any(axis=1)
        return Difference(tuple(np.array(whole.offsets)[used]), whole.weights[used], data)

    def flux_terms(self, unknown: Unknown, t: float) -> Iterator[tuple[Face, Array]]:
        """Yield what Neumann and Robin data add to a derivative on each face.

        A mixed derivative differentiates the data along the face. In a corner of two such faces
        the first axis does so with one-sided differences, and the second with its boundary rows,
        so that the corner is counted once.
        """
        matrices = self.matrices(unknown) if self.fluxes else {}
        for face in self.fluxes:
            if (across := matrices.get(face.axis)) is not None:
                assert isinstance(across, Difference)
                values = across.data_weights[face.end] * self.data(face, t)
                for other in matrices.keys() - {face.axis}:
                    along = matrices[other]
                    if unknown.place is None:
                        along = self._matrix(
                            other, 1, rows="loose" if face.axis < other else "everywhere"
                        )
                    values = _along_face(along, values + 0 * self._coordinates[other], other)
                yield face, values


@lru_cache(maxsize=4096)
def _orders(variables: tuple[str, ...], names: tuple[str, ...]) -> dict[int, int]:
    return {variables.index(name): names.count(name) for name in names}


def _along_face(band: Band, values: Array, axis: int) -> Array:
    lines, rows = values.swapaxes(axis, -1), np.arange(band.size)
    columns = (rows + np.array(band.offsets)[:, None]) % band.size
    return np.asarray((lines[..., columns] * band.weights).sum(axis=-2).swapaxes(axis, -1))
