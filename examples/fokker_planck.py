"""A 4-D Fokker-Planck equation with a full diffusion tensor, against its Gaussian solution.

The density of dX = −B·X dt + noise obeys p_t = ∇·(D·∇p + B·x p). In this form it keeps its mass.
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

x = op.variables("x1 x2 x3 x4")
fluxes = [
    sum(D[i, j] * u.d(x[j]) for j in range(4)) + sum(b * x[j] * u for j, b in enumerate(B[i]) if b)
    for i in range(4)
]
problem = op.Problem(
    sum(flux.d(along) for flux, along in zip(fluxes, x, strict=True)),
    axes=dict.fromkeys(x, op.Axis.clustered(-4.5, 4.5, 10, around=0, width=2)),
    initial=np.exp(-sum((x[i] - MEAN[i]) ** 2 for i in range(4)) / 2) / (2 * np.pi) ** 2,
    boundaries=op.Flux(0),
)


def exact(points):
    flow, steady = expm(-B * END), solve_continuous_lyapunov(B, 2 * D)
    covariance = steady + flow @ (np.eye(4) - steady) @ flow.T
    return multivariate_normal(flow @ MEAN, covariance).pdf(points)


def density(points, tolerance=2e-5):
    return op.solve_adaptive(problem, (0, END), at=points, tolerance=tolerance, steps=4)


def whole():
    return op.solve_sparse(problem, (0, END), level=2, steps=8, t_eval=[0, END])


def picture():
    return whole().plot(x3=0, x4=0).figure


if __name__ == "__main__":
    run, field = density(POINTS), whole()
    for point, ours, true in zip(POINTS, run.value, exact(POINTS), strict=True):
        print(f"{point}: {ours:.6f}, exact {true:.6f}")
    print(f"estimated error {run.error:.1g}, from {len(run.results)} grids")
    print(f"the mass changes by {field.integral() - field.integral(t=0):.1g}")
    picture().savefig("fokker_planck.png")
