"""The solution of a problem, on a full or a sparse grid."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ..grids import Grid, interpolate
from . import _storage
from ._evaluate import Array
from ._expressions import Expression, name_of
from ._storage import Part

if TYPE_CHECKING:
    import sparse


class Solution:
    """A weighted sum of fields on tensor grids; after `solve`, just one. Call it to interpolate.

    Attributes:
        names: The names of the variables.
        t: The times that were kept.
        steps: The number of steps taken, if all grids took the same.
        order: That of the differences.
    """

    def __init__(
        self,
        names: Sequence[str],
        t: Array,
        parts: Sequence[Part],
        steps: int | None = None,
        order: int = 2,
    ) -> None:
        self.names, self.t, self.steps, self.order = tuple(names), t, steps, order
        self._parts = tuple(parts)

    @property
    def grid(self) -> Grid:
        """The grid; for a combination, the finest full grid that holds all its points."""
        axes = zip(*(grid.nodes for _, grid, _ in self._parts), strict=True)
        return Grid([max(nodes, key=len) for nodes in axes])

    @property
    def values(self) -> Array:
        """The values on the grid at the last time."""
        return np.asarray(self.history[-1])

    @property
    def history(self) -> Array:
        """The values on the grid at each time in `t`, along the first axis."""
        if len(self._parts) > 1:
            raise ValueError("a combination has no full grid of values: call it, or use tosparse()")
        return self._parts[0][2]

    def __call__(
        self, *coordinates: ArrayLike, t: float | None = None, degree: int | None = None
    ) -> Array:
        """Interpolate at coordinates that broadcast, at one of the times kept (the last).

        The default degree is one more than the order.
        """
        return self._evaluate(coordinates, t, self.order + 1 if degree is None else degree, None)

    def derivative(
        self,
        *variables: Expression | str,
        at: Sequence[ArrayLike],
        t: float | None = None,
        degree: int | None = None,
    ) -> Array:
        """Return a derivative of the interpolant: `solution.derivative(x, x, at=(0.5, 0.2))`.

        The default degree is two more than the order.
        """
        degree = self.order + 2 if degree is None else degree
        names = [name_of(variable) for variable in variables]
        if unknown := set(names) - set(self.names):
            raise ValueError(f"the solution has the variables {self.names}, not {sorted(unknown)}")
        return self._evaluate(at, t, degree, [names.count(name) for name in self.names])

    def tosparse(self, t: float | None = None) -> "sparse.COO":
        """Return the multilinear combined solution on its points, indexed as `grid`."""
        import sparse

        finest, blocks = self.grid, []
        for _, grid, _ in self._parts:
            places = [_places(x, fine) for x, fine in zip(grid.nodes, finest.nodes, strict=True)]
            blocks.append(np.stack(np.meshgrid(*places), axis=-1).reshape(-1, finest.ndim))
        indices = np.unique(np.concatenate(blocks), axis=0).T
        values = self(*(x[i] for x, i in zip(finest.nodes, indices, strict=True)), t=t, degree=1)
        return sparse.COO(indices, values, shape=finest.shape, has_duplicates=False, sorted=True)

    def plot(self, *, t: float | None = None, ax: Any = None, **fixed: float) -> Any:
        """Draw the slice on which the named variables are fixed and one or two are free."""
        from ..plots import solution_slice

        return solution_slice(self, t=t, ax=ax, **fixed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution to exactly this path, as a versioned NumPy archive."""
        _storage.write(path, self.names, self.t, self._parts, self.steps, self.order)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        """Read a solution that `save` wrote."""
        return cls(*_storage.read(path))

    def _evaluate(
        self, at: Sequence[ArrayLike], t: float | None, degree: int, orders: list[int] | None
    ) -> Array:
        if len(at) != len(self.names) or degree < 1:
            raise ValueError(f"give one coordinate for each of {self.names}, and a degree from 1")
        row = -1 if t is None else int(np.abs(self.t - t).argmin())
        if t is not None and not np.isclose(self.t[row], t, rtol=1e-9, atol=0):
            raise ValueError(f"t = {t:g} was not kept; put it in t_eval")
        points = np.empty((*np.broadcast_shapes(*{np.shape(x) for x in at}), len(at)))
        for axis, x in enumerate(at):
            points[..., axis] = real(x, "a coordinate")
        terms = (c * interpolate(g, v[row], points, degree, orders) for c, g, v in self._parts)
        return np.asarray(sum(terms))[()]

    def __repr__(self) -> str:
        where = self.grid if len(self._parts) == 1 else f"{len(self._parts)} grids"
        return f"Solution(in {', '.join(self.names)} on {where}, to t = {self.t[-1]:g})"


def _places(nodes: Array, finest: Array) -> Any:
    places = np.rint(np.interp(nodes, finest, np.arange(finest.size))).astype(np.int64)
    if not np.allclose(finest[places], nodes, rtol=0, atol=1e-9 * np.ptp(finest)):
        raise ValueError("the levels of a polynomial axis share no grid; call the solution instead")
    return places
