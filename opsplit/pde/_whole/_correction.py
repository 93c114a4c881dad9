"""Newton's correction, which keeps whatever the equation conserves.

A conserved integral makes F′ singular, and no residual says anything about its null space. But an
implicit Euler step of any length τ keeps such integrals, and Π = (M − τ·F′)⁻¹·M damps all other
modes. So τ is taken as long as rounding allows, and Π then projects onto the null space. That needs
no basis of it, which may have one vector per node.
"""

import math

import numpy as np

from ...integrators._internal import maxima
from .._symbolic import Array
from ._solver import Shifted, WholeSolver

EPSILON = float(np.finfo(float).eps)

_SHIFT = 1e-12  # Of each row's own terms. It keeps the matrix from being singular.
_SINGULAR = 0.05 / _SHIFT  # From this condition on, the shift would slow Newton's method.
_PROBE, _PROJECTION = 1e-2, 1e-7  # The errors of the solves for the condition, and for Π.
_NOISE = 1e-4  # The share by which rounding may change a conserved mode in a step of τ.
_KEPT = 10 * _NOISE  # A mode that changes by less is conserved.
_LONGER = 300.0  # Times τ: the step for modes that decay, but hardly.
_POWERS = 3  # Of Π or of 1 − Π. Each takes off a factor `_NOISE` of what it should remove.
_TRIES = 20  # For τ. The first guess is right on an even grid, and far off on a logarithmic one.


class UndeterminedError(Exception):
    """Constraints hold for any multiple of a `mode`."""

    def __init__(self, mode: Array) -> None:
        self.mode = mode


