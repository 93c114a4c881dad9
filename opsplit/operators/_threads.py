"""Sharing one kernel call among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

_POINTS_PER_THREAD = 100_000  # Below this, waking a thread costs more than it saves.


def useful_threads(workers: int, points: int) -> int:
    """Return how many of the workers a grid of this size can keep busy."""
    return max(1, min(workers, points // _POINTS_PER_THREAD))


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, thread_name_prefix="opsplit-kernel")


if hasattr(os, "register_at_fork"):  # A child inherits the pools, but none of their threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def share(kernel: Callable[..., None], count: int, threads: int, *args: Any) -> None:
    """Call `kernel(start, stop, *args)` on pieces of `range(count)`, one per thread.

    The items are independent, so the result does not depend on the number of threads.
    """
    if threads == 1:
        kernel(0, count, *args)
        return
    cuts = [count * i // threads for i in range(threads + 1)]
    pool = _pool(threads - 1)
    others = [pool.submit(kernel, cuts[i], cuts[i + 1], *args) for i in range(1, threads)]
    try:
        kernel(cuts[0], cuts[1], *args)
    finally:
        wait(others)
    for other in others:
        other.result()
