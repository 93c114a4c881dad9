"""Sampling independent scramblings until three standard errors meet a tolerance."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ....combination import Runner
from ..._checks import Array
from ._paths import CHUNK, Driver, Paths, Stream

_SCRAMBLINGS = 24


@dataclass(frozen=True)
class Estimate:
    """The mean of each payoff, three of its standard errors, and the rate-steps that they took."""

    mean: Array
    noise: Array
    cost: float


def refinements(
    driver: Driver, payoffs: Callable[[Paths], Array], seed: int, budget: float, runner: Runner
) -> Iterator[Estimate]:
    """Yield estimates of `payoffs(paths)[kind, path]`, doubling the paths within the budget."""
    streams = [Stream(driver, seed, 0, i) for i in range(_SCRAMBLINGS)]
    sums, chunks, more = np.zeros(()), 0, 1
    per_round, over = float(_SCRAMBLINGS * CHUNK * driver.cost), threading.Event()

    def sample(stream: Stream) -> Array:
        wanted = (None for _ in range(more) if not over.is_set())
        return np.asarray(sum(payoffs(stream.draw()).mean(axis=1) for _ in wanted))

    with ThreadPoolExecutor(runner.threads) as pool:
        try:
            while not chunks or (chunks + more) * per_round <= budget:
                results = []
                for result in pool.map(sample, streams):
                    results.append(result)
                    if runner.progress:
                        runner.progress(len(results) / _SCRAMBLINGS * more, more)
                sums, chunks = sums + np.array(results), chunks + more
                means, more = sums / chunks, chunks
                noise = 3 * means.std(axis=0, ddof=1) / math.sqrt(_SCRAMBLINGS)
                yield Estimate(means.mean(axis=0), noise, chunks * per_round)
        finally:
            over.set()