class Correction:
    """Solves (M/τ − F′)·δ = r at the solver's latest state.

    Attributes:
        condition: How many times an error may exceed its residual, each in its own units.
        conserves: Whether F′ has a null space.
        ambiguous: Whether that has more than one vector, or nearly so.
    """

    def __init__(self, solver: WholeSolver, mass: Array) -> None:
        self._solver, self._mass, self._fields = solver, mass, solver.fields
        self.condition, self.conserves, self.ambiguous = math.inf, False, False
        self._matrix: Shifted | None = None
        self._tau = self._longest = math.inf

    @property
    def regular(self) -> bool:
        """Whether F′ was far from singular when it was last examined."""
        return self.condition < _SINGULAR

    def examine(self, free: Array, sizes: Array) -> Array:
        """Find out whether F′ is singular, and return the shape of its slowest modes."""
        self.condition, self.conserves, self.ambiguous = math.inf, False, False
        self._sizes = units = np.where(sizes, sizes, sizes.max() or 1.0)
        terms, matrix = self._terms(), self._shifted(free, math.inf, regular=True)
        slow = matrix.solve(terms * self._spread(units, 1.0), _PROBE, units)
        self.condition = float((maxima(slow, self._fields) / units).max())
        slow /= max(self.condition, 1e-300)
        if not self.regular and np.any(self._mass * slow):
            self._matrix = None
            self._find_null_space(free, terms, slow)
        return slow

    def solve(self, rate: Array, tau: float, free: Array, sizes: Array, rtol: float) -> Array:
        """Return δ, which is zero where `free` is, to a relative error."""
        matrix = self._shifted(free, tau if self.regular else min(tau, self._longest), self.regular)
        if not (self.conserves and tau == math.inf):
            return matrix.solve(rate, rtol, 0 * sizes)
        step = matrix.solve(rate, min(rtol, _PROJECTION), 0 * sizes)
        for _ in range(_POWERS):
            step = step - self.kept(step, 1)
        return step

    def length(self, rate: Array, sizes: Array) -> float:
        """Return about the length of the last step's δ for another r, in the fields' sizes."""
        assert self._matrix
        step = self._matrix.approximate(rate)
        for _ in range(_POWERS if self.conserves and self._tau == self._longest else 0):
            step -= self._matrix.approximate(self._mass * step / self._tau)
        return float(np.linalg.norm(step.reshape(self._fields, -1) / (sizes[:, None] + 1e-300)))

    def kept(self, x: Array, powers: int = _POWERS) -> Array:
        """Return the part of a change of state that lies in the null space."""
        assert self._matrix
        least = _NOISE * np.maximum(maxima(x, self._fields), 1e-6 * self._sizes)
        for _ in range(powers):
            x = self._matrix.solve(self._mass * x / self._tau, _PROJECTION, least)
        return x

    def drift(self, rate: Array, free: Array, sizes: Array) -> tuple[Array, bool]:
        """Return the part of r that F′ cannot remove, and whether it is more than rounding."""
        step = self._shifted(free, self._longest, False).solve(rate, _PROJECTION, 0 * sizes)
        moved = self.kept(step)
        sizes = np.maximum(sizes, maxima(step - self.kept(step, 1), self._fields))
        real = np.any(maxima(moved, self._fields) > _KEPT * np.maximum(sizes, 1e-20 * sizes.max()))
        return self._mass * moved / self._tau, bool(real)

    def rounding(self, free: Array, sizes: Array) -> float:
        """Return about the relative error that rounding leaves in modes that are not conserved."""
        if self.regular or self.conserves:
            return 0.0
        matrix = self._shifted(free, self._longest, False)
        moved = matrix.solve(EPSILON * self._solver.rows(sizes), _PROBE, 0 * sizes)
        return float((maxima(moved, self._fields) / (sizes + 1e-300)).max())

    def _find_null_space(self, free: Array, terms: Array, slow: Array) -> None:
        """Choose τ, and see what Π does to the slowest modes."""
        shapes = np.abs(slow).reshape(self._fields, -1)
        shapes /= shapes.max(axis=1, keepdims=True) + 1e-300
        # Unequal weights keep the fields' shares of an integral from cancelling.
        weights = self._sizes * (1 + np.sqrt(np.arange(self._fields))) / self._fields
        state = (shapes * weights[:, None]).ravel()
        noise = EPSILON * self._eliminated(terms) * state
        rates = (noise * self._mass).reshape(self._fields, -1).sum(axis=1)
        rates /= state.reshape(self._fields, -1).sum(axis=1) + 1e-300
        self._longest = _NOISE / np.abs(rates).max()
        for _ in range(_TRIES):
            matrix = self._shifted(free, self._longest, False)
            share = self._relative(matrix.solve(noise, _PROBE, 0 * self._sizes)) / _NOISE
            if 0.2 < share < 3 or self._relative(self.kept(slow, 1)) < _KEPT:
                break
            self._longest /= min(max(share, 1e-4), 1e4)
        self._shifted(free, self._longest, False)
        mode = self.kept(slow)
        if (size := self._relative(mode)) > _KEPT:
            self.conserves = self._relative(self.kept(mode, 1) - mode) < _KEPT * size
            self.ambiguous = self._fields == 1 and self._has_another(mode)
        if not self.conserves:
            self._longest *= _LONGER

    def _has_another(self, mode: Array) -> bool:
        other = self.kept(mode * self._spread(np.ones(1), 3.0))
        apart = other / np.abs(other).sum() - mode / np.abs(mode).sum()
        return bool(np.abs(apart).sum() > _PROBE)

    def _shifted(self, free: Array, tau: float, regular: bool) -> Shifted:
        """Return the matrix for a step, with the last one's preconditioner if it is of a kind."""
        diagonal = self._mass / tau + (_SHIFT * self._terms() if regular or tau == math.inf else 0)
        if self._matrix is None or self._matrix.free is not free or tau != self._tau:
            self._matrix = None  # Free its preconditioner first.
            self._matrix, self._tau = Shifted(self._solver, diagonal, free, tau, regular), tau
        self._matrix.diagonal = diagonal
        return self._matrix

    def _terms(self) -> Array:
        """Return the size of each row's terms in its own field. A row without any borrows one."""
        terms = self._solver.rows(np.ones(self._fields), own=True)
        return (
            terms if terms.all() else np.where(terms, terms, terms.min(where=terms > 0, initial=1))
        )

    def _eliminated(self, terms: Array) -> Array:
        """Return each row's own terms once the constraints are put in, as an LU may do."""
        meshes, sums, total = self._solver.system.meshes, self._solver.sums, terms.copy()
        own, arrays = meshes.arrays(terms), meshes.arrays(total)
        for row, other in sums:
            if meshes[other].field.constraint and row != other and (other, row) in sums:
                arrays[row] += sums[row, other] * sums[other, row] / own[other]
        return total

    def _spread(self, sizes: Array, slope: float) -> Array:
        """Return a state with those sizes, and with no symmetry along any axis."""
        meshes = self._solver.system.meshes
        state, grid = np.empty(meshes.size), meshes.grid
        rises = (
            grid.along(i, np.sin(np.linspace(0, 1, n) * (1 + i / 3)) ** 2)
            for i, n in enumerate(grid.shape)
        )
        shape = (1 + slope * sum(rises) / grid.ndim) / (1 + slope)
        for i, values in enumerate(meshes.arrays(state)):
            values[...] = sizes[i] * shape / (1 + slope * math.sqrt(i) / 4)
            meshes[i].join(values)
        return state

    def _relative(self, x: Array) -> float:
        return float((maxima(x, self._fields) / self._sizes).max())
