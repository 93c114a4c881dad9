"""The choices of W. Each is a way to solve (I − θΔt·W)·K = r."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
import scipy.sparse

from .._runtime.jit import kernel
from ._needs import declares
from ._split import Array, Solve, Split, inverse
from ._stability import StabilityWarning, stable_nu
from ._tableau import Accuracy


class ChoiceOfW(Protocol):
    """What a W-method asks of W. `accuracy` says how near to the Jacobian it is."""

    accuracy: ClassVar[Accuracy]

    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return the function of (r, K) that sets K = (I − θΔt·W)⁻¹ r. It may overwrite r."""


@dataclass(frozen=True)
class AMFR:
    """Approximate matrix factorisation, refined once, so that W − F′ = O(Δt).

    Attributes:
        nu: The ν of the factors. The default is the bound for unconditional stability.
        coupled: How many directions mixed terms tie strongly together, if not all. The bound
            is that of this many.
    """

    nu: float | None = None
    coupled: int | None = None
    accuracy: ClassVar[Accuracy] = "close"

    def __post_init__(self) -> None:
        if self.nu is not None and not 0 < self.nu < math.inf:
            raise ValueError(f"nu must be positive, not {self.nu}")

    @declares("any")
    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return the last four lines of the paper's stage, its equation (4.4)."""
        factors = jacobian.factor(self._nu(theta, self.coupled or jacobian.directions) * dt)

        def solve(k0: Array, k: Array) -> None:
            factors(k0, k)  # (I − νΔt·A_i) K⁽ⁱ⁾ = K⁽ⁱ⁻¹⁾
            jacobian.apply(k, k0, theta * dt, [(2.0, k0), (-1.0, k)])  # 2K⁽⁰⁾ − (I − θΔt·F′) K⁽ᴺ⁾
            factors(k0, k)  # (I − νΔt·A_i) K̂⁽ⁱ⁾ = K̂⁽ⁱ⁻¹⁾

        return solve

    def _nu(self, theta: float, directions: int) -> float:
        bound = stable_nu(theta, directions)
        if self.nu is not None and self.nu < bound * (1 - 1e-12):
            warnings.warn(
                f"nu = {self.nu:.6g} is below the bound {bound:.6g} for {directions} directions; "
                "large steps may be unstable",
                StabilityWarning,
                stacklevel=2,
            )
        return bound if self.nu is None else self.nu


@dataclass(frozen=True)
class AMF:
    """I − θΔt·W = Π (I − θΔt·A_i). It leaves A₀ out of W, which costs an order if there is one."""

    accuracy: ClassVar[Accuracy] = "arbitrary"

    @declares("own")
    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return one solve per direction."""
        return jacobian.factor(theta * dt)


@dataclass(frozen=True)
class Exact:
    """W = F′, by a sparse LU of the assembled matrix: a Rosenbrock method, for small problems."""

    accuracy: ClassVar[Accuracy] = "exact"

    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return the solve with the whole Jacobian."""
        solve = inverse(jacobian.tosparse(), theta * dt)
        return lambda rhs, k: np.copyto(k, solve(rhs))


@dataclass(frozen=True)
class Zero:
    """W = 0: an explicit Runge-Kutta method, stable only for small steps."""

    accuracy: ClassVar[Accuracy] = "arbitrary"

    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return a copy."""
        return lambda rhs, k: np.copyto(k, rhs)


@dataclass(frozen=True)
class GaussSeidel:
    """W = the lower triangle of F′ with its diagonal, so that a stage is one Gauss-Seidel sweep."""

    accuracy: ClassVar[Accuracy] = "arbitrary"

    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return the compiled forward substitution."""
        matrix = theta * dt * jacobian.tosparse()
        lower: Any = scipy.sparse.tril(matrix, -1, format="csr")
        starts, columns = lower.indptr.astype(np.uint64), lower.indices.astype(np.uint32)
        pivots = 1 / (1 - matrix.diagonal())

        def solve(rhs: Array, k: Array) -> None:
            if not rhs.shape == k.shape == pivots.shape or k.dtype.kind not in "fc":
                raise ValueError(f"the solve acts on vectors of {pivots.size} floats")
            rhs = rhs.copy() if np.may_share_memory(rhs, k) else rhs
            _substitute(starts, columns, lower.data, pivots, rhs, k)

        return solve


@kernel
def _substitute(
    starts: Array, columns: Array, entries: Array, pivots: Array, rhs: Array, k: Array
) -> None:
    for row in range(k.size):
        total = rhs[row]
        for entry in range(starts[row], starts[row + 1]):
            total += entries[entry] * k[columns[entry]]
        k[row] = total * pivots[row]
