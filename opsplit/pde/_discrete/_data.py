"""The values of a problem's formulas on its meshes: initial values, boundary data, obstacles."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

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
        whole = self.scope(0.0, face).shape if formula._has(FOREIGN) else ()
        return np.array([self.on_face(face, t) + np.zeros(whole) for t in times])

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

    def neumann_term(self, mesh: Mesh, unknown: Unknown, face: Face, times: Array) -> Any:
        """Return what a face's Neumann or Robin data add to a derivative there, at some times.

        A mixed derivative differentiates the data along the face. In a corner of two such faces
        the first axis does so with one-sided differences, and the second with its boundary rows,
        so that the corner is counted once.
        """
        matrices: Any = mesh.matrices(unknown)
        if face.axis not in matrices:
            return np.zeros(1)
        values = matrices[face.axis].data_weights[face.end] * self.at_times(face, times)
        for other in matrices.keys() - {face.axis}:
            rows = "loose" if face.axis < other else "everywhere"
            band = matrices[other] if unknown.place else mesh.matrix(other, 1, rows=rows)
            lines = (values + 0 * mesh.grid.coordinates[other]).swapaxes(other + 1, -1)
            columns = (np.arange(band.size) + np.array(band.offsets)[:, None]) % band.size
            values = (lines[..., columns] * band.weights).sum(axis=-2).swapaxes(other + 1, -1)
        return values
