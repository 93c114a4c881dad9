"""Keeping the two ends of a periodic axis equal, in compiled code."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._runtime.jit import kernel
from ..._runtime.tape import share
from ...grids import Grid
from .._symbolic import Array


class Seams:
    """Gives both ends of some axes of a grid their mean."""

    def __init__(self, grid: Grid, axes: Iterable[int]) -> None:
        self._seams = []
        for axis in axes:
            places = grid.unflatten(np.arange(float(grid.size))).swapaxes(0, axis)
            gap = int(np.ravel(places[-1] - places[0])[0])
            self._seams.append((places[0].astype(np.int64).flatten(), gap))

    def join(self, vectors: Iterable[Array]) -> None:
        """Change flat vectors in place."""
        for vector in vectors if self._seams else ():
            for starts, gap in self._seams:
                share(_join, starts.size, 1, vector, starts, gap)


@kernel
def _join(start: int, stop: int, vector: Array, starts: Any, gap: int) -> None:
    for at in starts[start:stop]:
        vector[at] = vector[at + gap] = (vector[at] + vector[at + gap]) / 2
