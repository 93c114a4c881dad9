"""Scrambled Sobol' points, turned into paths of the model."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.stats import qmc

from ..._checks import Array
from ..._contracts import Claim
from . import _kernels
from ._normals import to_normals

CHUNK = 512
_SOBOL_DIMENSIONS = 256  # Beyond the most important draws, plain random numbers do as well.


class Driver:
    """The time grid and the factors of a claim's paths, from one of its tenor dates on.

    Attributes:
        marks: The index in the time grid at which each span of time ends.
    """

    def __init__(self, claim: Claim, steps: list[int], start: int = 0) -> None:
        self.claim, self.start = claim, start
        dates = np.append(0.0, claim.dates)[start : start + len(steps) + 1]
        self.marks = np.cumsum([0, *steps]).tolist()
        self.times = np.interp(np.arange(self.marks[-1] + 1), self.marks, dates)
        left = ((claim.horizon - self.times) / claim.accrual[0]).clip(0, 1)
        mean_square = (left[1:] ** 2 + left[1:] * left[:-1] + left[:-1] ** 2) / 3
        self.fades = mean_square if claim.backward else np.ones(self.marks[-1])
        self.plan, self.weights = _bridge_plan(self.times)
        self.loadings, importance = _factors(claim, start)
        rank = self.weights[:, 2] ** 2
        order = np.argsort(-np.outer(rank, importance).ravel(), kind="stable")
        self.leading, self.others = order[:_SOBOL_DIMENSIONS], order[_SOBOL_DIMENSIONS:]

    @property
    def cost(self) -> int:
        """The rates times the steps of one path."""
        return int(self.marks[-1] * (self.claim.size - self.start))


class Stream:
    """One scrambling of the Sobol' sequence."""

    def __init__(self, driver: Driver, *seed: int) -> None:
        self._driver = driver
        self._random = np.random.default_rng(seed)
        self._sobol = qmc.Sobol(driver.leading.size, rng=self._random)

    def draw(self) -> "Paths":
        """Return the next chunk of paths."""
        driver, steps = self._driver, self._driver.marks[-1]
        draws = np.empty((steps * driver.loadings.shape[1], CHUNK))
        to_normals(self._sobol.random(CHUNK), driver.leading, draws)
        to_normals(self._random.random((CHUNK, driver.others.size)), driver.others, draws)
        brownian = np.zeros((steps + 1, driver.claim.size + 2, CHUNK))
        correlated = driver.loadings @ draws.reshape(steps, -1, CHUNK)
        _kernels.bridge(correlated, driver.plan, driver.weights, brownian)
        patience = self._random.standard_exponential((steps * (driver.claim.beta < 1), CHUNK))
        return Paths(driver, brownian, patience)


class Paths:
    """A chunk of paths that can be walked, and walked again with longer steps."""

    def __init__(self, driver: Driver, brownian: Array, patience: Array) -> None:
        self._driver, self._brownian, self._patience = driver, brownian, patience
        self.restart(driver.claim.forward, 1.0)

    def restart(self, forward: Array, v: float) -> None:
        """Put all paths at one state."""
        self._shifted = np.repeat(forward[:, None] + self._driver.claim.shift, CHUNK, axis=1)
        self.v = np.full(CHUNK, v)

    def walk(self, span: int, stride: int = 1) -> Array:
        """Cross the span of time that ends when rate `span` fixes. Return forwards[path, rate]."""
        driver, claim = self._driver, self._driver.claim
        start, stop = driver.marks[span - driver.start : span - driver.start + 2]
        alive = span if claim.bermudan else 0
        _kernels.advance(
            *(self._shifted, self.v, self._brownian, driver.times, driver.fades, self._patience),
            *(start, stop, stride, alive, alive + claim.measure),
            *(claim.alpha, claim.accrual, np.ascontiguousarray(claim.rho), claim.phi),
            *(claim.beta, claim.shift, claim.vol_of_vol),
        )
        return (self._shifted - claim.shift).T


def swap(claim: Claim, forward: Array, start: int) -> tuple[Array, Array]:
    """Return the holder's value and the annuity of the swap from a rate on, for each path."""
    sums = np.zeros((2, len(forward)))
    _kernels.discount_back(
        np.ascontiguousarray(forward.T), claim.accrual, claim.strike, start, sums
    )
    return claim.sign * sums[0], sums[1]


def _bridge_plan(times: Array) -> tuple[NDArray[np.int64], Array]:
    """Order the times by bisection, with the weights of both neighbours and of the new draw."""
    last = times.size - 1
    plan, weights = [(last, 0, 0)], [(0.0, 0.0, math.sqrt(times[last] - times[0]))]
    gaps = deque([(0, last)])
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            a, b = times[middle] - times[left], times[right] - times[middle]
            plan.append((middle, left, right))
            weights.append((b / (a + b), a / (a + b), math.sqrt(a * b / (a + b))))
            gaps.extend([(left, middle), (middle, right)])
    return np.array(plan, np.int64), np.array(weights)


def _factors(claim: Claim, start: int) -> tuple[Array, Array]:
    """Return the loadings of Z, of the rates' own motions and of Z's area on independent factors.

    The first factor moves the swap rate, and the second is what is left of V. The others are
    principal components. Also return the importance of each.
    """
    live = np.arange(claim.size) >= start
    rest = (claim.rho - np.outer(claim.phi, claim.phi)) * np.outer(live, live)
    exposure = claim.sensitivities(claim.forward, start)[0] * claim.volatility(claim.forward)
    variances, vectors = np.linalg.eigh(rest)
    keep = variances > 1e-12
    own = (vectors[:, keep] * np.sqrt(variances[keep]))[:, ::-1]
    loadings = np.zeros((claim.size + 1, own.shape[1] + 1))
    loadings[0, 0], loadings[1:, 1:] = 1.0, own
    swap = np.append(exposure @ claim.phi, exposure @ own)
    rotation = np.linalg.qr(np.column_stack([swap, np.eye(swap.size)]))[0]
    loadings = loadings @ rotation
    importance = (loadings[1:] ** 2).mean(axis=0) * (1.0 if claim.bermudan else 0.1)
    importance += loadings[0] ** 2 * min(claim.vol_of_vol**2 * claim.horizon, 1.0)
    importance[0] = 1.0
    area = importance[min(1, importance.size - 1)] * claim.vol_of_vol**2 * claim.horizon / 1000
    return block_diag(loadings, 1.0), np.append(importance, area)
