"""The split test equation and the bound on ν."""

from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._split import Array, MatrixSplit, Solve


class StabilityWarning(UserWarning):
    """A parameter leaves a method only conditionally stable."""


@cache
def kappa(directions: int) -> float:
    """Return κ_N, the smallest positive root of 2x·((N − x)/(N − 1))^(N − 1) = 1."""
    if directions < 2:
        return 0.5
    x = 0.0
    for _ in range(200):  # A contraction that rises to the smallest root.
        x = 0.5 * ((directions - 1) / (directions - x)) ** (directions - 1)
    return x


def stable_nu(theta: float, directions: int) -> float:
    """Return θ·max(1, N·κ_N), with which AMFR is stable for every step size.

    The bound is that of González-Pinto, Hairer, Hernández-Abreu and Pérez-Rodríguez (2018) for
    elliptic operators with constant coefficients and mixed terms, as the paper quotes it.
    """
    return theta * max(1.0, directions * kappa(directions))


class ScalarSplit(MatrixSplit):
    """Many scalar test equations side by side, as one diagonal split."""

    def __init__(self, *z: ArrayLike) -> None:
        arrays = np.broadcast_arrays(*(np.asarray(one) * 1.0 for one in z))
        self.samples = arrays[0].shape
        kind = np.result_type(*arrays)
        self._z = [array.astype(kind).ravel() for array in arrays]
        super().__init__([scipy.sparse.diags_array(one) for one in self._z])

    def factor(self, shift: float) -> Solve:
        """Return the division by Π (1 − shift·z_i)."""
        product: Any = np.prod([1 - shift * z for z in self._z[1:]], axis=0)

        def solve(rhs: Array, x: Array) -> None:
            np.divide(rhs, product, out=x)

        return solve


def elliptic_samples(directions: int) -> list[Array]:
    """Return z₀ … z_N of the modes that strain a split most.

    Some of the directions are equally stiff, and perfectly correlated or as opposed as can be.
    """
    stiffness = -np.geomspace(1e-2, 1e6, 2000)
    active = np.arange(1, directions + 1)[:, None, None]
    mixed = stiffness * active * np.linspace(-1, active[:, 0, 0] - 1, 9, axis=1)[..., None]
    return [mixed, *(stiffness * (active > i) for i in range(directions))]
