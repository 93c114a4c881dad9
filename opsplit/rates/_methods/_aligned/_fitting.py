"""The leverage that leaves the least noise, by least squares on paths of its own."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....combination import Components
from ....combination._internal import Level
from ..._checks import Array
from .._ledger import Ledger, key
from .._simulation import CHUNK, RATE_STEP
from ._defect import Defect
from ._leverage import FACTOR_OF, TERMS, Leverage
from ._reduced import Reduced
from ._tables import Located

_LEVEL = 1  # Any leverage leaves the price exact, so coarse steps do.
_CHUNKS = 12  # Some hundred paths for each weight.
_ROUNDS = 2  # The defect is linear in the weights, but for their effect on w.
_SCALES = 2.0, 2.5  # Of the terms' variables, in standard deviations of log S and of y.
_RIDGE = 1e-3  # Of the weights' mean effect. It keeps the factors tame where no path goes.
_EFFORT = 3  # What a step with its features costs, in plain steps.


def fitted(reduced: Reduced, seed: int, ledger: Ledger) -> Leverage:
    """Return the leverage for a European's reduced PDE."""
    line, horizon = reduced.charts[0].line, reduced.contract.horizon
    spread = line.volatility / line.rate * math.sqrt(horizon)
    y_spread = max(reduced.model.log_vol_spread(horizon), 1e-6)
    leverage = Leverage(np.zeros((2, TERMS)), line.rate, _SCALES[0] * spread, _SCALES[1] * y_spread)
    for _ in range(_ROUNDS):
        defect = Defect.of(replace(reduced, leverage=leverage), seed)
        products = _Products(defect, leverage)
        components = Components(products, products.cost, products.memory, key("fit", defect.key))
        sums = ledger.sample(components, [(chunk,) for chunk in range(_CHUNKS)]).sum(axis=0)
        matrix, target, weights = sums[1:, 1:], sums[0, 1:], leverage.weights.ravel()
        ridge = _RIDGE * np.repeat(matrix.diagonal().reshape(2, -1).mean(axis=1), TERMS)
        ridge += 1e-9 * ridge.max() + 1e-300
        weights = np.linalg.solve(matrix + np.diag(ridge), target + matrix @ weights)
        leverage = replace(leverage, weights=weights.reshape(2, -1))
    return leverage


@dataclass(frozen=True)
class _Products:
    """Over a chunk: the products of the residual, and of what each weight takes away from it."""

    defect: Defect
    leverage: Leverage

    def cost(self, index: Level) -> float:
        return _EFFORT * RATE_STEP * self.defect.walk_cost(_LEVEL)

    def memory(self, index: Level) -> float:
        return self.defect.memory(_LEVEL)

    def __call__(self, index: Level) -> Array:
        defect, features = self.defect, np.zeros((2, TERMS, CHUNK))
        model, stage = defect.reduced.model, defect.stages(_LEVEL, _LEVEL)[0]
        nothing, effects = np.zeros((1, *stage.coefficients.shape[1:])), np.empty((2, CHUNK))

        def observe(located: Located, table: Array, weight: Array, sigma: float) -> None:
            log_vols, _, rates = located.states
            plain = np.array([np.interp(rates, stage.grid.nodes[0], row) for row in stage.plain])
            for factor, out in enumerate(effects):
                own = plain * np.equal(FACTOR_OF, factor)[:, None]
                located.defect(table, nothing, own, sigma, out)
            features[:] += (weight * effects)[:, None] * self.leverage.terms(log_vols, rates)

        walk = defect.walk(model.forward, _LEVEL, _LEVEL)
        for draws in defect.draws(_LEVEL, index[0], 0, purpose=1):
            walk.cross(draws, observe)
        rows = np.vstack([walk.sums[0], features.reshape(-1, CHUNK)])
        pairs = rows.reshape(len(rows), 2, -1).sum(axis=1)  # A path and its mirror image.
        return np.asarray(np.einsum("ip,jp->ij", pairs, pairs))
