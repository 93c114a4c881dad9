"""Keeping the two ends of a periodic axis equal, in compiled code."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .._runtime.jit import kernel
from .._runtime.tape import share
from ._evaluate import Array
from ._mesh import Mesh


class Seams:
    """Gives both ends their mean, on those periodic axes of a mesh that are among some names."""

    def __init__(self, mesh: Mesh, names: Collection[str]) -> None:
        grid, self._seams = mesh.grid, []
        for axis, name in enumerate(mesh.problem.names):
            if name in names and name in mesh.periodic:
                places = grid.unflatten(np.arange(float(grid.size))).swapaxes(0, axis)
                gap = int(np.ravel(places[-1] - places[0])[0])
                self._seams.append((places[0].astype(np.int64).flatten(), gap))

    def __bool__(self) -> bool:
        return bool(self._seams)

    def join(self, vectors: Iterable[Array]) -> None:
        """Change flat vectors in place."""
        for vector in vectors if self._seams else ():
            for starts, gap in self._seams:
                share(_join, starts.size, 1, vector, starts, gap)


@kernel
def _join(start: int, stop: int, vector: Array, starts: Any, gap: int) -> None:
    for at in starts[start:stop]:
        vector[at] = vector[at + gap] = (vector[at] + vector[at + gap]) / 2
