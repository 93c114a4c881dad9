"""Inputs on which a derivative, a split or a fast path is easily wrong, against closed forms."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opsplit as op
from opsplit import t, u
from opsplit.integrators import AMFR, TWO_STAGE, WMethod
from opsplit.pde import Discretisation

x, y = op.variables("x y")
a, b = op.fields("a b")
AXIS = op.Axis.uniform(0, 1, 64)

pytestmark = pytest.mark.filterwarnings("error")


def sampled(formula, axis=AXIS):
    return op.solve(op.Problem(0 * u, {x: axis}, formula), (0, 0)).values


@pytest.mark.parametrize("line", [abs(x), np.clip(x, 0, 1), np.minimum(x, 1), 1 - abs(1 - x)])
def test_a_kink_on_a_face_has_the_inner_slope(line):
    assert_allclose(sampled(line.d(x)), 1)
    problem = op.Problem(u.d(x, x), {x: AXIS}, x, op.Neumann(line.d(x)))
    assert op.solve(problem, (0, 1))(0.5) == pytest.approx(0.5)


@pytest.mark.parametrize(("centre", "width"), [(300, 0.02), (2020.5, 0.1), (1e6, 1)])
def test_a_narrow_peak_far_from_the_origin_has_its_slope(centre, width):
    axis = op.Axis.uniform(centre - 2 * width, centre + 2 * width, 16)
    s = (axis.nodes() - centre) / width
    peak = op.function(lambda z: np.exp(-(((z - centre) / width) ** 2)), x)
    assert_allclose(width * sampled(peak.d(x), axis), -2 * s * np.exp(-(s**2)), atol=1e-7)


def test_a_third_derivative_by_differences():
    sine = op.function(lambda s: np.sin(s), x)
    assert_allclose(sampled(sine.d(x, x).d(x)), -np.cos(AXIS.nodes()), atol=1e-4)


@pytest.mark.parametrize("rough", [lambda s: abs(s - 0.5), lambda s: np.sin(np.float32(s))])
def test_differences_of_a_rough_function_get_a_warning(rough):
    with pytest.warns(UserWarning, match="not smooth near"):
        sampled(op.function(rough, x).d(x, x))


def test_the_derivatives_of_an_array_commute():
    nodes = AXIS.nodes()
    known = (nodes[:, None] ** 2) * y * u
    problem = functools.partial(op.Problem, axes={x: AXIS, y: AXIS}, initial=x * y)
    rates = []
    for flux in known, x**2 * y * u:
        equation = u.d(x, x) + u.d(y, y) + 0.1 * flux.d(x, y)
        system = Discretisation(problem(equation, boundaries=op.Dirichlet()))
        system.rate(0, system.initial(), rate := np.empty(65**2), 1)
        rates.append(rate)
    assert_allclose(*rates, atol=1e-3)


def test_a_ramp_inside_a_ramp():
    source = op.ramp(op.ramp(x - 0.5, x) - u - 1, x)
    assert not op.solve(op.Problem(u.d(x, x) + source, {x: AXIS}, 0, op.Neumann()), (0, 1))(0.5)


def test_cross_diffusion_at_order_4_is_stable_with_long_steps():
    equations = {a: a.d(x, x) + 0.6 * b.d(x, x), b: 0.6 * a.d(x, x) + b.d(x, x)}
    start = {a: np.cos(np.pi * x), b: 0}
    problem = op.Problem(equations, {x: AXIS}, start, op.Neumann(), order=4)
    exact = np.exp(-(np.pi**2) * 0.5 * np.array([1.6, 0.4])).mean()
    assert op.solve(problem, (0, 0.5), steps=20)[a](0) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("axes", [{x: op.Axis.uniform(0, 1, 512)}, {x: AXIS, y: AXIS}])
def test_nonlinear_diffusion_is_stable_with_long_steps(axes):
    exact = 2 + np.sin(2 * x + t) * np.exp(-t / 2)
    equation = u * sum(u.d(z, z) for z in axes) + exact.d(t) - exact * exact.d(x, x)
    faces = dict.fromkeys(axes, op.Dirichlet(exact))
    faces[x] = op.Neumann(exact.d(x) + u * u - exact * exact), faces[x]
    found = op.solve(op.Problem(equation, axes, exact, faces), (0, 1), steps=14)(*[0.5] * len(axes))
    assert found == pytest.approx(2 + np.sin(2) * np.exp(-0.5), abs=1e-3)


def test_an_obstacle_is_checked_in_the_span_that_is_stepped():
    def run(obstacle, end):
        problem = op.Problem(u.d(x, x), {x: AXIS}, 0, op.Dirichlet(0), obstacle=obstacle)
        system = Discretisation(problem)
        return op.integrate(system, system.initial(), (0, end), steps=4).y

    assert not run(t - 0.5, 0.1).any()
    with pytest.raises(ValueError, match="under the obstacle"):
        run(t - 1.5, 2)


def test_a_step_of_the_users_keeps_its_own_work_and_its_jacobians():
    class Halving(WMethod):
        @functools.wraps(WMethod.step)
        def step(self, system, time, state, dt, work):
            first = system.jacobian(time, state)
            entries = first.tosparse().toarray()
            system.jacobian(time + dt, 2 * state)
            assert_allclose(first.tosparse().toarray(), entries)
            super().step(system, time, state, dt, work)
            state /= 2

    problem = op.Problem((1 + t) * u.d(x, x) - 1e-9 * u**3, {x: AXIS}, 1, op.Neumann())
    found = op.solve(problem, (0, 1), Halving(TWO_STAGE, AMFR()), steps=20)(0.5)
    assert found == pytest.approx(2.0**-20, rel=1e-6)


@pytest.mark.parametrize("loss", [lambda w: 20 * w, lambda w: w**3])
def test_long_steps_beside_a_moving_face_in_u_take_the_whole_system(loss):
    exact = 2 + np.sin(x + 2 * y + 3 * t)
    top = op.Neumann(exact.d(y) + loss(exact) - loss(u))
    equation = u.d(x, x) + u.d(y, y) + exact.d(t) - exact.d(x, x) - exact.d(y, y)
    faces = {x: op.Dirichlet(exact), y: (op.Dirichlet(exact), top)}
    problem = op.Problem(equation, {x: AXIS, y: AXIS}, exact, faces)
    with pytest.warns(UserWarning, match="WHOLE_W4"):
        op.solve(problem, (0, 0.5), op.AMFR_W2, steps=20)
    found = op.solve(problem, (0, 0.5), steps=20)(AXIS.nodes(), 1)
    assert_allclose(found, 2 + np.sin(AXIS.nodes() + 3.5), atol=3e-3)
