"""A rule for exercise, by the regression of Longstaff and Schwartz (2001)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ..._model import Walker
from .._simulation import CHUNK
from ._paths import Paths

LEVEL = 1  # Of the paths that train the rule, and of those that bound its loss.
TRAINING_CHUNKS = 64  # The regression's noise then costs less than its few regressors do.
_WIDEST = 0.2  # Of a regressor's spread of rates, so that a few wild paths do not rule the fit.


class Holder:
    """A chunk of paths, and the discount along them since they started."""

    def __init__(self, paths: Paths, walker: Walker) -> None:
        self._paths, self.walker = paths, walker
        self.discount = np.ones(CHUNK)

    def pass_date(self, period: int) -> None:
        """Discount over the period that the rate which has just fixed covers."""
        rate = self.walker.shifted[period] - self._paths.model.shift
        self.discount = self.discount / (1 + self._paths.contract.accrual[period] * rate)

    def dates(self, seed: tuple[int, ...], chunk: int, start: int = 0) -> Iterator[int]:
        """Walk from a period on, and pause at each exercise date."""
        for draws in self._paths.draws(LEVEL, seed, chunk, start):
            if draws.period:
                self.pass_date(draws.period - 1)
            self._paths.cross(self.walker, draws)
            if draws.period in self._paths.contract.exercises:
                yield draws.period


@dataclass(frozen=True)
class Policy:
    """When to exercise: if the swap is worth more than a regression says that waiting is."""

    paths: Paths
    weights: dict[int, Array]

    @classmethod
    def trained(cls, paths: Paths) -> "Policy":
        """Return the rule that fits paths of its own."""
        seen: dict[int, list[tuple[Array, Array, Array]]] = {}
        for chunk in range(TRAINING_CHUNKS):
            holder = Holder(paths, Walker(paths.model.shifted, 0.0, CHUNK))
            for k in holder.dates((1,), chunk):
                state = paths.swap(holder.walker), _basis(paths, k, holder.walker), holder.discount
                seen.setdefault(k, []).append(state)
        cash, weights = np.zeros(TRAINING_CHUNKS * CHUNK), {}
        for k in reversed(seen):
            swap, basis, discount = map(np.concatenate, zip(*seen[k], strict=True))
            live, scale = swap > 0, np.abs(basis).mean(axis=0) + 1e-300
            waiting = cash / np.maximum(discount, 1e-300)
            weights[k] = np.linalg.lstsq(basis[live] / scale, waiting[live], rcond=1e-9)[0] / scale
            cash = np.where(live & (swap > basis @ weights[k]), swap * discount, cash)
        return cls(paths, weights)

    def exercise(self, period: int, walker: Walker) -> tuple[Array, NDArray[np.bool]]:
        """Return the value of the swap at a period's end, and whether to take it."""
        swap = self.paths.swap(walker)
        return swap, (swap > 0) & (swap > _basis(self.paths, period, walker) @ self.weights[period])

    def collect(self, period: int, holder: Holder, cash: Array) -> None:
        """Enter what the paths that exercise now are paid. Those that still wait hold NaN."""
        swap, take = self.exercise(period, holder.walker)
        np.copyto(cash, swap * holder.discount, where=take & np.isnan(cash))


def _basis(paths: Paths, period: int, walker: Walker) -> Array:
    """Return regressors, led by Bachelier prices of the next and of a later European."""
    from scipy.special import ndtr

    model, contract, v = paths.model, paths.contract, np.exp(walker.log_v)
    forward = walker.shifted.T - model.shift
    later = [j for j in contract.exercises if j > period]
    options, swaps = [], []
    for j in [later[0], later[len(later) // 3]] if later else [period, period]:
        annuity, rate = contract.annuity_and_rate(forward, j)
        strike, time = contract.strike(j), contract.lengths[period:j].sum()
        gain = contract.sign * (rate - strike)
        annuity = annuity / contract.growth(forward, period, j)
        level = np.maximum((strike + rate) / 2 + model.shift, 1e-9)
        vol = model.during(*contract.dates[[period, j]]).alpha[j:].mean() * level**model.beta
        spread = np.minimum(vol * v * math.sqrt(time), _WIDEST) + 1e-12
        d = gain / spread
        bell = np.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        options += [annuity * (gain * ndtr(d) + spread * bell), annuity * spread * bell]
        swaps.append(annuity * gain)
    swap, tame = swaps[0], v / (1 + v)
    columns = [np.ones_like(v), swap, swap**2, swaps[1], tame, tame * swap, *options]
    return np.column_stack([*columns, tame * options[0], tame * options[2]])
