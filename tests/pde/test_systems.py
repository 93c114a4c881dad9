"""Systems of fields, against matrix exponentials, manufactured solutions and SciPy."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import opsplit as op
from opsplit import integrators, t, u
from opsplit.integrators import AMFR_W2, TWO_STAGE, Exact, WMethod
from opsplit.pde import Discretisation

x, y = op.variables("x y")
a, b, c = op.fields("a b c")
AXIS = op.Axis.uniform(0, 1, 8)
SQUARE = {x: AXIS, y: op.Axis.clustered(0, 1, 8, around=0, width=1)}


def laplacian(w):
    return w.d(x, x) + w.d(y, y)


def rates(a, b, c):
    """b drives a along x, and c does not diffuse."""
    return (
        laplacian(a) + 0.5 * a.d(x, y) + 0.3 * b.d(x, x) - a * b + c,
        (1 + t) * laplacian(b) / 4 + c * a.d(y) / 5 + a - b**2,
        np.sin(a) - c * b,
    )


EXACT = [np.exp(-t) * (1 + np.sin(2 * x + y)), 1 + np.cos(x - y + t) / 2, x * y + np.sin(t)]
SPEEDS = [-EXACT[0], -np.sin(x - y + t) / 2, np.cos(t)]


@pytest.mark.parametrize("order", [2, 4])
def test_order_in_space(order):
    terms = zip((a, b, c), rates(a, b, c), rates(*EXACT), SPEEDS, strict=True)
    equations = {field: rate - known + speed for field, rate, known, speed in terms}
    faces = {a: op.Dirichlet(EXACT[0]), b: {v: op.Neumann(EXACT[1].d(v)) for v in (x, y)}}
    problem = op.Problem(
        equations, SQUARE, dict(zip((a, b, c), EXACT, strict=True)), faces, order=order
    )
    errors = []
    for level in 0, 1:
        run = op.solve(problem, (0, 0.1), level=level, steps=60)
        exact = Discretisation(problem, level, t_span=(0.1, 1)).initial().reshape(3, -1)
        errors.append(
            [
                np.abs(run[f].values - run.grid.unflatten(e).T).max()
                for f, e in zip("abc", exact, strict=True)
            ]
        )
    assert np.all(np.log2(np.divide(*errors)) > order - 0.6)


def crossing(a, b):
    """Shigesada, Kawasaki and Teramoto's populations, which diffuse into each other."""
    return {a: laplacian(a * (0.1 + b / 5)) + a * (1 - b), b: laplacian(b * (0.1 + a / 5)) - b * a}


SMOOTH = {a: 1 + np.cos(np.pi * x) / 2, b: 1 + np.cos(np.pi * y) * np.cos(np.pi * x) / 2}
PROBLEMS = {
    "kinetics": op.Problem(
        dict(zip((a, b, c), (rate / 5 for rate in rates(a, b, c)), strict=True)),
        SQUARE,
        SMOOTH | {c: x},
        op.Neumann(),
    ),
    "crossing": op.Problem(crossing(a, b), SQUARE, SMOOTH, op.Flux(0)),
    "surface": op.Problem(
        {a: laplacian(a) / 5, b: laplacian(b) / 9},
        SQUARE,
        SMOOTH,
        {
            y: op.Flux(0),
            a: {x: (op.Flux(0), op.Flux(b - a * a))},
            b: {x: (op.Flux(0), op.Flux(a * a - b))},
        },
    ),
}
METHODS = [
    (AMFR_W2, 3),
    (WMethod(TWO_STAGE, Exact()), 3),
    (integrators.HundsdorferVerwer(), 2),
    (integrators.ModifiedCraigSneyd(), 2),
    (integrators.CraigSneyd(0.5), 2),
]


