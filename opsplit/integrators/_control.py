"""Choosing the step size for any method, by step doubling."""

import math

import numpy as np

from ._method import Method, Workspace
from ._split import Array
from ._system import System


class BlowUpError(FloatingPointError):
    """The solution stopped being finite, or the steps became too small. `t` is when."""

    def __init__(self, t: float, what: str = "the solution blew up") -> None:
        super().__init__(t, what)
        self.t = t

    def __str__(self) -> str:
        return (
            f"{self.args[1]} near t = {self.t:.6g}. Likely causes: steps too large for an explicit "
            "or nonlinear term (take more steps, give rtol, or make the term implicit), an inflow "
            "face without data, or an equation whose solution does blow up"
        )


class Controller:
    """Compares a step with two half steps, and keeps the halves if they are within tolerance.

    The step size changes by powers of two, so that most steps reuse a factorisation.
    """

    def __init__(self, system: System, y: Array, first: float, rtol: float, atol: Array) -> None:
        if not (rtol >= 0 and np.all(atol >= 0) and np.all(rtol + atol > 0)):
            raise ValueError("rtol and atol must not be negative, nor both zero")
        self._system, self._rtol, self._atol = system, rtol, atol
        self._whole, self.middle, self._halves = (np.empty_like(y) for _ in range(3))
        self._method: Method | None = None
        self._work = Workspace(y, factors=3)
        self.dt, self._least = first, 1e-13 * first
        self.rejected = 0

    def advance(self, method: Method, t: float, y: Array, stop: float) -> float:
        """Take one accepted step in place, not beyond `stop`. Return the new time."""
        if method is not self._method:
            self._method, self._work = method, Workspace(y, factors=3)
            self._order = method.order()
        while True:
            last = t + 1.01 * self.dt >= stop
            dt = stop - t if last else self.dt
            error = self._try(method, t, y, dt)
            wanted = 0.9 * max(error, 1e-9) ** (-1 / (self._order + 1))
            if error <= 1:
                y[:] = self._halves
                if not last and wanted >= 2:
                    self.dt *= 4 if wanted >= 4 else 2
                return stop if last else t + dt
            self.rejected += 1
            while self.dt > dt * max(wanted, 1 / 8):
                self.dt /= 2
            if self.dt < max(self._least, 4 * math.ulp(t)):
                raise BlowUpError(t, "the step size fell to rounding level")

    def _try(self, method: Method, t: float, y: Array, dt: float) -> float:
        self._whole[:] = self._halves[:] = y
        with np.errstate(all="ignore"):
            try:
                method.step(self._system, t, self._whole, dt, self._work)
                method.step(self._system, t, self._halves, dt / 2, self._work)
                self.middle[:] = self._halves
                method.step(self._system, t + dt / 2, self._halves, dt / 2, self._work)
            except FloatingPointError:
                return math.inf
            scale = self._atol + self._rtol * np.maximum(np.abs(y), np.abs(self._halves)) + 1e-300
            error = math.sqrt(np.mean(np.abs((self._halves - self._whole) / scale) ** 2))
        return error / (2**self._order - 1) if math.isfinite(error) else math.inf
