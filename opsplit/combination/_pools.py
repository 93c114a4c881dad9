"""The places where components run: a pool of threads, an executor, a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from .._text import explained
from .._version import build
from ._components import Array, ComponentError
from ._dask import Cluster
from ._limits import free_memory
from ._scheme import Level

Solve = Callable[[Level], ArrayLike]

_UNKNOWN_WORKERS = 512  # Assumed of an executor that does not say.


def solve_batch(solve: Solve, levels: list[Level]) -> list[Array]:
    """Run components, and name the one that fails."""
    results = []
    for level in levels:
        try:
            result = real(solve(level), "its result")
        except Exception as error:
            raise ComponentError(level, f"{type(error).__name__}: {explained(error)}") from error
        if not np.isfinite(result).all():
            raise ComponentError(level, "its result holds NaN or infinity")
        results.append(result)
    return results


class Pool(Protocol):
    """Where batches go.

    Attributes:
        largest: The bytes that one batch may take.
        total: The bytes that all batches under way may take.
        remote: Whether tasks leave this process.
    """

    largest: float
    total: float
    remote: bool

    @property
    def slots(self) -> int:
        """How many batches may be under way."""

    def submit(self, need: float, *call: Any) -> "Future[list[Array]]":
        """Start `task(*arguments)`, given the bytes that it needs."""


@contextmanager
def open_pool(executor: Any, threads: int) -> Iterator[Pool]:
    """Yield the pool for a user's executor or Dask client, or else for our own threads."""
    if executor is None:
        own = ThreadPoolExecutor(threads, thread_name_prefix="opsplit")
        try:
            yield _Executor(own, threads)
        finally:
            own.shutdown(wait=False, cancel_futures=True)
    elif hasattr(executor, "get_executor"):
        yield Cluster(executor)
    elif isinstance(executor, Executor):
        yield _Executor(executor, 2 * getattr(executor, "_max_workers", _UNKNOWN_WORKERS))
    else:
        raise ValueError(
            f"expected a concurrent.futures.Executor or a Dask client, not {executor!r}"
        )


class _Executor:
    """A pool whose tasks share this machine's memory."""

    def __init__(self, executor: Executor, slots: int) -> None:
        self._executor, self.slots = executor, slots
        self.largest = self.total = free_memory()
        self.remote = not isinstance(executor, ThreadPoolExecutor)

    def submit(self, need: float, *call: Any) -> "Future[list[Array]]":
        return self._executor.submit(*((_checked, build(), *call) if self.remote else call))


def _checked(wanted: str, task: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
    if build() != wanted:
        raise RuntimeError(f"a worker has {build()}, and the driver has {wanted}; install the same")
    return task(*arguments)
