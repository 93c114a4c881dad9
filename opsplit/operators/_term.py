"""One Kronecker term."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..grids import Grid
from ._band import Array, Band


class Term:
    """diag(c) · (M₁ ⊗ … ⊗ M_N), with the identity on the axes that `matrices` does not name.

    The coefficient c is the product of `factors`: numbers, and arrays that broadcast to the
    grid. Keep it in factors of one axis each where you can: then it is never multiplied out.
    """

    def __init__(self, matrices: Mapping[int, Any], *factors: ArrayLike) -> None:
        self.matrices = {axis: Band.of(matrix) for axis, matrix in matrices.items()}
        self.factors = tuple(np.asarray(factor, dtype=float) for factor in factors)

    def __repr__(self) -> str:
        return f"Term(on axes {sorted(self.matrices)})"


def coefficient(term: Term, grid: Grid) -> Array:
    """Return the term's coefficient as a flat vector."""
    return grid.flatten(reduce(np.multiply, term.factors, np.ones(())))


def assemble(term: Term, grid: Grid) -> scipy.sparse.csr_array:
    """Return the term as a matrix, by `kron`."""
    product: Any = scipy.sparse.eye_array(1)
    for axis in grid.layout:
        matrix = term.matrices.get(axis)
        block = matrix.tosparse() if matrix else scipy.sparse.eye_array(grid.shape[axis])
        product = scipy.sparse.kron(product, block, format="csr")
    return scipy.sparse.csr_array(scipy.sparse.diags_array(coefficient(term, grid)) @ product)
