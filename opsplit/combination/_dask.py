"""Running batches on a Dask cluster, whose workers may come and go."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .._version import build
from ._components import Array
from ._memory import require

_log = logging.getLogger("opsplit")

_USABLE = 0.75  # Dask pauses a worker at 80% of its memory limit.
_LEAST_SLOTS, _SLOTS_PER_THREAD = 64, 4  # Enough that no worker waits for the driver.
_RECOUNT_SECONDS = 1.0  # Asking the scheduler for its workers is a round trip.

_room = threading.Condition()
_admitted: list[float] = []


class Cluster:
    """A pool that leaves placement and retries to Dask. A worker admits what its memory holds."""

    remote, total = True, math.inf

    def __init__(self, client: Any) -> None:
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        limits = (worker["memory_limit"] or math.inf for worker in workers)
        self.largest: float = _USABLE * min(limits, default=math.inf)
        self._client, self._executor = client, client.get_executor(pure=False)
        self._threads, self._counted = sum(one["nthreads"] for one in workers), time.monotonic()
        if not self._threads:
            _log.warning("waiting for a `dask worker %s` to join", client.scheduler.address)

    @property
    def slots(self) -> int:
        """How many batches may be under way, on the workers that are there by now."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return max(_LEAST_SLOTS, _SLOTS_PER_THREAD * int(self._threads))

    def submit(self, need: float, *call: Any) -> "Future[list[Array]]":
        """Start `task(*arguments)`, given the bytes that it needs."""
        from distributed.protocol.pickle import dumps

        sealed = dumps((_admit, need, *call))
        future: Future[list[Array]] = self._executor.submit(_opener(), build(), sealed)
        return future


def _opener() -> Callable[[str, bytes], Any]:
    """Return the function that checks a worker's opsplit, and then opens and runs a task.

    Being local, it travels as code, and the task as bytes. So the scheduler needs no opsplit, and
    a worker without the right one can still say so.
    """

    def opsplit_batch(wanted: str, sealed: bytes) -> Any:
        import importlib
        import pickle

        from distributed import get_worker

        found = "no opsplit"
        try:
            found = f"opsplit {importlib.import_module('opsplit').__version__}"
            found = importlib.import_module("opsplit._version").build()
        except ImportError:
            pass
        if found != wanted:
            raise RuntimeError(
                f"the Dask worker at {get_worker().address} has {found}, and the driver has "
                f"{wanted}; install the same on every worker, and start them again"
            )
        task, *arguments = pickle.loads(sealed)
        return task(*arguments)

    return opsplit_batch


def _admit(need: float, task: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
    from distributed import get_worker

    worker = get_worker()
    limit = _USABLE * (worker.memory_manager.memory_limit or math.inf)
    require(need, f"on the Dask worker at {worker.address}, it", limit)
    with _room:
        _room.wait_for(lambda: not _admitted or sum(_admitted) + need <= limit)
        _admitted.append(need)
    try:
        return task(*arguments)
    finally:
        with _room:
            _admitted.remove(need)
            _room.notify_all()
