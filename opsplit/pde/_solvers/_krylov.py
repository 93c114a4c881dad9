"""Solving for Newton's step by GMRES, with a cycle of ADI sweeps as the preconditioner.

A sweep with the factors I − s·A_i removes the error in the modes whose rate is near 1/s. A cycle
of shifts from the fastest rate to the slowest therefore removes all of it, much as multigrid's
levels do, and it needs no more than a step in time does. It keeps what the equation conserves.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ...combination._internal import require
from .._discrete import Approximated, Jacobian, SemiDiscrete
from .._symbolic import Array

RESTART = 20  # Vectors that GMRES keeps. With the cycle, it seldom needs them all.

_RATIO = 4.0  # Of one shift to the next.
_SATURATED = 1.3  # A longer sweep that moves the state less than so much further finds nothing new.
_WIDEST = 1e12  # Of the longest shift to the shortest. Beyond it, the factors are rounding.
_RELAXATION = 1.8  # Douglas and Rachford's 1 is slower, and 2 leaves the stiffest modes undamped.
_SAME = 0.1  # A mode that decays at all differs far more between two such sweeps.
_BARRIER = 1e7  # A mode that outlasts diffusion across the grid so many times hides in rounding.
_MIXING = 50  # Sweeps that may spread a conserved mode until its signs no longer cancel.
_RESTARTS = 5  # If GMRES needs more, the cycle does not suit the problem.
_USEFUL = 0.01  # A step with so small an error is worth taking, whatever was asked.
_ROUNDING = 10 * np.finfo(float).eps
_BEYOND = 300.0  # An LU stands for a step so many times longer than the slowest mode lasts.
# Unknowns times the width of their band. Below the first an LU is quicker than any cycle, below the
# second it takes about as long as the solve, and up to the third it is a last resort.
_SMALL_LU, _CHEAP_LU, _LARGEST_LU = 2e4, 3e6, 4e8


class Correction:
    """Solves (1/τ − F′)·δ = r at one state.

    Attributes:
        linear: Whether F′ is the same at every state.
        drift: The part of the last r that F′ cannot remove, if it had one.
    """

    def __init__(self, system: SemiDiscrete, y: Array) -> None:
        self._system, self._y, self._fields = system, y, len(system.meshes)
        linear = [Approximated(part, 0.0) for part in system.parts]
        self._jacobian = cast(Jacobian, system.jacobian(0.0, y, linear))
        self._factor = cache(partial(_factored, self._jacobian))
        self.linear = not self._jacobian.kept
        grid = system.meshes.grid
        self._cost = y.size * (y.size / max(grid.shape))
        self._direct = self._cost <= _SMALL_LU * self._fields**2
        self._signs = np.random.default_rng(0).integers(2, size=y.size, dtype=np.int8) * 2.0 - 1
        self._shortest = 1 / float(np.abs(self._times(self._signs)).max() or 1.0)
        self._longest = self.first_step = self._shortest * max(grid.shape) ** 2 / _RATIO
        self._approximate: Callable[[Array], Array] = np.copy
        self._weights: Any = 1.0
        self._lu: tuple[float, Any] | None = None
        self.drift: Array | None = None

    @property
    def slowest(self) -> float:
        """About the time that the slowest mode lasts."""
        return self._longest

    def ambiguous(self) -> bool:
        """Return whether a single field has two modes that hardly decay, if that is cheap."""
        mesh, *others = self._system.meshes
        if others or mesh.dirichlet or self._cost > _CHEAP_LU:
            return False
        shift = min(_BARRIER * self.first_step, _WIDEST * self._shortest)
        probes = np.array(
            [np.ones(self._y.size), np.linspace(0, 1, self._y.size) + self._signs / 2]
        )
        mesh.join(mesh.grid.unflatten(probes[1]))
        try:
            first, second = map(self._by_lu(shift, None), probes)
        except RuntimeError:
            return False
        lasts = np.abs(first).mean() > _SAME * shift
        first, second = (one / np.linalg.norm(one) for one in (first, second))
        return bool(lasts and np.abs(first - second).sum() > _USEFUL * np.abs(first).sum())

    def noise(self, y: Array) -> Array:
        """Return the size of the terms in each field's rate."""
        return maxima(self._times(self._signs * y), self._fields)

    def length(self, rate: Array) -> float:
        """Return about the length of the step for another r, in units of the fields' sizes."""
        return float(np.linalg.norm(self._approximate(rate) * self._weights))

    def solve(
        self,
        rate: Array,
        tau: float,
        free: Array | None,
        sizes: Array,
        forcing: float,
        least: float,
    ) -> Array | None:
        """Return δ, zero where `free` is, or None.

        Its error is a share of itself, or at least a share of the fields' sizes.
        """
        try:
            if free is not None:
                self._factor = cache(partial(_factored, self._jacobian.restricted(free)))
            self.drift = None
            if tau == math.inf and (drift := self._drift(rate)) is not None:
                noise = _ROUNDING * (self.noise(self._y).max() + np.abs(rate).max())
                if np.abs(drift).max() > noise:
                    self.drift = drift
                    return None
                rate = rate - drift
            self._find_longest(rate, tau)
            if not self._direct:
                step = self._iterated(
                    self._cycle(tau, free), rate, tau, free, sizes, forcing, least
                )
                if step is not None or self._cost > _LARGEST_LU:
                    return step
        except FloatingPointError:
            if self._cost > _LARGEST_LU:
                return None
        self._direct = True
        try:
            approximate = self._by_lu(min(tau, _BEYOND * self._longest), free)
        except RuntimeError:  # The matrix is singular.
            return None
        return self._iterated(approximate, rate, tau, free, sizes, forcing, least)

    def _times(self, x: Array) -> Array:
        self._jacobian.apply(x, out := np.empty_like(x))
        return out

    def _drift(self, rate: Array) -> Array | None:
        """Return the mass in r, spread as the longest sweeps leave it, if they leave any.

        Where the parts do not commute, one sweep also leaves a pattern without mass. More sweeps
        wear that down, and what stays has one sign. Sweeps know of no growth, which acts on mass.
        """
        if any(term.grows() for part in self._system.parts for term in part.terms(0.0)):
            return None
        (near, far), sweep = np.empty((2, rate.size)), self._factor(_WIDEST * self._shortest)
        self._factor(_WIDEST / _RATIO * self._shortest)(rate, near)
        sweep(rate, far)
        if not np.abs(far - near).sum() < _SAME * (first := np.abs(far).sum()):
            return None
        for _ in range(_MIXING):
            parts = far.reshape(self._fields, -1)
            if (size := np.abs(parts).sum()) < _USEFUL * first:
                break
            if np.abs(parts.sum(axis=1)).sum() > (1 - _USEFUL) * size:
                return far
            sweep(far, far)
        return None

    def _find_longest(self, rate: Array, tau: float) -> None:
        """Lengthen the shifts until a sweep no longer moves the state further."""
        shift, x, reached = self._longest / _RATIO, np.empty_like(rate), np.zeros(self._fields)
        while shift < tau:
            if shift > _WIDEST * self._shortest:  # Only the rounding of r is left to drift.
                return
            self._factor(shift)(rate, x)
            moved = shift * np.abs(x).reshape(self._fields, -1).sum(axis=1)
            if not np.any(moved > _SATURATED * reached):
                break
            shift, reached = _RATIO * shift, moved
        self._longest = max(self._longest, shift)

    def _cycle(self, tau: float, free: Array | None) -> Callable[[Array], Array]:
        count = math.ceil(math.log(self._longest / self._shortest, _RATIO))
        every = [self._longest / _RATIO**k for k in range(count + 1)]
        shifts = [1 / (1 / s + 1 / tau) for s in every if s <= _RATIO * tau or s == every[-1]]
        sweeps = [(shift, self._factor(shift)) for shift in shifts]
        jacobian, left = self._jacobian, np.empty_like(self._y)

        def approximate(rate: Array) -> Array:
            x = np.empty_like(rate)
            for i, (shift, sweep) in enumerate(sweeps):
                if i:
                    jacobian.apply(x, left, 1.0, [(1.0, rate), *[(-1 / tau, x)] * (tau < math.inf)])
                if free is not None:
                    np.multiply(left if i else rate, free, out=left)
                sweep(left if i or free is not None else rate, left)
                if free is not None:  # A system's pointwise block knows of no obstacle.
                    np.multiply(left, free, out=left)
                jacobian.combine(x, [*[(1.0, x)] * bool(i), (_RELAXATION * shift, left)])
            return x

        return approximate

    @cached_property
    def _matrix(self) -> Any:
        return self._jacobian.tosparse()

    def _by_lu(self, shift: float, free: Array | None) -> Callable[[Array], Array]:
        if free is not None or self._lu is None or self._lu[0] != shift:
            matrix = self._matrix if free is None else scipy.sparse.diags_array(free) @ self._matrix
            self._lu = shift, splu((scipy.sparse.eye_array(self._y.size) / shift - matrix).tocsc())
        solve = self._lu[1].solve
        return lambda rate: solve(rate) * (1 if free is None else free)

    def _iterated(
        self,
        approximate: Callable[[Array], Array],
        rate: Array,
        tau: float,
        free: Array | None,
        sizes: Array,
        forcing: float,
        least: float,
    ) -> Array | None:
        """The preconditioner stands on the left, so that the residual measures the error."""
        first, jacobian = approximate(rate), self._jacobian
        own = maxima(first, self._fields)
        if not np.isfinite(own).all():
            return None
        units = np.maximum(np.maximum(sizes, own), _WIDEST**-1 * own.max() + 1e-300)
        weights = np.repeat(1 / units, rate.size // self._fields if self._fields > 1 else 1)
        self._approximate, self._weights = approximate, weights
        x, out = np.empty((2, rate.size))

        def times(scaled: Array) -> Array:
            np.divide(scaled, weights, out=x)
            jacobian.apply(x, out, -1.0, [(1 / tau, x)] * (tau < math.inf))
            found = approximate(out if free is None else out * free)
            return np.multiply(found, weights, out=found)

        first *= weights
        rounding = _ROUNDING * min(self._longest, tau) / self._shortest
        found, failed = gmres(
            LinearOperator((rate.size,) * 2, times, dtype=float),
            first,
            rtol=max(forcing, min(rounding, _USEFUL)),
            atol=least * min(1.0, float((sizes / units).min())),
            restart=RESTART,
            maxiter=_RESTARTS,
        )
        if failed and not np.linalg.norm(times(found) - first) < _USEFUL * np.linalg.norm(first):
            return None
        return found / weights if np.isfinite(found).all() else None


def maxima(y: Array, fields: int) -> Array:
    """Return the largest size of each field's entries."""
    parts = y.reshape(fields, -1)
    return np.maximum(parts.max(axis=1), -parts.min(axis=1))


def _factored(jacobian: Any, shift: float) -> Callable[[Array, Array], None]:
    """Where coefficients do not separate, each shift's factors take three vectors per axis."""
    require(8.0 * 3 * jacobian.directions * jacobian.shape[0], "the factors for a steady state")
    return jacobian.factor(shift)
