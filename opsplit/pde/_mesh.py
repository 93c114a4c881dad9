"""A problem's grid at one level, with its difference matrices and its faces."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from operator import call
from typing import Any

import numpy as np

from ..grids import Axis, Grid, lagrange_weights
from ..operators import Band, Closure, Difference, difference
from ._boundaries import Condition, Dirichlet, Periodic
from ._evaluate import Array, Scope
from ._expressions import Expression, Time
from ._problem import SIDES, Problem

_USUAL = 4 / 3  # How much stronger five points are than three, on the finest mode of an even axis.
_SHARED_NODES = 4097  # Grids share the nodes and the matrices of axes up to this length.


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
    """What the terms of a problem share on one grid."""

    def __init__(self, problem: Problem, levels: Sequence[int]) -> None:
        self.problem, self._levels, self.order = problem, levels, problem.order
        nodes = [*map(_nodes, problem.axes, levels)]
        self.grid = Grid.longest_last(nodes)
        self._coordinates = self.grid.coordinates
        self.faces = faces = [
            Face(axis, end, condition, problem.names[axis])
            for axis, pair in enumerate(problem._faces)
            for end, condition in enumerate(pair)
        ]
        self.fixed = [face for face in faces if isinstance(face.condition, Dirichlet)]
        self.fluxes = [f for f in faces if f not in self.fixed and f.condition._data is not None]
        self._steady: dict[Face | None, dict[Expression, Any]] = defaultdict(dict)
        self._make: Callable[..., Band] = _matrix
        self._latest: dict[Face, tuple[float, Array]] = {}
        self._matrices: dict[tuple[int, int, str, bool], Band] = {}

    def second_order(self) -> "Mesh":
        """Return the same grid with three-point differences that stand in for the wider ones."""
        twin = copy(self)
        twin._make, twin._matrices = _stand_in, {}
        return twin

    def scope(self, t: float, unknowns: dict[tuple[str, ...], Array] | None = None) -> Scope:
        """Return the variables on the whole grid."""
        return Scope(
            self.problem.names, self._coordinates, t, self._steady[None], unknowns, self.order
        )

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
        for face in self.faces:
            if face.end and isinstance(face.condition, Periodic):
                lines = values.swapaxes(0, face.axis)
                lines[0] = lines[-1] = (lines[0] + lines[-1]) / 2

    def faces_of(self, axis: int) -> list[Face]:
        """Return the lower and the upper face of an axis."""
        return [face for face in self.faces if face.axis == axis]

    def held(self) -> dict[int, list[int]]:
        """Return the Dirichlet nodes of each axis that has any."""
        return {f.axis: [-g.end for g in self.fixed if g.axis == f.axis] for f in self.fixed}

    def orders(self, names: Sequence[str]) -> dict[int, int]:
        """Return the order of a derivative along each of its axes."""
        return _orders(self.problem.names, tuple(names))

    def matrices(self, names: Sequence[str], side: str = "central") -> dict[int, Band]:
        """Return the Kronecker factors of a derivative."""
        return {i: self._matrix(i, order, side) for i, order in self.orders(names).items()}

    def _matrix(self, axis: int, order: int, side: str = "central", loose: bool = False) -> Band:
        key = (axis, order, side, loose)
        if key not in self._matrices:
            ends = tuple(face._closure for face in self.problem._faces[axis])
            if loose:
                ends = tuple(Closure("free") if end.rule == "neumann" else end for end in ends)
            make = _shared if self.grid.shape[axis] <= _SHARED_NODES else call
            self._matrices[key] = make(
                self._make,
                self.problem.axes[axis],
                self._levels[axis],
                order,
                ends,
                side,
                self.order,
            )
        return self._matrices[key]

    def flux_terms(self, names: Sequence[str], t: float) -> Iterator[tuple[Face, Array]]:
        """Yield what Neumann and Robin data add to a derivative on each face.

        A mixed derivative differentiates the data along the face. In a corner of two such faces
        the first axis does so with one-sided differences, and the second with its boundary rows,
        so that the corner is counted once.
        """
        orders = self.orders(names)
        for face in self.fluxes:
            if face.axis in orders:
                across = self._matrix(face.axis, orders[face.axis])
                assert isinstance(across, Difference)
                values = across.data_weights[face.end] * self.data(face, t)
                for other in orders.keys() - {face.axis}:
                    along = self._matrix(other, 1, loose=face.axis < other)
                    values = _along_face(along, values + 0 * self._coordinates[other], other)
                yield face, values


@lru_cache(maxsize=4096)
def _orders(variables: tuple[str, ...], names: tuple[str, ...]) -> dict[int, int]:
    return {variables.index(name): names.count(name) for name in names}


def _along_face(band: Band, values: Array, axis: int) -> Array:
    lines, rows = values.swapaxes(axis, -1), np.arange(band.size)
    columns = (rows + np.array(band.offsets)[:, None]) % band.size
    return np.asarray((lines[..., columns] * band.weights).sum(axis=-2).swapaxes(axis, -1))
