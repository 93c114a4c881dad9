"""A form on one grid, with no values yet: the fields' meshes, and their places in a state."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from ...combination._internal import require
from ...grids import Axis, Grid
from ...integrators._internal import Weighted
from ...operators import difference
from ...operators._internal import deliver, readable, writable
from .._lowering import (
    AtCellFace,
    CellMean,
    Form,
    Gap,
    OffBoundary,
    OnBoundary,
    ShareOfDivergence,
    jumping,
)
from .._recent import Recent
from .._symbolic import ARRAY, RAMP, Array, Cache, Label, OnMesh, Scope, Values
from . import _cells as cells
from ._mesh import Mesh, nodes_of
from ._stencils import Stencils, Tap

Product = Callable[[Array, Array, float, Weighted], None]

_VECTORS = 8  # The state, the stages and the controller's trials.
_PER_NODE = 80.0  # Doubles for the diagonals and the factors along an axis.
_OVERHEAD = 60_000  # Bytes of Python's objects in meshes, or in a stepper on them.
_MOST_KEPT = 2**15  # Points. On a larger grid, set-up is a small share of even a few steps.
_recent: Recent["Meshes"] = Recent(16e6)
_asked: Recent[Iterator[int]] = Recent(64)  # Counts the requests for each of the last 64 grids.


def bytes_for(shape: Sequence[int], outputs: int = 1, fields: int = 1) -> float:
    """Return the memory of a solve: its vectors, and the tables of its longest axis."""
    vectors = _VECTORS + outputs + fields
    return 8 * fields * (vectors * math.prod(map(float, shape)) + _PER_NODE * max(shape))


def meshes_of(form: Form, axes: Sequence[Axis], levels: Sequence[int], values: Values) -> "Meshes":
    """Return a form's meshes, if a solve on them fits in memory.

    Small ones are kept once they have been asked for twice in a short while. Keeping the thousands
    of grids of a combination, which come once, would slow it by half.
    """
    leaks = tuple(_leak(face.leak, values) for face in form.faces if face.leak is not None)
    key = form, tuple(zip(axes, levels, strict=True)), leaks
    again = next(_asked.get(hash(key), count, lambda _: 1)) > 0
    return _recent.get(key, lambda: Meshes(*key, again), Meshes.weight)


def _leak(formula: Any, values: Values) -> float:
    if not math.isfinite(leak := Scope({}, 0.0, values).unchecked(formula).item()):
        raise ValueError("Robin needs a finite a and b; for b = 0, use Dirichlet")
    return leak


class Meshes(list[Mesh]):
    """One mesh per field, on the same grid. A state holds their values field after field.

    Attributes:
        size: The number of entries of a state.
        coordinates: The nodes of each variable as formulas see them.
        moves_nodes: Whether any Dirichlet data depend on t.
        kept: Whether they are kept for later solves.
    """

    def __init__(
        self, form: Form, axes: Sequence[tuple[Axis, int]], leaks: Sequence[float], keep: bool
    ) -> None:
        shape, remaining = [axis.points(level) for axis, level in axes], iter(leaks)
        self._memory = bytes_for(shape, fields=len(form.fields))
        require(self._memory, f"a grid of {' × '.join(map(str, shape))} points")
        self.form, self.grid = form, Grid.longest_last([nodes_of(*axis) for axis in axes])
        super().__init__(Mesh(form.statement, x, axes, self.grid, remaining) for x in form.fields)
        self.names, self.order = form.statement.names, form.statement.order
        self.size = len(self) * self.grid.size
        self.coordinates = dict(zip(self.names, self.grid.coordinates, strict=True))
        for face in self[0].centres:
            self.coordinates[face.name] = moved = self.coordinates[face.name].copy()
            moved[face.nodes] += self[0].off_centre(face)
        self.moves_nodes = any(face.time_dependent for mesh in self for face in mesh.dirichlet)
        self.kept = keep and self.size <= _MOST_KEPT
        self._constants: tuple[object, dict[Any, Cache]] = None, {}

    def weight(self) -> float:
        """Return about the bytes that these meshes keep alive, or that a stepper on them does."""
        return 2 * self._memory + _OVERHEAD + self.form.memory / 4 if self.kept else math.inf

    def own_grid(self) -> Grid:
        """Return a grid to hand to the user, who might write to its nodes."""
        grid = object.__new__(Grid)
        vars(grid).update(vars(self.grid), nodes=tuple([x.copy() for x in self.grid.nodes]))
        return grid

    def constants(self, values: Values) -> dict[Any, Cache]:
        """Return the caches of what no parameter changes, for the grid and for each face."""
        if (kept := self._constants)[0] is not values.slots:
            kept = self._constants = values.slots, {}
        return kept[1]

    @cached_property
    def stencils(self) -> Stencils:
        """The unknowns of the nonlinear terms as sums over neighbouring nodes."""
        return Stencils(self.form, [*self])

    def split(self, vector: Array) -> list[Array]:
        """Return each field's part of a vector."""
        return [vector] if len(self) == 1 else [*vector.reshape(len(self), -1)]

    def arrays(self, vector: Array) -> list[Array]:
        """Return each field's part of a vector in the shape of the grid."""
        return [self.grid.unflatten(part) for part in self.split(vector)]

    def shaped(self, vectors: Array) -> Array:
        """Return a view of states along the last axis: by field if it is a system, on the grid.

        It leaves out the hidden fields.
        """
        grid, shown = self.grid, len(self.form.statement.fields)
        lead = [*vectors.shape[:-1], *[shown] * self.form.statement.system]
        shape = (grid.shape[axis] for axis in grid.layout)
        stored = vectors[..., : shown * grid.size].reshape(*lead, *shape)
        back = [len(lead) + grid.layout.index(axis) for axis in range(grid.ndim)]
        return stored.transpose(*range(len(lead)), *back)

    def each(
        self, products: Sequence[Product], x: Array, out: Array, scale: float, plus: Weighted
    ) -> None:
        """Let each field's function of (x, out, scale, plus) act on its part of the vectors."""
        if len(self) == 1:
            products[0](x, out, scale, plus)
            return
        result = writable(out, self.size)
        given = [result, readable(x, self.size, result, may_be_out=False)]
        given += [readable(vector, self.size, result) for _, vector in plus]
        views: dict[int, Any] = {id(vector): self.split(vector) for vector in given}
        for i, product in enumerate(products):  # The kernels know `out` in `plus` by its identity.
            own, source, *more = (views[id(vector)][i] for vector in given)
            product(source, own, scale, [(w, v) for (w, _), v in zip(plus, more, strict=True)])
        deliver(result, out)

    def evaluate(self, node: OnMesh, scope: Scope) -> Array:
        """Return the values of a formula that belongs to the mesh."""
        rule, [formula] = node.rule, node._arguments
        if isinstance(rule, CellMean):
            return self._mean(formula, scope, self._seen(but=rule.over), rule.harmonic)
        if not isinstance(rule, AtCellFace):
            axis = self.names.index(formula.name)
            return self.grid.along(axis, self._weights(rule, axis))
        axis = self.names.index(name := rule.place.along)
        if formula._has(ARRAY | RAMP):  # They know only the nodes.
            values = scope.checked(formula, Label("{}", (formula,)))
            varies = values.shape[axis] > 1
            return cells.at_cell_faces(values, rule.place, axis, rule.share) if varies else values
        between = cells.at_cell_faces(self.grid.nodes[axis], rule.place, share=rule.share)
        return self._mean(formula, scope, self._seen(but=jumping(formula)) | {name: between})

    def _seen(self, but: Collection[str]) -> dict[str, Array]:
        """Return the nodes as formulas see them, but for some bounded axes."""
        axes = zip(self.coordinates.items(), self[0].bounded, strict=True)
        return {name: x.ravel() for (name, x), bounded in axes if name not in but or not bounded}

    def _mean(self, formula: Any, scope: Scope, fixed: Any, harmonic: bool = False) -> Array:
        nodes = dict(zip(self.names, self.grid.nodes, strict=True))
        periodic = [self.names[axis] for axis in self[0].periodic]
        return cells.cell_mean(formula, nodes, scope.values, periodic, fixed, harmonic)

    def _weights(self, rule: Any, axis: int) -> Array:
        nodes, weights = self.grid.nodes[axis], np.zeros(self.grid.shape[axis])
        match rule:
            case ShareOfDivergence(place):
                return cells.divergence_weights(nodes, place)
            case Gap(place):
                return cells.gaps(nodes, place)
            case Tap(unknown, diagonal):
                return self.stencils.matrices[unknown][axis].weights[diagonal]
            case OffBoundary(ends):
                weights += 1
                weights[[-end for end in ends]] = 0
            case OnBoundary(end, derivative, closure):
                matrix = difference(nodes, derivative, closure, closure, accuracy=self.order)
                weights[-end] = matrix.data_weights[end]
        return weights
