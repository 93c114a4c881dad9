"""Cahn and Hilliard's equation, in which a mixture separates into its two phases.

The check is the flat interface between them, which is tanh(x/√(2κ)).
"""

import numpy as np

import opsplit as op
from opsplit import u

x, y = op.variables("x y")
KAPPA, END = 2e-4, 0.01


def laplacian(formula):
    return formula.d(x, x) + formula.d(y, y)


def ripples(x, y):
    waves = np.sin(2 * np.pi * (5 * x + 2 * y)) + np.cos(2 * np.pi * (x - 6 * y))
    return 0.1 * np.cos(6 * np.pi * x) * np.cos(8 * np.pi * y) + 0.05 * waves


def problem(intervals):
    potential, axis = u**3 - u - KAPPA * laplacian(u), op.Axis.uniform(0, 1, intervals)
    return op.Problem(laplacian(potential), {x: axis, y: axis}, ripples(x, y), op.Periodic())


def interface(at=0.02):
    """Return the steady state between two closed walls at a point, and the exact value."""
    potential, walls = u**3 - u - KAPPA * u.d(x, x), op.Flux(0) & op.Neumann(0)
    axes = {x: op.Axis.uniform(-0.2, 0.2, 400)}
    found = op.solve_steady(op.Problem(potential.d(x, x), axes, np.tanh(30 * x), walls))
    return found(at), np.tanh(at / np.sqrt(2 * KAPPA))


def picture():
    return op.solve(problem(128), (0, END), rtol=1e-3).plot().figure


if __name__ == "__main__":
    print("the interface has {:.4f}; exactly, it has {:.4f}".format(*interface()))
    picture().savefig("cahn_hilliard.png")
