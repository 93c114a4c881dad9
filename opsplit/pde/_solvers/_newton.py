"""Newton's method for F(y) = 0, or for min(y − g, −F) = 0 over an obstacle g.

Where its step fails, implicit Euler steps of a growing length τ follow the equation in time until
it succeeds. Nodes are held on an obstacle while they press on it.
"""

import math

import numpy as np

from ..._advice import advise
from ...combination import report_progress
from .._discrete import SemiDiscrete
from .._symbolic import Array
from ._krylov import Correction, maxima

_ITERATIONS = 150  # Room for τ to grow through many decades. Newton's own steps take under ten.
_FORCING = 1e-3  # Of a step: the error that its linear solve may leave.
_DAMPINGS = 1, 0.5, 0.25, 0.1, 0.03  # If the last fails too, a step in time is the better try.
_GROWTH, _CUT = 4, 10  # Of τ, after a whole step and after none.
_SETTLED = 1e-3  # A step in time that changes so little is followed by Newton's own.
# A field that tends to zero is measured against this share of its former size: at first, and after
# so many iterations, which only a multiple root takes.
_VANISHED, _DECAYED, _PATIENCE = 1e-20, 1e-4, 30
_IMBALANCE, _MOST_IMBALANCE = 5.0, 0.02  # Of the sources: times h², and on any grid.
_RUNAWAY = 100  # A state that grows so much, and whose rate does not fall so much, is not settling.
_ROUNDING = 100 * np.finfo(float).eps


