"""A front of the Nagumo equation in an anisotropic medium, against its travelling wave."""

import numpy as np

import opsplit as op
from opsplit import t, u

THRESHOLD, END = 0.2, 4.0
DIFFUSION, NORMAL = np.array([[1.0, 0.4], [0.4, 0.5]]), np.array([0.8, 0.6])


def wave(x, y, t):
    """The exact solution. It takes numbers, arrays or formulas."""
    across = (NORMAL[0] * x + NORMAL[1] * y) / np.sqrt(NORMAL @ DIFFUSION @ NORMAL)
    return 1 / (1 + np.exp(across / np.sqrt(2) - (0.5 - THRESHOLD) * t))


def front(intervals=64):
    x, y = op.variables("x y")
    (a, b), (_, c) = DIFFUSION
    equation = a * u.d(x, x) + 2 * b * u.d(x, y) + c * u.d(y, y) + u * (1 - u) * (u - THRESHOLD)
    axis = op.Axis.uniform(-8, 8, intervals)
    problem = op.Problem(equation, {x: axis, y: axis}, wave(x, y, 0), op.Dirichlet(wave(x, y, t)))
    return op.solve(problem, (0, END), rtol=1e-6, atol=1e-6)


def picture():
    return front().plot().figure


if __name__ == "__main__":
    solution = front()
    error = np.abs(solution.values - wave(*solution.grid.coordinates, END)).max()
    print(f"{solution}: {solution.steps} steps, largest error {error:.1e}")
