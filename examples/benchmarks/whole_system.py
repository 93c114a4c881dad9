"""Constraints, fourth derivatives and control problems against their peers, and the checks' cost.

All sides have the same differences, so only the error in time counts. A peer that needs hundreds of
equal steps is timed over a few of them, and its time is scaled.
"""

import math
import warnings
from functools import partial
from unittest.mock import patch

import cahn_hilliard
import formulas
import keller_segel
import numpy as np
import scipy.sparse
import uncertain_volatility as butterfly
from scipy.integrate import solve_ivp
from timing import Figure, first_within, ratios, seconds

import opsplit as op
from opsplit import u
from opsplit.integrators import FOUR_STAGE, Tableau, Whole, WMethod, _leaps, _stalls

solve = partial(op.solve, workers=1)
EULER = WMethod(Tableau(a=[[0]], q=[[0]], b=[1], theta=1), Whole(1e-4))  # FiPy's, with one sweep.
STEPS = 4, 5, 6, 8, 11, 16, 19, 22, 27, 32, 38, 45, 64


def our_method(tolerance):
    """Its stages are solved to the tolerance, as FiPy's iterations are loosened too."""
    return WMethod(FOUR_STAGE, Whole(tolerance))


def steps_needed(example, tolerance):
    """Return ours and implicit Euler's, from their errors in time on 64² intervals."""
    run = partial(solve, example.problem(64), (0, example.END))
    exact = run(steps=160).values

    def error(steps, method):
        with warnings.catch_warnings(action="ignore"):  # The fewest steps are far too few.
            return np.abs(run(method, steps=steps).values - exact).max() / np.abs(exact).max()

    return first_within(
        STEPS, partial(error, method=our_method(tolerance)), tolerance, True
    ), math.ceil(400 * error(400, EULER) / tolerance)


def against_both(name, example, n, tolerance, by_py_pde, by_fipy):
    ours, euler = steps_needed(example, tolerance)
    run = partial(solve, example.problem(n), (0, example.END), our_method(tolerance), steps=ours)
    took = [seconds(run) for _ in range(3)]
    for peer, (count, step) in ("py-pde", by_py_pde(n)), ("FiPy", (euler, by_fipy(n, euler))):
        step()
        theirs = count * min(seconds(step) / step.count for _ in range(2))
        note = f"it needs {count:,} steps; we take {ours}, in {min(took):.1f} s"
        work = f"{name} on {n}² to {tolerance:g}"
        yield Figure(work, peer, [theirs / one for one in took], 10, note=note)


def repeated(step, count):
    def work():
        for _ in range(count):
            step()

    work.count = count
    return work


def cahn_hilliard_by_py_pde(n):
    """Euler's steps at their limit of stability, which are far more accurate than is asked."""
    import pde

    grid = pde.CartesianGrid([[0, 1]] * 2, n, periodic=True)
    state = pde.ScalarField(grid, cahn_hilliard.ripples(*np.moveaxis(grid.cell_coords, -1, 0)))
    dt = 2 / (8 * n**2 * (8 * cahn_hilliard.KAPPA * n**2 + 2))
    equation = pde.CahnHilliardPDE(cahn_hilliard.KAPPA)
    stepper = pde.solvers.EulerSolver(equation, backend="numba").make_stepper(state, dt)
    work = partial(stepper, state, 0.0, 5000 * dt)
    work.count = 5000
    return math.ceil(cahn_hilliard.END / dt), work


def cahn_hilliard_by_fipy(n, steps):
    import fipy

    mesh = fipy.PeriodicGrid2D(nx=n, ny=n, dx=1 / n, dy=1 / n)
    field = fipy.CellVariable(mesh, value=cahn_hilliard.ripples(*mesh.cellCenters.value))
    second = fipy.DiffusionTerm(3 * field.faceValue**2 - 1)
    equation = fipy.TransientTerm() == second - fipy.DiffusionTerm((1.0, cahn_hilliard.KAPPA))
    solver = fipy.LinearPCGSolver(tolerance=1e-5)
    return repeated(partial(equation.solve, field, dt=cahn_hilliard.END / steps, solver=solver), 2)


def keller_segel_by_py_pde(n):
    """Euler's steps at their limit. We give it a factored matrix for the chemical."""
    import pde
    from scipy.sparse.linalg import splu

    grid = pde.CartesianGrid([[0, 1]] * 2, n)
    cells = keller_segel.colonies(*np.moveaxis(grid.cell_coords, -1, 0))
    ends = np.r_[-1.0, np.full(n - 2, -2.0), -1.0]
    second = n**2 * scipy.sparse.diags_array(
        [np.ones(n - 1), ends, np.ones(n - 1)], offsets=[-1, 0, 1]
    )
    matrix = scipy.sparse.eye_array(n * n) - scipy.sparse.kronsum(second, second)
    factors, dt = splu(matrix.tocsc(), "MMD_AT_PLUS_A"), 1 / (4 * n**2)
    laplace, gradient = (
        grid.make_operator(name, bc={"derivative": 0}, backend="numba")
        for name in ("laplace", "gradient")
    )

    def step():
        chemical = factors.solve(cells.ravel()).reshape(n, n)
        carried = (gradient(cells) * gradient(chemical)).sum(axis=0) + cells * (chemical - cells)
        cells[...] += dt * (laplace(cells) - carried)

    return math.ceil(keller_segel.END / dt), repeated(step, 100)


