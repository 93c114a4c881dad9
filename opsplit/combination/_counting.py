"""The size of a standard or modified scheme, without listing it."""

import math
from numbers import Integral

MAX_LEVEL = 30  # A billion intervals on one axis.
MAX_GRIDS = 1_000_000  # Six times the paper's longest run. The driver lists them all.


def check_levels(dimensions: int, level: int, psi: int) -> None:
    """Refuse what describes no scheme."""
    if not isinstance(dimensions, Integral) or dimensions < 1:
        raise ValueError(f"dimensions must be a whole number from 1, not {dimensions!r}")
    for name, value in (("level", level), ("psi", psi)):
        if not isinstance(value, Integral) or not 0 <= value <= MAX_LEVEL:
            raise ValueError(f"{name} must be a whole number from 0 to {MAX_LEVEL}, not {value!r}")


def count_grids(dimensions: int, level: int) -> int:
    """Return the number of component grids, which does not depend on ψ."""
    check_levels(dimensions, level, 0)
    shells = range(max(level - dimensions + 1, 0), level + 1)
    return sum(math.comb(total + dimensions - 1, dimensions - 1) for total in shells)


def count_points(dimensions: int, level: int, psi: int = 0) -> int:
    """Return the number of points in the union of the grids, where level l has 2^l intervals."""
    check_levels(dimensions, level, psi)
    new = [2**psi + 1] + [2 ** (psi + extra) for extra in range(level)]
    by_total = [1] + [0] * level
    for _ in range(dimensions):
        by_total = [sum(by_total[n - k] * new[k] for k in range(n + 1)) for n in range(level + 1)]
    return sum(by_total)
