"""Choosing the step size for any method, by step doubling."""

import math
from collections.abc import Sequence

import numpy as np

from ._driver import Driver
from ._method import Method, Workspace
from ._plain_steps import PlainSteps
from ._split import Array
from ._tolerance import Tolerance, mean_sizes, norm

_SAFETY = 0.9  # Of the step that the error predicts.
_MOST_GROWTH, _MOST_CUT = 4, 8  # Of the step, from one trial to the next.
_STRETCH = 1.01  # A step grows by this much to reach a stop.
_SMALLEST = 1e-13  # Of the first step. Near t = 0, rounding alone would set no limit.
# Of the span: the first step at most, and where the state gives no hint. Neither is a simple
# fraction, so that steps do not keep time with forcing whose period divides the span.
_LONGEST_FIRST, _BLIND_FIRST = 0.0061803, 6.1803e-7
_PROBE = 0.01  # Of the time in which the state would change by its own size.
_FROM_NOTHING = 1e-6  # A state that is this share of the next one has no size to go by.
# A state of zero takes its scale from the data at so many times, which are no simple fractions.
_FORECASTS, _OFFSET = 12, 0.618
_SHORT = 0.1  # Of a step. Plain ones end at least so far before a stop, so that a trial reaches it.
_BITS = 12  # In the first step's mantissa, so that t + Δt is exact.


class BlowUpError(FloatingPointError):
    """The solution stopped being finite, or the steps became too small. `t` is when."""

    def __init__(self, t: float, what: str = "the solution blew up") -> None:
        super().__init__(t, what)
        self.t = t

    def __str__(self) -> str:
        return (
            f"{self.args[1]} near t = {self.t:.6g}. Likely causes: steps too large for an explicit "
            "or nonlinear term (take more steps, give rtol, or make the term implicit), data that "
            "jump there (give breakpoints), or an equation whose solution does blow up"
        )


