"""A split that stalls is noticed, and a run that blows up is not returned."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.sparse.linalg import aslinearoperator

import opsplit as op
from opsplit import t, u
from opsplit.integrators import (
    FOUR_STAGE,
    TWO_STAGE,
    BlowUpError,
    HundsdorferVerwer,
    StabilityWarning,
    Whole,
    WMethod,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
x, y, z = op.variables("x y z")
a, b = op.fields("a b")
AXIS, WAVE = op.Axis.uniform(0, 1, 32), np.cos(np.pi * x)
RATE = 4 * 32**2 * np.sin(np.pi / 64) ** 2  # That of the wave on the axis.


def fast_field(speed, axes=(x,)):
    def diffused(field):
        return sum(field.d(one, one) for one in axes)

    equations = {a: diffused(a) + 20 * b, b: speed * (diffused(b) + a - b)}
    initial = {a: WAVE, b: WAVE / (1 + RATE)}
    return op.Problem(equations, dict.fromkeys(axes, AXIS), initial, op.Neumann())


def amplitudes(speed):
    return expm(0.1 * np.array([[-RATE, 20], [speed, -speed * (RATE + 1)]])) @ [1, 1 / (1 + RATE)]


@pytest.mark.parametrize("speed", 10.0 ** np.arange(11))
@pytest.mark.parametrize("steps", [None, 12, 100])
def test_a_fast_field_at_any_speed(speed, steps):
    found = op.solve(fast_field(speed), (0, 0.1), steps=steps)
    assert found(0) == pytest.approx(amplitudes(speed), rel=1e-2 if steps == 12 else 2e-3)
    assert found.steps < 1500
    assert found.whole_system if speed > 1e5 else speed > 10 or not found.whole_system


def test_a_fast_field_by_multigrid():
    found = op.solve(fast_field(1e8, (x, y)), (0, 0.1))
    assert found(0, 0.3) == pytest.approx(amplitudes(1e8), rel=1e-4)


@pytest.mark.parametrize("axes", [(x, y), (x, y, z)])
def test_one_field_stalls_in_steps_far_longer_than_its_diffusion(axes):
    mode = np.prod([np.sin(np.pi * one) for one in axes])
    equation = 1e6 * (sum(u.d(one, one) for one in axes) + len(axes) * RATE * (1 + t) * mode)
    problem = op.Problem(equation, dict.fromkeys(axes, AXIS), mode, op.Dirichlet(0))
    assert op.solve(problem, (0, 1), steps=5).values.max() == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("method", [op.AMFR_W2, HundsdorferVerwer()])
@pytest.mark.parametrize("steps", [None, 50])
def test_a_named_method_is_kept_and_warns(method, steps):
    with pytest.warns(UserWarning, match="split stalls.*WHOLE_W4"):
        assert not op.solve(fast_field(1e9), (0, 0.1), method, steps=steps).whole_system


def test_a_hook_sees_each_time_once():
    times = []
    with pytest.warns(UserWarning, match="split stalls"):
        op.solve(fast_field(1e8), (0, 0.1), steps=20, hook=lambda t, *_: times.append(t))
    assert_allclose(times, np.linspace(0.005, 0.1, 20))


@pytest.mark.parametrize("steps", [None, 10, 100])
@pytest.mark.parametrize("initial", [WAVE, (x < 0.4) & (y < 0.6), np.maximum(x + y - 1, 0)])
def test_rough_data_are_no_stall(initial, steps):
    problem = op.Problem(
        u.d(x, x) + u.d(x, y) + u.d(y, y), {x: AXIS, y: AXIS}, initial, op.Neumann()
    )
    default, named = (op.solve(problem, (0, 0.05), one, steps=steps) for one in (None, op.AMFR_W2))
    assert_array_equal(default.values, named.values)


def test_the_result_says_so_on_sparse_grids_and_on_disk(tmp_path):
    assert not op.solve_sparse(fast_field(1), (0, 0.1), level=1, steps=20).whole_system
    op.solve_sparse(fast_field(1e8), (0, 0.1), level=0, steps=20).save(tmp_path / "fast")
    loaded = op.Solution.load(tmp_path / "fast")
    assert loaded.whole_system and loaded(0) == pytest.approx(amplitudes(1e8), rel=1e-4)


@pytest.mark.parametrize("size", [3, 6000])
def test_any_split_of_matrices(size):
    rates, source = np.geomspace(1e4, 1e5, size), np.ones(size)
    parts = [None, *[scipy.sparse.diags_array(-rates)] * 2]
    system = op.integrators.SplitODE(parts, source)
    with pytest.warns(UserWarning, match="split stalls"):
        op.integrate(system, 0 * source, (0, 1), steps=10)
    path = op.integrate(system, 0 * source, (0, 1), op.WHOLE_W4, steps=10)
    assert path.whole_system
    assert_allclose(path.y[-1], 0.5 / rates, 1e-3)


def test_the_whole_system_of_operators_without_entries():
    parts = [np.array([[0.0, 1], [1, 0]]), -2 * np.eye(2)]
    path = op.integrate([*map(aslinearoperator, parts)], [1, 0], (0, 1), op.WHOLE_W4, steps=40)
    assert_allclose(path.y[-1], expm(sum(parts))[:, 0], 1e-4)


def test_the_tableau_has_its_order_and_damps():
    assert FOUR_STAGE.order("arbitrary") == 3
    assert abs(op.WHOLE_W4.amplification(0, -1e9, -1e9)) < 1e-8
    assert np.abs(op.WHOLE_W4.amplification(0, 1j * np.geomspace(0.01, 1e4, 50))).max() <= 1


def test_another_tableau_with_the_whole_system():
    found = op.solve(fast_field(1e8), (0, 0.1), WMethod(TWO_STAGE, Whole()), steps=40, damping=2)
    assert found(0) == pytest.approx(amplitudes(1e8), rel=1e-4)


@pytest.mark.parametrize("steps", [7, 40, 333])
@pytest.mark.parametrize("method", [None, op.WHOLE_W4])
def test_no_step_passes_over_a_pole(steps, method):
    equations = {a: a.d(x, x) + a**2 + b / 100, b: b.d(x, x) + a / 100 - b}
    with pytest.raises(BlowUpError), warnings.catch_warnings(action="ignore"):
        op.solve(op.Problem(equations, {x: AXIS}, 1, op.Neumann()), (0, 2), method, steps=steps)


def test_steps_that_go_astray_are_mended():
    equations = {a: a.d(x, x) + 30 * a * (1 - a) - b, b: 0.1 * (a - b)}
    problem = op.Problem(equations, {x: AXIS}, {a: 0.01, b: 0}, op.Neumann())
    with pytest.warns(StabilityWarning):
        found = op.solve(problem, (0, 1), steps=10, t_eval=np.linspace(0, 1, 11))
    assert found[a].history.min() > 0 and found[a].history.max() < 1.5


@pytest.mark.parametrize(
    "equations",
    [
        lambda place: {a: a.d(x, x) / 100 + place(-100 * a * a.d(x)), b: -b},
        lambda place: {a: place(40 * b.d(x)) - a, b: place(40 * a.d(x)) - b},
    ],
)
def test_implicit_holds_nonlinear_and_coupling_terms(equations):
    def solved(place, method, steps):
        initial = {a: 1 + np.sin(2 * np.pi * x) / 1000, b: 0}
        problem = op.Problem(equations(place), {x: AXIS}, initial, op.Periodic())
        return op.solve(problem, (0, 0.1), method, steps=steps).values

    exact = solved(op.explicit, WMethod(TWO_STAGE, op.integrators.Exact()), 20)
    assert_allclose(solved(op.implicit, op.AMFR_W2, 20), exact, atol=1e-5)


def test_implicit_says_what_no_line_can_hold():
    equation = u.d(x, x) + u.d(y, y) + op.implicit(u * u.d(x, y))
    with pytest.warns(UserWarning, match="cannot be implicit.*WHOLE_W4"):
        op.Problem(equation, {x: AXIS, y: AXIS}, 1, op.Neumann())


@pytest.mark.parametrize("end", [1e2, 1e5, 1e9])
@pytest.mark.parametrize("axes", [(x,), (x, y)])
def test_five_steps_to_the_end_of_time(end, axes):
    problem = op.Problem(
        sum(u.d(v, v) for v in axes), dict.fromkeys(axes, AXIS), np.prod(axes), op.Neumann()
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rounding has changed")
        assert_allclose(op.solve(problem, (0, end), steps=5).values, 0.5 ** len(axes), atol=1e-3)


@pytest.mark.parametrize("steps", [10, 40])
def test_a_first_step_that_passes_a_nonlinear_layer(steps):
    problem = op.Problem(u.d(x, x) / (1 + u), {x: AXIS}, 2 * x, op.Neumann())
    assert op.solve(problem, (0, 20), steps=steps)(0) == pytest.approx(
        (13 / 3) ** 0.5 - 1, abs=0.02
    )


def test_rounding_that_loses_mass_gets_a_warning():
    k = 1 + 1e14 * ((abs(x - 0.5) < 0.25) & (abs(y - 0.5) < 0.25))
    problem = op.Problem(
        (k * u.d(x)).d(x) + (k * u.d(y)).d(y), {x: AXIS, y: AXIS}, x * y, op.Flux(0)
    )
    with warnings.catch_warnings(record=True, action="always") as said:
        found = op.solve(problem, (0, 3), steps=20)
    assert found.integral() != pytest.approx(0.25, rel=1e-5)
    assert any("rounding has changed a conserved integral" in str(one.message) for one in said)


@pytest.mark.parametrize(("growth", "steps"), [(100, 10), (60, 4), (300, 10), (30, 5)])
@pytest.mark.parametrize("method", [None, op.WHOLE_W4])
def test_growth_that_the_steps_would_damp(growth, steps, method):
    problem = op.Problem(u.d(x, x) + growth * u, {x: AXIS}, np.sin(np.pi * x), op.Dirichlet(0))
    with suppress(BlowUpError), warnings.catch_warnings(action="ignore"):
        found = op.solve(problem, (0, 1), method, steps=steps)(0.5)
        assert np.log(found) == pytest.approx(growth - RATE, rel=0.02)


def test_one_step_from_nothing_over_a_pole():
    with pytest.raises(BlowUpError):
        op.solve(op.Problem(u.d(x, x) + 1 + u**2, {x: AXIS}, 0, op.Neumann()), (0, 3), steps=1)


@pytest.mark.parametrize("steps", [None, 20, 200])
def test_a_background_hides_no_stall(steps):
    mode, axes = WAVE * np.cos(np.pi * y), {x: AXIS, y: AXIS}
    forced = 1e6 * (u.d(x, x) + u.d(y, y) + 0.2 * RATE * mode * np.sin(t))
    found = op.solve(op.Problem(forced, axes, 300, op.Neumann()), (0, 1), steps=steps)
    assert found(0, 0) - 300 == pytest.approx(0.1 * np.sin(1), rel=1e-2)
    equations = {a: a.d(x, x) + 20 * (b - 1), b: 1e8 * (b.d(x, x) + a - b)}
    problem = op.Problem(equations, {x: AXIS}, {a: 1 + 1e-4 * WAVE, b: 1}, op.Neumann())
    found = op.solve(problem, (0, 0.1), steps=steps)
    assert 1e4 * (found[a](0) - 1) == pytest.approx(amplitudes(1e8)[0], rel=3e-2)


def test_a_stall_between_two_switches():
    equation = (1e-2 + 1e8 * ((t > 0.3) & (t < 0.35))) * (u.d(x, x) + u.d(y, y))
    problem = op.Problem(equation, {x: AXIS, y: AXIS}, WAVE * np.cos(np.pi * y), op.Neumann())
    assert op.solve(problem, (0, 1), steps=20)(0, 0) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("power", "steps"), [(2, 10), (1, 7), (1, 20)])
def test_quenching_is_never_silent(power, steps):
    problem = op.Problem(u.d(x, x) - 1 / u**power, {x: AXIS}, 1, op.Neumann())
    with pytest.raises((BlowUpError, StabilityWarning)):
        op.solve(problem, (0, 1), steps=steps)


def test_controlled_steps_that_pass_a_pole_get_a_warning():
    problem = op.Problem(u.d(x, x) - 1 / (1 + u) ** 2, {x: AXIS}, 0, op.Neumann())
    with pytest.raises((UserWarning, BlowUpError), match=r"through a pole|near t = 0\.333"):
        op.solve(problem, (0, 0.5))


@pytest.mark.parametrize("width", [0.01, 0.1])
def test_a_latent_heat_as_a_capacity_and_as_an_enthalpy(width):
    axes, faces = {x: op.Axis.uniform(0, 0.01, 20)}, {x: (op.Flux(0), op.Flux(1000))}
    capacity = 2e6 + 1.5e8 / width * (abs(u - 273) < width)
    with pytest.warns(UserWarning, match="narrow peak"):
        op.solve(op.Problem((2 * u.d(x)).d(x) / capacity, axes, 263, faces), (0, 4000))
    temperature = np.interp(u, [0, 2e7, 3.2e8, 5.2e8], [263, 273, 273, 373])
    found = op.solve(op.Problem((2 * temperature.d(x)).d(x), axes, 0, faces), (0, 4000), rtol=1e-3)
    assert found.integral() == pytest.approx(4e6)


def test_controlled_steps_that_lose_mass_get_a_warning():
    problem = op.Problem(
        ((1 + 1e12 * (abs(x - 0.5) < 0.2)) * u.d(x)).d(x), {x: AXIS}, x, op.Flux(0)
    )
    with warnings.catch_warnings(record=True, action="always") as said:
        lost = op.solve(problem, (0, 2), level=2).integral() - 0.5
    assert abs(lost) < 2e-6 or "rounding has changed" in str(said[-1].message)
