"""3-D diffusion with mixed terms, against SciPy and py-pde."""

import warnings
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply
from timing import Figure, first_within, ratios, seconds

import opsplit as op
from opsplit import u
from opsplit.pde import Discretisation

D = np.array([[1.0, 0.5, 0.3], [0.5, 0.8, 0.4], [0.3, 0.4, 0.6]])
HALF_WIDTH, END, TOLERANCE = 6.0, 1.0, 1e-4


def gaussian(x, t):
    covariance = 0.5 * np.eye(3) + 2 * t * D
    inverse = np.linalg.inv(covariance)
    exponent = sum(inverse[i, j] * x[i] * x[j] for i in range(3) for j in range(3) if inverse[i, j])
    return np.exp(-exponent / 2) / np.sqrt((2 * np.pi) ** 3 * np.linalg.det(covariance))


def problem(intervals, order=2, half_width=HALF_WIDTH):
    x, axis = op.variables("x y z"), op.Axis.uniform(-half_width, half_width, intervals)
    equation = sum(
        (2 - (i == j)) * D[i, j] * u.d(x[i], x[j]) for i in range(3) for j in range(i + 1)
    )
    return op.Problem(
        equation, dict.fromkeys(x, axis), gaussian(x, 0), op.Dirichlet(0), order=order
    )


def assembled(intervals):
    system = Discretisation(problem(intervals))
    return system.grid, system.operator().tosparse(), system.initial()


def with_py_pde(intervals):
    """Euler steps of the largest stable size, on its compiled operators.

    Its `PDE` class needs minutes for these nested derivatives, so we call the operators ourselves.
    """
    import pde

    grid = pde.CartesianGrid([[-HALF_WIDTH, HALF_WIDTH]] * 3, intervals)
    x = np.moveaxis(grid.cell_coords, -1, 0)
    names = ("d2_dx2", "d2_dy2", "d2_dz2", "d_dx", "d_dy", "d_dz")
    dxx, dyy, dzz, dx, dy, dz = (grid.make_operator_no_bc(name, backend="numba") for name in names)
    steps = int(np.ceil(END * 2.05 * np.trace(D) / grid.discretization[0] ** 2))
    inner, start, end = (slice(1, -1),) * 3, gaussian(x, 0), gaussian(x, END)

    def run():
        v, v_y, v_z, mix = np.zeros((4, *[intervals + 2] * 3))  # The ghost cells stay zero.
        v[inner], work = start, np.empty(start.shape)
        for _ in range(steps):
            dy(v, v_y[inner])
            dz(v, v_z[inner])
            np.add(D[0, 1] * v_y, D[0, 2] * v_z, out=mix)
            rate = np.zeros(start.shape)
            pure = zip((dxx, dyy, dzz), [v] * 3, D.diagonal(), strict=True)
            for operator, field, weight in (*pure, (dx, mix, 2), (dy, v_z, 2 * D[1, 2])):
                operator(field, work)
                rate += weight * work
            v[inner] += END / steps * rate
        return np.abs(v[inner] - end).max()

    return run


def diffusion_in_three_dimensions():
    """All use second-order differences on the coarsest uniform grid that reaches the error."""

    def ours(intervals, steps):
        return op.solve(problem(intervals), (0, END), steps=steps, workers=1)

    def error(solution):
        return np.abs(solution.values - gaussian(solution.grid.coordinates, END)).max()

    n = first_within(range(24, 200, 8), lambda n: error(ours(n, 24)), 0.9 * TOLERANCE, False)
    steps = first_within(range(2, 25), lambda steps: error(ours(n, steps)), TOLERANCE, True)
    _, matrix, start = assembled(n)
    with warnings.catch_warnings(action="ignore"):
        peers = {
            "expm_multiply": partial(expm_multiply, END * matrix, start),
            "py-pde": with_py_pde(n),
        }
        peer_error = peers["py-pde"]()
    _, small, y0 = assembled(16)  # BDF's sparse LU is far too slow for the full grid.
    bdf = seconds(
        lambda: solve_ivp(lambda t, y: small @ y, (0, END), y0, "BDF", jac=small, atol=1e-5)
    )
    times = {name: seconds(run) for name, run in peers.items()}
    best = min(times, key=times.get)
    listed = ", ".join(f"{name} {took:.2f} s" for name, took in times.items())
    note = f"{n}³: {listed} (error {peer_error:.0e}); BDF {bdf:.1f} s on a mere 16³"
    samples = ratios(peers[best], partial(ours, n, steps))
    yield Figure("3-D diffusion with mixed terms to 0.0001", best, samples, 20, note=note)
