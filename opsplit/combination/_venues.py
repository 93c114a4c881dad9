"""The places where components run: this thread, a pool of threads, an executor, a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ._components import Array, ComponentError
from ._memory import available
from ._scheme import Level

Solve = Callable[[Level], ArrayLike]


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve_batch(solve: Solve, levels: list[Level]) -> list[Array]:
    """Run components, and name the one that fails."""
    results = []
    for level in levels:
        try:
            result = real(solve(level), "its result")
        except Exception as error:
            raise ComponentError(level, f"{type(error).__name__}: {error}") from error
        if not np.isfinite(result).all():
            raise ComponentError(level, "its result holds NaN or infinity")
        results.append(result)
    return results


@dataclass(frozen=True)
class Venue:
    """Where batches go.

    Attributes:
        submit: Starts `task(*arguments)`, given the bytes that it needs.
        slots: How many batches may be under way.
        largest: The bytes that one batch may take.
        total: The bytes that all batches under way may take.
        remote: Whether tasks leave this process.
    """

    submit: Callable[..., "Future[list[Array]]"]
    slots: int
    largest: float
    total: float
    remote: bool


@contextmanager
def open_venue(executor: Any, threads: int) -> Iterator[Venue]:
    """Yield the venue for a user's executor or Dask client, or else for our own threads."""
    if executor is None:
        pool = ThreadPoolExecutor(threads, thread_name_prefix="opsplit")
        try:
            yield _local(pool, threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    elif hasattr(executor, "get_executor"):
        yield _cluster(executor)
    elif isinstance(executor, Executor):
        yield _local(executor, 2 * getattr(executor, "_max_workers", 512))
    else:
        raise ValueError(
            f"expected a concurrent.futures.Executor or a Dask client, not {executor!r}"
        )


def _local(executor: Executor, slots: int) -> Venue:
    free, remote = available(), not isinstance(executor, ThreadPoolExecutor)
    return Venue(lambda need, *call: executor.submit(*call), slots, free, free, remote)


def _cluster(client: Any) -> Venue:
    """Leave placement and retries to Dask. Each worker admits only what its memory holds."""
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    largest = min((worker["memory_limit"] or np.inf for worker in workers), default=np.inf)
    slots = max(64, 4 * sum(worker["nthreads"] for worker in workers))
    executor = client.get_executor(pure=False)

    def submit(need: float, *call: Any) -> "Future[list[Array]]":
        future: Future[list[Array]] = executor.submit(_admit, need, _USABLE * largest, *call)
        return future

    return Venue(submit, slots, _USABLE * largest, np.inf, remote=True)


_USABLE = 0.75  # Dask pauses a worker at 80% of its memory limit.
_room = threading.Condition()
_admitted: list[float] = []


def _admit(need: float, limit: float, task: Callable[..., list[Array]], *args: Any) -> list[Array]:
    with _room:
        _room.wait_for(lambda: not _admitted or sum(_admitted) + need <= limit)
        _admitted.append(need)
    try:
        return task(*args)
    finally:
        with _room:
            _admitted.remove(need)
            _room.notify_all()
