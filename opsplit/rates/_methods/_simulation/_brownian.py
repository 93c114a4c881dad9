"""The Brownian motions of a contract's rates, period by period, from Sobol' points."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...._runtime.jit import kernel
from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics, Walker, swap_loadings
from ._sobol import DIMENSIONS, Sobol

CHUNK = 512  # Paths that move together: enough to hide Python, few enough to stay in the cache.
_LEADING = 2  # The factors that move the swap rate and V.
_PER_STEP, _PER_STATE = 3, 32  # A rate's doubles on a path: draws for each step, and work space.


def chunk_bytes(rates: int, steps: int) -> float:
    """Return the memory of a chunk's draws and states."""
    return 8.0 * CHUNK * (rates + 2) * (_PER_STEP * steps + _PER_STATE)


@dataclass(frozen=True)
class Factors:
    """Z and the rest of each W_i in terms of independent motions.

    The first factor alone moves the swap rate today, and the second is what is left of Z. The
    others are principal components.

    Attributes:
        loadings: A row for Z and for each rate, and a column for each factor.
        importance: How much of the variance each factor is expected to explain.
    """

    loadings: Array
    importance: Array

    @classmethod
    def of(cls, model: Dynamics, contract: Contract, period: int) -> "Factors":
        """Return the factors of the rates that move in a period."""
        first = min(period, contract.exercises[-1])
        model = model.later(first).during(*contract.period(period))
        terms = *contract.terms(first), model.shift
        exposure = swap_loadings(model.shifted, model.volatility(model.shifted), *terms)[0]
        left = np.zeros((model.size + 1, model.size + 1))
        left[0, 0], left[1:, 1:] = model.vol_of_vol > 0, model.rho - np.outer(model.phi, model.phi)
        columns = []
        for direction in (np.append(exposure @ model.phi, exposure), np.eye(len(left))[0]):
            variance = direction @ left @ direction
            exists = variance > 1e-12 * direction @ direction
            columns.append(left @ direction / (math.sqrt(variance) if exists else math.inf))
            left = left - np.outer(columns[-1], columns[-1])
        variances, vectors = np.linalg.eigh(left)
        keep = variances > 1e-12
        loadings = np.column_stack([*columns, (vectors[:, keep] * variances[keep] ** 0.5)[:, ::-1]])
        importance = (loadings[1:] ** 2).mean(axis=0)
        importance += loadings[0] ** 2 * min(model.vol_of_vol**2 * contract.horizon, 1.0)
        return cls(np.ascontiguousarray(loadings), importance)


@dataclass(frozen=True)
class Draws:
    """What moves a chunk of paths through one period.

    Attributes:
        period: Its number.
        times: Its time grid.
        motions: Z and the rest of each W_i, by time, motion and path.
        exponentials: A standard exponential draw for each step and path, to test for absorption.
        likelihood: The weight of each path up to each time, if it was drawn from another law.
    """

    period: int
    times: Array
    motions: Array
    exponentials: Array
    likelihood: Array

    def halved(self) -> "Draws":
        """Return the same paths with every second time left out."""
        rows = self.motions[::2], self.exponentials[::2], self.likelihood[::2]
        return Draws(self.period, self.times[::2], *rows)

    def push(self, drifts: Array, so_far: Array) -> "Draws":
        """Give Z a drift in each step, in place. Return the draws with their likelihood."""
        pushes = drifts * np.diff(self.times)
        z, logs = self.motions[:, 0], np.zeros((self.times.size, CHUNK))
        for step, (drift, push) in enumerate(zip(drifts, pushes, strict=True)):
            logs[step + 1] = logs[step] - drift * (z[step + 1] - z[step] + push / 2)
        z[1:] += pushes.cumsum()[:, None]
        return replace(self, likelihood=so_far * np.exp(logs, out=logs))

    def stretched(self, ratio: float) -> "Draws":
        """Return the same paths in a time that is so many times longer."""
        return replace(self, times=ratio * self.times, motions=math.sqrt(ratio) * self.motions)

    def move(self, walker: Walker, step: int) -> None:
        """Take one of the steps."""
        dt = self.times[step + 1] - self.times[step]
        ends = self.motions[step], self.motions[step + 1]
        walker.step(*ends, self.exponentials[step], dt, step)

    def cross(self, walker: Walker) -> None:
        """Take all the steps."""
        for step in range(self.times.size - 1):
            self.move(walker, step)


