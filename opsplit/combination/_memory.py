"""Refusing work that needs more memory than there is."""

from collections.abc import Callable

from ._limits import free_memory
from ._scheme import Level

SURELY_FREE = 2**26  # In bytes. Asking the system costs more than a grid of this size.


def fits(memory: Callable[[Level], float] | None, level: Level) -> bool:
    """Return whether a component has room on this machine."""
    return memory is None or (need := memory(level)) <= SURELY_FREE or need <= free_memory()


def require(need: float, what: str, limit: float | None = None) -> None:
    """Raise MemoryError, with the size, before anything is allocated."""
    if need > SURELY_FREE and need > (free := free_memory() if limit is None else limit):
        raise MemoryError(
            f"{what} needs about {gigabytes(need)} of memory, but {gigabytes(free)} are free; "
            "lower the level, or use a sparse or adaptive method"
        )


def gigabytes(size: float) -> str:
    """Return a size in words."""
    return f"{size / 1e9:,.0f} GB" if 1e11 <= size < 1e18 else f"{size / 1e9:.3g} GB"
