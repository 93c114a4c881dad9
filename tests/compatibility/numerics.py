"""Stored components are found by a key, which holds a revision of the numerics but not the code.

So a change that moves a value must raise that revision. `numerics.json` holds some components'
values under each revision. Run this file to record those of a new one.
"""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import recording

import opsplit as op
from opsplit import t, u
from opsplit.pde._solvers._keys import REVISIONS
from opsplit.rates._methods import _ledger, _uniform

RECORD = Path(__file__).with_suffix(".json")
x, y = op.variables("x y")


def priced(kind, model, **settings):
    curve = op.Curve([0, 1, 2, 3], [1, 2, 3, 4], [0.02, 0.025, 0.03, 0.03], 0.04)
    deal = op.Deal(curve, model, op.Product(kind, 1, 4, 0.03, "payer"))
    return lambda runner: op.price(deal, runner=runner, **settings)


def solved(equation, faces, span=(0, 0.2), **options):
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, 6))
    problem = op.Problem(u.d(x, x) + u.d(y, y) + equation, axes, x * (1 - y), faces)
    return lambda runner: op.solve_sparse_at(
        problem, span, at=(0.4, 0.7), level=1, runner=runner, **options
    )


MILD = op.Model(0.5, 0.03, 0.2, -0.2, 0.1)
HUMPED = replace(MILD, hump=(-0.3, 0.6, 0.8, 1))
UNIFORM = "_NUMERICS in rates/_methods/_uniform.py", _uniform._NUMERICS
ADAPTIVE = "_NUMERICS in rates/_methods/_ledger.py", _ledger._NUMERICS
STEADY, MOVING, NONLINEAR, CLOSED = (
    ("REVISIONS in pde/_solvers/_keys.py", revision) for revision in REVISIONS
)
CASES = {
    "uniform": (*UNIFORM, priced("swaption", HUMPED, method="sparse", level=1, steps=2)),
    "grids": (*ADAPTIVE, priced("swaption", MILD, tolerance=1)),
    "defect": (*ADAPTIVE, priced("bermudan", HUMPED, tolerance=10)),
    "paths": (*ADAPTIVE, priced("swaption", HUMPED, method="monte-carlo", tolerance=10)),
    "equal steps": (*STEADY, lambda runner: recording.sparse_at(runner.checkpoint)),
    "moving data": (*MOVING, solved(t * u.d(x, y) / 2, op.Dirichlet(np.sin(t + x)), steps=4)),
    "step control": (*MOVING, solved(u * (1 - u), op.Neumann(0), rtol=1e-4)),
    "nonlinear diffusion": (*NONLINEAR, solved(u * u * u.d(x, x), op.Neumann(0), steps=4)),
    "a conserved mass": (*CLOSED, solved(u.d(x), op.Neumann(0), (0, np.inf))),
}


def values(run):
    """Return a sample of what a run stores."""
    with tempfile.TemporaryDirectory() as folder:
        run(op.Runner(1, checkpoint=folder))
        sums = sorted(float(np.load(path)["result"].sum()) for path in Path(folder).iterdir())
    return sums[:: 1 + len(sums) // 8]


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name, (_, revision, run) in CASES.items():
        record.setdefault(f"{name}, revision {revision}", values(run))
    lines = (f" {json.dumps({name: own})[1:-1]}" for name, own in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
