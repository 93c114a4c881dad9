"""Multigrid for the matrix of several fields on a tensor grid.

A coarse grid keeps every other node, and its matrix is Pᵀ·A·P for the linear interpolation P. The
smoother is an incomplete LU of the blocks, which treats the fields of a node as one unknown. So it
asks nothing of how they are coupled, and it copes with most anisotropy (Wesseling, "An Introduction
to Multigrid Methods", 1992). The cycle ends with its coarse correction, and so leaves no residual
in the sum of a field's rows: a conserved mass stays exact, however early an iteration stops.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from . import _block_kernels as kernels
from ._band import Array
from ._blocks import Assembler, BlockMatrix, Inverse, Sparsity, kronecker

_COARSEST = 300  # Nodes. On so few, an LU costs less than two more levels do.
_SHORTEST = 4  # Nodes of an axis that may still be coarsened.
_SINGLE = 1e15  # Pivots within this range leave the other factors within that of float32.
_WEAK = 5.0  # An axis that couples its nodes so many times less than another waits for that one.


class _Transfer(NamedTuple):
    """The way from one grid to the next coarser and back, and the pattern of its matrix."""

    down: tuple[Any, Any, Any]
    up: tuple[Any, Any, Any]
    sparsity: Sparsity


class Multigrid:
    """The coarse grids that suit one of an assembler's matrices, and others like it."""

    def __init__(self, assembler: Assembler, matrix: BlockMatrix) -> None:
        self.sparsity, self._transfers = matrix.sparsity, list[_Transfer]()
        nodes, wraps, shape = [*assembler.nodes], assembler.wraps, [*assembler.shape]
        strengths, pattern = _strengths(matrix, shape), matrix.sparsity
        while math.prod(shape) > _COARSEST and (strengths := strengths * _long(shape)).any():
            factors = [scipy.sparse.eye_array(size) for size in shape]
            for axis in np.flatnonzero(_WEAK * strengths >= strengths.max()):
                nodes[axis], factors[axis] = _coarsened(nodes[axis], wraps[axis])
                shape[axis], strengths[axis] = factors[axis].shape[1], strengths[axis] / 4
            up = kronecker(factors)
            down = kronecker([up.T])
            pattern = Sparsity.of(down @ (pattern.ones() @ up))
            parts = ((one.indptr, one.indices, one.data) for one in (down, up))
            self._transfers.append(_Transfer(next(parts), next(parts), pattern))

    def cycle(self, matrix: BlockMatrix, units: Array) -> Inverse:
        """Return one cycle, as an approximate solve. The matrix is overwritten."""
        fields, levels = (0,) * units.size, list[tuple[Any, Any, Any, Any, Any, Any]]()
        for down, up, sparsity in self._transfers:
            fine = *matrix.sparsity[:2], matrix.blocks
            blocks = kernels.galerkin(down, fine, up, *sparsity[:2], fields)
            kernels.lean_upwind(*matrix.sparsity, matrix.blocks)  # Else the smoother is unstable.
            levels.append((*matrix.sparsity, matrix.blocks, *_incomplete_factors(matrix, fields)))
            matrix = BlockMatrix(sparsity, blocks)
        coarsest = matrix.inverse(units)

        def solve(rhs: Array) -> Array:
            smoothed = []
            for level, (down, _, sparsity) in zip(levels, self._transfers, strict=True):
                x, left = np.empty_like(rhs), np.empty_like(rhs)
                kernels.smooth(*level, rhs, x, left, fields)
                rhs = np.zeros(sparsity.middle.size * units.size)
                kernels.add_transferred(*down, left, rhs, fields)
                smoothed.append(x)
            correction = coarsest(rhs)
            for x, (_, up, _) in zip(smoothed[::-1], self._transfers[::-1], strict=True):
                kernels.add_transferred(*up, correction, x, fields)
                correction = x
            return correction

        return solve


def _incomplete_factors(matrix: BlockMatrix, fields: kernels.Fields) -> tuple[Any, Any]:
    """Return the smoother's columns and factors: in single precision, if its range holds them."""
    factors = kernels.incomplete_lu(*matrix.sparsity, matrix.blocks, fields)
    factors = factors.reshape(len(factors), -1)
    largest = np.abs(factors[matrix.sparsity.middle]).max(axis=0)
    single = np.all((largest < _SINGLE) & ((largest > 1 / _SINGLE) | (largest == 0)))
    packed = np.empty(factors.shape, np.float32 if single else float)
    return kernels.in_order_of_use(*matrix.sparsity, factors, packed), packed


def _long(shape: Sequence[int]) -> Any:
    return np.array(shape) >= _SHORTEST


def _strengths(matrix: BlockMatrix, shape: Sequence[int]) -> Array:
    """Return how strongly each axis couples its nodes, as a mean share of all coupling in a row."""
    (starts, columns, middle), found = matrix.sparsity, np.zeros(len(shape))
    for row in np.random.default_rng(0).integers(middle.size, size=64):
        own = slice(starts[row], starts[row + 1])
        places = np.array(np.unravel_index([*columns[own], row], shape))
        along = np.tensordot(places[:, :-1] != places[:, -1:], np.abs(matrix.blocks[own]), 1)
        found += (along / (along.sum(axis=0) + 1e-300)).sum(axis=(1, 2))
    return found + 1e-9 * (found.max() or 1.0)


def _coarsened(nodes: Array, periodic: bool) -> tuple[Array, Any]:
    """Return every other node with both ends, and the matrix that interpolates from them."""
    kept = nodes[np.unique([*range(0, nodes.size, 2), nodes.size - 1])]
    rows = np.arange(nodes.size - periodic)
    before = np.minimum(kept.searchsorted(nodes[rows], "right") - 1, kept.size - 2)
    share, size = (nodes[rows] - kept[before]) / np.diff(kept)[before], kept.size - periodic
    places = np.tile(rows, 2), np.append(before, before + 1) % size
    return kept, scipy.sparse.csr_array((np.append(1 - share, share), places), (rows.size, size))
