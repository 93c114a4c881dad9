"""The dimension-adaptive combination technique."""

import math
from collections.abc import Callable
from operator import add

import numpy as np
from numpy.typing import ArrayLike

from ._components import Array, Combined, Components, as_components, weighted_sum
from ._counting import MAX_GRIDS, MAX_LEVEL
from ._frontier import Frontier
from ._memory import fits
from ._rough_frontier import RoughFrontier
from ._runner import Runner
from ._scheme import Level, Orders, Scheme, surplus_weights

_EARLY = 1 / 16  # Until this share of the budget is spent, enough is left to start afresh.
# A batch should remove this share of the error beyond the aim. A larger one runs better in
# parallel, but rests on older forecasts.
_BATCH = 0.4
_AIM = 0.8  # Of the tolerance, so that the last batches do not creep up on it.
_HELPFUL = 0.2  # Of the error. A run that cannot converge goes on only to remove so much.
_ROUNDING = 1e-14  # Of the value, for the cancellation in the sum.


def adapt(
    function: Components | Callable[[Level], ArrayLike],
    dimensions: int,
    tolerance: float,
    *,
    orders: Orders | None = None,
    budget: float = 1e9,
    watched: int | None = None,
    runner: Runner | None = None,
) -> Combined:
    """Grow an index set where the surplus per cost is largest, until the tolerance is met.

    The error estimate is the sum of the surpluses forecast for all that lies outside the set.
    Every axis is tried at levels 1 and 2. Where its surpluses do not fall as a smooth function's
    do, the estimate is widened. An effect that shows only on finer levels than were tried, or
    only when two axes are refined together, can be missed.

    Args:
        function: The components.
        dimensions: The length of a level vector.
        tolerance: The absolute error to reach.
        orders: Per axis, the powers of h to extrapolate away, such as `(2,)` or `()`.
        budget: The total cost not to exceed, once every axis has been tried.
        watched: How many leading entries of a result must meet the tolerance, if not all.
        runner: Where the components run. It has no effect on which are chosen.
    """
    orders = [()] * dimensions if orders is None else orders
    if len(orders) != dimensions or dimensions < 1:
        raise ValueError(f"orders must have one entry for each of {dimensions} dimensions")
    return grow(as_components(function), RoughFrontier(orders), tolerance, budget, watched, runner)


def grow(
    components: Components,
    frontier: Frontier,
    tolerance: float,
    budget: float,
    watched: int | None = None,
    runner: Runner | None = None,
) -> Combined:
    """Do as `adapt` does, with the forecasts of any frontier."""
    if not tolerance > 0 or not budget > 0:
        raise ValueError(f"tolerance and budget must be positive, not {tolerance} and {budget}")
    orders, runner = frontier.orders, runner or Runner()
    results: dict[Level, Array] = {}
    costs: dict[Level, float] = {}
    history, spent, reused, leading = [], 0.0, 0, 0.0

    def grid(index: Level) -> Level:
        return tuple(map(add, index, frontier.floor))

    def cost(index: Level) -> float:
        if (level := grid(index)) not in costs:
            possible = max(level) <= MAX_LEVEL and fits(components.memory, level)
            costs[level] = components.cost(level) if possible else math.inf
        return 0.0 if level in results else costs[level]

    while True:
        forecasts = frontier.forecasts()
        error = math.fsum(forecasts.values())
        batch = [index for index, size in forecasts.items() if size == math.inf]
        if not batch:
            history.append((spent, leading, error))
            if error > tolerance and len(results) < MAX_GRIDS:
                if spent < _EARLY * budget and (raised := frontier.raised(tolerance)):
                    frontier, leading = raised, 0.0
                    continue
                batch = _choose(forecasts, cost, tolerance, budget - spent)
        if not batch:
            break
        wanted = [level for level in map(grid, batch) if level not in results]
        new, found = runner.run(components, wanted)
        results.update(new)
        spent, reused = spent + sum(map(components.cost, wanted)), reused + found
        for index in batch:
            weights = ((grid(one), weight) for one, weight in surplus_weights(index, orders))
            surplus = weighted_sum(components, weights, results).ravel()
            frontier.accept(index, float(np.abs(surplus[:watched]).max()))
            leading += float(surplus[0])

    coefficients = Scheme.of(frontier.sizes, orders).coefficients
    scheme = Scheme({grid(index): weight for index, weight in coefficients.items()})
    value = weighted_sum(components, scheme.coefficients.items(), results)
    error += _ROUNDING * float(np.abs(value.ravel()[:watched]).max())
    return Combined(value, error, error <= tolerance, scheme, results, reused, spent, (*history,))


def _choose(
    forecasts: dict[Level, float], cost: Callable[[Level], float], tolerance: float, budget: float
) -> list[Level]:
    """Return the best buys that should remove a good part of the excess error."""
    error = sum(forecasts.values())
    affordable = [level for level, size in forecasts.items() if size and cost(level) <= budget]
    within_reach = sum(forecasts[level] for level in affordable)
    if error - within_reach > tolerance and within_reach < _HELPFUL * error:
        return []  # What the budget still allows would hardly help.
    affordable.sort(key=lambda level: -forecasts[level] / max(cost(level), 1e-300))
    batch: list[Level] = []
    wanted = _BATCH * (error - _AIM * tolerance)
    for level in affordable:
        if cost(level) <= budget:
            batch.append(level)
            budget, wanted = budget - cost(level), wanted - forecasts[level]
            if wanted <= 0:
                break
    return batch
