"""The matrix-free product against the C that Devito generates. It needs a C compiler."""

from functools import partial
from itertools import combinations

import devito
import numpy as np
from timing import Figure, ratios, seconds

import opsplit as op
from opsplit import u
from opsplit.pde import Discretisation

CORRELATION = 0.4
POINTS_PER_RUN = 2**25


def our_product(n):
    """Three correlated assets: Σ x_i²·u_ii / 2 + ρ·Σ x_i·x_j·u_ij, on 19 points."""
    variables = op.variables("x y z")
    equation = sum(0.5 * a * a * u.d(a, a) for a in variables)
    equation += sum(CORRELATION * a * b * u.d(a, b) for a, b in combinations(variables, 2))
    axes = dict.fromkeys(variables, op.Axis.uniform(1, 2, n - 1))
    return Discretisation(op.Problem(equation, axes, 0, op.Dirichlet(0))).operator()


def their_products(values):
    """The same on the inner points, with 1-D coefficients, with and without Devito's blocking."""
    n = len(values)
    grid = devito.Grid(values.shape, extent=(1.0,) * 3, dtype=np.float64)
    x, out = (devito.Function(name=name, grid=grid, space_order=2) for name in ("f", "out"))
    x.data[:] = values
    scaled = {}
    for axis in grid.dimensions:
        scaled[axis] = devito.Function(
            name=f"c{axis}", dimensions=(axis,), shape=(n,), dtype=np.float64
        )
        scaled[axis].data[:] = np.linspace(1, 2, n) * (n - 1)

    def at(*moves):
        return x.subs({axis: axis + k * axis.spacing for axis, k in moves})

    total = sum(0.5 * c * c * (at((a, 1)) - 2 * x + at((a, -1))) for a, c in scaled.items())
    for a, b in combinations(grid.dimensions, 2):
        corners = sum(i * j * at((a, i), (b, j)) for i in (1, -1) for j in (1, -1))
        total += CORRELATION / 4 * scaled[a] * scaled[b] * corners
    equation = devito.Eq(out, total, subdomain=grid.interior)
    for blocks in (0, 1):
        operator = devito.Operator(equation, opt=("advanced", {"blocklevels": blocks}))
        arguments = operator.arguments()  # Its checks of the arguments are left out of the timing.
        yield partial(operator.cfunction, *(arguments[p.name] for p in operator.parameters)), out


def repeated(count, work):
    for _ in range(count):
        work()


def against_devito():
    devito.configuration["log-level"] = "WARNING"
    for n in 65, 257:
        operator, count = our_product(n), POINTS_PER_RUN // n**3
        values = np.random.default_rng(0).random((n,) * 3)
        x, out = operator.grid.flatten(values), np.empty(n**3)
        ours = partial(repeated, count, partial(operator.apply, x, out))
        ours()
        candidates = []
        for product, result in their_products(values):
            product()
            np.testing.assert_allclose(result.data, operator.grid.unflatten(out), atol=1e-8)
            candidates.append(partial(repeated, count, product))
        samples = ratios(min(candidates, key=seconds), ours)
        note = f"we take {1e9 * seconds(ours) / count / n**3:.1f} ns per point"
        yield Figure(f"19-point product on {n}³", "Devito", samples, 1, note=note)
