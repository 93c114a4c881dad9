"""The control of steps: units, periodic forcing, jumps that nobody announced, and instability."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opsplit as op
from opsplit import t, u
from opsplit.integrators import AMFR_W1, AMFR_W2, HundsdorferVerwer, SplitODE, StabilityWarning
from opsplit.integrators._control import Controller

(x,) = op.variables("x")
ROD = {x: op.Axis.uniform(0, 1, 50)}
SLOWEST = (100 * math.sin(math.pi / 100)) ** 2  # The decay of sin πx on this grid.
NOTHING = [None, np.zeros((1, 1))]


@pytest.mark.parametrize("size", [1e-30, 1e-9, 1, 1e12])
@pytest.mark.parametrize("second", [1e-9, 1, 1e9])
def test_decay_in_any_units(size, second):
    problem = op.Problem(u.d(x, x) / second, ROD, size * np.sin(np.pi * x), op.Dirichlet(0))
    solution = op.solve(problem, (0, 0.5 * second))
    assert solution(0.5) == pytest.approx(size * math.exp(-SLOWEST / 2), rel=2e-4)
    assert solution.steps < 100


@pytest.mark.parametrize("driven", ["source", "wall", "flux"])
def test_a_state_that_rises_from_nothing_in_any_units(driven):
    def solve(size):
        data = size * np.sin(9 * t) ** 2
        face = {"wall": op.Dirichlet(data), "flux": op.Neumann(data)}.get(driven, op.Dirichlet(0))
        problem = op.Problem(u.d(x, x) + (driven == "source") * data, ROD, 0, face)
        return op.solve(problem, (0, 1)).values / size

    assert_allclose(solve(2.0**-70), solve(1.0), atol=1e-9)
    assert_allclose(solve(2.0**70), solve(1.0), atol=1e-9)


@pytest.mark.parametrize("periods", [16, 96, 100])
@pytest.mark.parametrize("wave", [np.sin, np.cos])
def test_forcing_whose_period_divides_the_span(periods, wave):
    system = SplitODE(NOTHING, lambda s: np.array([wave(2 * np.pi * s) ** 2]))
    assert op.integrate(system, [1.0], (0, periods)).y[0, 0] == pytest.approx(1 + periods / 2, 1e-3)


@pytest.mark.parametrize("method", [AMFR_W2, AMFR_W1, HundsdorferVerwer()])
@pytest.mark.parametrize("when", [0.05, 0.5, 0.83, 0.999])
def test_the_controller_sees_a_jump_anywhere_in_a_step(method, when):
    system = SplitODE(NOTHING, lambda s: np.array([1.0 * (s > when)]))
    assert op.integrate(system, [1.0], (0, 1), method).y[0, 0] == pytest.approx(2 - when, abs=2e-4)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_the_error_follows_rtol_where_faces_move(rtol):
    exact = (1 + x**2) * np.cos(7 * t)  # The differences are exact for it.
    source = -7 * (1 + x**2) * np.sin(7 * t) - 2 * np.cos(7 * t)
    problem = op.Problem(u.d(x, x) + source, ROD, exact, op.Dirichlet(exact))
    solution = op.solve(problem, (0, 1), level=3, rtol=rtol)
    assert_allclose(solution.values, (1 + solution.grid.nodes[0] ** 2) * math.cos(7), 10 * rtol)


def test_unstable_equal_steps_are_refused_and_true_growth_is_not():
    unstable = op.Problem(op.explicit(u.d(x, x)), ROD, x * (1 - x), op.Dirichlet(0))
    with pytest.raises(FloatingPointError, match="more steps"):
        op.solve(unstable, (0, 0.004), AMFR_W2, steps=8)
    with pytest.warns(StabilityWarning, match="implicit after all"):
        assert op.solve(unstable, (0, 0.004), steps=8)(0.5) == pytest.approx(0.242, abs=1e-5)
    system = op.pde.Discretisation(unstable)
    with pytest.warns(StabilityWarning, match="more steps"):  # A lesson may want to see it.
        op.integrate(system, system.initial(), (0, 0.004), steps=8)
    growing = op.Problem(u.d(x, x) + 20 * u, ROD, 1, op.Neumann())
    assert op.solve(growing, (0, 1), steps=400)(0.5) == pytest.approx(math.exp(20), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"steps": 50}])
def test_a_callers_numpy_error_state_changes_nothing(options):
    equation = u.d(x, x) - u**3 + np.exp(-900 * (x - t) ** 2) * (t > 0.2)
    problem = op.Problem(equation, ROD, np.exp(-3000 * x**2), op.Dirichlet(np.exp(-t)))
    usual = op.solve(problem, (0, 1), **options).values
    with np.errstate(all="raise"):
        assert np.array_equal(op.solve(problem, (0, 1), **options).values, usual)


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
@pytest.mark.parametrize("start", [0.30, 0.34, 0.38, 0.42])
def test_plain_steps_between_trials_do_not_pass_a_sudden_change(start, rtol):
    """The state creeps up, and races through a narrow band of values."""
    problem = op.Problem(u.d(x, x) + 0.1 + 9.9 * (abs(u - 1) < 0.1), ROD, start, op.Neumann())
    solution = op.solve(problem, (0, 10), rtol=rtol, max_step=0.2)
    assert solution(0.5) == pytest.approx(start + 1 + 0.2 * 0.99, abs=30 * rtol)


def test_plain_steps_between_trials_save_work(monkeypatch):
    trials, attempt = [], Controller._try
    monkeypatch.setattr(Controller, "_try", lambda *args: trials.append(1) or attempt(*args))
    problem = op.Problem(u.d(x, x), ROD, np.sin(np.pi * x), op.Dirichlet(0))
    solution = op.solve(problem, (0, 0.5), rtol=1e-9)
    assert solution(0.5) == pytest.approx(math.exp(-SLOWEST / 2), rel=5e-7)
    assert len(trials) < solution.steps / 5
