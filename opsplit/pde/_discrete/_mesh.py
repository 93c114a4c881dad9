"""One field on a grid: its boundary faces and its difference matrices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import call
from typing import Any

import numpy as np

from ...grids import Axis, Grid, lagrange_weights
from ...operators import Band, Closure, Difference, difference
from .._lowering import FieldForm
from .._statement import SIDES, Boundary, Statement
from .._symbolic import TIME, Array, Unknown
from ._cells import cell_face_matrix

# Formulas see a Symmetric face this share of a gap inside, so that u′/r takes its limit there.
OFF_CENTRE = 1e-6

_USUAL = 4 / 3  # How much stronger five points are than three, on the finest mode of an even axis.
_SHARED_NODES = 4097  # Grids share the nodes and the matrices of axes up to this length.
_FREE, _LINEAR = Closure("free"), Closure("linear")
# The rows of a face, where they are not the field's own. Within a flux, two points keep the
# differences summing by parts, and so stable.
_OTHER_ROWS = {
    "own": {},
    "everywhere": {"dirichlet": _FREE},
    "loose": {"dirichlet": _FREE, "neumann": _FREE},
    "in a flux": {"dirichlet": _LINEAR, "free": _LINEAR},
}


@dataclass(frozen=True, eq=False)
class Face:
    """The lower (end 0) or upper (end 1) face of the axis of a variable.

    Attributes:
        closure: Its row in a difference matrix, with the value of Robin's a/b.
        nodes: Its part of an array on the grid, or of one that broadcasts to it.
    """

    axis: int
    end: int
    name: str
    boundary: Boundary
    closure: Closure
    nodes: tuple[slice, ...]

    @property
    def time_dependent(self) -> bool:
        """Whether its data depend on t."""
        return self.boundary.data is not None and self.boundary.data._has(TIME)

    def __str__(self) -> str:
        return f"the {SIDES[self.end]} face of {self.name}"


@lru_cache(maxsize=512, typed=True)
def _shared(make: Callable[..., Any], *arguments: Any) -> Any:
    return make(*arguments)


def nodes_of(axis: Axis, level: int) -> Array:
    """Return the nodes of an axis. Nobody may write to them."""
    return (_shared if axis.points(level) <= _SHARED_NODES else call)(Axis.nodes, axis, level)


def _matrix(axis: Axis, level: int, order: int, ends: tuple[Closure, ...], *more: Any) -> Band:
    nodes = nodes_of(axis, level)
    if axis.bounded:
        return difference(nodes, order, ends[0], ends[1], *more)
    return Band.of(lagrange_weights(nodes, nodes, order))


def _narrow(axis: Axis, level: int, order: int, ends: Any, side: Any, accuracy: int) -> Band:
    """Return the three-point matrix, stronger in rows where the wide one is unusually strong."""
    narrow, wide = (_matrix(axis, level, order, ends, side, one) for one in (2, accuracy))
    weak, strong = (np.abs(band.weights).sum(axis=0) for band in (narrow, wide))
    ratios = np.divide(strong, _USUAL * weak, out=np.ones_like(weak), where=weak > 0)
    return Band(narrow.offsets, narrow.weights * np.maximum(ratios, 1))


class Mesh:
    """What the terms of one field's equation share on a grid.

    Attributes:
        faces: All its faces, axis after axis.
        dirichlet: Those with a Dirichlet condition.
        neumann: Those with Neumann or Robin data.
        centres: Those that are Symmetric.
        held: The Dirichlet nodes of each axis that has any.
    """

    def __init__(
        self,
        statement: Statement,
        field: FieldForm,
        axes: Sequence[tuple[Axis, int]],
        grid: Grid,
        leaks: Iterator[float],
    ) -> None:
        self.names, self.order, self.field, self.grid = (
            statement.names,
            statement.order,
            field,
            grid,
        )
        self.bounded, self._axes = [bool(pair) for pair in field.faces], axes
        self.faces = faces = [
            Face(
                axis,
                end,
                self.names[axis],
                boundary,
                Closure(boundary.rule, 0.0 if boundary.leak is None else next(leaks)),
                (*[slice(None)] * axis, slice(-1, None) if end else slice(1)),
            )
            for axis, pair in enumerate(field.faces)
            for end, boundary in enumerate(pair)
        ]
        self.dirichlet, self.centres, self.free = map(
            self._of_kind, ("dirichlet", "symmetric", "free")
        )
        self.neumann = [face for face in self._of_kind("neumann") if face.boundary.data is not None]
        self.periodic = [face.axis for face in self._of_kind("periodic") if face.end]
        self.held = {
            face.axis: [-one.end for one in self.dirichlet if one.axis == face.axis]
            for face in self.dirichlet
        }
        self.time_dependent = [face for face in faces if face.time_dependent]
        self._matrices: dict[tuple[Any, ...], Any] = {}

    def _of_kind(self, kind: str) -> list[Face]:
        return [face for face in self.faces if face.boundary.kind == kind]

    def faces_of(self, axis: int) -> list[Face]:
        """Return the lower and the upper face of an axis."""
        return [face for face in self.faces if face.axis == axis]

    @cached_property
    def frozen(self) -> set[str]:
        """The variables that have a single node, along which all derivatives vanish."""
        return {name for name, n in zip(self.names, self.grid.shape, strict=True) if n == 1}

    def off_centre(self, face: Face) -> float:
        """Return how far from a Symmetric face formulas see its nodes."""
        nodes = self.grid.nodes[face.axis]
        return float(OFF_CENTRE * (nodes[1 - 3 * face.end] - nodes[-face.end]))

    def join(self, values: Array) -> None:
        """Give both ends of each periodic axis their mean, since they are one point."""
        for axis in self.periodic:
            lines = values.swapaxes(0, axis)
            lines[0] = lines[-1] = (lines[0] + lines[-1]) / 2

    def matrices(
        self, unknown: Unknown, side: str = "central", rows: str = "own", narrow: bool = False
    ) -> dict[int, Band]:
        """Return the Kronecker factors that give an unknown from its field.

        Args:
            unknown: The field's value or derivative, at the nodes or at cell faces.
            side: Where a first derivative leans.
            rows: "everywhere" gives rows to the Dirichlet nodes too.
            narrow: Whether three-point differences stand in for wider ones.
        """
        if (key := (unknown, side, rows, narrow)) in self._matrices:
            return self._matrices[key]
        place = unknown.place
        orders = {self.names.index(name): unknown.names.count(name) for name in unknown.names}
        if place is None or place.boundary == "own":
            found = {i: self.matrix(i, order, side, rows, narrow) for i, order in orders.items()}
        else:
            axis = self.names.index(place.along)
            differenced = orders.pop(axis, 0) > place.divided
            first = self.matrix(axis, 1, rows="everywhere") if differenced else None
            found = {i: self.matrix(i, 1, rows="in a flux") for i in orders}
            found[axis] = cell_face_matrix(self.grid.nodes[axis], place, first)
        return self._matrices.setdefault(key, found)

    def matrix(
        self, axis: int, order: int, side: str = "central", rows: str = "own", narrow: bool = False
    ) -> Band:
        """Return the matrix of the first or the second derivative along an axis."""
        if (key := (axis, order, side, rows, narrow)) in self._matrices:
            return self._matrices[key]
        ends = tuple(
            [_OTHER_ROWS[rows].get(x.closure.rule, x.closure) for x in self.faces_of(axis)]
        )
        make: Any = _shared if self.grid.shape[axis] <= _SHARED_NODES else call
        kind = _narrow if narrow else _matrix
        matrix = make(kind, *self._axes[axis], order, ends, side, self.order)
        for face in self.centres:
            if face.axis == axis and order == 1:
                matrix = self._at_centre(matrix, self.matrix(axis, 2, narrow=narrow), face)
        return self._matrices.setdefault(key, matrix)

    def _at_centre(self, first: Band, second: Band, face: Face) -> Band:
        """Return the first derivative with u′ = r·u″ where formulas see a Symmetric face."""
        row = np.zeros(first.size)
        row[-face.end] = self.off_centre(face)
        weights = np.concatenate([first.weights, second.weights * row])
        data = getattr(first, "data_weights", (0.0, 0.0))
        whole = Band((*first.offsets, *second.offsets), weights)
        used = whole.weights.any(axis=1)
        return Difference(tuple(np.array(whole.offsets)[used]), whole.weights[used], data)
