"""Leaving fixed Dirichlet nodes out of the stepping.

On the thin grids of a sparse grid in six dimensions, they are most of the points. The change of the
other nodes since the start, v, obeys v′ = A·v + F(y₀) with v = 0 on the faces, and every method
takes the same steps on it as on the whole.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ...grids import Grid
from ...integrators import SplitODE
from ...operators import Band, Term
from ...operators._internal import with_terms
from .._discrete import SemiDiscrete
from .._symbolic import Array

_WORTHWHILE = 0.7  # The share of the points that may be left.
_FEWEST_POINT_STEPS = 50_000  # Less work does not repay a second operator's set-up.
_SHARED_NODES = 257  # Grids share the matrices of short axes.


class Interior:
    """The system for the change of the inner nodes of an autonomous, linear problem."""

    def __init__(self, system: SemiDiscrete, t: float, window: tuple[slice, ...]) -> None:
        self._whole, self._window, whole = system.meshes.grid, window, system.parts[0].operator(t)
        self._grid = Grid.longest_last(
            [x[s] for x, s in zip(self._whole.nodes, window, strict=True)]
        )
        self._cut: dict[int, Array] = {}
        inner = with_terms(whole, self._grid, self._terms)
        self._start, rate = system.initial(t), np.empty(self._whole.size)
        system.rate(t, self._start, rate, 1.0)
        self.ode = SplitODE(inner, self._grid.flatten(self._whole.unflatten(rate)[window]))
        self.size = self._grid.size

    @classmethod
    def of(cls, system: SemiDiscrete, t: float, steps: int) -> "Interior | None":
        """Return the interior, if the problem allows it and it saves time."""
        grid, held = system.meshes.grid, system.meshes[0].held
        simple = system.form.constant_and_linear and system.meshes.order == 2
        if not simple or grid.size * steps <= _FEWEST_POINT_STEPS:
            return None
        window = tuple(
            slice(int(0 in held.get(axis, ())), n - (-1 in held.get(axis, ())))
            for axis, n in enumerate(grid.shape)
        )
        left = math.prod(part.stop - part.start for part in window)
        return cls(system, t, window) if 0 < left < _WORTHWHILE * grid.size else None

    def restore(self, changes: Array) -> Array:
        """Return the whole states that belong to some changes."""
        states = np.tile(self._start, (len(changes), 1))
        for state, change in zip(states, changes, strict=True):
            self._whole.unflatten(state)[self._window] += self._grid.unflatten(change)
        return states

    def _terms(self, terms: Iterable[Term]) -> list[Term]:
        return [
            Term(
                {axis: self._band(axis, band) for axis, band in term.matrices.items()},
                *(self._factor(factor) for factor in term.factors),
            )
            for term in terms
        ]

    def _factor(self, factor: Array) -> Array:
        if factor.size > 1 and id(factor) not in self._cut:
            sizes = zip(self._window, factor.shape, strict=True)
            self._cut[id(factor)] = factor[tuple(s if n > 1 else slice(None) for s, n in sizes)]
        return self._cut.get(id(factor), factor)

    def _band(self, axis: int, band: Band) -> Band:
        window = self._window[axis]
        return (_cut if band.size > _SHARED_NODES else _shared_cut)(band, window.start, window.stop)


def _cut(band: Band, start: int, stop: int) -> Band:
    return Band(band.offsets, band.weights[:, start:stop])


_shared_cut = lru_cache(maxsize=256)(_cut)
