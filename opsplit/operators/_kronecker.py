"""Sums of Kronecker terms, in their three views."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import require_indices
from .._runtime.threads import useful_threads
from ..grids import Grid
from ._band import Array
from ._stencil import Stencil
from ._stored import Stored
from ._term import Term, assemble, coefficient
from ._vectors import Weighted

if TYPE_CHECKING:
    import sparse


class KroneckerSum(LinearOperator):
    """A sum of terms on a grid, as a compiled, matrix-free SciPy `LinearOperator`.

    It acts on flat vectors in the grid's layout. `held` maps an axis to the nodes on which all
    rows are zero, as on a Dirichlet face. Large grids are shared among `workers` threads.
    """

    def __init__(
        self,
        grid: Grid,
        terms: Iterable[Term],
        *,
        held: Mapping[int, Iterable[int]] | None = None,
        workers: int = 1,
    ) -> None:
        super().__init__(np.dtype(float), (grid.size, grid.size))
        self.grid, self.terms = grid, tuple(terms)
        self._held = {axis: list(nodes) for axis, nodes in (held or {}).items()}
        self._threads = useful_threads(workers, grid.size)
        self._masks = {}
        for axis, nodes in self._held.items():
            self._masks[axis] = grid.along(axis, np.ones(grid.shape[axis]))
            self._masks[axis].ravel()[nodes] = 0.0
        self._stored = Stored(grid, self.terms, self._masks)

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        """Set `out` to scale·A·x + Σ weight·vector in one pass. Strided vectors are copied."""
        self._stencil.apply(x, out, scale, plus)

    def tosparse(self) -> scipy.sparse.csr_array:
        """Return the operator assembled by `kron`."""
        require_indices(self.grid.shape, "use a coarser grid")
        total = scipy.sparse.csr_array(self.shape)
        for term in self._masked_terms():
            total = total + assemble(term, self.grid)
        return total

    def totensor(self) -> "sparse.COO":
        """Return the operator as a pydata-sparse array of shape `grid.shape + grid.shape`."""
        import sparse

        require_indices(2 * self.grid.shape, "use a coarser grid")
        layout = self.grid.layout
        stored = [self.grid.shape[axis] for axis in layout]
        back = [layout.index(axis) for axis in range(len(layout))]
        tensor = sparse.COO.from_scipy_sparse(self.tosparse()).reshape(stored + stored)
        return tensor.transpose(back + [len(layout) + i for i in back])

    def trace(self) -> float:
        """Return the sum of the diagonal, which `expm_multiply` takes as `traceA`."""
        total = 0.0
        for term in self._masked_terms():
            diagonals = (
                self.grid.along(i, m.tosparse().diagonal()) for i, m in term.matrices.items()
            )
            total += coefficient(Term({}, *term.factors, *diagonals), self.grid).sum()
        return total

    def _refill(self, terms: tuple[Term, ...]) -> bool:
        """Take the numbers of terms like the present ones. After False, the operator is broken."""
        self.terms, built = terms, self.__dict__
        built.pop("_transposed", None)
        return self._stored.refill(terms) and ("_stencil" not in built or self._stencil.refill())

    def _masked_terms(self) -> list[Term]:
        return [Term(term.matrices, *term.factors, *self._masks.values()) for term in self.terms]

    @cached_property
    def _stencil(self) -> Stencil:
        return Stencil(self._stored, self._threads)

    @cached_property
    def _transposed(self) -> list[tuple[Term, Stencil]]:
        """Pair each term with the transpose of its matrices, to apply after its coefficient."""
        pairs = []
        for term in self._masked_terms():
            flipped = Term({axis: matrix.tosparse().T for axis, matrix in term.matrices.items()})
            pairs.append((term, Stencil(Stored(self.grid, [flipped], {}), self._threads)))
        return pairs

    def _matvec(self, x: Any) -> Any:
        if np.iscomplexobj(x):
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        out = np.empty(self.grid.size)
        self.apply(x, out)
        return out

    def _rmatvec(self, x: Any) -> Any:
        if np.iscomplexobj(x):
            return self._rmatvec(x.real) + 1j * self._rmatvec(x.imag)
        out = np.zeros(self.grid.size)
        for term, stencil in self._transposed:
            weighted = coefficient(term, self.grid) * np.ravel(x)
            stencil.apply(weighted, out, 1.0, [(1.0, out)])
        return out
