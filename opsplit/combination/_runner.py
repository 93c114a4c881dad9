"""Running components: largest first, within memory, with checkpoints and progress."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from .._text import explained
from ._checkpoint import Checkpoint
from ._components import Array, ComponentError, Components
from ._limits import cores
from ._memory import require
from ._pools import Pool, open_pool, solve_batch
from ._reporting import Abandoned, listener
from ._scheme import Level

MAX_WORKERS = 4096  # More threads or local processes are a slip.

_SMALL_GRID = 2**21  # In bytes. Smaller grids spend their time in Python, where threads collide.
# Grids travel together until they take about a tenth of a second, which hides the trip.
_BATCH_COST, _BATCH_LENGTH = 3e6, 32
_REPORT_SECONDS = 0.2  # So often the progress moves while no component finishes.


@dataclass(frozen=True)
class Runner:
    """Where and how components run. It has no effect on their results.

    Attributes:
        workers: The number of threads. The default is one per core.
        executor: Any `concurrent.futures.Executor`, or a Dask client, to use in their place.
        checkpoint: A folder that keeps each finished component for later runs.
        progress: Called with the cost that is done and the cost of the current batch of work.
    """

    workers: int | None = None
    executor: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[float, float], object] | None = None

    def __post_init__(self) -> None:
        given = self.workers
        if given is not None and not (isinstance(given, Integral) and 1 <= given <= MAX_WORKERS):
            raise ValueError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {given}")

    @property
    def threads(self) -> int:
        """The number of threads."""
        return self.workers or cores()

    def run(
        self, components: Components, levels: Iterable[Level]
    ) -> tuple[dict[Level, Array], int]:
        """Return the result for each level, and how many came from the checkpoint."""
        wanted = list(levels)
        job = _Job(self, components, wanted)
        reused = len(job.results)
        if job.queue:
            largest = max(job.queue, key=job.memory)
            small = components.memory is not None and job.memory(largest) < _SMALL_GRID
            what = f"the grid with levels {largest}"
            if self.executor is None and (self.threads == 1 or len(job.queue) == 1 or small):
                require(job.memory(largest), what)
                job.run_here()
            else:
                with open_pool(self.executor, self.threads) as pool:
                    require(job.memory(largest), what, pool.largest)
                    job.run_at(pool)
        return {level: job.results[level] for level in wanted}, reused


class _Job:
    """The state of one call of `Runner.run`."""

    def __init__(self, runner: Runner, components: Components, levels: list[Level]) -> None:
        self._solve, self._progress = components.solve, runner.progress
        self.memory = components.memory or (lambda level: 0.0)
        self.results: dict[Level, Array] = {}
        self._store = None
        if runner.checkpoint is not None:
            if components.key is None:
                raise ValueError("a checkpoint needs a key that names everything in the problem")
            self._store = Checkpoint(runner.checkpoint, components.key)
            found = ((level, self._store.load(level)) for level in levels)
            self.results = {level: result for level, result in found if result is not None}
        self._costs = {one: components.cost(one) for one in levels if one not in self.results}
        self.queue = deque(sorted(self._costs, key=lambda level: -self._costs[level]))
        self._done, self._total = 0.0, sum(self._costs.values())
        self._partly: dict[Level, float] = {}
        self._over = threading.Event()

    def run_here(self) -> None:
        self._report()
        for level in self.queue:
            self._finish([level], self._listening([level], report=True))
            self._report()

    def run_at(self, pool: Pool) -> None:
        running: dict[Future[list[Array]], tuple[list[Level], float]] = {}
        try:
            while self.queue or running:
                while self.queue and len(running) < pool.slots:
                    taken = sum(need for _, need in running.values())
                    if running and taken + self.memory(self.queue[0]) > pool.total:
                        break
                    batch = self._next_batch(pool)
                    need = max(map(self.memory, batch))
                    task = (solve_batch, self._solve) if pool.remote else (self._listening,)
                    running[pool.submit(need, *task, batch)] = batch, need
                self._report()
                finished = wait(running, timeout=_REPORT_SECONDS, return_when=FIRST_COMPLETED).done
                for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                    batch, _ = running.pop(future)
                    self._finish(batch, _outcome(future, batch))
            self._report()
        finally:
            self._over.set()
            for future in running:
                future.cancel()

    def _next_batch(self, pool: Pool) -> list[Level]:
        """Take the largest component left, with more if it is too small for a trip of its own."""
        batch = [self.queue.popleft()]
        room = min(_BATCH_COST, self._total / pool.slots) - self._costs[batch[0]]
        while pool.remote and self.queue and len(batch) < _BATCH_LENGTH:
            room -= self._costs[self.queue[0]]
            if room < 0:
                break
            batch.append(self.queue.popleft())
        return batch

    def _listening(self, batch: list[Level], report: bool = False) -> list[Array]:
        def hear(fraction: float) -> None:
            if self._over.is_set():
                raise Abandoned
            self._partly[batch[0]] = fraction * self._costs[batch[0]]
            if report:
                self._report()

        token = listener.set(hear)
        try:
            return solve_batch(self._solve, batch)
        finally:
            listener.reset(token)

    def _finish(self, batch: list[Level], results: list[Array]) -> None:
        for level, result in zip(batch, results, strict=True):
            if self._store:
                self._store.save(level, result)
            self.results[level] = result
            self._partly.pop(level, None)
            self._done += self._costs[level]

    def _report(self) -> None:
        if self._progress:
            self._progress(self._done + sum(self._partly.copy().values()), self._total)


def _outcome(future: "Future[list[Array]]", batch: list[Level]) -> list[Array]:
    try:
        return future.result()
    except ComponentError:
        raise
    except Exception as error:  # The executor lost the task, for instance with its workers.
        raise ComponentError(batch[0], f"{type(error).__name__}: {explained(error)}") from error
