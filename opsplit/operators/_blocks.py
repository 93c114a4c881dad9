"""The assembled matrix of several fields on one grid, with a dense block per pair of nodes."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ..grids import Grid
from . import _block_kernels as kernels
from ._band import Array
from ._product_kernels import Integers
from ._term import Term

Block = tuple[int, int, Term]  # The field of its rows, that of its columns, and a term.
Inverse = Callable[[Array], Array]

_PIVOT = 0.1  # Of its column's largest entry. A smaller diagonal entry is passed over.
_HELD = 100.0  # A held node's row is so much stronger than others, so coarse grids hold it too.


class Sparsity(NamedTuple):
    """Where each row of a matrix starts, its columns in order, and the place of its diagonal."""

    starts: Integers
    columns: Integers
    middle: Integers

    @classmethod
    def of(cls, matrix: Any) -> "Sparsity":
        """Return that of a sparse matrix of positive entries, with all of the diagonal."""
        size = matrix.shape[0]
        matrix = scipy.sparse.csr_array(matrix + scipy.sparse.eye_array(size))
        matrix.sort_indices()
        starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        nodes = np.arange(size + 1, dtype=np.int32)
        return cls(starts, columns, kernels.find_slots(starts, columns, nodes, nodes[:-1]))

    def ones(self) -> Any:
        """Return the matrix with a 1 in each place."""
        entries = np.ones(self.columns.size, np.float32), self.columns, self.starts
        return scipy.sparse.csr_array(entries, shape=(self.middle.size,) * 2)


class BlockMatrix(NamedTuple):
    """A sparse matrix of square blocks. Its vectors hold the fields of a node side by side."""

    sparsity: Sparsity
    blocks: Array

    def inverse(self, units: Array) -> Inverse:
        """Return the solve by a sparse LU. The fields' `units` guide its choice of pivots."""
        (starts, columns, middle), blocks = self.sparsity, self.blocks * units
        shape = (middle.size * units.size,) * 2
        matrix = scipy.sparse.bsr_array((blocks, columns, starts), shape=shape).tocsr()
        sizes = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
        matrix.data /= sizes.repeat(np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        try:
            factors = splu(matrix.tocsc(), "COLAMD", _PIVOT, relax=1, panel_size=4)
        except RuntimeError:
            raise FloatingPointError("the matrix is singular") from None
        spread = np.tile(units, middle.size)
        return lambda rhs: spread * factors.solve(rhs / sizes)


class Assembler:
    """Assembles diag(d) − Σ blocks again and again, in a pattern that it finds once.

    The two ends of a periodic axis are one node here. Each row is multiplied by the volume of its
    node's cell, so that the columns of a conservation law sum to zero.

    Attributes:
        nodes: The coordinates of each axis, from the slowest in memory to the fastest.
        wraps: Whether each of those axes is periodic.
        shape: The number of distinct nodes of each.
    """

    def __init__(self, grid: Grid, fields: int, periodic: Collection[int]) -> None:
        self._grid, self._fields = grid, fields
        self.nodes = [grid.nodes[axis] for axis in grid.layout]
        self.wraps = [axis in periodic for axis in grid.layout]
        self.shape = [x.size - wraps for x, wraps in zip(self.nodes, self.wraps, strict=True)]
        self._distinct = tuple(map(slice, self.shape))
        self._volumes = reduce(np.multiply.outer, map(_widths, self.nodes, self.wraps)).ravel()
        places = np.arange(fields * grid.size).reshape(fields, *(x.size for x in self.nodes))
        self._gathered = np.moveaxis(places[:, *self._distinct], 0, -1).ravel()
        back = np.moveaxis(np.arange(self._gathered.size).reshape(*self.shape, fields), -1, 0)
        self._scattered = np.pad(back, [(0, 0), *((0, w) for w in self.wraps)], "wrap").ravel()
        self._stencils: dict[Any, Any] = {}
        self._slots: dict[Any, Integers] = {}

    def matrix(self, blocks: Sequence[Block], diagonal: Array, free: Array) -> BlockMatrix:
        """Return the matrix. Where the vector `free` is zero, a row and its column stand alone."""
        self._learn(term for _, _, term in blocks)
        (starts, columns, middle), fields = self._sparsity, np.arange(self._fields)
        entries = np.zeros((columns.size, self._fields, self._fields))
        for row, column, term in blocks:
            key, scales = _key(term), np.empty([x.size for x in self.nodes])
            self._grid.unflatten(scales.ravel())[...] = math.prod(term.factors)
            stencil, flat = self._stencils[key], entries.reshape(columns.size, -1)
            given = stencil.indptr, self._slots[key], stencil.data, scales[self._distinct].ravel()
            kernels.subtract_scaled(*given, flat, row * self._fields + column)
        own, free = (middle[:, None], fields, fields), self._by_node(free)
        entries[own] += self._by_node(diagonal)
        kernels.scale(starts, columns, entries, free * self._volumes[:, None], free)
        if not free.all():
            entries[own] = np.where(free, entries[own], _HELD * _pivots(entries[middle]))
        return BlockMatrix(self._sparsity, entries)

    def on_states(self, inverse: Inverse) -> Inverse:
        """Return a solve with such a matrix as one for states, which hold field after field."""
        volumes = self._volumes.repeat(self._fields)
        return lambda rhs: inverse(rhs.take(self._gathered) * volumes).take(self._scattered)

    def _by_node(self, vector: Array) -> Array:
        return vector.take(self._gathered).reshape(-1, self._fields)

    def _learn(self, terms: Iterable[Term]) -> None:
        """Make room in the pattern for any terms with new matrices."""
        if not (new := {_key(term) for term in terms} - self._stencils.keys()) and self._slots:
            return
        self._stencils |= {key: self._stencil(dict(key)) for key in (*new, ())}
        self._sparsity = starts, columns, _ = Sparsity.of(sum(map(abs, self._stencils.values())))
        self._slots = {
            key: kernels.find_slots(starts, columns, one.indptr, one.indices)
            for key, one in self._stencils.items()
        }

    def _stencil(self, bands: dict[int, Any]) -> Any:
        factors = []
        for axis, size in zip(self._grid.layout, self.shape, strict=True):
            if axis not in bands:
                factors.append(scipy.sparse.eye_array(size))
                continue
            whole = bands[axis].tosparse()[:size].tocoo()
            entries = whole.data, (whole.row, whole.col % size)
            factors.append(scipy.sparse.csr_array(entries, shape=(size, size)))
        return kronecker(factors)


def kronecker(factors: Iterable[Any]) -> Any:
    """Return the Kronecker product of some sparse matrices, as the kernels take it."""
    product = scipy.sparse.csr_array(
        reduce(lambda a, b: scipy.sparse.kron(a, b, format="coo"), factors)
    )
    product.eliminate_zeros()
    product.sort_indices()
    product.indptr, product.indices = (
        x.astype(np.int32) for x in (product.indptr, product.indices)
    )
    return product


def row_sums(term: Term, grid: Grid) -> Any:
    """Return the sum of the sizes of a term's entries in each row. It broadcasts to the grid."""
    sums = (grid.along(i, np.abs(band.weights).sum(axis=0)) for i, band in term.matrices.items())
    return math.prod([*sums, *map(np.abs, term.factors)])


def _pivots(diagonal: Array) -> Array:
    """Return each field's mean pivot in some diagonal blocks, with the other fields eliminated."""
    mean = diagonal.mean(axis=0)
    with np.errstate(all="ignore"):
        through = np.nan_to_num(mean * mean.T / mean.diagonal(), posinf=0, neginf=0)
    np.fill_diagonal(through, 0)
    pivots = mean.diagonal() - through.sum(axis=1)
    return np.where(
        np.abs(pivots) > np.abs(mean.diagonal()), pivots, mean.diagonal() + (pivots == 0)
    )


def _key(term: Term) -> Any:
    return tuple(term.matrices.items())


def _widths(nodes: Array, periodic: bool) -> Array:
    """Return the widths of an axis's cells, as shares of their mean."""
    if nodes.size == 1:
        return np.ones(1)
    gaps = np.diff(nodes) / np.ptp(nodes) * nodes.size
    return (gaps + np.roll(gaps, 1)) / 2 if periodic else np.convolve(gaps, [0.5, 0.5])
