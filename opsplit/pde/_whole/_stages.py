"""The Jacobian as a method with the choice `Whole` sees it."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ...integrators._internal import maxima
from .._discrete import SemiDiscrete
from .._symbolic import Array
from ._solver import Shifted, WholeSolver

Solve = Callable[[Array, Array], None]

_STILL = 1e-2  # A stage's error counts against this share of the state, if the stage is smaller.
_ROUGH = 1e-3  # The error of a solve that only serves an estimate.
_EARLIER, _DISTINCT = 4, 1e-9  # Solutions that a first guess blends, and how alike they may be.


class WholeJacobian:
    """F′ at one state after another. It stays one object, so that its solves outlast a step.

    Attributes:
        solver: Holds F′.
        mass: The diagonal of M in M·y′ = F, unless that is the identity.
    """

    def __init__(self, system: SemiDiscrete) -> None:
        self._system, self.solver, self.mass = system, WholeSolver(system), system.mass

    def at(self, t: float, y: Array) -> Self:
        """Make it the Jacobian at a state."""
        self.solver.linearise(t, y)
        self._least = _STILL * maxima(y, self.solver.fields)
        return self

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["solver"].jacobian, name)

    def whole(self, shift: float, rtol: float) -> Solve:
        """Return the solve with M − shift·F′."""
        free = self._system.free
        diagonal = self.solver.mass / shift
        matrix, earlier = Shifted(self.solver, diagonal, tau=shift), deque[Any](maxlen=_EARLIER)

        def solve(rhs: Array, k: Array) -> None:
            moving = rhs * (1 - free) if self._system.meshes.moves_nodes else None
            rhs = rhs / shift
            if moving is not None:  # Dirichlet nodes move by their data, and pull the others.
                rhs = self.solver.times(moving, 1.0, [(1.0, rhs)])
            x = matrix.solve(rhs, rtol, self._least, self._guess(rhs, earlier))
            if len(self.solver.ways) > 1:
                earlier.append((rhs, x))
            np.add(x, 0 if moving is None else moving, out=k)

        return solve

    def _guess(self, rhs: Array, earlier: Sequence[tuple[Array, Array]]) -> Array | None:
        """Return the blend of earlier solutions that meets Galerkin's condition for a new one."""
        if not earlier:
            return None
        own = slice(rhs.size // self.solver.fields)  # One field decides, so units do not matter.
        tests = [x[own] for _, x in earlier]
        matrix = np.array([[test @ old[own] for old, _ in earlier] for test in tests])
        known = np.array([test @ rhs[own] for test in tests])
        if not np.isfinite(matrix.sum() + known.sum()):
            return None
        weights = np.linalg.lstsq(matrix, known, rcond=_DISTINCT)[0]
        terms = [(weight, x) for weight, (_, x) in zip(weights.tolist(), earlier, strict=True)]
        self.solver.jacobian.combine(guess := np.empty_like(rhs), terms)
        return guess

    def factor(self, shift: float) -> Solve:
        """Return a rough solve with that matrix, since constraints have no split."""
        return self.whole(shift, _ROUGH)
