"""The values of a problem's formulas on its meshes: initial values, boundary data, obstacles."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...operators import Band, Difference
from .._symbolic import FOREIGN, Array, Cache, Expression, Label, Scope, Unknown, Values
from ._mesh import Face, Mesh
from ._meshes import Meshes

TOUCHING = 1e-12  # Of an obstacle. A value so near touches it.


class Data:
    """Evaluates formulas on some meshes, with one set of values."""

    def __init__(self, meshes: Meshes, values: Values) -> None:
        self.meshes, self.values, self._constants = meshes, values, meshes.constants(values)
        self._caches: dict[Face | None, tuple[dict[str, Array], tuple[Cache, Cache]]] = {}
        self._latest: dict[Face, tuple[float, Array]] = {}

    def scope(
        self, t: Any, face: Face | None = None, inputs: Mapping[Expression, Any] | None = None
    ) -> Scope:
        """Return the variables on the whole grid, or on a face."""
        if face not in self._caches:
            nodes = self.meshes.coordinates
            nodes = {name: x[face.nodes] for name, x in nodes.items()} if face else nodes
            self._caches[face] = nodes, (self._constants.setdefault(face, {}), {})
        coordinates, caches = self._caches[face]
        return Scope(coordinates, t, self.values, caches, inputs, self.meshes)

    def in_time(self, formula: Expression, times: Any) -> Array:
        """Return a formula that is the same at all points, at one time or at many."""
        return self.scope(times).unchecked(formula)

    def named(self, label: Label) -> str:
        """Return a label with the problem's own constants in it."""
        return label.text(self.values)

    def initial(self, t: float) -> Array:
        """Return the first state, with the Dirichlet data in place."""
        y, scope = np.empty(self.meshes.size), self.scope(t)
        if not self.meshes.kept:  # Then a cache would only hold on to a large array.
            scope = Scope(scope.coordinates, t, self.values, mesh=self.meshes)
        for mesh, values in zip(self.meshes, self.meshes.arrays(y), strict=True):
            whose = f" of {mesh.field.name}" * self.meshes.form.statement.system
            values[...] = scope.checked(mesh.field.initial, Label(f"the initial value{whose}"))
            mesh.join(values)
            self._prescribe(t, mesh, values)
        return y

    def on_face(self, face: Face, t: float) -> Array:
        """Return the data of a face's condition."""
        latest = self._latest.get(face)
        if latest is None or (latest[0] != t and face.time_dependent):
            assert face.boundary.data is not None
            latest = t, self.scope(t, face).checked(face.boundary.data, Label(str(face)))
            self._latest[face] = latest
        return latest[1]

    def at_times(self, face: Face, times: Array) -> Array:
        """Return the data of a face's condition at some times, stacked along a first axis."""
        formula: Any = face.boundary.data
        if face.time_dependent and not formula._has(FOREIGN):
            stacked = times.reshape(-1, *[1] * self.meshes.grid.ndim)
            with suppress(ValueError):
                if math.isfinite((found := self.scope(stacked, face).unchecked(formula)).sum()):
                    return found if found.ndim == stacked.ndim else found + 0 * stacked
        return np.stack(np.broadcast_arrays(*(self.on_face(face, t) for t in times)))

    def prescribe(self, t: float, y: Array) -> None:
        """Set the Dirichlet nodes of a state that have data. The later face wins in a corner."""
        for mesh, values in zip(self.meshes, self.meshes.arrays(y), strict=True):
            self._prescribe(t, mesh, values)

    def _prescribe(self, t: float, mesh: Mesh, values: Array) -> None:
        for face in mesh.dirichlet:
            if face.boundary.data is not None:
                values[face.nodes] = self.on_face(face, t)

    def obstacles(self, t: float) -> Array:
        """Return the least value of each entry of a state. Dirichlet data must keep to it."""
        least = np.full(self.meshes.size, -np.inf)
        for mesh, values in zip(self.meshes, self.meshes.arrays(least), strict=True):
            if mesh.field.obstacle is None:
                continue
            values[...] = self.scope(t).checked(mesh.field.obstacle, Label("the obstacle"))
            mesh.join(values)
            self._prescribe(t, mesh, held := values.copy())
            for face in mesh.dirichlet:
                if np.any((values - held)[face.nodes] > TOUCHING * np.abs(values).max()):
                    raise ValueError(
                        f"{face} holds values under the obstacle at t = {t:g}, so there is no "
                        "solution; raise its Dirichlet data"
                    )
        return least

    def neumann_terms(self, mesh: Mesh, unknown: Unknown, t: float) -> Iterator[tuple[Face, Array]]:
        """Yield what Neumann and Robin data add to a derivative on each face.

        A mixed derivative differentiates the data along the face. In a corner of two such faces
        the first axis does so with one-sided differences, and the second with its boundary rows,
        so that the corner is counted once.
        """
        matrices = mesh.matrices(unknown)
        for face in mesh.neumann:
            if (across := matrices.get(face.axis)) is not None:
                assert isinstance(across, Difference)
                values = across.data_weights[face.end] * self.on_face(face, t)
                for other in matrices.keys() - {face.axis}:
                    rows = "loose" if face.axis < other else "everywhere"
                    along = matrices[other] if unknown.place else mesh.matrix(other, 1, rows=rows)
                    values = _along_face(along, values + 0 * mesh.grid.coordinates[other], other)
                yield face, values


def _along_face(band: Band, values: Array, axis: int) -> Array:
    lines, rows = values.swapaxes(axis, -1), np.arange(band.size)
    columns = (rows + np.array(band.offsets)[:, None]) % band.size
    return np.asarray((lines[..., columns] * band.weights).sum(axis=-2).swapaxes(axis, -1))
