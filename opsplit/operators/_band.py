"""1-D matrices, stored by diagonals."""

from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._arrays import real

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Band:
    """A square sparse matrix: `weights[k, i]` stands in row i and column i + `offsets[k]`.

    It is far cheaper to make than a SciPy matrix, which counts when there are thousands of small
    grids. Anything that takes a Band takes a SciPy or NumPy matrix too. Weights whose column
    lies outside the matrix are dropped.
    """

    offsets: tuple[int, ...]
    weights: Array

    def __post_init__(self) -> None:
        offsets, weights = tuple(map(index, self.offsets)), real(self.weights, "a Band")
        if weights.ndim != 2 or len(weights) != len(offsets):
            raise ValueError("a Band needs one row of weights per offset")
        outside = (w[-k:] if k > 0 else w[:-k] for k, w in zip(offsets, weights, strict=True))
        if len(set(offsets)) < len(offsets) or any(map(np.count_nonzero, outside)):
            columns = np.arange(weights.shape[1]) + np.array(offsets)[:, None]
            inside = weights * ((columns >= 0) & (columns < weights.shape[1]))
            distinct = np.unique(offsets)
            offsets, weights = tuple(distinct.tolist()), (distinct[:, None] == offsets) @ inside
        object.__setattr__(self, "offsets", offsets)
        object.__setattr__(self, "weights", weights)

    @classmethod
    def of(cls, matrix: Any) -> "Band":
        """Convert a square SciPy or NumPy matrix."""
        if isinstance(matrix, Band):
            return matrix
        entries = scipy.sparse.coo_array(matrix)
        if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or np.iscomplexobj(entries):
            raise ValueError(
                f"a 1-D matrix must be real and square; this has shape {entries.shape}"
            )
        offsets, diagonal = np.unique(entries.col - entries.row, return_inverse=True)
        weights = np.zeros((len(offsets), entries.shape[0]))
        np.add.at(weights, (diagonal, entries.row), entries.data)
        if not np.isfinite(weights).all():
            raise ValueError("a 1-D matrix holds NaN or infinity")
        if not offsets.size:
            return cls((0,), np.zeros((1, entries.shape[0])))
        return cls(tuple(offsets.tolist()), weights)

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.weights.shape[1])

    def tosparse(self) -> scipy.sparse.csr_array:
        """Return the matrix as a SciPy array."""
        diagonal, row = np.nonzero(self.weights)
        column = row + np.array(self.offsets, int)[diagonal]
        entries = (self.weights[diagonal, row], (row, column))
        return scipy.sparse.csr_array(entries, shape=(self.size, self.size))
