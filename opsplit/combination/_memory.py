"""How much memory there is, and refusing work that needs more."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path

from ._scheme import Level

SURELY_FREE = 2**26


def available() -> float:
    """Return the bytes that this process can still take, within its container and its limits."""
    import psutil

    limits = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info()
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
    return float(max(min(limits), 0))


def fits(memory: Callable[[Level], float] | None, level: Level) -> bool:
    """Return whether a component has room on this machine."""
    return memory is None or (need := memory(level)) <= SURELY_FREE or need <= available()


def require(need: float, what: str, limit: float | None = None) -> None:
    """Raise MemoryError, with the size, before anything is allocated."""
    if need > SURELY_FREE and need > (free := available() if limit is None else limit):
        raise MemoryError(
            f"{what} needs about {gigabytes(need)} of memory, but {gigabytes(free)} are free; "
            "lower the level, or use a sparse or adaptive method"
        )


def gigabytes(size: float) -> str:
    """Return a size in words."""
    return f"{size / 1e9:,.0f} GB" if 1e11 <= size < 1e18 else f"{size / 1e9:.3g} GB"