class Controller:
    """Compares a step with two half steps, and keeps the halves if they are within tolerance.

    Where F depends on t, the halves must also agree with Simpson's rule. That looks at the end of
    the step, which no stage may do, and assumes nothing of the method's order. The step size
    changes by powers of two, so that most steps reuse a factorisation. With `plain_steps`, some
    may follow a trial unchecked; nobody must then need the state after each of them.

    Attributes:
        middle: The state halfway through the last step.
        rejected: The number of trials that failed.
        work: Holds the factors of the last half step.
    """

    def __init__(
        self,
        driver: Driver,
        y: Array,
        tolerance: Tolerance,
        max_step: float,
        first_step: float | None = None,
        plain_steps: bool = False,
    ) -> None:
        self._driver, self._system, self._tolerance = driver, driver.system, tolerance
        self._max_step, self._first_step = max_step, first_step
        self._whole, self.middle, self._halves = (np.empty_like(y) for _ in range(3))
        self._method: Method | None = None
        self.work = Workspace(y, factors=3)
        self._span, self._dt, self._least = math.inf, 0.0, 0.0
        self._harmless = np.zeros(driver.fields)
        self._timed = False
        self._plain: PlainSteps | None = None
        if plain_steps and y.dtype == float:
            self._plain = PlainSteps(driver, self._whole, self.middle, self._halves)
        self.rejected = 0

    def begin(self, t: float, y: Array, stops: Sequence[float]) -> None:
        """Look at the way from t through some stops."""
        self._span = span = stops[-1] - t
        if math.isinf(span):
            self._span = span = math.copysign(max(abs(t), 1.0), span)
        with np.errstate(all="ignore"):
            self._timed = self._system.time_derivative(t, y, _BLIND_FIRST * span) is not None
            if self._timed and not self._driver.foresees():
                self._plain = None
            if self._timed and not y.any():
                evenly = t + span * (np.arange(_FORECASTS) + _OFFSET) / _FORECASTS
                known = stops[: -1 : 1 + len(stops) // _FORECASTS]  # They crowd around pulses.
                self._tolerance.foresee(self._system, t, y, [*known, *evenly.tolist()], span)

    def restart(self, method: Method, t: float, y: Array, stop: float) -> None:
        """Choose a first step."""
        self._tolerance.note(y)
        with np.errstate(all="ignore"):
            self._dt = min(self._first_step or self._guess(method, t, y, stop), self._max_step)
        self._first_step, self._least = None, _SMALLEST * self._dt

    def advance(self, method: Method, t: float, y: Array, stop: float) -> float:
        """Take one accepted step in place, not beyond `stop`. Return the new time."""
        if method is not self._method:
            self._method, self.work = method, Workspace(y, factors=3, lasting=True)
            self.work.after = self._plain.look if self._plain else None
            self._order = method.order()
        self._tolerance.note(y)
        while self._dt >= max(self._least, 4 * math.ulp(t)):
            last = abs(stop - t) <= min(_STRETCH * self._dt, self._max_step)
            end = stop if last else t + math.copysign(self._dt, self._span)
            if math.isinf(end):
                raise BlowUpError(t, "the time overflowed")
            with np.errstate(all="ignore"):
                error = self._try(method, t, y, end)
            wanted = _SAFETY * max(error, 1e-9) ** (-1 / (self._order + 1))
            if error <= 1:
                before = self._dt
                if not last and wanted >= 2:
                    growth = _MOST_GROWTH if wanted >= _MOST_GROWTH else 2
                    self._dt = min(growth * self._dt, self._max_step)
                if self._plain and not last:
                    self._plain.plan(y, error, self._order, self._harmless, self._dt == before)
                y[:] = self._halves
                return end
            self.rejected += 1
            while self._dt > abs(end - t) * max(wanted, 1 / _MOST_CUT):
                self._dt /= 2
        raise BlowUpError(t, "the step size is less than the spacing of the times")

    def accepts(self, method: Method, t: float, y: Array, end: float) -> bool:
        """Return whether one step to some time would be within the tolerance."""
        self._order = method.order()
        with np.errstate(all="ignore"):
            return self._try(method, t, y, end) <= 1

    def step_plainly(self, t: float, y: Array, stop: float) -> tuple[int, float]:
        """Go on from the last trial, short of `stop`. Return how many steps of which length."""
        if not self._plain or not self._method:
            return 0, 0.0
        pairs = self._plain.pairs = min(self._plain.pairs, int((stop - t) / self._dt - _SHORT))
        with np.errstate(all="ignore"):
            went = pairs > 0 and self._plain.run(self._method, t, y, self._dt / 2, self.work)
        return pairs * went, self._dt

    def filtered(self, t: float, y: Array, dt: float, defect: Array) -> Array:
        """Return about (I − Δt·F′/2)⁻¹·defect, since a stiff F magnifies small errors."""
        solve = self.work.latest or self._system.jacobian(t, y).factor(dt / 2)
        [result] = self.work.vectors(1)
        solve(defect, result)
        return result

    def _guess(self, method: Method, t: float, y: Array, stop: float) -> float:
        """Follow Hairer, Nørsett and Wanner (II.4), as SciPy does, but in any unit of time."""
        span, scales = abs(self._span), self._tolerance.scales(y, y)
        rate, change, moved = self._whole, self._halves, self.middle
        self._system.rate(t, y, rate, 1.0)
        self._without_constraints(rate)
        size, speed = norm(y, scales), norm(rate, scales)
        dt = _BLIND_FIRST * span
        if size > 1 and speed < math.inf:
            dt = min(size / speed if speed else math.inf, _LONGEST_FIRST * span)
            probe = math.copysign(min(_PROBE * dt, abs(stop - t) / 2), self._span)
            moved[:] = y + probe * rate
            self._system.rate(t + probe, moved, change, 1.0, [(-1.0, rate)])
            self._without_constraints(change)
            pace = max(speed / size, math.sqrt(norm(change, scales) / abs(probe) / size))
            if 0 < pace < math.inf:
                dt = min(dt, size ** (-1 / (method.order() + 1)) / pace)
        mantissa, exponent = math.frexp(max(dt, 64 * math.ulp(t)))
        return math.ldexp(round(mantissa * 2**_BITS), exponent - _BITS)

    def _try(self, method: Method, t: float, y: Array, end: float) -> float:
        driver, whole, halves, dt = self._driver, self._whole, self._halves, end - t
        halves[:] = y
        try:
            driver.step(method, t, halves, dt, self.work)  # Not `whole`, which `look` holds too.
            whole[:] = halves
            halves[:] = y
            driver.step(method, t, halves, dt / 2, self.work)
            self.middle[:] = halves
            driver.step(method, t + dt / 2, halves, dt / 2, self.work)
            if self._timed and self._tolerance.size < _FROM_NOTHING * mean_sizes(halves, 1)[0]:
                self._tolerance.foresee(self._system, t, y, [end], self._span)
            scales = self._tolerance.scales(y, halves)
            if self._plain:
                self._harmless = mean_sizes(scales, driver.fields)
            whole -= halves
            error = norm(whole, scales) / (2**self._order - 1)
            if error > 1 or not self._timed:
                return error
            return max(error, norm(self._against_simpson(t, y, end), scales))
        except FloatingPointError:
            return math.inf

    def _against_simpson(self, t: float, y: Array, end: float) -> Array:
        total, dt, rate = self._whole, end - t, self._system.rate
        rate(t + dt / 2, self.middle, total, 4 * dt / 6, [(1.0, y)])
        rate(t, y, total, dt / 6, [(1.0, total)])
        rate(end, self._halves, total, dt / 6, [(1.0, total)])
        self._driver.impose(end, total)
        total -= self._halves
        self._without_constraints(total)
        return self.filtered(t, y, dt, total)

    def _without_constraints(self, rate: Array) -> None:
        """Zero the rows in which F is the residual of a constraint, and no rate."""
        if self._driver.mass is not None:
            rate *= self._driver.mass
