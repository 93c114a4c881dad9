"""Obstacles, against the American put and problems with known free boundaries."""

import numpy as np
import pytest

import opsplit as op
from opsplit import integrators, t, u

x, y = op.variables("x y")
a, b = op.fields("a b")
AXIS = op.Axis.uniform(0, 1, 16)
PUT = 6.09037  # The usual reference, for S = K = 100, σ = 0.2, r = 0.05 and a year.
METHODS = [
    integrators.AMFR_W2,
    integrators.AMFR_W1,
    integrators.HundsdorferVerwer(),
    integrators.ModifiedCraigSneyd(),
    integrators.Douglas(),
]


def american(**options):
    equation = 0.02 * x**2 * u.d(x, x) + 0.05 * x * u.d(x) - 0.05 * u
    axes = {x: op.Axis.clustered(0, 400, 50, around=100, width=30)}
    payoff = np.maximum(100 - x, 0)
    return op.Problem(
        equation, axes, op.ramp(100 - x, along=x), op.Dirichlet(), obstacle=payoff, **options
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_put_has_order_two_and_no_negative_gamma(method):
    runs = [
        op.solve(american(), (0, 1), method, level=n, steps=6 << n, damping=2) for n in (1, 2, 3, 4)
    ]
    errors = [abs(run(100) - PUT) for run in runs]
    assert errors[-1] < 2e-4 and errors[0] / errors[-1] > 2 ** (3 * 1.75)
    for run in runs:
        [nodes] = run.grid.nodes
        assert np.all(run.values >= np.maximum(100 - nodes, 0))
        assert np.diff(np.diff(run.values) / np.diff(nodes)).min() > -1e-10


def test_the_steps_are_as_many_as_asked():
    for steps in 1, 7, 50:
        assert op.solve(american(), (0, 1), steps=steps).steps == steps
    assert op.solve(american(), (0, 1), steps=4, max_step=0.01).steps >= 100


def test_the_controller_order_four_and_a_sparse_grid():
    assert op.solve(american(), (0, 1), level=4)(100) == pytest.approx(PUT, abs=2e-4)
    assert op.solve(american(order=4), (0, 1), level=3, steps=100)(100) == pytest.approx(
        PUT, abs=3e-4
    )
    assert op.solve_sparse(american(), (0, 1), level=4, steps=100)(100) == pytest.approx(
        PUT, abs=2e-4
    )


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_the_adaptive_estimate_holds(tolerance):
    run = op.solve_adaptive(american(), (0, 1), at=(100,), tolerance=tolerance, damping=2)
    assert abs(run.value - PUT) < run.error < tolerance


def travelling(floor):
    """The contact ends on the oblique line z = 0. Beyond it, the gap is exp(z) − 1 − z."""
    z = 2 * (x + y / 2 + 2.5 * t - 0.9)
    exact = floor + np.where(z > 0, np.expm1(z) - z, 0)
    return exact, u.d(x, x) + u.d(y, y) - 5


@pytest.mark.parametrize("moves", [False, True])
def test_order_two_at_an_oblique_edge(moves):
    floor = moves * np.sin(3 * t + x)
    exact, equation = travelling(floor)
    equation += moves * (3 * np.cos(3 * t + x) + np.sin(3 * t + x))
    problem = op.Problem(
        equation, {x: AXIS, y: AXIS}, exact, op.Dirichlet(exact), obstacle=floor if moves else 0
    )
    errors = []
    for level in 0, 2:
        run = op.solve(problem, (0, 0.1), level=level, steps=8 << level)
        known = op.pde.Discretisation(problem, level, t_span=(0.1, 1))
        errors.append(np.abs(run.values - known.grid.unflatten(known.initial())).max())
    assert errors[1] < 3e-4 and errors[0] / errors[1] > 4**1.6
    assert op.solve(problem, (0, 0.1), level=1, atol=1e-5)(0.5, 0.5) == pytest.approx(
        run(0.5, 0.5), abs=5e-4
    )


def test_a_steady_membrane_over_a_disc():
    """It leaves the floor at the radius 1/2."""
    r2 = np.maximum(x**2 + y**2, 0.25)
    exact, axis = r2 - 0.25 - np.log(4 * r2) / 4, op.Axis.uniform(-1, 1, 64)
    problem = op.Problem(
        u.d(x, x) + u.d(y, y) - 4, {x: axis, y: axis}, exact, op.Dirichlet(), obstacle=0
    )
    start = op.Problem(
        u.d(x, x) + u.d(y, y) - 4, {x: axis, y: axis}, 1, op.Dirichlet(exact), obstacle=0
    )
    known, steady = op.solve(problem, (0, 0)).values, op.solve_steady(start).values
    np.testing.assert_allclose(steady, known, atol=4e-4)
    np.testing.assert_allclose(op.solve(start, (0, 3), steps=300).values, steady, atol=1e-5)


def test_one_field_of_a_system_on_a_periodic_axis():
    equations = {a: a.d(x, x) - b, b: 0.1 * b.d(x, x)}
    initial = {a: 0.1, b: 1 + 2 * np.cos(2 * np.pi * (x - 0.1))}
    run = op.solve(
        op.Problem(equations, {x: AXIS}, initial, op.Periodic(), obstacle={a: 0}),
        (0, 0.12),
        level=2,
    )
    assert run[a].values.min() == 0 < run[a].values.max() and run[b].values.min() < 0
    assert run[a].values[0] == run[a].values[-1]
    assert run[a](0.1 + 0.5 - 0.2) == pytest.approx(run[a](0.1 + 0.5 + 0.2), abs=1e-5)


def test_an_obstacle_that_is_never_touched_changes_nothing():
    wave = op.Problem(((1 + u) * u.d(x)).d(x), {x: AXIS}, 1 + np.cos(np.pi * x), op.Flux(0))
    above = op.Problem(
        ((1 + u) * u.d(x)).d(x), {x: AXIS}, 1 + np.cos(np.pi * x), op.Flux(0), obstacle=-1
    )
    np.testing.assert_allclose(
        op.solve(above, (0, 0.1)).values, op.solve(wave, (0, 0.1)).values, rtol=1e-12
    )


@pytest.mark.parametrize(
    ("equation", "obstacle", "cause"),
    [
        (u.d(x, x), 0.5, "lower face of x holds values under the obstacle at t = 0,"),
        (u.d(x, x), t - 0.5, "under the obstacle at t = 0.75"),
        (u.d(x, x), u / 2, "cannot depend on u"),
        (u.d(x, x), np.log(x - 2), "the obstacle has NaN"),
        ({a: b, b: a}, 0, "name the field"),
    ],
)
def test_refusals(equation, obstacle, cause):
    with pytest.raises(ValueError, match=cause):
        op.solve(op.Problem(equation, {x: AXIS}, 1, op.Dirichlet(0), obstacle=obstacle), (0, 1))
