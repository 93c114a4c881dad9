"""Settling a state on its obstacles with the whole Jacobian."""

import numpy as np

from ...integrators._internal import maxima
from .._symbolic import Array
from ._solver import Shifted, WholeSolver

_RTOL, _SLACK = 1e-7, 1e-9  # The error of each solve, and what counts as zero in its result.


def settled(solver: WholeSolver, dt: float, y: Array, floor: Array, push: Array) -> Array:
    """Return y + δ, where (2·M/Δt − F′)·δ = λ − push, y + δ ≥ floor, λ ≥ 0, and one of both is 0.

    Howard's iteration holds the nodes that are pushed or lie too low, and frees those that it would
    have to pull. The edge of the contact may move by only a node each time.
    """
    system, sizes = solver.system, maxima(y, solver.fields)
    diagonal = 2 / dt * solver.mass
    least, held = floor - y, ((push > 0) | (y < floor)) & (system.free > 0)
    if not held.any():
        return y
    slack = _SLACK * sizes.repeat(y.size // solver.fields)
    pulled = slack * (diagonal + solver.rows(np.ones(solver.fields), own=True))
    for _ in range(sum(system.meshes.grid.shape)):
        change = np.where(held, least, 0.0)
        matrix = Shifted(solver, diagonal, system.free * ~held, dt / 2)
        change += matrix.solve(solver.times(change, 1.0, [(-1.0, push)]), _RTOL, sizes)
        pushed = solver.times(change, -1.0, [(1.0, push), (1.0, diagonal * change)])
        now = np.where(held, pushed > -pulled, change < least - slack) & (system.free > 0)
        if np.array_equal(now, held):
            return np.where(held, floor, np.maximum(y + change, floor))
        held = now
    raise FloatingPointError("the contact with the obstacle was not found; take more steps")
