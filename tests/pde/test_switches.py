"""Data that switch or pulse in time. An insulated rod integrates its source, which gives truths."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opsplit as op
from opsplit import t, u
from opsplit.integrators import AMFR_W1, AMFR_W2, Douglas, HundsdorferVerwer
from opsplit.pde import Discretisation

x, y = op.variables("x y")
ROD = {x: op.Axis.uniform(0, 1, 50)}
MODES = np.arange(1, 2001) * np.pi
STEPPING = pytest.mark.parametrize("options", [{}, {"steps": 40}], ids=["rtol", "steps"])


def heated(source):
    return op.Problem(u.d(x, x) + source, ROD, 0, op.Neumann())


def wall(data):
    return op.Problem(u.d(x, x), ROD, 0, {x: (op.Dirichlet(data), op.Dirichlet(0))})


def warmth(since, at=0.5):
    """The rod, so long after its left wall went from 0 to 1."""
    return 1 - at - 2 * np.sum(np.sin(MODES * at) * np.exp(-(MODES**2) * since) / MODES)


SOURCES = {
    "step": (t > 0.613, 0.387),
    "step on a step's end": (t >= 0.5, 0.5),
    "pulse": (1e6 * (t > 0.2) * (t < 0.200001), 1),
    "pulse by abs": (500 * (abs(t - 0.71) < 1e-3), 1),
    "pulse by a square": (5e5 * ((t - 0.3137) ** 2 < 1e-12), 1),
    "where": (np.where(t < 1 / 3, 3.0, -1.5), 0),
    "sign": (np.sign(t - 0.27), 0.46),
    "heaviside": (np.heaviside(0.123 - t, 0.5), 0.123),
    "stairs": (np.floor(7.5 * t), (21 + 3.5) / 7.5),
    "square wave": (np.sin(74 * np.pi * t) > 0.5, 1 / 3),
    "duty cycle": (t % 0.1 < 0.013, 0.13),
    "sawtooth": (t % 0.3, 3 * 0.045 + 0.005),
    "kink": (abs(t - 0.313), (0.313**2 + 0.687**2) / 2),
    "tent": (1e4 * np.maximum(1 - 1e4 * abs(t - 0.4321), 0), 1),
    "clip": (np.clip(10 * t - 3.3, 0, 1), 0.62),
    "table": (np.interp(t, [0.41, 0.411, 0.413], [0, 1000, 0]), 1.5),
    "on at the start alone": (t <= 0, 0),
    "on at the end alone": (t >= 1, 0),
    "function": (op.function(lambda s: 2.0 if s > 0.613 else 0.0, t), 0.774),
    "pulse in a function": (op.function(lambda s: 100.0 * (0.52 < s < 0.53), t), 1),
}


@STEPPING
@pytest.mark.parametrize("name", SOURCES)
def test_a_source_is_integrated_exactly(name, options):
    source, total = SOURCES[name]
    assert op.solve(heated(source), (0, 1), **options)(0.5) == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-6])
def test_the_controller_finds_a_smooth_pulse(width):
    pulse = np.exp(-(((t - 0.637) / width) ** 2)) / (width * math.sqrt(math.pi))
    assert op.solve(heated(pulse), (0, 1))(0.5) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("source", [np.exp(-1e6 * (t - 0.637) ** 2), np.cos(80 * np.pi * t)])
def test_equal_steps_that_cannot_follow_the_data_say_so(source):
    with pytest.warns(UserWarning, match="swing faster"):
        op.solve(heated(source), (0, 1), steps=40)


@pytest.mark.parametrize("method", [AMFR_W2, AMFR_W1, HundsdorferVerwer(), Douglas()])
@pytest.mark.parametrize("options", [{}, {"steps": 240}, {"steps": 247}])
def test_a_wall_that_is_switched_on(method, options):
    solution = op.solve(wall(t > 0.5), (0, 0.6), method, **options)
    assert solution(0.5) == pytest.approx(warmth(0.1), abs=2e-4)
    assert solution(0.02) == pytest.approx(warmth(0.1, 0.02), abs=2e-4)  # It does not ring.


@STEPPING
def test_a_flux_that_pulses_leaves_its_heat(options):
    faces = {x: (op.Neumann(-100 * (t > 0.11) * (t < 0.12)), op.Neumann())}
    solution = op.solve(op.Problem(u.d(x, x), ROD, 0, faces), (0, 2), **options)
    assert np.trapezoid(solution.values, dx=0.02) == pytest.approx(1, abs=1e-9)


@STEPPING
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_coefficient_that_switches(options, nonlinear):
    rate = 20 * (t > 0.41) * (t < 0.46)
    problem = op.Problem(u.d(x, x) - rate * (u**2 if nonlinear else u), ROD, 1, op.Neumann())
    value = op.solve(problem, (0, 1), max_step=0.002, **options)(0.5)
    assert value == pytest.approx(0.5 if nonlinear else math.exp(-1), abs=1e-4)


@pytest.mark.parametrize(("start", "length"), [(1.7e9, 3600), (-5, 1), (0, 1e-12)])
def test_switches_in_any_unit_of_time(start, length):
    source = (t > start + 0.3 * length) / length
    problem = op.Problem(u.d(x, x) / length + source, ROD, 0, op.Neumann())
    assert op.solve(problem, (start, start + length))(0.5) == pytest.approx(0.7, abs=1e-6)


def test_a_front_switches_each_node_at_its_own_time():
    problem = op.Problem(0 * u + (t > x) * (t < x + 0.003) / 0.003, ROD, 0, op.Free())
    assert_allclose(op.solve(problem, (0, 2)).values, 1, atol=1e-6)


def test_outputs_show_the_data_as_written_at_a_switch():
    times = [0.5, 0.6]
    assert op.solve(wall(t >= 0.5), (0, 0.6), t_eval=times).history[0, 0] == 1
    assert op.solve(wall(t > 0.5), (0, 0.6), t_eval=times).history[0, 0] == 0


def test_a_switch_keeps_the_order_of_equal_steps():
    problem = op.Problem(u.d(x, x) - u + np.cos(5 * t) * (t > 0.3137), ROD, 0, op.Neumann())

    def response(s):
        return math.exp(s - 1) * (math.cos(5 * s) + 5 * math.sin(5 * s)) / 26

    exact = response(1) - response(0.3137)
    coarse, fine = (abs(op.solve(problem, (0, 1), steps=n)(0.5) - exact) for n in (64, 256))
    assert math.log(coarse / fine, 4) > 2.7


def hidden(s):
    return 1e5 * (0.70001 < s < 0.70002)


@pytest.mark.parametrize(
    "solve",
    [
        lambda problem, **o: op.solve(problem, (0, 1), **o)(0.5),
        lambda problem, **o: op.solve(problem, (0, 1), steps=3, **o)(0.5),
        lambda problem, **o: op.solve_sparse(problem, (0, 1), level=1, **o)(0.5),
        lambda problem, **o: op.solve_sparse_at(problem, (0, 1), at=[0.5], level=1, **o).value,
        lambda problem, **o: op.solve_adaptive(problem, (0, 1), at=[0.5], tolerance=1, **o).value,
        lambda problem, **o: op.integrate(Discretisation(problem), np.zeros(51), (0, 1), **o).y[0],
    ],
)
def test_every_solve_takes_breakpoints_and_max_step(solve):
    problem = heated(op.function(hidden, t))
    assert_allclose(solve(problem, breakpoints=[0.70001, 0.70002], max_step=0.3), 1, atol=1e-6)
    with pytest.raises(ValueError, match="max_step"):
        solve(problem, max_step=-1)
    with pytest.raises(ValueError, match="breakpoints"):
        solve(problem, breakpoints=[np.nan])


@STEPPING
def test_no_step_is_longer_than_max_step(options):
    times = [0.0]
    op.solve(heated(1), (0, 1), max_step=0.011, hook=lambda s, *_: times.append(s), **options)
    assert np.diff(times).max() <= 0.011 * (1 + 1e-12)


def test_data_are_not_asked_for_beyond_the_span():
    def measured(s):
        assert 0 <= s <= 1
        return s

    data = op.function(measured, t)
    problem = op.Problem(u.d(x, x) + 2 * data, ROD, 0, op.Dirichlet(data**2))
    assert op.solve(problem, (0, 1))(0.5) == pytest.approx(1, abs=1e-5)


def test_too_many_switches_are_refused():
    with pytest.raises(ValueError, match="switches more than"):
        op.solve(heated(np.floor(1e7 * t)), (0, 1))
