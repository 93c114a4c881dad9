"""Bermudans by Monte Carlo: a Longstaff-Schwartz lower bound and an Andersen-Broadie upper one."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ....combination import Runner
from ..._checks import BP, Array
from ..._contracts import Claim
from .._estimate import Valuation, Work
from .._settings import Solver
from ._paths import CHUNK, Driver, Paths, Stream
from ._paths import swap as swap_on_paths
from ._sampling import refinements

_TRAINING_CHUNKS = 64
_OUTER_PATHS = 256
_LONGEST_STEP = 0.125

State = tuple[int, Array, Array, Array]  # The date, the forwards, V, and the discount since start.


class Policy:
    """When to exercise: if the swap is worth more than a regression says that waiting is."""

    def __init__(self, claim: Claim, seed: int) -> None:
        self._claim = claim
        self._weights: dict[int, Array] = {}
        stream, seen = Stream(self.driver(0), seed, 1), []
        for _ in range(_TRAINING_CHUNKS):
            states = self.states(stream.draw(), 0)
            seen.append(
                [(swap_on_paths(claim, f, k)[0], self._basis(k, f, v), d) for k, f, v, d in states]
            )
        cash = np.zeros(_TRAINING_CHUNKS * CHUNK)
        for date, k in reversed(list(enumerate(claim.exercises))):
            swap, basis, discount = map(np.concatenate, zip(*(s[date] for s in seen), strict=True))
            live = swap > 0
            scale = np.abs(basis).mean(axis=0) + 1e-300
            fit = np.linalg.lstsq(basis[live] / scale, (cash / discount)[live], rcond=1e-9)
            self._weights[k] = fit[0] / scale
            cash = np.where(live & (swap > basis @ self._weights[k]), swap * discount, cash)

    def driver(self, start: int) -> Driver:
        """Return the paths' time grid over the spans from one on."""
        claim = self._claim
        spans = [claim.expiry, *claim.accrual[: claim.exercises[-1]]][start:]
        longest = _LONGEST_STEP * (1 if claim.beta == 1 else 0.5)
        return Driver(claim, [math.ceil(span / longest - 1e-9) for span in spans], start)

    def states(self, paths: Paths, start: int) -> Iterator[State]:
        """Walk paths over the spans from one on, and yield them at each exercise date."""
        claim, discount = self._claim, np.ones(CHUNK)
        for k in range(start, claim.exercises[-1] + 1):
            forward = paths.walk(k)
            if k in claim.exercises:
                yield k, forward, paths.v.copy(), discount
            discount = discount / (1 + claim.accrual[k] * forward[:, k])

    def exercise(self, k: int, forward: Array, v: Array) -> tuple[Array, NDArray[np.bool]]:
        """Return the value of the swap, and whether to take it."""
        swap = swap_on_paths(self._claim, forward, k)[0]
        return swap, (swap > 0) & (swap > self._basis(k, forward, v) @ self._weights[k])

    def cash(self, paths: Paths, start: int = 0) -> Array:
        """Return what following the policy pays, discounted to the end of the first span."""
        cash, waiting = np.zeros(CHUNK), np.ones(CHUNK, bool)
        for k, forward, v, discount in self.states(paths, start):
            swap, take = self.exercise(k, forward, v)
            cash += (waiting & take) * swap * discount
            waiting &= ~take
        return cash

    def _basis(self, k: int, forward: Array, v: Array) -> Array:
        """Return regressors, led by Bachelier prices of the next and of a later European."""
        claim = self._claim
        later = [j for j in claim.exercises if j > k]
        options, swaps = [], []
        for j in [later[0], later[len(later) // 3]] if later else [k, k]:
            value, annuity = swap_on_paths(claim, forward, j)
            gain, time = value / annuity, claim.accrual[k:j].sum()
            annuity = annuity / (1 + claim.accrual[k:j] * forward[:, k:j]).prod(axis=1)
            level = np.maximum(claim.strike + claim.shift + claim.sign * gain / 2, 1e-9)
            vol = claim.alpha[j:].mean() * level**claim.beta
            spread = np.minimum(vol * v * math.sqrt(time), 0.2) + 1e-12
            d = gain / spread
            bell = np.exp(-d * d / 2) / math.sqrt(2 * math.pi)
            options += [annuity * (gain * ndtr(d) + spread * bell), annuity * spread * bell]
            swaps.append(annuity * gain)
        swap, tame = swaps[0], v / (1 + v)
        columns = [np.ones_like(v), swap, swap**2, swaps[1], tame, tame * swap, *options]
        return np.column_stack([*columns, tame * options[0], tame * options[2]])


def _duality_gap(claim: Claim, policy: Policy, seed: int, work: Work) -> tuple[float, float]:
    """Return what foresight gains over the policy's martingale, and three standard errors."""
    outer = Stream(policy.driver(0), seed, 2).draw()
    gap, forgone = np.zeros(CHUNK), np.zeros(CHUNK)
    for k, forward, v, discount in policy.states(outer, 0):
        if k == claim.exercises[-1]:
            gap = np.maximum(gap, -forgone)
            break
        driver = policy.driver(k + 1)
        stream, (swap, take) = Stream(driver, seed, 3, k), policy.exercise(k, forward, v)
        for p in np.nonzero(swap[:_OUTER_PATHS] > 0)[
            0
        ]:  # Out of the money, exercise is never best.
            inner = stream.draw()
            inner.restart(forward[p], v[p])
            waiting = policy.cash(inner, k + 1).mean() / (1 + claim.accrual[k] * forward[p, k])
            edge = (swap[p] - waiting) * discount[p]
            gap[p] = max(gap[p], (0.0 if take[p] else edge) - forgone[p])
            forgone[p] += edge * take[p]
            work.point_steps += CHUNK * driver.cost
    gap = gap[:_OUTER_PATHS]
    return float(gap.mean()), float(3 * gap.std(ddof=1) / math.sqrt(_OUTER_PATHS))


def value_bermudan(
    claim: Claim, solver: Solver, runner: Runner, work: Work, dual: bool = True
) -> Valuation:
    """Return the lower bound on fresh paths, to the tolerance. The error spans both bounds."""
    policy, today, history = Policy(claim, solver.seed), claim.discount / BP, []
    driver = policy.driver(0)
    for estimate in refinements(
        driver, lambda paths: today * policy.cash(paths)[None], solver.seed, solver.budget, runner
    ):
        value, noise = float(estimate.mean[0]), float(estimate.noise[0])
        history.append((estimate.cost, value, noise))
        if noise <= solver.tolerance:
            break
    work.point_steps += estimate.cost + _TRAINING_CHUNKS * CHUNK * driver.cost
    gap, gap_noise = _duality_gap(claim, policy, solver.seed, work) if dual else (0.0, 0.0)
    error, converged = noise + today * (gap + gap_noise), noise <= solver.tolerance
    return Valuation(value, error, converged, tuple(history), upper=value + today * gap)
