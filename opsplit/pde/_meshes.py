"""The meshes of all fields, and how their values lie in one state vector: field after field."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..integrators._internal import Weighted
from ..operators._internal import deliver, readable, writable
from ._evaluate import Array
from ._mesh import Mesh
from ._problem import Problem

Product = Callable[[Array, Array, float, Weighted], None]


class Meshes(list[Mesh]):
    """One mesh per field. They have the same grid.

    Attributes:
        size: That of a state vector.
        nonlinear: Whether any term is nonlinear, or couples two fields.
    """

    def __init__(self, problem: Problem, levels: Sequence[int]) -> None:
        super().__init__(Mesh(problem, levels, i) for i in range(len(problem._fields)))
        self.problem, self.grid = problem, self[0].grid
        self.size = len(self) * self.grid.size
        self.nonlinear = any(piece.nonlinear for mesh in self for piece in mesh.field.pieces)

    def split(self, vector: Array) -> list[Array]:
        """Return each field's part of a vector."""
        return [vector] if len(self) == 1 else [*vector.reshape(len(self), -1)]

    def arrays(self, vector: Array) -> list[Array]:
        """Return those parts in the shape of the grid."""
        return [self.grid.unflatten(part) for part in self.split(vector)]

    def shaped(self, vectors: Array) -> Array:
        """Return a view of vectors along the last axis, by field if it is a system, on the grid."""
        grid, lead = self.grid, [*vectors.shape[:-1], *[len(self)] * bool(self.problem.fields)]
        stored = vectors.reshape(*lead, *(grid.shape[axis] for axis in grid.layout))
        back = (len(lead) + grid.layout.index(axis) for axis in range(grid.ndim))
        return stored.transpose(*range(len(lead)), *back)

    def initial(self, t: float) -> Array:
        """Return the first state, with the Dirichlet data in place."""
        y = np.empty(self.size)
        for mesh, values in zip(self, self.arrays(y), strict=True):
            whose = f" of {mesh.field.name}" * bool(self.problem.fields)
            values[...] = mesh.scope(t).checked(mesh.field.initial, f"the initial value{whose}")
            mesh.join(values)
        self.prescribe(t, y)
        return y

    def prescribe(self, t: float, y: Array) -> None:
        """Set the Dirichlet nodes that have data."""
        for mesh, values in zip(self, self.arrays(y), strict=True):
            mesh.prescribe(values, partial(mesh.data, t=t))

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
