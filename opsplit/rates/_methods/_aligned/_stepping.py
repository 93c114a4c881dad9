"""Solving one period's PDE backwards in time, while the volatility may change."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....combination import report_progress
from ....grids import Grid
from ....integrators import SplitODE, WMethod, integrate
from ....integrators._internal import watched
from ....operators import SplitOperator
from ..._checks import Array
from ..._model import Clock
from ._operator import Coefficients, generator

_GRADING = 0.7  # Under a clock, steps shrink by this share towards the fixing, where g bends.


@dataclass(frozen=True)
class Period:
    """The PDE of one period.

    Attributes:
        local: Its coefficients, with the rates' mean volatilities.
        clock: How the volatility varies about that mean, if it does.
        shares: How much of a component's work is done before this, and after it.
        minor: The rule for the ends of the minor axes.
    """

    grid: Grid
    local: Coefficients
    sigma: float
    clock: Clock | None
    method: WMethod
    shares: tuple[float, float]
    minor: str = "dirichlet"

    def back(self, y: Array, left: Array, steps: int, damping: int) -> Array:
        """Return the solution where so much of the period is left, which is at last all of it.

        Without V, the equation is steady in the clock's own time. With V, each step takes the
        mean of h² over it, which gives both S and V their exact variances.
        """
        if self.clock is None or self.grid.shape[-1] == 1:
            left = self.clock.left(left) if self.clock else left
            return self._run(self._operator(1.0), y, left, steps, damping, self.shares)
        u = np.linspace(0, 1, steps + 1)
        ends = np.append(0.0, left) if left.size > 1 else left * (u - _GRADING * u * (1 - u))
        paces = np.sqrt(np.diff(self.clock.left(ends)).clip(0) / np.diff(ends))
        shares, kept = np.interp(ends, (0, ends[-1]), self.shares), list[Array]()
        for i, pace in enumerate(paces.tolist()):
            step, done = ends[i + 1 : i + 2] - ends[i], (shares[i], shares[i + 1])
            y = self._run(self._operator(pace), y, step, 1, damping * (i == 0), done)[-1]
            kept = [*kept[: left.size - 1], y]
        return np.array(kept)

    def ramping_down(self, y: Array, span: float, steps: int) -> Array:
        """Return the solution at the start, if the volatility falls linearly to 0 at the end."""
        system = SplitODE(lambda left: self._operator(min(left / span, 1.0)))
        return self._run(system, y, np.array([span]), steps, 1, self.shares)[-1]

    def _operator(self, pace: float) -> SplitOperator:
        return generator(self.grid, self.local, self.sigma, pace, self.minor)

    def _run(
        self,
        system: Any,
        y: Array,
        left: Array,
        steps: int,
        damping: int,
        shares: tuple[float, float],
    ) -> Array:
        driver = watched(system, _progress(*shares, left[-1]))
        driver.on_stall = None  # The defect along the paths corrects any error of the steps.
        span = 0, left[-1]
        return integrate(driver, y, span, self.method, steps=steps, t_eval=left, damping=damping).y


def _progress(before: float, after: float, span: float) -> Callable[[float, Array], None]:
    return lambda t, y: report_progress(before + (after - before) * t / span)
