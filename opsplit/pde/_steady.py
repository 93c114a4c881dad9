"""Steady states, by Newton's method with continuation in a pseudo-time."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from ..combination import Runner, pulse
from ..combination._internal import require
from ._discretise import bytes_for, levels_of, meshes_of, shape_of
from ._evaluate import Array
from ._expressions import Time
from ._inner import Inner
from ._krylov import RESTART, Correction
from ._obstacle import floors
from ._problem import Problem
from ._solution import Solution
from ._solve import solution_of

KRYLOV_VECTORS = RESTART + 8

_RTOL = 1e-9
_ITERATIONS = 150
_FORCING = 1e-3  # Of Newton's step: the error that its linear solve may leave.
_DAMPINGS = 1, 0.5, 0.25, 0.1, 0.03
_GROWTH, _CUT = 4, 10  # Of the pseudo-time step, after a whole step and after none.
_SETTLED = 1e-3  # A pseudo-time step that changes so little is followed by Newton's own.
_VANISHED = 1e-6  # A field that tends to zero is measured against this share of its former size.
_ROUNDING = 100 * np.finfo(float).eps


def solve_steady(
    problem: Problem,
    *,
    level: int | Sequence[int] = 0,
    rtol: float | None = None,
    workers: int | None = None,
) -> Solution:
    """Find a state at which the equation's right-hand side vanishes.

    The search starts from the initial value. Of several steady states it finds one near that,
    which need not be stable. What the equation conserves, such as a mass, keeps its initial value.

    Args:
        problem: The equation, axes, boundaries and first guess. Nothing in it may depend on t.
        level: How often to halve the intervals, of all axes or of each.
        rtol: The error allowed in each field, over its largest value; 1e-9 unless given. The
            error of the grid is no part of it.
        workers: The threads that share a large grid. The default is one per core.

    Raises:
        ValueError: If a linear problem has no steady state.
        RuntimeError: If none is found.
    """
    check_steady(problem)
    return steady_grid(problem, level, rtol, Runner(workers).threads, alone=True)


def check_steady(problem: Problem) -> None:
    """Refuse a problem that never stands still."""
    for field in problem._stated:
        for formula in field.formulas():
            if formula._has(Time) and formula is not field.initial:
                raise ValueError(
                    f"{formula} depends on t, so there is no steady state; put a number in t's place"
                )


def steady_grid(
    problem: Problem,
    level: int | Sequence[int],
    rtol: float | None,
    threads: int = 1,
    alone: bool = False,
) -> Solution:
    """Do as `solve_steady` does. Unless the grid stands `alone`, it may be very coarse."""
    if rtol is not None and not 0 < rtol < 1:
        raise ValueError(f"rtol must lie between 0 and 1, not {rtol!r}")
    shape = shape_of(problem, levels_of(problem, level))
    require(bytes_for(shape, KRYLOV_VECTORS, len(problem._fields)), f"a steady state on {shape}")
    meshes = meshes_of(problem, level)
    inner, y = Inner(meshes, (0.0, 0.0), threads, all_implicit=True), meshes.initial(0.0)
    inner.check_start(0.0, y)
    with np.errstate(all="ignore"):
        y = _Newton(inner, rtol or _RTOL).solve(y)
    inner.check_flow(0.0, y)
    inner.review(0.0, y, wiggles=alone)
    parts = [(1.0, meshes.grid, meshes.shaped(y[None]))]
    return solution_of(problem, np.array([math.inf]), parts, None)


class _Newton:
    """Solves F(y) = 0, or min(y − g, −F) = 0 over an obstacle g.

    Where Newton's step fails, implicit Euler steps of a growing length τ follow the equation in
    time until it succeeds. An obstacle's nodes are held while they press on it.
    """

    def __init__(self, inner: Inner, rtol: float) -> None:
        self._inner, self._rtol, self._meshes = inner, rtol, inner.meshes
        self._floor = floors(inner.meshes, 0.0) if inner.bounded else None
        self._largest = np.zeros(len(inner.meshes))
        self._correction: Correction | None = None
        self._linear = False

    def solve(self, y: Array) -> Array:
        tau, last_tau, last_change = math.inf, None, math.inf
        limit = _ITERATIONS + self._inner.bounded * sum(self._meshes.grid.shape)
        for iteration in range(limit):
            pulse(iteration / limit)
            y, rate, free = self._settled(y)
            if not rate.any():
                return y
            correction = self._corrector(y)
            exact = self._linear and free is None
            forcing = self._rtol / 10 if exact and not iteration else _FORCING
            step = correction.solve(rate, tau, free, self._sizes(y), forcing, self._rtol / 10)
            if step is None and exact and not self._at_rounding(y, rate):
                raise self._failure(y, rate)
            change = math.inf if step is None else self._relative(step, y + step)
            if tau == math.inf and self._same_contact(y, step, free):
                if step is not None and change <= self._rtol:
                    return self._settled(y + step)[0]
                if change > last_change / 2 and self._at_rounding(y, rate):
                    _warn_of_rounding(min(change, last_change), self._rtol)
                    return y
            damping = None if step is None else self._damping(y, step, tau, free)
            if step is None or damping is None:
                tau = last_tau = (last_tau or _CUT * correction.first_step) / _CUT
                continue
            y, last_change = y + damping * step, change
            if tau < math.inf and damping == 1:
                last_tau = _GROWTH * tau
                tau = math.inf if change < _SETTLED else last_tau
        raise self._failure(y, self._rate(y))

    def _rate(self, y: Array) -> Array:
        self._inner.rate(0.0, y, rate := np.empty_like(y), 1.0)
        return rate

    def _settled(self, y: Array) -> tuple[Array, Array, Array | None]:
        """Lift a state onto the obstacles. Return it, its rate, and 0 or 1 for a held or free node."""
        if self._floor is None:
            return y, self._rate(y), None
        rate = self._rate(y := np.maximum(y, self._floor))
        free = (y > self._floor) | (rate > 0)
        return y, rate * free, free.astype(float)

    def _same_contact(self, y: Array, step: Array | None, free: Array | None) -> bool:
        """Return whether a step leaves no held node wanting to rise."""
        if free is None or step is None:
            return True
        rate = self._rate(y + step) * (1 - free)
        return self._at_rounding(y, np.maximum(rate, 0))

    def _corrector(self, y: Array) -> Correction:
        if self._correction is None or not self._linear:
            self._correction = Correction(self._inner, y)
            self._linear = not getattr(self._correction.jacobian, "slopes", None)
        return self._correction

    def _maxima(self, y: Array) -> Array:
        return np.abs(y).reshape(len(self._meshes), -1).max(axis=1)

    def _sizes(self, y: Array) -> Array:
        """Return each field's size. One that is still zero borrows from the others."""
        sizes = self._maxima(y)
        self._largest = np.maximum(self._largest, sizes)
        return np.maximum(sizes, _VANISHED * np.where(self._largest, self._largest, sizes.max()))

    def _relative(self, step: Array, y: Array) -> float:
        sizes = np.maximum(
            self._maxima(y), _VANISHED * np.maximum(self._largest, _VANISHED * self._largest.max())
        )
        return float((self._maxima(step) / (sizes + 1e-300)).max())

    def _at_rounding(self, y: Array, rate: Array) -> bool:
        assert self._correction
        return bool(np.all(self._maxima(rate) <= _ROUNDING * self._correction.noise(y)))

    def _damping(self, y: Array, step: Array, tau: float, free: Array | None) -> float | None:
        """Return the share of a step after which the next one would be shorter, as Deuflhard does."""
        assert self._correction
        if self._linear:
            return 1
        if self._relative(step, y + step) < math.sqrt(_ROUNDING):
            return 1
        length = self._correction.length
        before = length(self._rate(y) * (1 if free is None else free))
        for damping in _DAMPINGS:
            left = self._rate(y + damping * step) - damping * step / tau
            if length(left * (1 if free is None else free)) <= (1 - damping / 4) * before:
                return damping
        return None

    def _failure(self, y: Array, rate: Array) -> Exception:
        if self._linear and self._correction and self._correction.singular:
            return ValueError(
                "there is no steady state: the sources and the fluxes through the faces do not "
                "balance, so the solution grows for ever. Balance them, or let a face or a decay "
                "take up the rest"
            )
        return RuntimeError(
            f"no steady state was found: the rate is still {np.abs(rate).max():.3g} where the "
            f"state reaches {np.abs(y).max():.3g}. There may be none. Else give a better initial "
            "value, such as the result of solve over a long span"
        )


def _warn_of_rounding(change: float, rtol: float) -> None:
    if change > 10 * max(rtol, _RTOL):
        warnings.warn(
            f"rounding limits the steady state to a relative error of about {change:.1g}",
            stacklevel=5,
        )
