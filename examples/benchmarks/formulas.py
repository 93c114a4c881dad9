"""What a user's terms, step control and order cost, and Allen-Cahn against py-pde."""

import math
import warnings
from functools import cache, partial

import numpy as np
from against_scipy import END, gaussian, problem
from timing import Figure, first_within, ratios, seconds

import opsplit as op
from opsplit import t, u

x, y = op.variables("x y")
LINEAR = u.d(x, x) + u.d(y, y) + 0.3 * u.d(x, y)
WIDTH, UNTIL = 0.01, 5.0  # Of Allen-Cahn's interfaces, and the time in which they form.
solve = partial(op.solve, workers=1)


def ripples(x, y):
    return 0.3 * np.sin(2 * np.pi * x) * np.cos(4 * np.pi * y) + 0.1 * np.sin(6 * np.pi * (x + y))


def square(equation, faces, intervals=256):
    axis = op.Axis.uniform(0, 1, intervals)
    return op.Problem(equation, {x: axis, y: axis}, ripples(x, y), faces)


def allen_cahn(intervals):
    return square(WIDTH**2 * (u.d(x, x) + u.d(y, y)) + u - u**3, op.Periodic(), intervals)


def kinds_of_terms():
    def steps(problem):
        return partial(solve, problem, (0, 0.2), steps=200)

    flow, walls = u.d(x) + y * u.d(y), op.Neumann()
    linear = steps(square(LINEAR - flow, walls))
    for name, other, bound in (
        ("upwinding", square(LINEAR - u.d(x, upwind=True) - y * u.d(y, upwind=True), walls), 1.4),
        ("periodic faces", square(LINEAR - flow, op.Periodic()), 1.4),
        ("a coefficient in t", square(LINEAR + t * u.d(x, x) - flow, walls), 1.4),
        ("a source in t", square(LINEAR - flow + np.sin(t) * x * y, walls), 1.4),
        ("a source that does not separate", square(LINEAR - flow + np.sin(x * y - t), walls), 1.4),
        ("Allen-Cahn's terms", allen_cahn(256), 2),
    ):
        samples = ratios(steps(other), linear)
        yield Figure(f"a step on 257² with {name}", "a linear step", samples, at_most=bound)


def costly_terms():
    def steps(problem):
        return partial(solve, problem, (0, 0.2), steps=200)

    a, b = op.fields("a b")
    flow, walls = u.d(x) + y * u.d(y), op.Neumann()
    linear, spread = steps(square(LINEAR - flow, walls)), 1 + u**2
    radiating = {x: (walls, op.Neumann(-(u**4))), y: walls}
    flux = (spread * u.d(x)).d(x) + (spread * u.d(y)).d(y)
    mixing = {
        one: one.d(x, x) + one.d(y, y) + share * (other.d(x, x) + other.d(y, y))
        for one, other, share in ((a, b, 0.5), (b, a, 0.3))
    }
    crowding = {
        one: sum(((1 + 0.5 * other) * one.d(v) + 0.5 * one * other.d(v)).d(v) for v in (x, y))
        for one, other in ((a, b), (b, a))
    }
    for name, other, fields, bound in (
        ("Dirichlet data that move", square(LINEAR - flow, op.Dirichlet(np.sin(x + y + t))), 1, 2),
        ("Neumann data that move", square(LINEAR - flow, op.Neumann(np.sin(x + y + t))), 1, 2),
        ("a nonlinear face", square(LINEAR - flow, radiating), 1, 2),
        ("a nonlinear flux", square(flux, walls), 1, 4),
        ("cross-diffusion, per field", square(mixing, walls), 2, 6),
        ("nonlinear cross-diffusion, per field", square(crowding, walls), 2, None),
    ):
        samples = ratios(steps(other), linear, 1 / fields)
        yield Figure(f"a step on 257² with {name}", "a linear step", samples, at_most=bound)


