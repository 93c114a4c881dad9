"""Europeans by Monte Carlo: the mean of the payoff under the contract's own bond."""

from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics
from .._estimate import Estimate, Goal
from .._ledger import Ledger, key
from .._simulation import Multilevel
from ._paths import LAST_LEVEL, Paths


@dataclass(frozen=True)
class _Payoffs:
    """The price in bp from the option itself, and from the opposite one and the swap."""

    paths: Paths
    last_level: int = LAST_LEVEL

    @property
    def key(self) -> str:
        return key("european", self.paths.key)

    def __call__(self, level: int, scrambling: int, chunk: int) -> Array:
        model, contract = self.paths.model, self.paths.contract
        *_, (_, walkers) = self.paths.coupled(level, scrambling, chunk)
        today, means = contract.swap(model.forward), []
        for walker in walkers:
            swap = self.paths.swap(walker)
            own = np.maximum(swap, 0) if contract.optional else swap
            means.append(np.array([own.mean(), (own - swap).mean() + today]))
        return contract.bond_bp(model.forward) * np.array([means[0], means[-1]])

    def cost(self, level: int) -> float:
        return self.paths.cost(level)

    def memory(self, level: int) -> float:
        return self.paths.memory(level)


class European:
    """Monte Carlo at work on a contract with one date."""

    def __init__(self, model: Dynamics, contract: Contract, ledger: Ledger, seed: int) -> None:
        self._means = Multilevel(
            _Payoffs(Paths(model, contract, seed)), ledger, 1.0, telescoping=True
        )
        if not contract.fair or not contract.optional:
            side = 0
        elif contract.settlement and model.beta * model.phi[0] > 0:
            side = int(contract.sign > 0)  # A caplet's tail is too heavy, a floorlet's bounded.
        else:  # Where no path pays, the noise is unknown, and not zero.
            side = int(np.argmin([noise or np.inf for noise in self._means.noise]))
        self._watched = np.eye(2)[side]

    def estimate(self, goal: Goal) -> Estimate:
        """Sample until three standard errors and the bias of the steps meet the tolerance."""
        self._means.refine(goal, self._watched)
        return self._means.estimate()
