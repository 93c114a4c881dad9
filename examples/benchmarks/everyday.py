"""Systems, layers and steady states: against SciPy, py-pde and FiPy, and as they grow."""

import math
import warnings
from functools import cache, partial

import brusselator
import numpy as np
from scipy.linalg import expm
from timing import Figure, first_within, ratios, seconds

import opsplit as op
from opsplit import u

x, y, z = op.variables("x y z")
solve = partial(op.solve, workers=1)
RTOLS = [10 ** (-k / 2) for k in range(5, 17)]


def brusselator_by_py_pde(n):
    """Its cells are centred on our nodes. Each solver is compiled once, outside the timing."""
    import pde

    grid = pde.CartesianGrid([[-0.5 / n, 1 - 0.5 / n]] * 2, n, periodic=True)
    points = np.mgrid[:n, :n] / n
    start = pde.FieldCollection([pde.ScalarField(grid, one) for one in brusselator.start(*points)])
    rates = {
        "a": f"{brusselator.ALPHA} * laplace(a) + 1 + a**2 * b - 4.4 * a + feed",
        "b": f"{brusselator.ALPHA} * laplace(b) + 3.4 * a - a**2 * b",
    }
    spans = (0, brusselator.SWITCH), (brusselator.SWITCH, brusselator.END)

    @cache
    def steppers(kind, dt):
        feeds = (pde.ScalarField(grid, brusselator.feed(*points, first)) for first, _ in spans)
        solvers = (kind(pde.PDE(rates, consts={"feed": one}), backend="numba") for one in feeds)
        return [solver.make_stepper(start, dt) for solver in solvers]

    def run(kind, per_tenth):
        state = start.copy()
        for stepper, span in zip(steppers(kind, 0.1 / per_tenth), spans, strict=True):
            stepper(state, *span)
        return state.data

    fewest = 0.1 * (8 * brusselator.ALPHA * n**2 + 20)
    kinds = pde.solvers.EulerSolver, pde.solvers.AdamsBashforthSolver, pde.solvers.RungeKuttaSolver
    pairs = zip(kinds, (2, 1, 2.78), strict=True)  # How far each is stable.
    return [partial(run, kind, math.ceil(fewest / reach)) for kind, reach in pairs]


def stiff_brusselator(n=128, tolerance=1e-3):
    """All three solve the same ODEs, so only the error in time counts."""
    run = partial(solve, brusselator.problem(n), (0, brusselator.END))
    exact = run(rtol=1e-9).values[:, :-1, :-1]

    def error(values):
        return np.abs(values[:, :n, :n] - exact).max()

    rtol = first_within(RTOLS, lambda rtol: error(run(rtol=rtol).values), tolerance, True)
    ours, work = partial(run, rtol=rtol), f"the stiff Brusselator on {n}² to {tolerance:g}"
    bdf = partial(brusselator.by_scipy, n)
    loosest = first_within(RTOLS[2:], lambda rtol: error(bdf(rtol)), tolerance, False)
    note = f"its rtol is {loosest:.1g}, and ours {rtol:.1g}; we take {seconds(ours):.2f} s"
    yield Figure(work, "BDF", ratios(partial(bdf, loosest), ours), 10, note=note)
    with warnings.catch_warnings(action="ignore"):
        exact_enough = [one for one in brusselator_by_py_pde(n) if error(one()) <= tolerance]
    took, kind = min((seconds(one), one.args[0].__name__) for one in exact_enough)
    yield Figure(work, "py-pde", [took / seconds(ours) for _ in range(5)], 10, note=f"its {kind}")


def conductivity(z):
    return np.where((z > 0.25) & (z < 0.625), 0.05, 1.0)


