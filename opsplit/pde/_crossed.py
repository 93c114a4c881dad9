"""Line solves for fields that drive each other along an axis, by LAPACK's banded LU."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from ._evaluate import Array
from ._meshes import Meshes

Triplets = tuple[Array, Any, Any]  # Values, rows and columns.


class CrossedLines:
    """Orders a state line after line, with the fields of a node side by side.

    A periodic line is folded in two, so that its ends meet inside the band.
    """

    def __init__(self, meshes: Meshes, axis: int) -> None:
        places = np.stack([*meshes.arrays(np.arange(meshes.size))], axis=-1)  # type: ignore[arg-type]
        nodes = np.arange(meshes.grid.shape[axis])
        if meshes.problem.names[axis] in meshes[0].periodic:
            nodes = np.column_stack([nodes, nodes[::-1]]).ravel()[: nodes.size]
        self._order: Any = np.moveaxis(places, axis, -2)[..., nodes, :].ravel()
        self._ranks: Any = np.argsort(self._order)

    def factor(self, parts: Sequence[Triplets], shift: float) -> Callable[[Array], Array]:
        """Return the function that applies (I − shift·A)⁻¹, where A is the sum of some parts."""
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        size, columns = self._order.size, self._ranks[columns]
        below = self._ranks[rows] - columns
        reach = int(np.abs(below).max(initial=0))
        height = 3 * reach + 1  # With room for the rows that pivoting moves.
        band = np.bincount(columns * height + 2 * reach + below, -shift * values, size * height)
        band[2 * reach :: height] += 1
        lu, pivots, singular = dgbtrf(band.reshape(size, height).T, reach, reach, overwrite_ab=True)
        if singular:
            raise FloatingPointError(f"I − {shift:g}·A is singular; take smaller steps")
        return lambda rhs: dgbtrs(lu, reach, reach, rhs[self._order], pivots)[0][self._ranks]