class Brownian:
    """Brownian bridges through given times, whose most important draws are Sobol' points.

    The two leading factors are bridged across the periods too.

    Args:
        model: The rates.
        times: The time grid of each period, in order.
        factors: The factors of each period.
        mirrored: Whether each path is paired with its mirror image in the minor factors.
    """

    def __init__(
        self,
        model: Dynamics,
        times: Mapping[int, Array],
        factors: Mapping[int, Factors],
        mirrored: bool,
    ) -> None:
        self._model, self._times, self._factors = model, times, factors
        first = factors[min(times)]
        self._count = CHUNK // 2 if mirrored and first.importance.size > _LEADING else CHUNK
        self._dates = np.array([times[min(times)][0], *(grid[-1] for grid in times.values())])
        self._bridges = [_Bridge(grid) for grid in (self._dates, *times.values())]
        weights = [first.importance[:_LEADING], *(factors[k].importance for k in times)]
        needs = [np.outer(b.variances, w) for b, w in zip(self._bridges, weights, strict=True)]
        for need in needs[1:]:
            need[0, :_LEADING] = 0.0  # These come from the bridge across the periods.
        flat = np.concatenate([need.ravel() for need in needs])
        ranks = np.argsort(np.argsort(-flat, kind="stable"))
        ends = np.cumsum([need.size for need in needs])[:-1]
        self._sources = [
            [np.flatnonzero(used & kind) for kind in (rank < DIMENSIONS, rank >= DIMENSIONS)]
            for rank, used in zip(np.split(ranks, ends), np.split(flat > 0, ends), strict=True)
        ]
        self._ranks, self._shapes = np.split(ranks, ends), [need.shape for need in needs]

    def draws(self, seed: Sequence[int], chunk: int) -> Iterator[Draws]:
        """Yield the periods of one chunk of one scrambling."""
        count = self._count
        sobol = Sobol(np.random.default_rng(seed), chunk * count, count)
        random = np.random.Generator(np.random.SFC64([*seed, 1 + chunk]))

        def normals(group: int) -> Array:
            (quasi, plain), shape = self._sources[group], self._shapes[group]
            out = np.zeros((math.prod(shape), count))
            sobol.fill(out, quasi, self._ranks[group][quasi])
            out[plain] = random.standard_normal((plain.size, count))
            return out.reshape(*shape, count)

        totals = np.diff(self._bridges[0].build(normals(0)), axis=0)
        for group, (period, times) in enumerate(self._times.items(), 1):
            draws, loadings = normals(group), self._factors[period].loadings
            draws[0, :_LEADING] = totals[group - 1] / math.sqrt(times[-1] - times[0])
            motions = np.empty((times.size, len(loadings), CHUNK))
            _mix(loadings, self._bridges[group].build(draws), motions)
            size, absorbing = (times.size - 1, CHUNK), self._model.beta < 1
            exponentials = random.standard_exponential(size) if absorbing else np.zeros(size)
            yield Draws(period, times, motions, exponentials, np.ones((times.size, 1)))


class _Bridge:
    """Times in the order of bisection. `variances` is what the draw of each rank adds."""

    def __init__(self, times: Array) -> None:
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
        self._plan, self._weights = np.array(plan, np.int64), np.array(weights)
        self.variances = self._weights[:, 2] ** 2

    def build(self, draws: Array) -> Array:
        """Return motions by time, factor and path, from draws by rank, factor and path."""
        out = np.empty((len(draws) + 1, *draws.shape[1:]))
        out[0] = 0.0
        _bisect(draws, self._plan, self._weights, out)
        return out


@kernel
def _bisect(draws: Array, plan: NDArray[np.int64], weights: Array, out: Array) -> None:
    """Rank r sets the time `plan[r, 0]` from the two times `plan[r, 1:]` and its own draw."""
    for rank in range(plan.shape[0]):
        a, b, c = weights[rank, 0], weights[rank, 1], weights[rank, 2]
        for factor in range(out.shape[1]):
            new, draw = out[plan[rank, 0], factor], draws[rank, factor]
            left, right = out[plan[rank, 1], factor], out[plan[rank, 2], factor]
            for p in range(new.size):
                new[p] = a * left[p] + b * right[p] + c * draw[p]


@kernel
def _mix(loadings: Array, factors: Array, out: Array) -> None:
    """Set out = loadings·factors at each time. Columns that are left get the mirror images."""
    last, count = factors.shape[1] - 1, factors.shape[2]
    minor = np.empty(count)
    for time in range(out.shape[0]):
        x = factors[time]
        for i in range(out.shape[1]):
            weights = loadings[i]
            for p in range(count):
                minor[p] = 0.0
            for j in range(_LEADING, last + 1, 4):  # Four at a time, for fewer loads and stores.
                k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
                a, b = weights[j], weights[k] * (k > j)
                c, d = weights[m] * (m > k), weights[n] * (n > m)
                xa, xb, xc, xd = x[j], x[k], x[m], x[n]
                for p in range(count):
                    minor[p] += a * xa[p] + b * xb[p] + c * xc[p] + d * xd[p]
            a, b, xa, xb = weights[0], weights[1], x[0], x[1]
            for side in range(out.shape[2] // count):
                row, sign = out[time, i, side * count : (side + 1) * count], 1.0 - 2.0 * side
                for p in range(count):
                    row[p] = a * xa[p] + b * xb[p] + sign * minor[p]
