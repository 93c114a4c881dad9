"""Index sets and their combination coefficients."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, pairwise, product

from ._counting import MAX_GRIDS, check_levels, count_grids

Level = tuple[int, ...]
Orders = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Scheme:
    """The coefficient of each level vector in a combination, in the order of summation."""

    coefficients: Mapping[Level, float]

    @classmethod
    def standard(cls, dimensions: int, level: int, psi: int = 0) -> "Scheme":
        """Return Σ_q (−1)^q C(d − 1, q) Σ_{|l| = level − q} u_{l + ψ}.

        With ψ > 0 this is the paper's modified technique, in which no axis is very coarse.
        """
        check_levels(dimensions, level, psi)
        if (count := count_grids(dimensions, level)) > MAX_GRIDS:
            raise ValueError(
                f"level {level} in {dimensions} dimensions has {count:,} component grids; "
                f"the limit is {MAX_GRIDS:,}. Lower the level"
            )
        coefficients = {}
        for q in range(min(dimensions, level + 1)):
            for cuts in combinations_with_replacement(range(level - q + 1), dimensions - 1):
                levels = tuple(psi + b - a for a, b in pairwise((0, *cuts, level - q)))
                coefficients[levels] = float((-1) ** q * math.comb(dimensions - 1, q))
        return cls(coefficients)

    @classmethod
    def of(cls, indices: Iterable[Sequence[int]], orders: Orders | None = None) -> "Scheme":
        """Return the sum of the surpluses of any downward-closed set of level vectors.

        `orders[i]` lists the powers of h in the error along axis i, to be extrapolated away
        from level 1 on, one more at each level. Infinity lets a level pass: with `(inf, 2)`,
        level 0 plays no part in the extrapolation.
        """
        members = {tuple(index) for index in indices}
        if len({len(index) for index in members}) != 1 or min(map(min, members)) < 0:
            raise ValueError("an index set needs level vectors of one length, none negative")
        totals: dict[Level, list[float]] = defaultdict(list)
        for index in members:
            for below in backward(index):
                if below not in members:
                    raise ValueError(f"the set is not downward closed: {index} lacks {below}")
            for level, weight in surplus_weights(index, orders):
                totals[level].append(weight)
        sums = {level: math.fsum(totals[level]) for level in sorted(totals)}
        return cls({level: weight for level, weight in sums.items() if abs(weight) > 1e-12})


def moved(level: Level, axis: int, by: int) -> Level:
    """Return the level vector with one entry changed."""
    return (*level[:axis], level[axis] + by, *level[axis + 1 :])


def backward(level: Level) -> list[Level]:
    """Return the level vectors that are one level coarser along one axis."""
    return [moved(level, axis, -1) for axis, entry in enumerate(level) if entry]


def surplus_weights(index: Level, orders: Orders | None) -> Iterator[tuple[Level, float]]:
    """Yield the grids and weights of the mixed difference that an index adds to a combination."""
    axes = [axis for axis, entry in enumerate(index) if entry]
    steps = [_difference(index[i], tuple(orders[i]) if orders else ()) for i in axes]
    for choice in product(*steps):
        level = list(index)
        for axis, (entry, _) in zip(axes, choice, strict=True):
            level[axis] = entry
        yield tuple(level), math.prod(weight for _, weight in choice)


@cache
def _difference(level: int, orders: tuple[float, ...]) -> tuple[tuple[int, float], ...]:
    weights = _extrapolated(level, orders)
    for entry, weight in _extrapolated(level - 1, orders).items():
        weights[entry] -= weight
    return tuple(weights.items())


def _extrapolated(level: int, orders: tuple[float, ...]) -> dict[int, float]:
    """Return the weights of Richardson's table, as far as the levels up to this one allow."""
    weights = defaultdict(float, {level: 1.0})
    for order in filter(math.isfinite, orders[:level]):
        ratio, before, weights = 2.0**order, weights, defaultdict(float)
        for entry, weight in before.items():
            weights[entry] += weight * ratio / (ratio - 1)
            weights[entry - 1] -= weight / (ratio - 1)
    return weights
