"""The model's generator in the aligned coordinates, by Itô's formula at every node.

The axes are S, the minor axes in use, and y = log V. S and w stop at the ends of their axes, and
y is reflected. A minor axis that is not in use is frozen at today's value.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np

from ....grids import Grid
from ....operators import Band, SplitOperator, Term, difference
from ..._checks import Array
from ..._contracts import Claim
from ._coordinates import Coordinates


@lru_cache(maxsize=128)
def _differences(nodes: bytes, rule: str) -> tuple[Band, Band, Array]:
    """Return an axis's two matrices, and the half-widths of its cells."""
    x = np.frombuffer(nodes)
    cells = np.gradient(x) / 2 if x.size > 1 else np.zeros(1)
    return difference(x, 1, rule, rule), difference(x, 2, rule, rule), cells


class Generator:
    """The coefficients on one grid.

    Attributes:
        grid: The grid.
        forward: The forwards at each node of S and w, along the last axis.
    """

    def __init__(
        self,
        claim: Claim,
        coordinates: Coordinates,
        rates: Array,
        minors: dict[int, Array],
        log_vols: Array,
    ) -> None:
        self._claim = claim
        # With y slowest, V² is a number per row, and the stencil's tables hold S and w alone.
        nodes = [rates, *minors.values(), log_vols]
        self.grid = grid = Grid(nodes, range(len(nodes))[::-1])
        self.forward = forward = coordinates.forwards(rates, minors)
        self._v = np.exp(grid.along(grid.ndim - 1, log_vols))
        rules = ["dirichlet"] * (grid.ndim - 1) + ["neumann"]
        self._first, self._second, self._cells = zip(
            *(_differences(x.tobytes(), rule) for x, rule in zip(grid.nodes, rules, strict=True)),
            strict=True,
        )

        # Each coordinate moves by V·Σ_i loading_i·dW_i, and a drift.
        vol = claim.volatility(forward)
        shifted = np.maximum(forward + claim.shift, 1e-150)
        # For β < 1 the volatility of a logarithm is unbounded near zero. Chasing a rate there
        # would count its absorption once on each minor axis, so it is capped at its value for a
        # third of today's rate. The model of absorption covers what lies below.
        today = claim.volatility(claim.forward) / (claim.forward + claim.shift)
        relative = np.minimum(vol / shifted, today * 3 ** (1 - claim.beta))
        gradient, annuity_slopes = claim.sensitivities(forward)
        minor = coordinates.minor[list(minors)]
        self._loadings = [gradient * vol, *(row * relative for row in minor)]
        self._correlated = [loading @ claim.rho for loading in self._loadings]
        self._annuity = vol * annuity_slopes
        self._bonds = vol * claim.accrual / (1 + claim.accrual * forward)

        # The drifts of w under the bond of T_a. That of S vanishes under the annuity.
        pull = self._bonds @ (claim.rho * np.tri(claim.size)).T
        self._drifts = [
            -(self._correlated[0] * self._annuity).sum(axis=-1),
            *((relative * (pull - relative / 2)) @ row for row in minor),
        ]

    def operator(self, bond: int, annuity: bool, fade: float | Array = 1.0) -> SplitOperator:
        """Return the operator for the model in which V has no drift under the bond of T_{a + bond}.

        It acts on values in units of that bond, or of the annuity. `fade` scales every α.
        """
        claim, y, first, second = self._claim, self.grid.ndim - 1, self._first, self._second
        v, sigma = fade * self._v, claim.vol_of_vol
        v2 = v * v
        own = -self._bonds * (np.arange(claim.size) < bond)
        numeraire = self._annuity if annuity else own  # Its loadings, over the bond of T_a.

        def dot(left: Array, right: Array) -> Array:
            return np.asarray(np.einsum("...i,...i", left, right)[..., None])

        explicit, implicit = [], {}
        for i, (loading, correlated) in enumerate(
            zip(self._loadings, self._correlated, strict=True)
        ):
            diffusion, terms = dot(correlated, loading) / 2, []
            if i or not annuity:
                drift = self._drifts[i][..., None] + dot(correlated, numeraire)
                terms.append(Term({i: first[i]}, drift, v2))
                # Where the drift dominates a cell, this much diffusion makes it upwind.
                diffusion = np.maximum(
                    diffusion, np.abs(drift) * self.grid.along(i, self._cells[i])
                )
            implicit[i] = [*terms, Term({i: second[i]}, diffusion, v2)]
            if self.grid.shape[y] > 1:
                with_vol = (loading @ claim.phi)[..., None]
                explicit.append(Term({i: first[i], y: first[y]}, with_vol, sigma * v))
        for i, j in combinations(range(y), 2):
            covariance = dot(self._correlated[i], self._loadings[j])
            explicit.append(Term({i: first[i], j: first[j]}, covariance, v2))
        if self.grid.shape[y] > 1:
            implicit[y] = [Term({y: second[y]}, sigma**2 / 2), Term({y: first[y]}, -(sigma**2) / 2)]
            if annuity and not claim.caplet:
                tilt = ((numeraire - own) @ claim.phi)[..., None]
                implicit[y].append(Term({y: first[y]}, tilt, sigma * v))
        return SplitOperator(self.grid, explicit, implicit)
