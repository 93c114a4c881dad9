"""Sharing work among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

_POINTS_PER_THREAD = 100_000  # Below this, waking a thread costs more than it saves.


def useful_threads(workers: int, points: int) -> int:
    """Return how many of the workers a grid of this size can keep busy."""
    return max(1, min(workers, points // _POINTS_PER_THREAD))


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, thread_name_prefix="opsplit-kernel")


if hasattr(os, "register_at_fork"):  # A child inherits the pools, but none of their threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def on_threads(threads: int, work: Callable[[int], None]) -> None:
    """Call `work(i)` for each of the threads, of which the first is the caller's."""
    others = [_pool(threads - 1).submit(work, i) for i in range(1, threads)]
    try:
        work(0)
    finally:
        wait(others)
    for other in others:
        other.result()
