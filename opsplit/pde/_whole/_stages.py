"""The Jacobian as a method with the choice `Whole` sees it."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ...integrators._internal import maxima
from .._discrete import SemiDiscrete
from .._symbolic import Array
from ._solver import Shifted, WholeSolver

Solve = Callable[[Array, Array], None]

_STILL = 1e-2  # A stage's error counts against this share of the state, if the stage is smaller.
_ROUGH = 1e-3  # The error of a solve that only serves an estimate.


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
        diagonal = (np.ones(free.size) if self.mass is None else self.mass) / shift
        matrix = Shifted(self.solver, diagonal, tau=shift)

        def solve(rhs: Array, k: Array) -> None:
            moving = rhs * (1 - free) if self._system.meshes.moves_nodes else None
            rhs = rhs / shift
            if moving is not None:  # Dirichlet nodes move by their data, and pull the others.
                rhs = self.solver.times(moving, 1.0, [(1.0, rhs)])
            np.add(matrix.solve(rhs, rtol, self._least), 0 if moving is None else moving, out=k)

        return solve

    def factor(self, shift: float) -> Solve:
        """Return a rough solve with that matrix, since constraints have no split."""
        return self.whole(shift, _ROUGH)