class Newton:
    """Finds a steady state of a system to a relative tolerance."""

    def __init__(self, system: SemiDiscrete, rtol: float) -> None:
        self._system, self._rtol, self._fields = system, rtol, len(system.meshes)
        self._floor = system.data.obstacles(0.0) if system.form.has_obstacle else None
        self._largest, self._vanished = np.zeros(self._fields), _VANISHED
        self._drift: Array | None = None

    def solve(self, y: Array) -> Array:
        """Return the steady state that the iteration reaches from y."""
        size, rate = np.abs(y).max(), np.abs(self._settled(y)[1]).max()
        y, correction = self._iterated(y, Correction(self._system, y))
        left = self._settled(y)[1]
        if np.abs(y).max() > _RUNAWAY * size and _RUNAWAY * np.abs(left).max() > rate > 0:
            raise _failure(y, left, singular=False)
        if self._floor is None and correction.ambiguous():
            advise(
                "barrier",
                "as far as rounding can tell, parts of the domain exchange nothing, so each keeps "
                "about its initial mass; behind a high barrier, the true steady state may differ",
            )
        return y

    def _iterated(self, y: Array, correction: Correction) -> tuple[Array, Correction]:
        tau, last_tau, last_change = math.inf, None, math.inf
        direct = correction.linear and self._floor is None
        # The edge of an obstacle may move by only a node each time.
        limit = _ITERATIONS + (self._floor is not None) * sum(self._system.meshes.grid.shape)
        for iteration in range(limit):
            report_progress(iteration / limit)
            y, rate, free = self._settled(y)
            if not rate.any():
                return y, correction
            if iteration and not correction.linear:
                correction = Correction(self._system, y)
            self._largest = np.maximum(self._largest, self._maxima(y))
            self._vanished = _VANISHED if iteration < _PATIENCE else _DECAYED
            forcing = self._rtol / 10 if direct and not iteration else _FORCING
            step = correction.solve(rate, tau, free, self._sizes(y), forcing, self._rtol / 10)
            change = math.inf if step is None else self._relative(step, y + step)
            if tau == math.inf and (
                step is None or change <= self._rtol or change > last_change / 2
            ):
                noise = correction.noise(np.repeat(self._sizes(y), y.size // self._fields))
                if step is not None and change <= self._rtol and self._solves(y + step, noise):
                    return self._settled(y + step)[0], correction
                terms = correction.noise(y)
                if change > self._rtol and np.all(self._maxima(rate) <= _ROUNDING * terms):
                    moved = self._relative(correction.slowest * rate, y)
                    _warn_of_rounding(min(change, moved), self._rtol)
                    return y, correction
            if step is None and direct:
                if self._balanced(correction.drift):
                    continue
                break
            damping = None if step is None else self._damping(correction, y, rate, step, tau, free)
            if step is None or damping is None:
                tau = last_tau = (last_tau or _CUT * correction.first_step) / _CUT
                continue
            y, last_change = y + damping * step, change
            if tau < math.inf and damping == 1:
                last_tau = _GROWTH * tau
                tau = math.inf if change < _SETTLED else last_tau
        raise _failure(y, self._rate(y), direct and correction.drift is not None)

    def _rate(self, y: Array) -> Array:
        self._system.rate(0.0, y, rate := np.empty_like(y), 1.0)
        return rate if self._drift is None else rate - self._drift

    def _balanced(self, drift: Array | None) -> bool:
        """Take off a drift that is no more than the grid's error in the sum of the sources."""
        if drift is None:
            return False
        intervals = max(min(self._system.meshes.grid.shape) - 1, 1)
        share = min(_IMBALANCE / intervals**2, _MOST_IMBALANCE)
        total = drift if self._drift is None else drift + self._drift
        if np.abs(total).sum() > share * np.abs(self._system.source(0.0)).sum():
            return False
        if self._drift is None:
            advise(
                "imbalance",
                "the sources and the fluxes through the faces balance only to the error of the "
                "grid; the steady state is that without the rest",
            )
        self._drift = total
        return True

    def _settled(self, y: Array) -> tuple[Array, Array, Array | None]:
        """Lift a state onto the obstacles. Return it, its rate, and 1 for each free node."""
        if self._floor is None:
            return y, self._rate(y), None
        rate = self._rate(y := np.maximum(y, self._floor))
        free = (y > self._floor) | (rate > 0)
        return y, rate * free, free.astype(float)

    def _solves(self, y: Array, noise: Array) -> bool:
        """Return whether the rate agrees with the last step, and no held node wants to rise."""
        rate = self._settled(y)[1]
        rising = 0.0 if self._floor is None else self._maxima(rate * (y <= self._floor))
        small = self._maxima(rate) <= (10 * self._rtol + _ROUNDING) * noise
        return bool(np.all(small & (rising <= _ROUNDING * noise)))

    def _maxima(self, y: Array) -> Array:
        return maxima(y, self._fields)

    def _sizes(self, y: Array) -> Array:
        """Return each field's size. One at the rounding of the others has none of its own."""
        sizes = np.maximum(self._maxima(y), self._vanished * self._largest)
        return np.maximum(sizes, _VANISHED * sizes.max())

    def _relative(self, step: Array, y: Array) -> float:
        return float((self._maxima(step) / (self._sizes(y) + 1e-300)).max())

    def _damping(
        self,
        correction: Correction,
        y: Array,
        rate: Array,
        step: Array,
        tau: float,
        free: Array | None,
    ) -> float | None:
        """Return a share of a step after which the next one would be shorter: Deuflhard's test."""
        if correction.linear or self._relative(step, y + step) < math.sqrt(_ROUNDING):
            return 1
        before = correction.length(rate)
        for damping in _DAMPINGS:
            left = self._rate(y + damping * step) - damping * step / tau
            if (
                correction.length(left if free is None else left * free)
                <= (1 - damping / 4) * before
            ):
                return damping
        return None


def _failure(y: Array, rate: Array, singular: bool) -> Exception:
    if singular:
        return ValueError(
            "there is no steady state: the sources and the fluxes through the faces do not "
            "balance, so the solution grows for ever. Balance them, or let a face or a decay take "
            "the rest"
        )
    return RuntimeError(
        f"no steady state was found: the rate is still {np.abs(rate).max():.3g} where the state "
        f"reaches {np.abs(y).max():.3g}. There may be none. Else give a better initial value, such "
        "as the result of solve over a long span"
    )


def _warn_of_rounding(change: float, rtol: float) -> None:
    if 100 * rtol < change < math.inf:
        advise(
            "rounding",
            f"rounding limits the steady state to a relative error of about {change:.1g}",
        )
