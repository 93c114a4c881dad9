"""What a method is asked for, and what it returns."""

import logging
from dataclasses import dataclass, field
from typing import Protocol

from ..._runtime.jit import clock
from .._checks import Array

_log = logging.getLogger("opsplit")

PATIENCE = 4e7  # The point-steps of a grid that take a few seconds.
_LONG_SECONDS = 30  # A wait that is worth announcing.


@dataclass(frozen=True)
class Goal:
    """An error in bp, and the work that may be spent on it.

    Attributes:
        firm: Whether to do the best that the budget allows if the tolerance is out of its reach,
            and to say so. Otherwise a method stops as soon as it can tell.
        parts: For how many contracts of one product this is the share.
    """

    tolerance: float
    budget: float
    firm: bool = True
    parts: int = 1
    _said: set[bool] = field(default_factory=set)

    def announce(self, needed: float, pace: "Pace") -> None:
        """Say once how long the work that is forecast would take, if that is news."""
        short, seconds = needed > self.budget, pace.seconds(needed) * self.parts
        if not self.firm or short in self._said or not (short or seconds > _LONG_SECONDS):
            return
        self._said.add(short)
        tolerance, wait = self.tolerance * self.parts, _duration(seconds)
        if short:
            _log.warning(
                "%g bp is out of this budget's reach: it would take about %s and a budget of "
                "%.0e. Going on as far as the budget allows",
                *(tolerance, wait, 2 * needed * self.parts),
            )
        else:
            _log.info("reaching %g bp will take about %s", tolerance, wait)


@dataclass
class Pace:
    """How fast work has gone. It only feeds messages, so results do not depend on it."""

    _work: float = 0.0
    _seconds: float = 0.0

    def record(self, work: float, started: float) -> None:
        """Count work that began at a time of `clock` and has just ended."""
        self._work, self._seconds = self._work + work, self._seconds + clock() - started

    def seconds(self, work: float) -> float:
        """Return how long so much work would take."""
        return work * self._seconds / max(self._work, 1.0)


def _duration(seconds: float) -> str:
    units = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))
    name, length = next((unit for unit in units if seconds > 2 * unit[1]), ("seconds", 1))
    return f"{float(f'{seconds / length:.2g}'):,g} {name}"


@dataclass(frozen=True)
class Estimate:
    """The value of one contract in bp.

    Attributes:
        error: An estimate of its error, or None on fixed grids.
        bounds: A Bermudan's lower and upper bound.
        history: The work, value and error after each round.
        settled: The part of the error that the tolerance does not apply to.
    """

    value: float
    error: float | None
    bounds: tuple[float, float] | None = None
    history: tuple[tuple[float, float, float], ...] = ()
    settled: float = 0.0


@dataclass(frozen=True)
class Sensitivities:
    """The derivatives of a value in bp, with P(0, T_a) held fixed.

    Attributes:
        slopes: By each of the contract's forwards.
        curvature: The second one, along their parallel shift.
        vega: By the logarithm of all α.
        ageing: By the time.
    """

    slopes: Array
    curvature: float = 0.0
    vega: float = 0.0
    ageing: float = 0.0


class Valuation(Protocol):
    """One method at work on one contract. What it did for one goal serves for the next."""

    def estimate(self, goal: Goal) -> Estimate:
        """Return the value, to the goal's tolerance if its budget allows."""
