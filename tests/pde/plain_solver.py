"""Solving a discretised problem with SciPy alone: no split, no lift and no iterated solve."""

import itertools

import numpy as np
import scipy.sparse
from scipy.integrate import solve_ivp
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

FAST = 1e18  # For Radau, a constraint is a relaxation at this rate.


class PlainSolver:
    """It takes F and its assembled Jacobian. `floor(t)` is an obstacle for the first field."""

    def __init__(self, system, periodic, floor=None):
        self.system, self.floor, self.start = system, floor, system.initial()
        places = np.arange(self.start.size).reshape(-1, system.grid.size)
        for axis, own in itertools.product(periodic, places):  # The two ends are one node.
            lines = system.grid.unflatten(own).swapaxes(0, axis)
            lines[-1] = lines[0]
        self.kept, self.spread = np.unique(places.ravel(), return_inverse=True)
        self.copies = scipy.sparse.eye_array(self.kept.size).tocsr()[self.spread]
        self.mass = (np.ones(self.start.size) if system.mass is None else system.mass)[self.kept]

    def rate(self, t, z):
        self.system.rate(t, z[self.spread], out := np.empty(self.start.size), 1.0)
        return out[self.kept]

    def jacobian(self, t, z):
        return self.system.jacobian(t, z[self.spread]).tosparse()[self.kept] @ self.copies

    def by_radau(self, end, speeds):
        """`speeds` are the factors in front of the fields' equations, with their signs."""
        scales = np.ones(self.start.size)
        scales[: len(speeds) * self.system.grid.size] = np.repeat(speeds, self.system.grid.size)
        weights = np.where(self.mass, 1, FAST / scales[self.kept])
        path = solve_ivp(
            lambda t, z: weights * self.rate(t, z),
            (0, end),
            self.start[self.kept],
            "Radau",
            jac=lambda t, z: (diags_array(weights) @ self.jacobian(t, z)).tocsc(),
            rtol=5e-5,
            atol=5e-5,
        )
        assert path.success, f"SciPy: {path.message}"
        return path.y[self.spread, -1]

    def steady(self, guess):
        return self.euler(0.0, guess[self.kept], np.inf, 1e-9)[self.spread]

    def over_obstacle(self, end):
        """Extrapolate implicit Euler from two runs, whose steps start short."""
        ends = []
        for count in 20, 40:
            z, times = self.start[self.kept], end * np.linspace(0, 1, count + 1) ** 1.5
            for before, t in itertools.pairwise(times):
                z = self.euler(t, z, t - before, 1e-5)
            ends.append(z[self.spread])
        return 2 * ends[1] - ends[0]

    def euler(self, t, before, dt, tolerance):
        """Solve min(M·(z − before)/dt − F, z − floor) = 0 by Newton's method."""
        z, least = before.copy(), np.full(self.start.size, -np.inf)
        if self.floor:
            least[: self.system.grid.size] = self.floor(t)
        for iteration in range(60):
            if iteration % 3 == 0 or dt == np.inf:
                matrix = diags_array(self.mass / dt) - self.jacobian(t, z)
                sizes = abs(matrix).sum(axis=1)
            residual = (self.mass * (z - before) / dt - self.rate(t, z)) / (sizes + (sizes == 0))
            held = z - least[self.kept] < residual
            rows = diags_array(~held / (sizes + (sizes == 0))) @ matrix
            rows += diags_array(1.0 * (held | (sizes == 0)))
            z -= (step := spsolve(rows.tocsc(), np.where(held, z - least[self.kept], residual)))
            if np.abs(step).max() < tolerance:
                break
        return z
