"""Tiny runs on sparse grids, with statements of every kind that a checkpoint's key describes.

With a release installed, give this script that release's folder, and it stores their components
there.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import erf

import opsplit as op
from opsplit import t, u
from opsplit.integrators import AMF_W2, HundsdorferVerwer

x, y = op.variables("x y")
a, b = op.fields("a b")
LINE = {x: op.Axis.uniform(0, 1, 6)}
PLANE = {x: op.Axis.clustered(-1, 2, 5, around=1 / 3, width=0.7), y: [0, 0.3, 0.55, 0.8, 1]}
HEAT, SPAN = u.d(x, x), (0, 0.1)


def sparse(problem, span=SPAN, *method, **options):
    at = (0.4, 0.7)[: len(problem.axes)]
    stepping = {} if span[1] == np.inf or "rtol" in options else {"steps": 3}
    return partial(
        op.solve_sparse_at, problem, span, *method, at=at, level=0, **stepping, **options
    )


def runs():
    """Return each run by name, as a function of a runner."""
    robin = op.Robin(1, -2, 0.3), op.Robin(np.pi, 1 / 3)
    formulas = op.Robin(1 + y**2, -2, np.cos(y)), op.Robin(2, 1 + y, u**2 / 4)
    layers = ((1 + 9 * (x > 0.5)) * u.d(x) - u).d(x, upwind=True) / (2 - x)
    placed = op.explicit(-0.3 * u.d(x)) + op.implicit(u * (1 - u), along=x)
    kinetics = {a: a.d(x, x) - a * b + 1e-3, b: 0.1 * b.d(x, x) + 2 * (a - b)}
    chemotaxis = {a: (a.d(x) - a * b.d(x) / 7).d(x), b: b.d(x, x) + a}
    moving = op.Dirichlet(np.sin(3 * t)), op.Neumann((t > 0.04) & (t <= 0.07))
    measured = np.interp(x, [0, 0.4, 1], [1, 3, 2]) * HEAT + np.where(x < 0.45, -u, np.exp(-u))
    odd = (1 / 3 + x**2) * HEAT - (-2.5e-7) * u.d(x, upwind=True) + -np.e * u - 2**-x + 1e22 * 1e-23
    cylinder = HEAT + u.d(x) / x + 0.02 * u.d(y, y) - y * u.d(y)
    Problem = op.Problem
    return {
        "Robin with numbers": sparse(Problem(HEAT, LINE, 1, {x: robin}), damping=1),
        "Robin with formulas": sparse(
            Problem(HEAT + u.d(y, y), PLANE, 0.5, {x: formulas, y: op.Neumann()})
        ),
        "brackets and Flux": sparse(Problem(layers, LINE, x, {x: (op.Flux(0), op.Flux(1 - u))})),
        "kinetics over an obstacle": sparse(
            Problem(kinetics, LINE, {a: x, b: 1}, op.Neumann(), obstacle={a: 0.45 - x / 9})
        ),
        "a system of fluxes": sparse(
            Problem(chemotaxis, LINE, {a: 1, b: x}, {a: op.Flux(0), b: {x: op.Dirichlet()}}),
            rtol=1e-3,
            atol=1e-6,
        ),
        "a ramp over an obstacle": sparse(
            Problem(HEAT - u, LINE, op.ramp(0.6 - x, along=x), op.Dirichlet(), obstacle=0.6 - x)
        ),
        "order 4": sparse(
            Problem(
                HEAT + u.d(y, y) - 0.7 * u.d(x, y),
                PLANE,
                x * np.sin(2 * np.pi * y),
                {x: (op.Linear(), op.Dirichlet()), y: op.Periodic()},
                order=4,
            ),
            SPAN,
            HundsdorferVerwer(),
        ),
        "arrays": sparse(
            Problem(np.linspace(1, 2, 7) * HEAT, LINE, np.arange(7) % 3, op.Dirichlet())
        ),
        "np.interp and np.where": sparse(Problem(measured, LINE, abs(x - 0.5), op.Neumann(0.1))),
        "explicit and implicit": sparse(
            Problem(HEAT + placed, LINE, x, op.Neumann()), SPAN, AMF_W2
        ),
        "data in t": sparse(
            Problem((1 + t) * HEAT + np.sin(x - t), LINE, 0, {x: moving}), t_eval=[0.05, 0.1]
        ),
        "op.function": sparse(
            Problem(HEAT + op.function(erf, 4 * x - u), LINE, 0, op.Dirichlet(0)), key="erf, once"
        ),
        "odd constants": sparse(
            Problem(odd, LINE, -0.1 - 0.2, op.Dirichlet(-0.0)), (0.1, 0.1 + 0.2)
        ),
        "Symmetric and polynomial": sparse(
            Problem(
                cylinder,
                {**LINE, y: op.Axis.polynomial(0.7, 0.2)},
                y * np.cos(x),
                {x: (op.Symmetric(), op.Dirichlet())},
            )
        ),
        "steady": sparse(Problem(HEAT + 1 - u**3, LINE, 0, op.Dirichlet(x)), (0, np.inf)),
        "adaptive": partial(
            op.solve_adaptive,
            Problem(x * HEAT + (0.5 - x) * u.d(x), LINE, x**2, {x: (op.Free(), op.Neumann(2))}),
            SPAN,
            at=[0.4],
            tolerance=1e-2,
        ),
    }


if __name__ == "__main__":
    runner = op.Runner(1, checkpoint=Path(sys.argv[1]) / "pde_checkpoint")
    values = {name: np.ravel(run(runner=runner).value).tolist() for name, run in runs().items()}
    lines = (f" {json.dumps({name: own})[1:-1]}" for name, own in values.items())
    (Path(sys.argv[1]) / "pde_checkpoint.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
