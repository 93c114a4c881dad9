"""What the integrators ask of a split operator, and a split made of plain matrices."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres, splu

Array = NDArray[Any]
Weighted = Sequence[tuple[float, Array]]
Solve = Callable[[Array, Array], None]
# For GMRES on a part without a matrix. It stands for an exact solve, and has no preconditioner.
_RTOL, _KEPT, _RESTARTS = 1e-11, 200, 50


class Split(Protocol):
    """A = A₀ + A₁ + … + A_N, where each of A₁ … A_N is cheap to solve with.

    Results go to vectors that the caller owns. `plus` and `terms` list (weight, vector) pairs.
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of A."""

    @property
    def directions(self) -> int:
        """N."""

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        """Set out = scale·A·x + Σ plus. `out` is not x, but may be the first vector of `plus`."""

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        """Do the same with A₀."""

    def combine(self, out: Array, terms: Weighted) -> None:
        """Set out = Σ terms. `out` may be the first of them."""

    def factor(self, shift: float) -> Solve:
        """Return the function of (r, x) that sets x = (I − shift·A_N)⁻¹ ⋯ (I − shift·A₁)⁻¹ r."""

    def tosparse(self) -> Any:
        """Return A as a SciPy sparse array."""


class MatrixSplit:
    """The split given by a list [A₀, A₁, …, A_N] of matrices or `LinearOperator`s.

    A₀ may be None. Matrices are factored by `splu`; a `LinearOperator` is solved by GMRES.
    """

    def __init__(self, parts: Sequence[Any]) -> None:
        given = [
            part if isinstance(part, LinearOperator) else scipy.sparse.csr_array(part) * 1.0
            for part in parts
            if part is not None
        ]
        shapes = {part.shape for part in given}
        if len(shapes) != 1 or len(set(given[0].shape)) != 1 or any(p is None for p in parts[1:]):
            raise ValueError(f"the parts of a split must be square and of one size, not {shapes}")
        self.shape: tuple[int, ...] = given[0].shape
        self.dtype = np.result_type(*(part.dtype for part in given))
        self.parts: list[Any] = [scipy.sparse.csr_array(self.shape)] * (parts[0] is None) + given
        self.directions = len(self.parts) - 1

    @cached_property
    def _total(self) -> Any:
        parts = self.parts
        if any(isinstance(part, LinearOperator) for part in parts):
            parts = [aslinearoperator(part) for part in parts]
        return sum(parts[1:], parts[0])

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        """Set out = scale·A·x + Σ plus."""
        self.combine(out, [*plus, (scale, self._total @ x)])

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        """Set out = scale·A₀·x + Σ plus."""
        self.combine(out, [*plus, (scale, self.parts[0] @ x)])

    def combine(self, out: Array, terms: Weighted) -> None:
        """Set out = Σ terms."""
        np.multiply(*terms[0], out=out)
        for weight, vector in terms[1:]:
            out += weight * vector

    def factor(self, shift: float) -> Solve:
        """Return the solve with each I − shift·A_i in turn."""
        inverses = [inverse(part, shift) for part in self.parts[1:]]

        def solve(rhs: Array, x: Array) -> None:
            for one in inverses:
                rhs = one(rhs)
            x[:] = rhs

        return solve

    def tosparse(self) -> Any:
        """Return the assembled sum."""
        if not all(hasattr(part, "tosparse") or scipy.sparse.issparse(part) for part in self.parts):
            raise ValueError("this choice of W needs the entries of A: pass matrices, or use AMFR")
        matrices = [part.tosparse() if hasattr(part, "tosparse") else part for part in self.parts]
        return sum(matrices[1:], matrices[0])


def inverse(part: Any, shift: float) -> Callable[[Array], Array]:
    """Return the function that applies (I − shift·part)⁻¹."""
    identity = scipy.sparse.eye_array(part.shape[0])
    if hasattr(part, "tosparse"):
        part = part.tosparse()
    if not isinstance(part, LinearOperator):
        try:
            return splu(scipy.sparse.csc_array(identity - shift * part)).solve
        except RuntimeError as error:
            raise FloatingPointError(f"I − {shift:g}·A is singular; take smaller steps") from error

    def iterate(rhs: Array) -> Array:
        system = aslinearoperator(identity) - shift * part
        x, failed = gmres(system, rhs, rtol=_RTOL, restart=min(rhs.size, _KEPT), maxiter=_RESTARTS)
        if failed:
            raise FloatingPointError("GMRES did not converge on a part; pass that part as a matrix")
        return np.asarray(x)

    return iterate
