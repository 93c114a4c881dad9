"""Which entries the matrix of a line has, and where its factors store them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ._band import Band
from ._product_kernels import Integers


class Pattern(NamedTuple):
    """The kind of a line's matrix.

    Attributes:
        bands: 3 or 5 diagonals, or 0 for any other pattern.
        reaches: Whether it is tridiagonal but for face rows that reach one node further.
        wraps: Whether it is tridiagonal but for the two corners of a periodic line.
    """

    bands: int
    reaches: bool
    wraps: bool

    def plane(self, offset: int) -> int:
        """Return a diagonal's plane. Entries beyond the band use the opposite plane's free slot."""
        middle = self.bands // 2
        return middle + (offset if abs(offset) <= middle else 1 if offset < 0 else -1)


def pattern_of(matrices: Iterable[Band], n: int) -> Pattern:
    """Return the pattern of a sum of matrices of size n."""
    wide = [
        (offset, band.weights[k])
        for band in matrices
        for k, offset in enumerate(band.offsets)
        if 1 < abs(offset) < n
    ]
    on_faces = not any(np.count_nonzero(row[1:] if k > 0 else row[:-1]) for k, row in wide)
    spans = {abs(offset) for offset, _ in wide}
    reaches = on_faces and n > 3 and spans == {2}
    wraps = on_faces and n > 4 and spans == {n - 2}
    return Pattern(3 if not wide or reaches or wraps else 5 if spans == {2} else 0, reaches, wraps)


class Skyline:
    """The slots of L and U for a matrix with entries in some rows and columns, and on its diagonal.

    Attributes:
        first: Where each row of L starts, and each column of U.
        base: The slots that their entries 0 would have.
        size: The number of slots.
        diagonal: The slots of the pivots.
    """

    def __init__(self, n: int, rows: Integers, columns: Integers) -> None:
        nodes = np.arange(n)
        self.first = np.stack([nodes, nodes])
        np.minimum.at(self.first[0], rows, columns)
        np.minimum.at(self.first[1], columns, rows)
        lengths = nodes - self.first + [[0], [1]]
        self.base = lengths.cumsum().reshape(2, -1) - lengths - self.first
        self.size, self.diagonal = int(lengths.sum()), self.base[1] + nodes

    def slots(self, rows: Integers, columns: Integers) -> Integers:
        """Return the slots of some entries."""
        return np.where(columns < rows, self.base[0, rows] + columns, self.base[1, columns] + rows)
