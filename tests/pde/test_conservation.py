"""The conservation form, against manufactured solutions and closed forms."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import erf

import opsplit as op
from opsplit import t, u
from opsplit.integrators import AMFR_W1, AMFR_W2, HundsdorferVerwer, ModifiedCraigSneyd
from opsplit.pde import Discretisation

x, y = op.variables("x y")
AXIS = op.Axis.uniform(0, 1, 32)
GRADED = {x: op.Axis.clustered(0, 1, 8, around=0.3, width=0.5), y: op.Axis.uniform(0, 1, 6)}
SHAPE = 2 + np.sin(2 * x + y) * np.cos(x * y)

# Each gives the fluxes along x and y of a field.
FLUXES = {
    "tensor": lambda w: (
        (1 + x * y) * w.d(x) + 0.4 * np.cos(x) * w.d(y) + y * w,
        0.4 * np.cos(x) * w.d(x) + (2 - x) * w.d(y) - np.sin(x + y) * w + x,
    ),
    "nonlinear": lambda w: (
        w * w.d(x) + 0.3 * w * w.d(y) + w**2 / 4,
        w * w.d(y) + 0.3 * w * w.d(x),
    ),
    "moving": lambda w: ((1 + t * x) * w.d(x) + np.sin(y - t) * w, (2 + np.cos(t)) * w.d(y)),
    "nested": lambda w: ((w**2 / 4).d(x), ((1 + x * y) * w).d(y)),
}


def divergence(fluxes):
    return fluxes[0].d(x) + fluxes[1].d(y)


def manufactured(name, kind):
    """The solution is SHAPE·exp(−t)."""
    exact, flux = SHAPE * np.exp(-t), FLUXES[name]
    faces = {
        v: {
            "flux": op.Flux(own),
            "neumann": op.Neumann(exact.d(v)),
            "dirichlet": op.Dirichlet(exact),
            "robin": tuple(
                op.Robin(a, 1, a * exact + exact.d(v)) for a in (-1 - x * y, 2 + np.sin(t + x))
            ),
            "mixed": (op.Flux(own + 3 * (u**2 - exact**2)), op.Robin(1, 1, exact + exact.d(v))),
        }[kind]
        for v, own in zip((x, y), flux(exact), strict=True)
    }
    return op.Problem(divergence(flux(u)) - exact - divergence(flux(exact)), GRADED, SHAPE, faces)


def error(solution):
    a, b = solution.grid.coordinates
    exact = (2 + np.sin(2 * a + b) * np.cos(a * b)) * np.exp(-solution.t[-1])
    return np.abs(solution.values - exact).max()


@pytest.mark.parametrize("kind", ["flux", "neumann", "dirichlet", "robin", "mixed"])
@pytest.mark.parametrize("name", FLUXES)
def test_order_two_in_space(name, kind):
    problem = manufactured(name, kind)
    coarse, fine = (error(op.solve(problem, (0, 0.05), level=n, steps=4 << n)) for n in (1, 2))
    assert fine < 4e-3 and np.log2(coarse / fine) > 1.6


@pytest.mark.parametrize("name", FLUXES)
@pytest.mark.parametrize(
    ("method", "order"), [(AMFR_W2, 3), (HundsdorferVerwer(), 2), (ModifiedCraigSneyd(), 2)]
)
def test_order_in_time(name, method, order):
    problem = op.Problem(divergence(FLUXES[name](u)) / 20, GRADED, SHAPE, op.Flux(0))
    a, b, c = (op.solve(problem, (0, 0.05), method, steps=n).values for n in (16, 32, 64))
    assert np.log2(np.abs(a - b).max() / np.abs(b - c).max()) > order - 0.35


def test_the_derivative_of_a_known_formula_is_exact():
    nodes = np.linspace(0, 1, 33)
    for formula, exact in (
        (np.sin(x**2).d(x), 2 * nodes * np.cos(nodes**2)),
        ((x**3 / (1 + x)).d(x, x), 2 - 2 / (1 + nodes) ** 3),
        (op.function(erf, 2 * x).d(x), 4 / np.sqrt(np.pi) * np.exp(-4 * nodes**2)),
        (np.arcsinh(x).d(x, x), -nodes / (1 + nodes**2) ** 1.5),
    ):
        start = Discretisation(op.Problem(0, {x: AXIS}, formula, op.Free())).initial()
        np.testing.assert_allclose(start, exact, atol=1e-6)


@settings(max_examples=16, derandomize=True, deadline=None)
@given(
    st.sampled_from([*FLUXES]),
    st.lists(st.floats(0.2, 1), min_size=3, max_size=9),
    st.sampled_from([op.Flux(0), op.Periodic()]),
    st.sampled_from([AMFR_W2, AMFR_W1, HundsdorferVerwer(), ModifiedCraigSneyd()]),
)
def test_mass_is_kept_on_any_axis(name, gaps, faces, method):
    axes = {x: np.append(0, np.cumsum(gaps)) / sum(gaps), y: GRADED[x]}
    problem = op.Problem(divergence(FLUXES[name](u)), axes, SHAPE, {x: faces, y: op.Flux(0)})
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        run = op.solve(problem, (0, 0.1), method, steps=12, damping=1, t_eval=[0, 0.1])
    assert np.abs(run.history[1] - run.history[0]).max() > 0.01
    assert run.integral() == pytest.approx(run.integral(t=0), abs=1e-13)


def test_the_mass_grows_by_what_the_faces_let_in():
    faces = {x: (op.Flux(-2), op.Flux(2 * y)), y: (op.Flux(0), op.Flux(4 * t * (x > 0.5)))}
    capacity, axes = 1 + x * y, {x: AXIS, y: GRADED[x]}
    equation = (2 * u.d(x, x) - (y * u).d(x) + u.d(y, y)) / capacity
    run = op.solve(op.Problem(equation, axes, 0, faces), (0, 0.5), steps=20)
    assert run.integral(capacity) == pytest.approx(3 * 0.5 + 0.5**2, abs=1e-12)


def test_layers_are_exact_in_a_steady_state():
    k = np.select([x < 0.25, x < 0.6], [1, 1000], 0.01)
    nodes, walls = [0, 0.1, 0.25, 0.3, 0.55, 0.6, 0.9, 1], {x: (op.Dirichlet(0), op.Dirichlet(1))}
    resistance = np.interp(nodes, [0, 0.25, 0.6, 1], np.cumsum([0, 0.25, 0.35e-3, 40]))
    wall = op.solve_steady(op.Problem((k * u.d(x)).d(x), {x: nodes}, 0, walls))
    np.testing.assert_allclose(wall.values, resistance / resistance[-1], atol=1e-9)


def test_layers_keep_order_two_across_and_along():
    """Conductivity, capacity and source all jump at y = 1/2, where the heat flux is continuous."""
    k, capacity = 1 + 9 * (y > 0.5), np.where(y > 0.5, 3, 1)
    exact = np.cos(np.pi * x) * (1 + (y - 0.5) / k) * np.exp(-t)
    heat = (k * u.d(x)).d(x) + (k * u.d(y)).d(y) + (np.pi**2 * k - capacity) * exact
    axis = op.Axis.uniform(0, 1, 8)
    faces = {x: op.Flux(0), y: op.Dirichlet(exact)}
    problem = op.Problem(heat / capacity, {x: axis, y: axis}, exact, faces)
    coarse, fine = (
        abs(op.solve(problem, (0, 0.2), level=n, steps=40)(0, 0.5) - np.exp(-0.2)) for n in (1, 2)
    )
    assert np.log2(coarse / fine) > 1.8


def test_an_array_as_a_coefficient():
    k = 1 + np.linspace(0, 1, 33)
    wall = op.Problem((k * u.d(x)).d(x), {x: AXIS}, 0, {x: (op.Dirichlet(0), op.Dirichlet(1))})
    assert op.solve_steady(wall)(0.5) == pytest.approx(np.log(1.5) / np.log(2), abs=1e-4)


def test_nonlinear_diffusion_takes_long_steps():
    """Barenblatt's solution of the porous medium equation. Explicit steps would number 15,000."""
    axis = op.Axis.uniform(-6, 6, 400)
    for equation in (u * u.d(x)).d(x), (u**2 / 2).d(x, x):
        problem = op.Problem(equation, {x: axis}, np.maximum(1 - x**2 / 6, 0), op.Flux(0))
        assert op.solve(problem, (1, 8), steps=200)(2) == pytest.approx(5 / 12, abs=1e-3)


