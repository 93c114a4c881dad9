"""Answers to the exercises of lesson 4."""

import numpy as np

from opsplit.integrators import integrate, theta_gauss_seidel
from opsplit.operators import difference

nodes = np.linspace(0, np.pi, 9)
a, start = difference(nodes, 2).tosparse().toarray(), np.sin(nodes)


def distance(dt, sweeps):
    centred = np.linalg.solve(np.eye(9) - dt / 2 * a, start + dt / 2 * a @ start)
    swept = integrate([a], start, (0, dt), theta_gauss_seidel(0.5, sweeps), steps=1).y[-1]
    return np.abs(swept - centred).max()


# %% 1. Crank-Nicolson.
assert distance(0.1, 20) < 1e-12

# %% 2. It takes 8 and 31. Gauss-Seidel slows down as Δt/h² grows, and line solves do not.
needed = [next(s for s in range(1, 60) if distance(dt, s) < 1e-6) for dt in (0.1, 1)]
assert needed == [8, 31]
