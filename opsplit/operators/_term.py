"""One Kronecker term."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._arrays import real
from ..grids import Grid
from ._band import Array, Band

_shape = attrgetter("shape")


class Term:
    """diag(c) · (M₁ ⊗ … ⊗ M_N), with the identity on the axes that `matrices` does not name.

    The coefficient c is the product of `factors`: numbers, and arrays that broadcast to the
    grid. Keep it in factors of one axis each where you can: then it is never multiplied out.
    """

    def __init__(self, matrices: Mapping[int, Any], *factors: ArrayLike) -> None:
        self.matrices = {
            axis: matrix if isinstance(matrix, Band) else Band.of(matrix)
            for axis, matrix in matrices.items()
        }
        self.factors = tuple([real(factor, "a factor of a Term") for factor in factors])

    def __repr__(self) -> str:
        return f"Term(on axes {sorted(self.matrices)})"


def alike(term: Term, other: Term) -> bool:
    """Return whether two terms have the very same matrices, and factors of the same shapes."""
    if [*term.matrices.items()] != [*other.matrices.items()]:  # A Band equals only itself.
        return False
    return [*map(_shape, term.factors)] == [*map(_shape, other.factors)]


def coefficient(term: Term, grid: Grid) -> Array:
    """Return the term's coefficient as a flat vector."""
    return grid.flatten(reduce(np.multiply, term.factors, np.ones(())))


def transposed(term: Term, axis: int, grid: Grid) -> Iterator[Term]:
    """Yield the transpose of a term that acts along one axis, as one term per diagonal."""
    if axis not in term.matrices:
        yield term
        return
    band = term.matrices[axis]
    factors = [np.array(factor, ndmin=grid.ndim) for factor in term.factors]
    for offset, weights in zip(band.offsets, band.weights, strict=True):
        mirrored = Band((-offset,), np.roll(weights, offset)[None])
        yield Term({axis: mirrored}, *(np.roll(factor, offset, axis) for factor in factors))


def assemble(term: Term, grid: Grid) -> scipy.sparse.csr_array:
    """Return the term as a matrix, by `kron`."""
    product: Any = scipy.sparse.eye_array(1)
    for axis in grid.layout:
        matrix = term.matrices.get(axis)
        block = matrix.tosparse() if matrix else scipy.sparse.eye_array(grid.shape[axis])
        product = scipy.sparse.kron(product, block, format="csr")
    return scipy.sparse.csr_array(scipy.sparse.diags_array(coefficient(term, grid)) @ product)