def layered_truth(x, y, z, end):
    """The mode cos πx·cos πy keeps its shape across the layers, which leaves a fine 1-D problem."""
    centres = (np.arange(n := 1024) + 0.5) / n
    k = conductivity(centres)
    walls = 2 * n**2 / (1 / k[1:] + 1 / k[:-1])
    matrix = np.diag(walls, 1) + np.diag(walls, -1)
    profile = expm(end * (matrix - np.diag(matrix.sum(axis=1) + 2 * np.pi**2 * k))).sum(axis=1)
    on_walls = (k[1:] * profile[1:] + k[:-1] * profile[:-1]) / (k[1:] + k[:-1])
    return np.cos(np.pi * x) * np.cos(np.pi * y) * np.interp(z, np.arange(1, n) / n, on_walls)


def layered_heat(n=64, end=0.05, tolerance=5e-3):
    """FiPy gets Crank-Nicolson and conjugate gradients, with its mesh built outside the timing."""
    import fipy

    mesh = fipy.Grid3D(nx=n, ny=n, nz=n, dx=1 / n, dy=1 / n, dz=1 / n)
    centres = mesh.cellCenters.value
    k = fipy.CellVariable(mesh, value=conductivity(centres[2])).harmonicFaceValue
    truth = layered_truth(*centres, end)

    def theirs(steps):
        field = fipy.CellVariable(mesh, value=np.prod(np.cos(np.pi * centres[:2]), axis=0))
        implicit = fipy.TransientTerm() == fipy.DiffusionTerm(k)
        centred = (
            fipy.TransientTerm() == fipy.DiffusionTerm(k / 2) + (k / 2 * field.faceGrad).divergence
        )
        for equation, dt in [(implicit, 0.5)] * 2 + [(centred, 1)] * (steps - 1):
            equation.solve(field, dt=dt * end / steps, solver=fipy.LinearPCGSolver(tolerance=1e-5))
        return field.value

    def ours(steps):
        equation = sum((conductivity(z) * u.d(v)).d(v) for v in (x, y, z))
        axes = dict.fromkeys((x, y, z), op.Axis.uniform(0, 1, n))
        problem = op.Problem(equation, axes, np.cos(np.pi * x) * np.cos(np.pi * y), op.Flux(0))
        return solve(problem, (0, end), steps=steps, damping=1)

    def our_error(steps):
        found = ours(steps)
        return np.abs(found.values - layered_truth(*found.grid.coordinates, end)).max()

    ladder = 4, 6, 8, 11, 16, 22, 32, 45, 64
    its = first_within(ladder, lambda steps: np.abs(theirs(steps) - truth).max(), tolerance, False)
    own = first_within(ladder, our_error, tolerance, True)
    samples, note = ratios(partial(theirs, its), partial(ours, own)), f"{its} steps; we take {own}"
    yield Figure(f"layered heat flow on {n}³ to {tolerance:g}", "FiPy", samples, 30, note=note)


def more_fields():
    """Each field reacts with every other. The scalar step has a reaction too."""
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, 256))

    def steps(count):
        fields = op.fields(" ".join("uabc"[:count]))
        rates = {f: (f.d(x, x) + f.d(y, y)) / 100 + f * (1 - sum(fields)) for f in fields}
        problem = op.Problem(rates, axes, 0.2 + x * y / 10, op.Neumann())
        return partial(solve, problem, (0, 1), steps=100)

    for count in 2, 3, 4:
        samples = ratios(steps(count), steps(1))
        yield Figure(f"a step of {count} fields", "one field", samples, at_most=1.5 * count)


def poisson():
    def steady(n, *variables):
        axes = dict.fromkeys(variables, op.Axis.uniform(0, 1, n))
        problem = op.Problem(sum(u.d(v, v) for v in variables) + 1, axes, 0, op.Dirichlet(0))
        return partial(op.solve_steady, problem, workers=1)

    for small, large, variables in (256, 724, (x, y)), (64, 128, (x, y, z)), (128, 256, (x, y, z)):
        more = ((large + 1) / (small + 1)) ** len(variables)
        samples = ratios(big := steady(large, *variables), steady(small, *variables), 8 / more)
        note = f"{large} intervals over {small}; the first take {seconds(big):.2f} s"
        work = f"Poisson in {len(variables)}-D on 8 times the points"
        yield Figure(work, "the smaller grid", samples, at_most=12, note=note)
