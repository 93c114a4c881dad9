"""The minor coordinates w, which stand with the swap rate S in place of the forwards.

Let x_i = log(F_i + shift). The minor coordinates are linear in x, uncorrelated today with S and
with each other, and ordered by importance. Given w, the curve moves along its line until it has
a given S.
"""

import math

import numpy as np

from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics, swap_loadings
from ._line import Line

_LEAST_SPREAD = 1e-3  # Of that of the rates, so that an axis never collapses.
_FIRST_REACH = 3.0  # In standard deviations, for three nodes. Each level reaches one further.
# A random V widens a coordinate and fattens its tails. The nodes follow that up to these spreads of
# log V. Beyond, they would leave the middle too thin.
_MOST_LIFT, _MOST_TAIL = 1.0, 1.5


class Minors:
    """The minor coordinates of one contract.

    Attributes:
        matrix: It takes x − x(0) to w.
    """

    def __init__(self, model: Dynamics, contract: Contract, line: Line) -> None:
        self._origin, self._y_spread = np.log(model.shifted), model.log_vol_spread(contract.horizon)
        vol, horizon = model.relative, contract.horizon
        scale = np.linalg.cholesky(_importance(model, contract)).T
        back = np.linalg.inv(scale)
        basis = back @ np.linalg.svd((line.gradient @ back)[None])[2][1:].T
        dual = np.linalg.inv(np.column_stack([line.direction, basis]))[1:]
        variances, rotation = np.linalg.eigh((dual * vol) @ model.rho @ (dual * vol).T)
        variances, rotation = variances[::-1].clip(0), rotation[:, ::-1]
        self._basis, self.matrix = basis @ rotation, rotation.T @ dual

        # Where the rates are perfectly correlated, w still drifts.
        reach = np.abs(self.matrix @ model.log_drift(contract.accrual)) * horizon
        least = _LEAST_SPREAD * math.sqrt(horizon) * np.linalg.norm(scale @ vol)
        self._spreads = np.sqrt(variances * horizon + reach**2 + least**2)

    def of(self, shifted: Array) -> Array:
        """Return w along the last axis, for shifted rates along the last axis."""
        return (np.log(shifted) - self._origin) @ self.matrix.T

    def nodes(self, axis: int, level: int) -> Array:
        """Return the 2^(level + 1) − 1 nodes of an axis, which both widens and refines."""
        spread = self._spreads[axis] * math.exp(min(self._y_spread, _MOST_LIFT) ** 2 / 4)
        if level == 1:
            return spread * np.array([-_FIRST_REACH, 0.0, _FIRST_REACH])
        tails = 1 + min(self._y_spread, _MOST_TAIL) * (level - 1) / 4
        end = math.asinh((_FIRST_REACH + level - 1) * tails / 2)
        return 2 * spread * np.sinh(np.linspace(-end, end, 2 ** (level + 1) - 1))

    def offsets(self, nodes: dict[int, Array]) -> Array:
        """Return x − x(0) on a grid of some of the axes, along a further, last axis."""
        offsets = np.zeros(self._origin.size)
        for axis, w in nodes.items():
            offsets = offsets[..., None, :] + w[:, None] * self._basis[:, axis]
        return offsets


def _importance(model: Dynamics, contract: Contract) -> Array:
    """Return the metric in which the minor coordinates are principal components.

    It counts each rate's share of the swap, and for a Bermudan each co-terminal swap rate.
    """
    shifted, weights = model.shifted, contract.terms()[0]
    metric = np.diag((weights * shifted / weights.sum()) ** 2 / 4)
    for k in contract.exercises if contract.bermudan else ():
        slope = swap_loadings(shifted[k:], shifted[k:], *contract.terms(k), model.shift)
        metric[k:, k:] += weights[k:].sum() / weights.sum() * np.outer(slope[0], slope[0])
    return metric
