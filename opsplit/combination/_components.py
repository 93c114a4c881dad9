"""What goes into a combination, and what comes out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._scheme import Level, Scheme

Array = NDArray[np.float64]


def _points(level: Level) -> float:
    return 2.0 ** sum(level)


@dataclass(frozen=True)
class Components:
    """A function from a level vector to a number or an array, and what is known of it beforehand.

    Attributes:
        solve: The function. To run in other processes it must be picklable.
        cost: Its relative cost, best in points times steps.
        memory: The bytes that it needs.
        key: A text that determines its results, under which checkpoints are kept.
        summed: How many leading entries of a result are combined, if not all. The others, such
            as a field, are only kept.
    """

    solve: Callable[[Level], ArrayLike]
    cost: Callable[[Level], float] = _points
    memory: Callable[[Level], float] | None = None
    key: str | None = None
    summed: int | None = None


def as_components(function: Components | Callable[[Level], ArrayLike]) -> Components:
    """Wrap a plain function."""
    return function if isinstance(function, Components) else Components(function)


def weighted_sum(
    components: Components, weights: Iterable[tuple[Level, float]], results: Mapping[Level, Array]
) -> Array:
    """Sum results in the order of the weights, whatever the order in which they came in."""
    part: Any = ... if components.summed is None else slice(components.summed)
    return np.asarray(sum(weight * results[level][part] for level, weight in weights))


@dataclass(frozen=True)
class Combined:
    """The outcome of a combination.

    Attributes:
        value: The combined result.
        error: An estimate of its error, or None for a fixed scheme.
        converged: False if the budget ended before the tolerance was met.
        scheme: The coefficients that gave the value.
        results: The result of each component that was used.
        reused: How many of them came from a checkpoint.
        cost: Their total cost.
        history: The cost, leading value and error after each round of an adaptive run.
    """

    value: Array
    error: float | None
    converged: bool
    scheme: Scheme = field(repr=False)
    results: Mapping[Level, Array] = field(repr=False)
    reused: int
    cost: float
    history: tuple[tuple[float, float, float], ...] = field(default=(), repr=False)


class ComponentError(RuntimeError):
    """A component failed, and with it the run. `level` is its level vector."""

    def __init__(self, level: Level, reason: str) -> None:
        super().__init__(level, reason)
        self.level = level

    def __str__(self) -> str:
        return f"the component with levels {self.level} failed: {self.args[1]}"
