"""Fields without a time derivative, and third and fourth derivatives."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import opsplit as op
from opsplit import Constraint, Curvature, Dirichlet, Flux, Neumann, t, u
from opsplit.pde._whole import _solver

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
x, y, r = op.variables("x y r")
a, b, c = op.fields("a b c")
AXIS, PI = op.Axis.uniform(0, 1, 32), np.pi
LINE, SQUARE = {x: AXIS}, {x: AXIS, y: AXIS}
CLAMPED, HINGED = Dirichlet(0) & Neumann(0), Dirichlet(0) & Curvature(0)


def laplacian(field):
    return field.d(x, x) + field.d(y, y)


@pytest.mark.parametrize("sign", [1, -1e-9, 1e9])
def test_poissons_equation_beside_a_rate(sign):
    equations = {a: laplacian(a) + b, b: Constraint(sign * (laplacian(b) + a))}
    problem = op.Problem(equations, SQUARE, {a: np.sin(PI * x) * np.sin(PI * y)}, Dirichlet(0))
    found, rate = op.solve(problem, (0, 0.1), t_eval=[0, 0.1]), 8 * 32**2 * np.sin(PI / 64) ** 2
    assert found(0.5, 0.5, t=0) == pytest.approx([1, 1 / rate], rel=1e-8)
    assert found(0.5, 0.5) == pytest.approx(np.exp(0.1 / rate - 0.1 * rate) / [1, rate], rel=2e-4)


def test_order_three_with_a_nonlinear_constraint_and_moving_faces():
    p, q = (1 + x * x) * np.cos(3 * t), 2 + x * np.sin(2 * t)  # Differences are exact for these.

    def operators(a, b):
        return a.d(x, x) + a * b, b.d(x, x) - b**3 + a

    (f, g), (f0, g0) = operators(a, b), operators(p, q)
    faces = {a: Dirichlet(p), b: {x: (Dirichlet(q), Neumann(q.d(x)))}}
    problem = op.Problem({a: f - f0 + p.d(t), b: Constraint(g - g0)}, LINE, {a: p}, faces)
    exact = [1.25 * np.cos(3), 2 + np.sin(2) / 2]
    coarse, fine = (op.solve(problem, (0, 1), steps=n)(0.5) - exact for n in (80, 160))
    assert np.all(np.log2(np.abs(coarse / fine)) > 2.5)


@pytest.mark.parametrize("steps", [None, 20])
def test_constraints_hold_after_a_switch_and_a_hook(steps):
    equations = {a: b - a, b: Constraint(b**3 - 8 * (t > 0.5) - 1 * (t <= 0.5))}
    found = op.solve(op.Problem(equations, LINE, 1), (0, 1), steps=steps)
    assert found(0.5) == pytest.approx([2 - np.exp(-0.5), 2], abs=1e-4)
    tied = op.Problem({a: -a, b: Constraint(np.exp(b) - a)}, LINE, 1)
    found = op.solve(tied, (0, 1), steps=steps, hook=lambda t, values, x: np.maximum(values, 0.5))
    assert found(0.5) == pytest.approx([0.5, np.log(0.5)])


def test_the_guess_picks_the_root():
    for guess in 1, -1:
        problem = op.Problem({a: 1, b: Constraint(b**2 - a)}, LINE, {a: 1, b: guess})
        assert op.solve(problem, (0, 3))[b](0.5) == pytest.approx(2 * guess, abs=1e-4)


def test_poisson_nernst_planck_settles_on_boltzmanns_law():
    equations = {
        a: (a.d(x) + a * c.d(x)).d(x, upwind=True),
        b: (b.d(x) - b * c.d(x)).d(x, upwind=True),
        c: Constraint(0.01 * c.d(x, x) + a - b),
    }
    faces = {a: Flux(0), b: Flux(0), c: Dirichlet(4 * x - 2)}
    problem = op.Problem(equations, LINE, {a: 1, b: 1}, faces)
    for found in op.solve_steady(problem), op.solve(problem, (0, 5)):
        positive, negative, potential = found.values
        assert np.ptp(positive * np.exp(potential)) + np.ptp(negative / np.exp(potential)) < 1e-6
        assert found.integral()[:2] == pytest.approx(1, abs=1e-9)


def test_a_vortex_decays_with_its_constant_fixed_at_one_node():
    vortex, pin = np.sin(2 * PI * x) * np.sin(2 * PI * y), 1e9 * ((x == 0) & (y == 0))
    flow = laplacian(a) / 100 - b.d(y) * a.d(x) + b.d(x) * a.d(y)
    equations = {a: flow, b: Constraint(laplacian(b) + a - pin * b)}
    found = op.solve(op.Problem(equations, SQUARE, {a: vortex}, op.Periodic()), (0, 1))
    assert found(0.25, 0.25) == pytest.approx(np.exp(-0.08 * PI**2) / [1, 8 * PI**2], rel=7e-3)


def test_a_wall_gives_its_spare_condition_to_the_vorticity():
    stream = (np.sin(PI * x) * np.sin(PI * y)) ** 2
    equations = {a: laplacian(a) + laplacian(laplacian(stream)), b: Constraint(laplacian(b) + a)}
    problem = op.Problem(equations, SQUARE, 0, {a: op.Free(), b: CLAMPED})
    coarse, fine = (op.solve_steady(problem, level=n)[b](0.5, 0.5) - 1 for n in (0, 1))
    assert coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("constraint", "faces"),
    [
        (b.d(x, x) + a, Neumann()),
        (b.d(x, x) + a - 1, op.Periodic()),
        (((1 + a**2) * b.d(x)).d(x), Flux(0)),
        (a - 1, Neumann()),
        (np.maximum(x - 0.5, 0) * b - a, Neumann()),
    ],
)
def test_a_constraint_that_leaves_its_field_open(constraint, faces):
    problem = op.Problem({a: a.d(x, x) + b, b: Constraint(constraint)}, LINE, 1, faces)
    for solve in op.solve_steady, lambda one: op.solve(one, (0, 1)):
        with pytest.raises(ValueError, match="does not determine b"):
            solve(problem)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    ("equation", "rate"),
    [
        (-u.d(x, x, x, x), -1),
        (-u.d(x, x, x), 1j),
        (u.d(x, x, x, x, x, x), -1),
        ((u + 2 * u.d(x, x) + u.d(x, x, x, x)).d(x, x), 0),
        (-2 * u.d(x, x) - u.d(x, x, x, x), 1),
        ((u - u.d(x, x)).d(x, x), -2),
    ],
)
def test_a_wave_on_a_periodic_axis(equation, rate, order):
    axes = {x: op.Axis.uniform(0, 2 * PI, 64)}
    found = op.solve(op.Problem(equation, axes, np.cos(x), op.Periodic(), order=order), (0, 1))
    exact = np.exp(rate + 1j * found.grid.nodes[0]).real
    assert_allclose(found.values, exact, atol=8e-3 if order == 2 else 4e-4)


EXACT = np.sin(2 * x + 1) * (1 + t)
FACES = {
    "clamped": Dirichlet(EXACT) & Neumann(EXACT.d(x)),
    "hinged": Curvature(EXACT.d(x, x)) & Dirichlet(EXACT),
    "sliding": Flux(-EXACT.d(x, x, x)) & Neumann(EXACT.d(x)),
    "free": Flux(-EXACT.d(x, x, x)) & Curvature(EXACT.d(x, x)),
    "sprung": Dirichlet(EXACT) & op.Robin(1, 2, EXACT + 2 * EXACT.d(x)),
}


def observed_order(operator, faces, order=2, **options):
    equation = operator(u) - operator(EXACT) + EXACT.d(t)
    problem, errors = op.Problem(equation, LINE, EXACT, faces, order=order), []
    for level in 0, 1:
        found = op.solve(problem, (0, 0.1), level=level, **options or {"rtol": 1e-7})
        errors.append(np.abs(found.values - 1.1 * np.sin(2 * found.grid.nodes[0] + 1)).max())
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("kind", FACES)
def test_each_pair_of_conditions_has_order_two(kind):
    assert observed_order(lambda w: -w.d(x, x, x, x), FACES[kind]) > 1.8


@pytest.mark.parametrize("kind", ["clamped", "hinged"])
def test_order_four_beside_two_conditions(kind):
    assert observed_order(lambda w: -w.d(x, x, x, x), FACES[kind], 4, rtol=1e-9) > 2.8


@pytest.mark.parametrize("sign", [1, -1])
def test_a_third_derivative_takes_three_conditions(sign):
    def third(w):
        return sign * w.d(x, x, x)

    pair = (FACES["clamped"], Dirichlet(EXACT))[::sign]
    assert observed_order(third, {x: pair}, steps=20) > 1.7
    with pytest.raises(ValueError, match="needs its two conditions on"):
        observed_order(third, {x: pair[::-1]})
    with pytest.warns(UserWarning, match="takes one condition on"):
        observed_order(third, FACES["clamped"], steps=5)


def test_plates():
    def centre(faces):
        return op.solve_steady(op.Problem(1 - laplacian(laplacian(u)), SQUARE, 0, faces), level=1)

    assert centre(CLAMPED)(0.5, 0.5) == pytest.approx(0.00126532, rel=3e-3)  # Timoshenko's values.
    assert centre(HINGED)(0.5, 0.5) == pytest.approx(0.00406235, rel=1e-3)

    def radial(w):
        return w.d(r, r) + w.d(r) / r

    disc = op.Problem(1 - radial(radial(u)), {r: AXIS}, 0, {r: (op.Symmetric(), CLAMPED)})
    assert op.solve_steady(disc)(0) == pytest.approx(1 / 64, rel=5e-3)


def test_a_cantilever_relaxes_at_its_lowest_rate():
    root = brentq(lambda k: np.cos(k) * np.cosh(k) + 1, 1, 3)
    problem = op.Problem(-u.d(x, x, x, x), LINE, x**2, {x: (CLAMPED, Flux(0) & Curvature(0))})
    early, late = op.solve(problem, (0, 0.2), t_eval=[0.1, 0.2]).history[:, -1]
    assert np.log(early / late) == pytest.approx(0.1 * root**4, rel=3e-3)


def test_a_thin_film_keeps_its_mass_and_levels_out():
    film = op.Problem(
        -(u**3 * u.d(x, x, x)).d(x), LINE, 1 + np.cos(PI * x) / 100, Flux(0) & Neumann(0)
    )
    found = op.solve(film, (0, 0.01), rtol=1e-7)
    assert found.integral() == pytest.approx(1, abs=1e-12)
    assert (found(0) - found(1)) * 50 == pytest.approx(np.exp(-0.01 * PI**4), rel=3e-3)


def separating(count):
    potential = u**3 - u - 0.002 * laplacian(u)
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, count))
    initial = 0.1 + np.cos(2 * PI * x) * np.cos(4 * PI * y) / 5
    return op.Problem(laplacian(potential), axes, initial, op.Periodic())


def test_multigrid_agrees_with_an_lu_and_keeps_the_mass(monkeypatch):
    by_cycles = op.solve(separating(36), (0, 0.02), steps=20)
    monkeypatch.setattr(_solver, "_SMALL_LU", np.inf)
    assert_allclose(
        by_cycles.values, op.solve(separating(36), (0, 0.02), steps=20).values, atol=2e-5
    )
    assert by_cycles.integral() == pytest.approx(0.1, abs=1e-13)


def test_the_cycles_hardly_grow_with_the_grid(monkeypatch):
    counts, iterate = {}, _solver.iterate

    def counted(*arguments):
        found, count = iterate(*arguments)
        counts.setdefault(arguments[2].size, []).append(count)
        return found, count

    monkeypatch.setattr(_solver, "iterate", counted)
    monkeypatch.setattr(_solver, "_LARGEST_LU", 0)
    for count in 40, 160:
        op.solve(separating(count), (0, 0.001), steps=3)
    coarse, fine = map(np.mean, counts.values())
    assert fine < 1.5 * coarse < 12


def test_hidden_fields_stay_hidden(tmp_path):
    problem, shapes = pickle.loads(pickle.dumps(separating(8))), set()
    found = op.solve(problem, (0, 1e-3), atol=1e-6, hook=lambda t, v, *_: shapes.add(v.shape))
    assert shapes == {found.values.shape} == {(9, 9)} and not found.fields
    runner = op.Runner(1, checkpoint=tmp_path)
    first, again = (
        op.solve_sparse_at(problem, (0, 1e-3), at=(0, 0), level=1, steps=4, runner=runner)
        for _ in range(2)
    )
    assert again.reused == len(first.results) and "whole system" in problem._repr_html_()


@pytest.mark.parametrize(
    ("equation", "faces", "options", "cause"),
    [
        (u.d(x, x, x, x), op.Periodic(), {}, "positive coefficient"),
        ((u**3 + u.d(x, x)).d(x, x), CLAMPED, {}, "positive coefficient"),
        (-u.d(x, x, x, x), Dirichlet(0), {}, "needs two conditions"),
        (u.d(x, x), CLAMPED, {}, "has two conditions"),
        (u.d(x, x), Curvature(0), {}, "Curvature alone"),
        (-u.d(*[x] * 6), op.Periodic(), {}, "order 6 .* negative coefficient"),
        (u.d(*[x] * 6), CLAMPED, {}, "to be Periodic"),
        (-u.d(x, x, x, x), CLAMPED, {"method": op.AMFR_W2}, "leave the method out"),
        (Constraint(u**2 + 1), None, {}, "could not be solved"),
        (Constraint((x - 0.3) * u.d(x, x) + 1), Dirichlet(0), {}, "not elliptic"),
    ],
)
def test_refusals(equation, faces, options, cause):
    with pytest.raises(ValueError, match=cause):
        op.solve(op.Problem(equation, LINE, np.sin(PI * x), faces), (0, 0.1), **options)


def test_conditions_that_do_not_join():
    for first, second in (Dirichlet(0), Flux(0)), (Neumann(0), Curvature(0)), (CLAMPED, Neumann(0)):
        with pytest.raises(ValueError, match="a face cannot have"):
            first & second


@pytest.mark.parametrize("constraint", [b - 1e-14 / b - a, b * b - 1e-14 - a * b])
def test_a_titration_stays_on_its_branch(constraint):
    problem = op.Problem({a: -2e-3, b: Constraint(constraint)}, LINE, 1e-3)
    assert op.solve(problem, (0, 1))[b](0) == pytest.approx(1e-11, rel=0.01)
    with pytest.raises(FloatingPointError, match="left its branch"):
        op.solve(problem, (0, 1), steps=7)


def test_beams_with_inertia():
    def beam(initial, faces, end):
        problem = op.Problem({a: b, b: -a.d(x, x, x, x)}, LINE, {a: initial, b: 0}, faces)
        return op.solve(problem, (0, end), steps=100)[a]

    assert beam(np.sin(PI * x), HINGED, 0.3)(0.5) == pytest.approx(np.cos(0.3 * PI**2), abs=2e-3)
    k = brentq(lambda k: np.cos(k) * np.cosh(k) + 1, 1, 3)
    ratio = (np.cos(k) + np.cosh(k)) / (np.sin(k) + np.sinh(k))
    mode = np.cosh(k * x) - np.cos(k * x) - ratio * (np.sinh(k * x) - np.sin(k * x))
    found = beam(mode, {x: (CLAMPED, Flux(0) & Curvature(0))}, 0.5)
    assert found(1) == pytest.approx(2 * np.cos(0.5 * k * k), abs=1e-2)