@pytest.mark.parametrize(("method", "order"), METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_order_in_time(name, method, order):
    p, q, s = (op.solve(PROBLEMS[name], (0, 0.03), method, steps=n).values for n in (8, 16, 32))
    assert np.log2(np.abs(p - q).max() / np.abs(q - s).max()) > order - 0.45


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_jacobian_in_its_views(name):
    system = Discretisation(PROBLEMS[name])
    state = system.initial()
    direction = np.random.default_rng(0).normal(size=state.size)
    ahead, behind, product = np.empty((3, state.size))
    system.rate(0.3, state + 1e-6 * direction, ahead, 1.0)
    system.rate(0.3, state - 1e-6 * direction, behind, 1.0)
    jacobian = system.jacobian(0.3, state)
    jacobian.apply(direction, product)
    np.testing.assert_allclose(product, (ahead - behind) / 2e-6, atol=1e-6)
    np.testing.assert_allclose(jacobian.tosparse() @ direction, product, atol=1e-10)


def test_a_surface_reaction_keeps_the_total():
    run = op.solve(PROBLEMS["surface"], (0, 0.5), steps=10, t_eval=[0, 0.5])
    assert abs(run[a].integral() - run[a].integral(t=0)) > 0.01
    assert run.integral().sum() == pytest.approx(run.integral(t=0).sum(), abs=1e-13)


@pytest.mark.parametrize("rate", [1, 1e3, 1e6, 1e10])
def test_stiff_exchange_does_not_limit_the_step(rate):
    equations = {a: laplacian(a) + rate * (b - a), b: 0.1 * laplacian(b) + rate * (a - b)}
    wave = np.cos(np.pi * x) * np.cos(np.pi * y)
    problem = op.Problem(equations, {x: AXIS, y: AXIS}, {a: wave, b: 0}, op.Neumann())
    decay = 2 * (64 * np.sin(np.pi / 64)) ** 2  # That of this mode on the grid.
    exact = expm(0.1 * (rate * np.array([[-1, 1], [1, -1]]) - decay * np.diag([1, 0.1])))[:, 0]
    assert op.solve(problem, (0, 0.1), level=2, steps=40)(0, 0) == pytest.approx(exact, abs=3e-4)
    controlled = op.solve(problem, (0, 0.1), level=2)
    assert controlled(0, 0) == pytest.approx(exact, abs=1e-4) and controlled.steps < 400


def test_robertsons_kinetics_in_every_field():
    def kinetics(a, b, c):
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    equations = {f: f.d(x, x) + rate for f, rate in zip((a, b, c), kinetics(a, b, c), strict=True)}
    run = op.solve(op.Problem(equations, {x: AXIS}, {a: 1, b: 0, c: 0}, op.Neumann()), (0, 1e4))
    exact = solve_ivp(
        lambda _, z: kinetics(*z), (0, 1e4), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-16
    )
    assert run(0.3) == pytest.approx(exact.y[:, -1], rel=3e-4) and run.steps < 1000


def test_strong_cross_diffusion_takes_long_steps():
    matrix = np.array([[0.1, 1], [-1, 0.1]])
    equations = {
        f: row[0] * a.d(x, x) + row[1] * b.d(x, x) for f, row in zip((a, b), matrix, strict=True)
    }
    problem = op.Problem(equations, {x: AXIS}, {a: np.sin(np.pi * x), b: 0}, op.Dirichlet(0))
    run = op.solve(problem, (0, 0.3), level=5, steps=50)
    assert run(0.5) == pytest.approx(expm(-0.3 * np.pi**2 * matrix)[:, 0], abs=2e-4)


def test_steps_that_the_kinetics_outgrow_get_a_warning():
    equations = {a: a.d(x, x) + 30 * a * (1 - a) - b, b: 0.1 * (a - b)}
    problem = op.Problem(equations, {x: AXIS}, {a: 0.01, b: 0}, op.Neumann())
    with pytest.warns(integrators.StabilityWarning, match="kinetics grow faster than steps of 0.1"):
        op.solve(problem, (0, 1), steps=10)
    assert op.solve(problem, (0, 1), steps=100)(0) == pytest.approx(
        op.solve(problem, (0, 1))(0), abs=1e-3
    )


def test_each_field_is_controlled_in_its_own_units():
    wave = np.sin(np.pi * x)
    problem = op.Problem(
        {a: 1e-3 * a.d(x, x), b: b.d(x, x)},
        {x: AXIS},
        {a: 1e9 * wave, b: 1e-9 * wave},
        op.Dirichlet(0),
    )
    exact = 1e-9 * np.exp(-0.3 * (16 * np.sin(np.pi / 16)) ** 2)
    assert op.solve(problem, (0, 0.3))[b](0.5) == pytest.approx(exact, rel=3e-4, abs=0)
    assert op.solve(problem, (0, 0.3), atol={a: 1, b: 1}).steps < 14
    with pytest.raises(ValueError, match="one for each"):
        op.solve(problem, (0, 0.3), atol={a: 1})


def test_a_field_that_does_not_diffuse_takes_no_shared_condition():
    problem = op.Problem({a: a.d(x, x), b: a - b}, {x: AXIS}, {a: 1, b: 0}, op.Dirichlet(1))
    np.testing.assert_allclose(op.solve(problem, (0, 1))[b].values, 1 - 1 / np.e, rtol=1e-4)


def test_replayed_steps_threads_and_copies_give_the_same_bits():
    equations = {
        a: laplacian(a) / 50 + 1 + a * a * b - 3 * a + np.sin(t),
        b: laplacian(b) / 50 + 2 * a - a * a * b,
    }
    problem = op.Problem(equations, {x: AXIS, y: AXIS}, SMOOTH, {x: op.Periodic(), y: op.Neumann()})
    plain = op.solve(problem, (0, 0.5), level=5, steps=16, workers=1, hook=lambda *_: None)
    replayed = op.solve(problem, (0, 0.5), level=5, steps=16, workers=1)
    np.testing.assert_allclose(replayed.values, plain.values, rtol=1e-13)
    copied = op.solve(pickle.loads(pickle.dumps(problem)), (0, 0.5), level=5, steps=16, workers=2)
    np.testing.assert_array_equal(copied.values, replayed.values)


def test_a_hook_sees_the_fields_in_their_order():
    def hook(time, values, x, y):
        values[1] = x + 2 * y

    assert op.solve(PROBLEMS["crossing"], (0, 0.01), steps=1, hook=hook)[b](
        0.25, 1
    ) == pytest.approx(2.25)


def test_combinations_and_checkpoints(tmp_path):
    equations = {a: laplacian(a) + 3 * (b - a), b: (0.1 * b.d(x)).d(x) + 0.1 * b.d(y, y) + a - b}
    wave = np.cos(np.pi * x) * np.cos(np.pi * y)
    problem = op.Problem(equations, SQUARE, {a: wave, b: 0}, op.Flux(0))
    exact = expm(0.1 * (np.array([[-3, 3], [1, -1]]) - 2 * np.pi**2 * np.diag([1, 0.1])))[:, 0]
    assert op.solve_sparse(problem, (0, 0.1), level=3, steps=20)(0, 0) == pytest.approx(
        exact, abs=1e-3
    )
    options = {"at": (0, 0), "tolerance": 1e-5, "runner": op.Runner(checkpoint=tmp_path)}
    first, again = (op.solve_adaptive(problem, (0, 0.1), **options) for _ in range(2))
    assert np.abs(first.value - exact).max() < first.error < 1e-5
    assert again.reused == len(again.results) and np.array_equal(again.value, first.value)
    other = op.Problem(equations, SQUARE, {a: wave, b: 1}, op.Flux(0))
    assert op.solve_adaptive(other, (0, 0.1), **options).reused == 0


@pytest.mark.parametrize(
    ("equations", "initial", "faces", "cause"),
    [
        ({a: b}, 0, op.Neumann(), "b appears in the problem but has no equation"),
        (a.d(x, x), 0, op.Neumann(), "give a mapping"),
        ({a: a.d(x, x)}, 0, op.Neumann(-u), "u appears"),
        ({a: b, b: a}, {a: 1}, op.Neumann(), "no value for b"),
        ({a: b, b: a}, {a: 1, b: 1, c: 1}, op.Neumann(), "initial names c"),
        ({a: b, b: a}, {a: 1, b: a}, op.Neumann(), "cannot depend"),
        ({a: a.d(x, x), b: b.d(x, x)}, 0, {a: op.Neumann()}, "no condition for b"),
        ({a: a.d(x, x), b: b.d(x, x)}, 0, {a: op.Neumann(), b: op.Periodic()}, "for all fields"),
        ({a: b.d(x, upwind=True), b: a}, 0, op.Periodic(), "holds another field"),
        ({a: a / x, b: a}, 1, op.Neumann(), "NaN or infinity"),
        ({x: 1}, 0, op.Neumann(), "not a field"),
        ({"x": 1}, 0, op.Neumann(), "name of a field and of a variable"),
        ({}, 0, op.Neumann(), "one equation for each"),
    ],
)
def test_refusals(equations, initial, faces, cause):
    with pytest.raises(ValueError, match=cause):
        op.solve(op.Problem(equations, {x: AXIS}, initial, faces), (0, 0.1))