def keller_segel_by_fipy(n, steps):
    import fipy

    mesh = fipy.Grid2D(nx=n, ny=n, dx=1 / n, dy=1 / n)
    cells = fipy.CellVariable(mesh, value=keller_segel.colonies(*mesh.cellCenters.value))
    chemical = fipy.CellVariable(mesh)
    spreading = fipy.DiffusionTerm() - fipy.ImplicitSourceTerm(1.0) + cells
    climbing = fipy.CentralDifferenceConvectionTerm(chemical.faceGrad)
    moving = fipy.TransientTerm() == fipy.DiffusionTerm() - climbing

    def step():
        spreading.solve(chemical, solver=fipy.LinearPCGSolver(tolerance=1e-5))
        moving.solve(
            cells, dt=keller_segel.END / steps, solver=fipy.LinearBicgstabSolver(tolerance=1e-5)
        )

    return repeated(step, 2)


def separation(n=256):
    peers = cahn_hilliard_by_py_pde, cahn_hilliard_by_fipy
    yield from against_both("Cahn-Hilliard", cahn_hilliard, n, 1e-3, *peers)


def chemotaxis(n=256):
    peers = keller_segel_by_py_pde, keller_segel_by_fipy
    yield from against_both("Keller-Segel", keller_segel, n, 1e-3, *peers)


def constraint_as_it_grows():
    def steps(n):
        return partial(solve, keller_segel.problem(n), (0, keller_segel.END), steps=10)

    for small, large in (80, 255), (255, 809):
        samples = ratios(steps(large), steps(small), patience=40)
        work = f"Keller-Segel on {large}² intervals"
        yield Figure(work, f"{small}², a tenth of the points", samples, at_most=15)


def uncertain_volatility(n=400, tolerance=1e-4):
    run = partial(solve, butterfly.problem(n), (0, butterfly.MATURITY), damping=2)
    exact, spots = run(rtol=1e-9).values[1:-1], np.linspace(50, 150, n + 1)[1:-1]
    shape, h = (n - 1, n - 1), 100 / n
    gamma = scipy.sparse.diags_array(spots**2 / 2 / h**2) @ scipy.sparse.diags_array(
        [1.0, -2, 1], offsets=[-1, 0, 1], shape=shape
    )
    drift = scipy.sparse.diags_array(spots / 2 / h) @ scipy.sparse.diags_array(
        [-1.0, 1], offsets=[-1, 1], shape=shape
    )
    gamma, rest = gamma.tocsr(), butterfly.RATE * (drift - scipy.sparse.eye_array(n - 1)).tocsr()

    def variances(bends):
        return np.where(bends > 0, butterfly.LOW**2, butterfly.HIGH**2)

    def bdf(rtol):
        return solve_ivp(
            lambda t, v: variances(bends := gamma @ v) * bends + rest @ v,
            (0, butterfly.MATURITY),
            np.maximum(10 - abs(spots - 100), 0),
            "BDF",
            jac=lambda t, v: scipy.sparse.diags_array(variances(gamma @ v)) @ gamma + rest,
            rtol=rtol,
            atol=rtol,
        ).y[:, -1]

    rtols = [10 ** (-k / 2) for k in range(4, 17)]
    its = first_within(rtols, lambda rtol: np.abs(bdf(rtol) - exact).max(), tolerance, False)
    own = first_within(
        rtols, lambda x: np.abs(run(rtol=x, atol=x).values[1:-1] - exact).max(), tolerance, True
    )
    ours = partial(run, rtol=own, atol=own)
    work, note = f"the uncertain-volatility butterfly to {tolerance:g}", f"{ours().steps} steps"
    yield Figure(work, "BDF", ratios(partial(bdf, its), ours), 1, note=note)


def cost_of_the_checks():
    def unchecked(work):
        with (
            patch.object(_stalls.Stalls, "check", lambda *_, **__: None),
            patch.multiple(_leaps.Leaps, check=lambda *_: None, remember=lambda *_: None),
        ):
            work()

    x, y = formulas.x, formulas.y
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, 256))
    kinked = op.Problem(formulas.LINEAR - u, axes, np.maximum(x + y - 1, 0), op.Neumann())
    small = formulas.square(formulas.LINEAR, op.Neumann(), 32)
    for name, problem, end, options, count in (
        ("20 steps of a kink on 257²", kinked, 0.05, {"steps": 20, "damping": 2}, 4),
        ("200 steps of Allen-Cahn on 257²", formulas.allen_cahn(256), 5, {"steps": 200}, 1),
        ("its controlled steps", formulas.allen_cahn(256), 5, {}, 1),
        ("24 steps on 33²", small, 0.05, {"steps": 24}, 200),
    ):
        work = repeated(partial(solve, problem, (0, end), **options), count)
        samples = ratios(work, partial(unchecked, work), repeats=21)
        yield Figure(name, "no checks", samples, at_most=1.05)
