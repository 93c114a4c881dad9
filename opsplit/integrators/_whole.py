"""The choice of W that solves each stage's whole system."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ._gmres import Scales, iterate
from ._needs import declares
from ._split import Array, Solve, Split, inverse
from ._tableau import Accuracy

_RTOL = 1e-9  # Where nothing says how accurate the steps are.
_SMALL = 5000  # Unknowns. On so few, an LU is quicker than GMRES with a split that stalls.


@dataclass(frozen=True)
class Whole:
    """W = F′, by a sparse LU on a small system, and else by iteration. It never stalls.

    It is the only choice that takes constraints. On any split, the iteration is GMRES with the
    split's factors as its preconditioner. A `Problem` brings multigrid too.

    Attributes:
        rtol: The relative error of each iterated solve. By default it is the run's `rtol`, or
            1/steps³, kept between 1e-11 and 1e-4.
    """

    rtol: float | None = None
    accuracy: ClassVar[Accuracy] = "exact"

    def __post_init__(self) -> None:
        if self.rtol is not None and not 0 < self.rtol < 1:
            raise ValueError(f"rtol must lie between 0 and 1, not {self.rtol!r}")

    @declares("whole")
    def prepare(self, jacobian: Split, theta: float, dt: float) -> Solve:
        """Return the solve with I − θΔt·F′, or the Jacobian's own if it has one."""
        own = getattr(jacobian, "whole", None)
        return (own or _AnySplit(jacobian).whole)(theta * dt, self.rtol or _RTOL)


@dataclass(frozen=True)
class _AnySplit:
    split: Split

    def whole(self, shift: float, rtol: float) -> Solve:
        split, size = self.split, self.split.shape[0]
        direct: Any = self._lu(shift) if size <= _SMALL else None
        factors = None if direct else split.factor(shift)

        def product(x: Array) -> Array:
            split.apply(x, out := np.empty_like(x), -shift, [(1.0, x)])
            return out

        def approximate(rhs: Array) -> Array:
            factors(rhs.copy(), out := np.empty_like(rhs))  # type: ignore[misc]
            return out

        def solve(rhs: Array, k: Array) -> None:
            nonlocal direct
            scales = Scales(1, lambda own: own, lambda units: units * self._norm(product, rhs))
            if direct or (x := iterate(product, approximate, rhs, rtol, scales)[0]) is None:
                if not (direct := direct or self._lu(shift)):
                    raise FloatingPointError("GMRES did not converge; pass the parts as matrices")
                x = direct(rhs)
            k[:] = x

        return solve

    def _lu(self, shift: float) -> Any:
        with suppress(ValueError):  # The split has no entries to give.
            return inverse(self.split.tosparse(), shift)
        return None

    @staticmethod
    def _norm(product: Any, like: Array) -> float:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], like.size).astype(like.dtype)
        return float(np.abs(product(signs)).max())