def test_stefans_problem_in_its_enthalpy():
    melting = np.maximum(u - 1, 0).d(x, x)
    problem = op.Problem(melting, {x: AXIS}, 0, {x: (op.Dirichlet(2), op.Flux(0))})
    speed = brentq(lambda s: s * np.exp(s * s) * erf(s) * np.sqrt(np.pi) - 1, 0.1, 2)
    found = op.solve(problem, (0, 0.25), level=1, rtol=1e-3)(0.25) - 1
    assert found == pytest.approx(1 - erf(0.25) / erf(speed), abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_fitting_is_exact_in_a_boundary_layer_and_centring_warns(sign):
    def layer(upwind):
        equation = sign * (sign * (u.d(x) / 300 - u)).d(x, upwind=upwind)
        faces = {x: (op.Dirichlet(0), op.Dirichlet(1))}
        return op.solve_steady(op.Problem(equation, {x: AXIS}, 0, faces)).values

    np.testing.assert_allclose(layer(True), np.exp(300 * (AXIS.nodes() - 1)), atol=1e-9)
    with pytest.warns(UserWarning, match="oscillates along x.*9.3.*upwind=True"):
        layer(False)


def test_fitting_keeps_order_two_and_carries_a_shock():
    axis, front = op.Axis.uniform(-1, 1, 32), 0.5 - 0.5 * np.tanh((x - t / 2) / 0.2)
    viscous = op.Problem(
        -(u**2 / 2 - 0.05 * u.d(x)).d(x, upwind=True), {x: axis}, front, op.Dirichlet(front)
    )
    a, b = (
        op.solve(viscous, (0, 0.5), level=n, steps=40)(0.45) - 0.5 + 0.5 * np.tanh(1)
        for n in (1, 2)
    )
    assert np.log2(a / b) > 1.8
    sharp = op.Problem(
        -(u**2 / 2).d(x, upwind=True), {x: axis}, x < 0, {x: (op.Dirichlet(1), op.Free())}
    )
    shock = op.solve(sharp, (0, 1), level=2, rtol=1e-4)
    assert shock([0.4, 0.6]) == pytest.approx([1, 0], abs=1e-3) and shock.values.max() < 1.001


def test_plain_advection_warns_only_where_it_oscillates():
    def run(right):
        faces = {x: (op.Dirichlet(0), right)}
        return op.solve(op.Problem(u.d(x, x) / 300 - u.d(x) + 1, {x: AXIS}, 0, faces), (0, 3))

    with pytest.warns(UserWarning, match="Péclet"):
        run(op.Dirichlet(0))
    with warnings.catch_warnings(action="error"):
        assert run(op.Linear())(0.5) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("equation", "faces", "options", "cause"),
    [
        ((u * u.d(x)).d(x), op.Flux(0), {"order": 4}, "conservation form.*order=4"),
        (u.d(x, x), op.Flux(0), {"order": 4}, "conservation form.*order=4"),
        (u.d(x, x) + u.d(x), op.Flux(0), {}, "not part of a flux"),
        (u * u.d(x, x) + (2 * u).d(x), op.Flux(0), {}, "no common flux"),
        (x * u.d(x, x) + (2 * u).d(x), op.Flux(0), {}, "no common flux"),
        (-u, op.Flux(1), {}, "no term"),
        ((2 * u.d(x, x)).d(x), op.Neumann(), {}, "needs two conditions"),
        ((2 * u.d(x)).d(x, x), op.Neumann(), {}, "order 3"),
        ((-2 * u.d(x)).d(x), op.Flux(0), {}, "not elliptic"),
        ((-u * u.d(x)).d(x), op.Flux(0), {}, "not elliptic"),
        ((2 * u.d(x)).d(x), op.Free(), {}, "Free, but"),
        ((2 * u).d(x), op.Free(), {}, "upper face of x is Free"),
        (u.d(x, x), op.Dirichlet((x > 0.5).d(x)), {}, "differentiates a jump"),
    ],
)
def test_refusals(equation, faces, options, cause):
    with pytest.raises(ValueError, match=cause):
        op.solve(op.Problem(equation, {x: AXIS}, 1, faces, **options), (0, 0.1))


def test_a_polynomial_axis_has_no_cells():
    with pytest.raises(ValueError, match="polynomial axis x"):
        op.Problem((2 * u.d(x)).d(x), {x: op.Axis.polynomial(0, 1)}, 1)


def test_the_derivative_of_a_formula_at_a_centre():
    radial = (u**2).d(x, x) + (u**2).d(x) / x
    disc = op.Problem(radial + 4, {x: AXIS}, 1, {x: (op.Symmetric(), op.Dirichlet(1))})
    assert op.solve_steady(disc, level=2)(0) ** 2 == pytest.approx(2, abs=1e-3)
