"""Bermudans by Monte Carlo: a rule's lower bound, and Andersen and Broadie's (2004) upper one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....combination import Components, report_progress
from ....combination._internal import Level
from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics, Walker
from .._estimate import Estimate, Goal
from .._ledger import Ledger, key
from .._simulation import CHUNK, Multilevel
from ._paths import LAST_LEVEL, Paths
from ._policy import LEVEL, TRAINING_CHUNKS, Holder, Policy

_GROUPS, _GROUP = 16, 16  # Of outer paths. Each takes a chunk of inner paths at each date.


@dataclass(frozen=True)
class _Cash:
    """What following a rule pays, in units of the first date's bond."""

    policy: Policy
    last_level: int = LAST_LEVEL

    @property
    def key(self) -> str:
        return key("bermudan", self.policy.paths.key)

    def __call__(self, level: int, scrambling: int, chunk: int) -> Array:
        paths = self.policy.paths
        holders: list[Holder] = []
        cash = np.full((2, CHUNK), np.nan)
        for period, walkers in paths.coupled(level, scrambling, chunk):
            holders = holders or [Holder(paths, walker) for walker in walkers]
            for holder, own in zip(holders, cash, strict=False):
                if period:
                    holder.pass_date(period - 1)
                if period in paths.contract.exercises:
                    self.policy.collect(period, holder, own)
        means = np.nan_to_num(cash).mean(axis=1, keepdims=True)[[0, len(holders) - 1]]
        return means * paths.contract.bond_bp(paths.model.forward)

    def cost(self, level: int) -> float:
        return self.policy.paths.cost(level)

    def memory(self, level: int) -> float:
        return self.policy.paths.memory(level)


@dataclass(frozen=True)
class _Foresight:
    """What foresight gains over a rule's martingale, on each of a group of outer paths."""

    policy: Policy

    def __call__(self, index: Level) -> Array:
        paths, own = self.policy.paths, slice(index[0] * _GROUP, (index[0] + 1) * _GROUP)
        outer = Holder(paths, Walker(paths.model.shifted, 0.0, CHUNK))
        gap, forgone = np.zeros(CHUNK), np.zeros(CHUNK)
        for period in outer.dates((2,), 0):
            report_progress(period / paths.contract.exercises[-1])
            if period == paths.contract.exercises[-1]:
                break
            swap, take = self.policy.exercise(period, outer.walker)
            # Out of the money, exercise is never best.
            for p in (own.start + np.flatnonzero(swap[own] > 0)).tolist():
                edge = (swap[p] - self._waiting(period, outer.walker, p)) * outer.discount[p]
                gap[p] = max(gap[p], (0.0 if take[p] else edge) - forgone[p])
                forgone[p] += edge * take[p]
        return np.maximum(gap, -forgone)[own] * paths.contract.bond_bp(paths.model.forward)

    def _waiting(self, period: int, outer: Walker, path: int) -> float:
        """Return the value of following the rule from the next date on."""
        walker = Walker(outer.shifted[:, path], outer.log_v[path], CHUNK)
        inner, cash = Holder(self.policy.paths, walker), np.full(CHUNK, np.nan)
        for later in inner.dates((3, period, path), 0, period + 1):
            self.policy.collect(later, inner, cash)
        return float(np.nan_to_num(cash).mean())


class Bermudan:
    """Monte Carlo at work on a contract with several dates."""

    def __init__(self, model: Dynamics, contract: Contract, ledger: Ledger, seed: int) -> None:
        self._paths, self._ledger = Paths(model, contract, seed), ledger
        self._policy = Policy.trained(self._paths)
        ledger.work.point_steps += TRAINING_CHUNKS * self._paths.walk_cost(LEVEL)
        self._means = Multilevel(_Cash(self._policy), ledger, 1.0, telescoping=True)

    def estimate(self, goal: Goal) -> Estimate:
        """Return the lower bound on fresh paths, to the tolerance. The error spans both bounds."""
        self._means.refine(goal, np.ones(1))
        found, (gap, noise) = self._means.estimate(), self._gap
        intrinsic = float(self._paths.contract.intrinsic_bp(self._paths.model.forward))
        lower, upper = max(found.value, intrinsic), max(found.value + gap, intrinsic)
        error = (found.error or 0.0) + gap + noise
        return Estimate(lower, error, (lower, upper), found.history, gap + noise)

    @cached_property
    def _gap(self) -> tuple[float, float]:
        """The distance between the bounds, and three standard errors of it."""
        paths = self._paths
        nested = sum(paths.walk_cost(LEVEL, k + 1) for k in paths.contract.exercises)
        components = Components(
            _Foresight(self._policy),
            lambda _: _GROUP * nested / 2,  # About half of the dates are in the money.
            lambda _: paths.memory(LEVEL),
            key("foresight", paths.key),
        )
        gaps = self._ledger.sample(components, [(group,) for group in range(_GROUPS)]).ravel()
        return float(gaps.mean()), float(3 * gaps.std(ddof=1) / math.sqrt(gaps.size))
