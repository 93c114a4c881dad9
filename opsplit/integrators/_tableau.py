"""The coefficients of a W-method, and its order conditions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

Accuracy = Literal["arbitrary", "close", "exact"]


@dataclass(frozen=True, init=False)
class Tableau:
    """The coefficients (A, Q, b, θ) of a W-method of s stages.

    $$(I - θ Δt W) K_r = Δt F(Y_n + \\sum_{j<r} a_{rj} K_j) + \\sum_{j<r} q_{rj} K_j, \\qquad
    Y_{n+1} = Y_n + \\sum_r b_r K_r$$

    `a` and `q` are s × s and strictly lower triangular.
    """

    a: tuple[tuple[float, ...], ...]
    q: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]
    theta: float

    def __init__(self, a: ArrayLike, q: ArrayLike, b: ArrayLike, theta: float) -> None:
        weights = _numbers("b", b)
        if weights.ndim != 1 or not weights.size:
            raise ValueError(f"b must list one weight per stage, but has shape {weights.shape}")
        for name, given in (("a", a), ("q", q)):
            matrix = _numbers(name, given)
            if matrix.shape != (weights.size,) * 2:
                raise ValueError(
                    f"{name} has shape {matrix.shape}, but the {weights.size} weights in b "
                    f"call for shape {(weights.size,) * 2}"
                )
            if np.triu(matrix).any():
                raise ValueError(f"{name} must be zero on and above its diagonal")
            object.__setattr__(self, name, tuple(map(tuple, matrix.tolist())))
        if not 0 <= theta < math.inf:
            raise ValueError(f"theta must be a number from 0 on, not {theta}")
        object.__setattr__(self, "b", tuple(weights.tolist()))
        object.__setattr__(self, "theta", float(theta))

    @cached_property
    def _times(self) -> list[tuple[float, float]]:
        """For each stage, where in the step it evaluates F, and its increment of t/Δt."""
        increments = np.linalg.solve(np.eye(len(self.b)) - self.q, np.ones(len(self.b)))
        return list(zip((self.a @ increments).tolist(), increments.tolist(), strict=True))

    def order(self, w: Accuracy = "arbitrary") -> int:
        """Return the order, up to 4, from the order conditions.

        W may be `arbitrary`, `close` (within O(Δt) of the Jacobian) or `exact`.
        """
        if w not in ("arbitrary", "close", "exact"):
            raise ValueError(f"w must be 'arbitrary', 'close' or 'exact', not {w!r}")
        failed = [order for order, defect in self._defects(w) if abs(defect) > 1e-10]
        return min(failed, default=5) - 1

    def _defects(self, w: Accuracy) -> list[tuple[int, float]]:
        """Return (order, defect) for each tree of the method's expansion.

        An edge of a tree is a derivative of F (matrix α), or a product with W − F′ (matrix γ),
        which the true solution lacks. A vertex with one child also sees W, so β = α + γ.
        """
        spread = np.linalg.inv(np.eye(len(self.b)) - self.q)
        alpha, gamma, b = self.a @ spread, self.theta * spread, self.b @ spread
        beta, one = alpha + gamma, np.ones(len(self.b))
        c = alpha @ one
        defects: list[tuple[int, Any]] = [
            (1, b @ one - 1),
            (2, b @ beta @ one - 1 / 2),
            (3, b @ c**2 - 1 / 3),
            (3, b @ beta @ beta @ one - 1 / 6),
            (4, b @ c**3 - 1 / 4),
            (4, b @ (c * (alpha @ beta @ one)) - 1 / 8),
            (4, b @ beta @ c**2 - 1 / 12),
            (4, b @ beta @ beta @ beta @ one - 1 / 24),
        ]
        if w != "exact":
            chains = [[gamma], [gamma, beta], [beta, gamma], [gamma, gamma]]
            chains += [
                [x, y, z] for x in (beta, gamma) for y in (beta, gamma) for z in (beta, gamma)
            ][1:]
            trees = [
                (
                    len(chain) + 1,
                    sum(m is gamma for m in chain),
                    np.linalg.multi_dot([b, *chain, one]),
                )
                for chain in chains
            ]
            trees += [(4, 1, b @ gamma @ c**2), (4, 1, b @ (c * (alpha @ gamma @ one)))]
            defects += [(size + count * (w == "close"), value) for size, count, value in trees]
        return defects


def _numbers(name: str, values: ArrayLike) -> Any:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


ONE_STAGE = Tableau(a=[[0]], q=[[0]], b=[1], theta=1 / 2)
"""Order 2 if W is within O(Δt) of the Jacobian, and order 1 for any W."""

TWO_STAGE = Tableau(
    a=[[0.0, 0], [2 / 3, 0]],
    q=[[0.0, 0], [-4 / 3, 0]],
    b=[5 / 4, 3 / 4],
    theta=(3 + math.sqrt(3)) / 6,
)
"""Order 3 if W is within O(Δt) of the Jacobian, and order 2 for any W (Hundsdorfer and Verwer)."""


def _from_rosenbrock(alpha: Any, gamma: Any, b: Any, theta: float) -> Tableau:
    """Return the tableau of a method in Rosenbrock's form, from the rows below its diagonals."""
    a, shifts = np.zeros((2, len(b), len(b)))
    a[np.tril_indices(len(b), -1)], shifts[np.tril_indices(len(b), -1)] = alpha, gamma
    back = np.linalg.inv(np.eye(len(b)) + shifts / theta)
    return Tableau(np.tril(a @ back, -1), np.tril(-back, -1), b @ back, theta)


FOUR_STAGE = _from_rosenbrock(
    alpha=[0.87173304301691801, 0.84457060015369423, -0.11299064236484185, 0, 0, 1],
    gamma=[
        *(-0.87173304301691801, -0.90338057013044082, 0.054180672388095326),
        *(0.24212380706095346, -1.2232505839045147, 0.54526025533510214),
    ],
    b=[0.24212380706095346, -1.2232505839045147, 1.5452602553351020, 0.43586652150845900],
    theta=0.43586652150845900,
)
"""ROS34PW2 of Rang and Angermann (2005): order 3 for any W. With W = F′ it removes the stiffest
modes in one step, and keeps its order beside constraints."""
