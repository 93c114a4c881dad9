"""Faces whose conditions vary or depend on u, and the centre of a cylinder or a sphere."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, jn_zeros

import opsplit as op
from opsplit import t, u

x, y, r = op.variables("x y r")
AXIS = op.Axis.uniform(0, 1, 8)
EXACT = (2 + np.sin(2 * x + y)) * np.exp(-t)


def worst(solution):
    a, b = solution.grid.coordinates
    return np.abs(solution.values - (2 + np.sin(2 * a + b)) * np.exp(-solution.t[-1])).max()


def operator(w):
    return w.d(x, x) + 0.8 * w.d(x, y) + (1 + x) * w.d(y, y) + y * w.d(x) - w.d(x) * w.d(y) / 5


CONDITIONS = {
    "robin": lambda v, s: op.Robin(
        s * (1 + x * y + t), 2 + x, s * (1 + x * y + t) * EXACT + (2 + x) * EXACT.d(v)
    ),
    "radiating": lambda v, s: op.Neumann(EXACT.d(v) - s * (u**4 - EXACT**4) / 10),
    "one of each": lambda v, s: (
        op.Robin(s, 1, s * EXACT + EXACT.d(v) + (s > 0) * np.sin(EXACT - u))
        if v is x
        else op.Neumann(EXACT.d(v))
    ),
}


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", CONDITIONS)
def test_order_in_space(kind, order):
    faces = {v: tuple(CONDITIONS[kind](v, side) for side in (-1, 1)) for v in (x, y)}
    equation = operator(u) - EXACT - operator(EXACT)
    problem = op.Problem(equation, {x: AXIS, y: AXIS}, EXACT, faces, order=order)
    coarse, fine = (worst(op.solve(problem, (0, 0.02), level=n, steps=60)) for n in (0, 1))
    assert np.log2(coarse / fine) > order - 0.7


@pytest.mark.parametrize(
    "face", [op.Neumann(1 - u**4), op.Robin(1 + y + t, 1, 1), op.Flux(1 - u**4)]
)
def test_order_three_in_time(face):
    faces = {x: (op.Neumann(), face), y: op.Neumann()}
    problem = op.Problem(u.d(x, x) + u.d(y, y), {x: AXIS, y: AXIS}, 1 + x * y / 2, faces)
    a, b, c = (op.solve(problem, (0, 0.05), steps=n).values for n in (40, 80, 160))
    assert np.log2(np.abs(a - b).max() / np.abs(b - c).max()) > 2.7


def test_a_stiff_face_takes_long_steps():
    faces = {x: (op.Dirichlet(1), op.Neumann(1e4 * (0.5**4 - u**4)))}
    run = op.solve(op.Problem(u.d(x, x), {x: AXIS}, 1 - x / 2, faces), (0, 5), level=3, steps=20)
    assert run(1) == pytest.approx(brentq(lambda s: s - 1 - 1e4 * (0.5**4 - s**4), 0, 1), abs=1e-6)


def test_a_law_need_not_be_finite_off_its_face():
    faces = {x: (op.Dirichlet(-1), op.Neumann(4 - 2 * np.sqrt(u)))}
    assert op.solve_steady(op.Problem(u.d(x, x), {x: AXIS}, 3 * x - 1, faces))(1) == pytest.approx(
        1
    )


ROOT = jn_zeros(0, 1)[0]
SPHERE = np.sin(np.pi * r) / (np.pi * r)


@pytest.mark.parametrize(
    ("equation", "initial", "rate", "order"),
    [
        (u.d(r, r) + u.d(r) / r, op.function(j0, ROOT * r), ROOT**2, 2),
        (u.d(r, r) + u.d(r) / r, op.function(j0, ROOT * r), ROOT**2, 4),
        ((r * u.d(r)).d(r) / r, op.function(j0, ROOT * r), ROOT**2, 2),
        (u.d(r, r) + 2 / r * u.d(r), SPHERE, np.pi**2, 2),
        (u.d(r, r) + 2 / r * u.d(r), SPHERE, np.pi**2, 4),
        ((r**2 * u.d(r)).d(r) / r**2, SPHERE, np.pi**2, 2),
    ],
)
def test_the_centre_keeps_the_order(equation, initial, rate, order):
    axis, faces = (
        op.Axis.clustered(0, 1, 16, around=1, width=1),
        {r: (op.Symmetric(), op.Dirichlet(0))},
    )
    problem = op.Problem(equation, {r: axis}, initial, faces, order=order)
    a, b = (op.solve(problem, (0, 0.1), level=n, steps=400)(0) - np.exp(-rate / 10) for n in (0, 1))
    assert np.log2(abs(a / b)) > 0.85 * order


def test_a_pole_on_another_face_names_the_cure():
    with pytest.raises(ValueError, match="make that face Symmetric"):
        op.solve(op.Problem(u.d(r, r) + u.d(r) / r, {r: AXIS}, 1, op.Neumann()), (0, 1))


def test_both_poles_of_a_sphere():
    axes = {x: op.Axis.uniform(0, np.pi, 64)}
    for equation in u.d(x, x) + u.d(x) / np.tan(x), (np.sin(x) * u.d(x)).d(x) / np.sin(x):
        run = op.solve(op.Problem(equation, axes, np.cos(x), op.Symmetric()), (0, 0.5))
        assert run([0, np.pi]) == pytest.approx([1 / np.e, -1 / np.e], abs=3e-4)


def test_a_cylinder_keeps_its_heat():
    def equation(k):
        return ((r * k * u.d(r)).d(r) + (r * k * u.d(y)).d(y)) / r

    faces, axes = {r: (op.Symmetric(), op.Flux(0)), y: op.Flux(0)}, {r: AXIS, y: AXIS}
    run = op.solve(op.Problem(equation(1 + u**2), axes, r * y, faces), (0, 0.1), t_eval=[0, 0.1])
    assert run.integral(r) == pytest.approx(run.integral(r, t=0), abs=1e-14)
    run = op.solve(op.Problem(equation(1), axes, np.cos(np.pi * y), faces), (0, 0.1), level=2)
    assert run([0, 1], 0) == pytest.approx(np.exp(-0.1 * np.pi**2), abs=5e-4)


@pytest.mark.parametrize(
    "term", [u.d(y, y) / r**2, (u.d(y) / r).d(y) / r, -u / r**2, 1 / r, u.d(r) / r**2]
)
def test_a_term_without_a_limit_is_refused(term):
    faces = {r: (op.Symmetric(), op.Dirichlet(np.cos(2 * np.pi * y))), y: op.Periodic()}
    with pytest.raises(ValueError, match=r"no limit on the lower face of r.*angle"):
        op.solve(op.Problem((r * u.d(r)).d(r) / r + term, {r: AXIS, y: AXIS}, 0, faces), (0, 1))


@pytest.mark.parametrize(
    ("face", "cause"),
    [
        (op.Dirichlet(u), "Dirichlet data cannot depend on u"),
        (op.Neumann(u.d(y)), "cannot hold a derivative"),
        (op.Robin(1, y - 0.5), "condition on its face.*NaN or infinity"),
    ],
)
def test_refusals(face, cause):
    with pytest.raises(ValueError, match=cause):
        op.solve(op.Problem(u.d(x, x), {x: AXIS, y: AXIS}, 1, {x: face, y: op.Free()}), (0, 1))
