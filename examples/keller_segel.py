"""Keller and Segel's cells, which gather by climbing the gradient of a chemical that they make.

The chemical spreads at once, so its equation is a constraint. The check is the growth of a ripple.
"""

import numpy as np

import opsplit as op

x, y = op.variables("x y")
cells, chemical = op.fields("cells chemical")
END = 0.05


def colonies(x, y):
    first, second = (x - 0.35) ** 2 + (y - 0.4) ** 2, (x - 0.7) ** 2 + (y - 0.6) ** 2
    return 250 * np.exp(-60 * first) + 150 * np.exp(-80 * second)


def problem(intervals, initial=colonies):
    equations = {
        cells: sum((cells.d(v) - cells * chemical.d(v)).d(v) for v in (x, y)),
        chemical: op.Constraint(chemical.d(x, x) + chemical.d(y, y) - chemical + cells),
    }
    axis, faces = op.Axis.uniform(0, 1, intervals), {cells: op.Flux(0), chemical: op.Neumann()}
    return op.Problem(equations, {x: axis, y: axis}, {cells: initial(x, y)}, faces)


def ripple(density=20):
    """Return the rate at which a small ripple grows, and that of the linearised equations."""
    small = problem(32, lambda x, y: density + 1e-3 * np.cos(np.pi * x))
    found = op.solve(small, (0, END), steps=10)[cells]
    rate = np.log((found(0, 0) - found(1, 0)) / 2e-3) / END
    return rate, np.pi**2 * (density / (1 + np.pi**2) - 1)


def picture():
    return op.solve(problem(96), (0, END / 5))[cells].plot().figure


if __name__ == "__main__":
    print("a ripple grows at the rate {:.3f}; exactly, at {:.3f}".format(*ripple()))
    picture().savefig("keller_segel.png")