def controlled_step():
    """FitzHugh and Nagumo's wave, started by a stimulus that switches off."""
    v, w = op.fields("v w")
    stimulus, axis = 0.5 * (t < 1) * (x < 0.1), op.Axis.uniform(0, 1, 128)
    equations = {
        v: 1e-4 * (v.d(x, x) + v.d(y, y)) + v * (1 - v) * (v - 0.1) - w + stimulus,
        w: 0.01 * (0.5 * v - w),
    }
    run = partial(solve, op.Problem(equations, {x: axis, y: axis}, 0, op.Neumann()), (0, 40))
    steps = run().steps
    samples = ratios(run, partial(run, steps=steps))
    work = "a controlled step of FitzHugh-Nagumo on 129²"
    yield Figure(work, "an equal step", samples, at_most=3, note=f"{steps} steps")


def fewest_steps(error, tolerance):
    ladder = sorted({round(1.1**k) for k in range(15, 90)})
    return first_within(ladder, error, tolerance, confirmed=True)


def step_control():
    for name, smooth, end in (
        ("diffusion", square(LINEAR, op.Periodic()), 0.02),
        ("Allen-Cahn", allen_cahn(256), UNTIL),
    ):
        run = partial(solve, smooth, (0, end))
        exact = run(steps=2000).values

        def error(run=run, exact=exact, **options):
            return np.abs(run(**options).values - exact).max()

        steps = fewest_steps(lambda steps: error(steps=steps), error())
        samples, note = ratios(run, partial(run, steps=steps)), f"{steps} equal steps"
        yield Figure(
            f"{name} under the default rtol", "equal steps", samples, at_most=1.5, note=note
        )


def fourth_order():
    def run(order, intervals, steps):
        return solve(problem(intervals, order, half_width=7), (0, END), steps=steps)

    @cache
    def error(*setting):
        solution = run(*setting)
        return np.abs(solution.values - gaussian(solution.grid.coordinates, END)).max()

    def cheapest(order):
        n = 2 * math.ceil(32 * (error(order, 64, 64) / 0.8e-5) ** (1 / order))
        return order, n, first_within(range(8, 64, 2), partial(error, order, n), 1e-5, False)

    two, four = cheapest(2), cheapest(4)
    note = f"{two[1]}³ and {two[2]} steps; {four[1]}³ and {four[2]}"
    samples = ratios(partial(run, *two), partial(run, *four))
    yield Figure(
        "3-D diffusion with mixed terms to 1e-5, order 4", "order 2", samples, 50, note=note
    )


def py_pde_runs(intervals):
    """Its explicit solvers as functions of the steps. Each is compiled once, outside the timing."""
    import pde

    grid = pde.CartesianGrid([[0, 1]] * 2, intervals, periodic=True)
    start = pde.ScalarField(grid, ripples(*np.moveaxis(grid.cell_coords, -1, 0)))
    equation = pde.PDE({"u": f"{WIDTH**2} * laplace(u) + u - u**3"})

    @cache
    def stepper(kind, steps):
        solver = getattr(pde.solvers, kind)(equation, backend="numba")
        return solver.make_stepper(start, UNTIL / steps)

    def run(kind, steps):
        stepper(kind, steps)(state := start.copy(), 0, UNTIL)
        return state.data

    return run


def against_py_pde():
    """Each is measured against its own run with many more steps, so only the time error counts."""
    for intervals, target in (256, 1), (1024, 10):
        ours, theirs = partial(solve, allen_cahn(intervals), (0, UNTIL)), py_pde_runs(intervals)
        exact = ours(steps=400).values
        steps = fewest_steps(lambda n, f=ours, e=exact: np.abs(f(steps=n).values - e).max(), 1e-4)
        stiffness = UNTIL * (8 * (WIDTH * intervals) ** 2 + 2)
        settings = []
        with warnings.catch_warnings(action="ignore"):
            exact = theirs("RungeKuttaSolver", math.ceil(stiffness / 2))
            for kind, reach in (
                ("RungeKuttaSolver", 2.78),
                ("AdamsBashforthSolver", 1),
                ("EulerSolver", 2),
            ):
                for more in (1, 2, 4):  # Times the fewest steps that are stable.
                    run = partial(theirs, kind, math.ceil(more * stiffness / reach))
                    if np.abs(run() - exact).max() <= 1e-4:
                        settings.append((seconds(run), run.args, run))
                        break
        _, (kind, count), best = min(settings)
        note = f"its {kind} takes {count} steps, and we {steps}"
        samples = ratios(best, partial(ours, steps=steps))
        yield Figure(f"Allen-Cahn on {intervals}² to 0.0001", "py-pde", samples, target, note=note)
