"""A 4-D Fokker-Planck equation with a full diffusion tensor, against its Gaussian solution.

The density of dX = −B·X dt + noise obeys p_t = ∇·(B·x p) + Σ D_ij ∂_i ∂_j p.
"""

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

import opsplit as op
from opsplit import u

B = np.array([[1, 0.3, 0, 0], [-0.3, 1, 0.2, 0], [0, -0.2, 0.8, 0.1], [0.1, 0, 0, 1.2]])
D = 0.8 * 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
MEAN, END = np.array([0.5, -0.3, 0.2, 0.0]), 0.5
POINTS = np.array([[0, 0, 0, 0], [0.5, 0.5, 0, -0.5], [1, 0, 1, 0], [-1, -0.5, 0.3, 0.6]])


def exact(points):
    flow, steady = expm(-B * END), solve_continuous_lyapunov(B, 2 * D)
    return multivariate_normal(flow @ MEAN, steady + flow @ (np.eye(4) - steady) @ flow.T).pdf(
        points
    )


def density(points, tolerance=2e-5):
    x = op.variables("x1 x2 x3 x4")
    equation = np.trace(B) * u + sum(
        D[i, j] * u.d(x[i], x[j]) + B[i, j] * x[j] * u.d(x[i]) for i in range(4) for j in range(4)
    )
    start = np.exp(-sum((x[i] - MEAN[i]) ** 2 for i in range(4)) / 2) / (2 * np.pi) ** 2
    axis = op.Axis.clustered(-4.5, 4.5, 10, around=0, width=2)
    problem = op.Problem(equation, dict.fromkeys(x, axis), start, op.Dirichlet(0))
    return op.solve_adaptive(problem, (0, END), at=points, tolerance=tolerance, steps=4)


if __name__ == "__main__":
    run = density(POINTS)
    for point, ours, true in zip(POINTS, run.value, exact(POINTS), strict=True):
        print(f"{point}: {ours:.6f}, exact {true:.6f}")
    print(f"estimated error {run.error:.1g}, from {len(run.results)} grids")
