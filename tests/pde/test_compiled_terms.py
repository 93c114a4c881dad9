"""Nonlinear and moving terms against NumPy, and their Jacobians against differences."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.integrate import solve_ivp

import opsplit as op
from opsplit import t, u
from opsplit.integrators import TWO_STAGE, Exact, WMethod
from opsplit.pde import Discretisation
from opsplit.pde._codegen import _machine
from opsplit.pde._internal import vouched_for
from opsplit.pde._recent import Recent

x, y, z = op.variables("x y z")
AXES = {x: op.Axis.uniform(0, 1, 4), y: op.Axis.uniform(1, 2, 10), z: op.Axis.uniform(0, 3, 2)}


def opaque(f, *arguments):
    return (
        op.function(f, *arguments) if isinstance(arguments[0], op.pde.Expression) else f(*arguments)
    )


TERMS = [
    *(lambda v, *_, n=n: v**n for n in (3, 7, -2, 0.5, 2.5, -1.5, 0.3, 40, 0)),
    *(lambda v, *_, f=f: f(v) for f in (np.exp, np.expm1, np.log, np.log1p, np.sqrt, np.square)),
    *(lambda v, *_, f=f: f(v) for f in (np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh)),
    *(lambda v, *_, f=f: f(v) for f in (np.arctan, np.arcsinh, np.cbrt, special.erf)),
    lambda v, a, b, c, s: v**v + 2**v - (+v) / (1 + a * v) + np.hypot(v, b),
    lambda v, a, b, c, s: abs(v - 0.8) * np.sign(v - 0.7) * np.floor(3 * v),
    lambda v, a, b, c, s: np.maximum(v, a) * np.minimum(v * v, 0.5) + np.clip(v, 0.6, 0.9),
    lambda v, a, b, c, s: np.where((v > 0.7) & ~(v >= 0.9) | (v < a), np.sqrt(v - 0.4), b * v),
    lambda v, a, b, c, s: np.where(v > 0.75, np.log(v - 0.75 + 0.1 * (v > 0.75)), c),
    lambda v, a, b, c, s: a * v * v * b * np.exp(c) * (a + b + c) * (a - c) * np.cos(s),
    lambda v, a, b, c, s: (
        np.sin(a * b - s) * v**2 + np.exp(-s * v) + (a < s) * b * s + np.sin(c * s)
    ),
    lambda v, a, b, c, s: np.interp(v, [0, 0.8, 2], [0, 3, 1]) * v,
    lambda v, a, b, c, s: np.sin(opaque(lambda p, q: p**2 * q, v * v, b)) + opaque(abs, s) * v * v,
]


def rate(system, time, state):
    out = np.empty(state.size)
    system.rate(time, state, out, 1.0)
    return out


@pytest.mark.parametrize("term", TERMS)
def test_values_and_slopes(term):
    system = Discretisation(op.Problem(term(u, x, y, z, t), AXES, 1, op.Neumann()))
    grid, rng = system.grid, np.random.default_rng(0)
    state, direction = rng.uniform(0.5, 1, (2, grid.size))

    def exact(state, time=0.3):
        with np.errstate(invalid="ignore"):
            return grid.flatten(term(grid.unflatten(state), *grid.coordinates, np.float64(time)))

    assert_allclose(rate(system, 0.3, state), exact(state), rtol=1e-13, atol=1e-14)
    system.jacobian(0.3, state).apply(direction, out := np.empty(grid.size))
    slope = (exact(state + 1e-7 * direction) - exact(state - 1e-7 * direction)) / 2e-7
    assert_allclose(out, slope, rtol=1e-5, atol=1e-6)
    if (drift := system.time_derivative(0.3, state, 0.03)) is None:
        drift = 0
    assert_allclose(drift, (exact(state, 0.32) - exact(state)) / 0.02, atol=1e-10)


def test_the_jacobian_with_derivatives_and_faces():
    equation = (
        (1 + u**2) * u.d(x, x) + u.d(y) ** 2 * np.cos(y) - u * u.d(x, y) / 9 + u.d(y, y) - u**3
    )
    faces = {x: (op.Dirichlet(), op.Robin(1, 2, 3)), y: op.Periodic(), z: op.Linear()}
    system = Discretisation(op.Problem(equation, AXES, 1 + np.sin(x * y * z) / 9, faces))
    state, direction = system.initial(), np.cos(np.arange(system.grid.size))
    system._system.meshes[0].join(system.grid.unflatten(direction))
    jacobian, out = system.jacobian(0, state), np.empty(state.size)
    system.jacobian(0, 2 * state)  # An earlier one stays what it was.
    jacobian.apply(direction, out)
    slope = (
        rate(system, 0, state + 1e-6 * direction) - rate(system, 0, state - 1e-6 * direction)
    ) / 2e-6
    inside = (slice(None), slice(1, -1))
    assert_allclose(
        system.grid.unflatten(out)[inside], system.grid.unflatten(slope)[inside], 1e-6, 1e-6
    )
    assert_allclose(jacobian.tosparse() @ direction, out, atol=1e-10)
    values = system.grid.unflatten(rate(system, 0, state))
    assert not values[0].any() and np.array_equal(values[:, 0], values[:, -1])


def test_odd_vectors_are_safe():
    system = Discretisation(op.Problem(u.d(x, x) - u**3 + t * x, AXES, 1, op.Neumann()))
    wide = np.linspace(0, 1, 2 * system.grid.size)
    state = wide[::2].copy()
    expected = rate(system, 1, state)
    assert_allclose(rate(system, 1, wide[::2]), expected)
    system.rate(1, state, state, 1.0)
    assert_allclose(state, expected)
    for call in (lambda: system.jacobian(0, wide), lambda: system.rate(0, state, wide, 1.0)):
        with pytest.raises(ValueError, match="flat vectors of"):
            call()


def test_an_infinite_slope_and_a_held_singularity_do_no_harm():
    axes = {x: op.Axis.uniform(0, 1, 20)}
    growth = op.Problem(0 * u.d(x, x) + np.sqrt(u), axes, x**2, op.Neumann())
    assert op.solve(growth, (0, 1))(0.5) == pytest.approx(1, abs=1e-4)
    held = op.Problem(u.d(x, x) + u * np.log(u), axes, x * (1 - x), op.Dirichlet(0))
    assert 0 < op.solve(held, (0, 0.01), steps=50)(0.5) < 0.25


@pytest.mark.parametrize("library", [_machine._vector_library, lambda: None])
@pytest.mark.parametrize(
    "source",
    [
        lambda a, b, s: np.sin(a * b - s) * np.exp(-((a - s) ** 2 + b**2) / 1e-3),
        lambda a, b, s: np.tanh(np.cos(a - s) * b) + (2 + a + b) ** s + np.log(1 + s * a * b) ** 2,
        lambda a, b, s: np.exp(opaque(np.arctan2, a + s, b) * np.cos(s * a * b)),
    ],
)
def test_sources_that_fill_a_large_grid(source, library, monkeypatch):
    monkeypatch.setattr(_machine, "_vector_library", library)
    monkeypatch.setattr(_machine, "_kernels", Recent(1e6))
    axes = {x: op.Axis.uniform(0, 1, 130), y: op.Axis.uniform(0, 1, 90)}
    system = Discretisation(op.Problem(source(x, y, t), axes, 0, op.Neumann()))
    for time in 0.1, 0.7, 0.2, 0.1:
        exact = system.grid.flatten(source(*system.grid.coordinates, time))
        assert_allclose(rate(system, time, system.initial()), exact, rtol=1e-13, atol=1e-15)
    assert any(any(one._large.values()) for one in system._system.rest._passes.values())


@pytest.mark.filterwarnings("ignore:.*the data swing")
def test_a_compiled_source_that_is_not_finite_is_named():
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, 110))
    problem = op.Problem(u.d(x, x) + np.log(2.5 - x * y - t), axes, 0, op.Neumann())
    with pytest.raises(ValueError, match=r"log.* NaN or infinity"):
        op.solve(problem, (0, 2), steps=8)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_used_system_can_be_copied(clone):
    equation = u.d(x, x) - u * u.d(y) + np.exp(-u) + t * x
    system = Discretisation(op.Problem(equation, AXES, x * y, op.Dirichlet()))
    first = op.integrate(system, system.initial(), (0, 0.1), steps=8).y
    assert np.array_equal(op.integrate(clone(system), system.initial(), (0, 0.1), steps=8).y, first)


def test_constants_need_no_new_kernel():
    def solve(a):
        equation = u.d(x, x) + a * u * (1 - u / (a + 1)) + np.cos(a * x) * u**2
        op.solve(op.Problem(equation, AXES, 0.1, op.Neumann()), (0, 0.1), steps=2)
        return set(_machine._kernels._entries)

    assert solve(2.0) == solve(3.7)


def test_an_exact_w_gets_each_steps_own_jacobian():
    problem = op.Problem(-(u**3), {x: op.Axis.uniform(0, 1, 20)}, 3, op.Free())
    method, exact = WMethod(TWO_STAGE, Exact()), 3 / np.sqrt(19)
    coarse, fine = (op.solve(problem, (0, 1), method, steps=n)(0.5) - exact for n in (200, 400))
    assert np.log2(coarse / fine) > 2.7


@pytest.mark.parametrize(
    "gain", [1 + t, np.exp(-8 * t), 1e-4 + t**2, 1.01 + np.sin(20 * t), np.where(t < 0.4, 0.01, 5)]
)
@pytest.mark.filterwarnings("ignore:the solution oscillates")
def test_held_factors_keep_the_accuracy(gain):
    axes = {x: op.Axis.uniform(0, 1, 24), y: op.Axis.uniform(0, 1, 24)}
    diffusion = u.d(x, x) + 1.8 * u.d(x, y) + u.d(y, y)
    equation = gain * diffusion / 20 + (np.sin(7 * t) - x) * u.d(x) - t * u

    def solve(steps, initial, holds=True):
        problem = op.Problem(equation, axes, initial, op.Dirichlet(0))
        return op.solve(problem if holds else vouched_for(problem), (0, 1), steps=steps).values

    smooth = (np.sin(np.pi * x) * np.sin(np.pi * y)) ** 2
    fine = solve(1600, smooth)
    held, fresh = (np.abs(solve(100, smooth, holds) - fine).max() for holds in (True, False))
    assert held < 1.5 * fresh < 1e-3


def test_moving_coefficients_against_scipy():
    axes = {x: op.Axis.uniform(0, 1, 12)}
    equation = (2 + np.sin(t)) * (1 + x) * u.d(x, x) - (t**2 - 2 * x * t + 1) * u.d(x) - t * u * x
    problem = op.Problem(equation, axes, np.cos(x), {x: (op.Neumann(0.3), op.Dirichlet())})
    system = Discretisation(problem)
    exact = solve_ivp(
        lambda s, v: system.operator(s) @ v + system.source(s), (0, 0.2), system.initial(),
        "Radau", rtol=1e-9, atol=1e-11,
    )  # fmt: skip
    assert_allclose(op.solve(problem, (0, 0.2), steps=400).values, exact.y[:, -1], atol=1e-7)


@pytest.mark.parametrize("steps", [50, 1000])
def test_held_factors_are_stable_where_diffusions_cancel(steps):
    axes = {x: op.Axis.uniform(0, 1, 200)}
    noise = np.random.default_rng(0).normal(size=201)
    equation = u.d(x, x) - 0.9999 * (1 - t / 25) * u.d(x, x)
    solution = op.solve(op.Problem(equation, axes, noise, op.Dirichlet(0)), (0, 1), steps=steps)
    assert np.abs(solution.values).max() < 0.5
