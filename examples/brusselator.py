"""The stiff 2-D Brusselator of Hairer and Wanner (IV.10), against SciPy's BDF on the same grid.

Two chemicals react and diffuse on a periodic square, and from t = 1.1 on a disc feeds the first.
"""

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import opsplit as op
from opsplit import t

ALPHA, SWITCH, END = 0.1, 1.1, 11.5
x, y = op.variables("x y")
a, b = op.fields("a b")


def start(x, y):
    return 22 * y * (1 - y) ** 1.5, 27 * x * (1 - x) ** 1.5


def feed(x, y, t):
    return 5 * ((x - 0.3) ** 2 + (y - 0.6) ** 2 <= 0.01) * (t >= SWITCH)


def problem(n):
    equations = {
        a: ALPHA * (a.d(x, x) + a.d(y, y)) + 1 + a**2 * b - 4.4 * a + feed(x, y, t),
        b: ALPHA * (b.d(x, x) + b.d(y, y)) + 3.4 * a - a**2 * b,
    }
    axis, (a0, b0) = op.Axis.uniform(0, 1, n), start(x, y)
    return op.Problem(equations, {x: axis, y: axis}, {a: a0, b: b0}, op.Periodic())


def by_scipy(n, rtol):
    """The method of lines, written out, with a sparse Jacobian. Each seam is left out once."""
    ring = sp.diags_array([1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n))
    diffusion = (ALPHA * n**2 * sp.kronsum(ring, ring)).tocsr()
    points = [one.ravel() for one in np.mgrid[:n, :n] / n]

    def rate(_, state, source):
        a, b = state.reshape(2, -1)
        made = a * a * b - 3.4 * a
        return np.concatenate([diffusion @ a + 1 + made - a + source, diffusion @ b - made])

    def jacobian(_, state, source):
        a, b = state.reshape(2, -1)
        by_a, by_b = sp.diags_array(2 * a * b - 3.4), sp.diags_array(a * a)
        rows = [diffusion + by_a - sp.eye_array(n * n), by_b], [-by_a, diffusion - by_b]
        return sp.block_array(rows, format="csc")

    state = np.concatenate(start(*points))
    for span in (0, SWITCH), (SWITCH, END):
        options = {"jac": jacobian, "args": (feed(*points, span[0]),), "t_eval": span[1:]}
        state = solve_ivp(rate, span, state, "BDF", rtol=rtol, atol=rtol, **options).y[:, 0]
    return state.reshape(2, n, n)


def difference(n=16):
    ours = op.solve(problem(n), (0, END), rtol=1e-7).values
    return np.abs(ours[:, :-1, :-1] - by_scipy(n, 1e-8)).max()


def picture():
    return op.solve(problem(128), (0, 1.5))[a].plot().figure


if __name__ == "__main__":
    print(f"the largest difference from SciPy's BDF is {difference():.1g}")
    picture().savefig("brusselator.png")
