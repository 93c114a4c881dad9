"""The solution of a problem, on a full or a sparse grid."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import real, require_indices
from ..._canvas import require_matplotlib
from ...combination._internal import require
from ...grids import Grid, interpolate
from .._symbolic import Array, Expression, Values, field_name, name_of, wrap
from . import _storage
from ._quadrature import integral
from ._storage import Part

if TYPE_CHECKING:
    import sparse


class Solution:
    """A weighted sum of fields on tensor grids; after `solve`, just one. Call it to interpolate.

    The solution of a system gives each field as `solution[a]`. Its own values have the field as
    their first axis, or as their second after the time.

    Attributes:
        names: The names of the variables.
        fields: The names of a system's fields; none for a single equation.
        t: The times that were kept. A steady state has the time infinity.
        steps: The number of steps taken, if all grids took the same.
        order: The order of the differences.
        parameters: The value that each of the problem's parameters had.
        whole_system: Whether any steps solved with the whole Jacobian, in place of its split.
    """

    def __init__(
        self,
        names: Sequence[str],
        t: Array,
        parts: Sequence[Part],
        steps: int | None = None,
        order: int = 2,
        *,
        fields: Sequence[str] = (),
        unbounded: Sequence[str] = (),
        parameters: Mapping[str, Any] | None = None,
        whole_system: bool = False,
    ) -> None:
        self.names, self.t, self.steps, self.order = tuple(names), t, steps, order
        self.fields, self._parts, self._unbounded = tuple(fields), tuple(parts), tuple(unbounded)
        self.parameters, self._label = dict(parameters or {}), "u"
        self.whole_system = whole_system

    __iter__ = None  # `__getitem__` takes names, not positions.

    def __getitem__(self, field: Expression | str) -> "Solution":
        """Return one field of a system."""
        if (name := field_name(field)) not in self.fields:
            raise KeyError(f"the solution has {self.fields or 'no named fields'}, and not {name}")
        one, i = copy(self), self.fields.index(name)
        one._parts = tuple((c, grid, values[:, i]) for c, grid, values in self._parts)
        one.fields, one._label = (), name
        return one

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
        self,
        *coordinates: ArrayLike,
        t: float | None = None,
        degree: int | None = None,
        **named: ArrayLike,
    ) -> Array:
        """Interpolate at coordinates that broadcast, at one of the times kept (the last).

        Give them in the order of the axes or by name: `solution(x=0.5, y=0.2)`. The default degree
        is one more than the order.
        """
        if named:
            left = self.names[len(coordinates) :]
            if named.keys() != set(left):
                raise ValueError(f"give one coordinate for each of {self.names}, not {[*named]}")
            coordinates += tuple(named[name] for name in left)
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

    def integral(self, weight: Any = 1, *, t: float | None = None) -> Array:
        """Return the integral over the box, at one of the times kept (the last).

        Each value counts with the integral of `weight`, a formula, over its cell. That sum is what
        the conservation form keeps. At order 4, the interpolant is integrated, but along a
        line that is too coarse for it the trapezoid rule serves.
        """
        if self._unbounded:
            raise ValueError(
                f"the polynomial axis {self._unbounded[0]} has no ends to integrate to"
            )
        row, weight = self._row(t), Values.of(self.parameters).put_into(wrap(weight))
        terms = (
            c * integral(self.names, grid, values[row], weight, self.t[row], self.order)
            for c, grid, values in self._parts
        )
        return np.asarray(sum(terms))[()]

    def to_xarray(self) -> Any:
        """Return all kept times as a `DataArray`, or those of a system as a `Dataset`.

        A combination is interpolated to `grid`. This needs the extra `opsplit[xarray]`.
        """
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray: install opsplit[xarray]") from None
        if self.fields:
            return xarray.Dataset({name: self[name].to_xarray() for name in self.fields})
        grid, values = self.grid, self._parts[0][2]
        if len(self._parts) > 1:
            require(8.0 * (self.t.size + 2 + grid.ndim) * grid.size, f"the full {grid}")
            values = np.array([self(*grid.coordinates, t=t) for t in self.t])
        coordinates = {"t": self.t, **dict(zip(self.names, grid.nodes, strict=True))}
        return xarray.DataArray(values, coordinates, [*coordinates], self._label)

    def tosparse(self, t: float | None = None) -> "sparse.COO":
        """Return the multilinear combined solution on its points, indexed as `grid`."""
        import sparse

        if self.fields:
            require_indices((len(self.fields), *self.grid.shape), "take one field at a time")
            return sparse.stack([self[name].tosparse(t) for name in self.fields])
        finest, blocks = self.grid, []
        require_indices(finest.shape, "call the solution at the points that you need")
        for _, grid, _ in self._parts:
            places = [_places(x, fine) for x, fine in zip(grid.nodes, finest.nodes, strict=True)]
            blocks.append(np.stack(np.meshgrid(*places), axis=-1).reshape(-1, finest.ndim))
        indices = np.unique(np.concatenate(blocks), axis=0).T
        values = self(*(x[i] for x, i in zip(finest.nodes, indices, strict=True)), t=t, degree=1)
        return sparse.COO(indices, values, shape=finest.shape, has_duplicates=False, sorted=True)

    def plot(self, *, t: float | None = None, ax: Any = None, **fixed: float) -> Any:
        """Draw the slice on which the named variables are fixed and one or two are free."""
        require_matplotlib()
        from ._pictures import draw

        return draw(self, t, ax, fixed)

    def animate(self, *, seconds: float = 5.0, ax: Any = None, **fixed: float) -> Any:
        """Play that slice through the kept times, as a Matplotlib animation to show or save."""
        require_matplotlib()
        from ._pictures import play

        return play(self, seconds, ax, fixed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution to exactly this path, as a versioned NumPy archive."""
        _storage.write(
            path,
            self.names,
            self.t,
            self._parts,
            self.steps,
            self.order,
            self.fields,
            self._unbounded,
            self.parameters,
            self.whole_system,
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        """Read a solution that `save` wrote."""
        return cls(**_storage.read(path))

    def _row(self, t: float | None) -> int:
        if t is None or t == self.t[-1]:
            return -1
        row = int(np.abs(self.t - t).argmin())
        if not np.isclose(self.t[row], t, rtol=1e-9, atol=0):
            raise ValueError(f"t = {t:g} was not kept; put it in t_eval")
        return row

    def _evaluate(
        self, at: Sequence[ArrayLike], t: float | None, degree: int, orders: list[int] | None
    ) -> Array:
        if len(at) != len(self.names) or degree < 1:
            raise ValueError(f"give one coordinate for each of {self.names}, and a degree from 1")
        if self.fields:
            return np.array([self[name]._evaluate(at, t, degree, orders) for name in self.fields])
        row = self._row(t)
        points = np.empty((*np.broadcast_shapes(*{np.shape(x) for x in at}), len(at)))
        for axis, x in enumerate(at):
            points[..., axis] = real(x, "a coordinate")
        terms = (c * interpolate(g, v[row], points, degree, orders) for c, g, v in self._parts)
        return np.asarray(sum(terms))[()]

    def __repr__(self) -> str:
        where = self.grid if len(self._parts) == 1 else f"{len(self._parts)} grids"
        whose = f"of {', '.join(self.fields)} " * bool(self.fields)
        return f"Solution({whose}in {', '.join(self.names)} on {where}, to t = {self.t[-1]:g})"


def _places(nodes: Array, finest: Array) -> Any:
    places = np.rint(np.interp(nodes, finest, np.arange(finest.size))).astype(np.int64)
    if not np.allclose(finest[places], nodes, rtol=0, atol=1e-9 * np.ptp(finest)):
        raise ValueError("the levels of a polynomial axis share no grid; call the solution instead")
    return places
