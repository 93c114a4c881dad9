"""`AMFRW` against what SciPy asks of a stiff `OdeSolver`."""

import math

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import opsplit as op
from opsplit import u
from opsplit.integrators import AMFR_W1, HundsdorferVerwer
from opsplit.pde import Discretisation

DAMPED = np.array([[-1.0, 4.0], [-4.0, -1.0]])


def solve(*arguments, **options):
    return solve_ivp(*arguments, method=op.AMFRW, **options)


def pair(t, y):
    return np.array([-2 * t * y[0] ** 2, y[0]])


def pair_jacobian(t, y):
    return [[-4 * t * y[0], 0], [1, 0]]


def pair_exact(t):
    return np.array([1 / (1 + t**2), np.arctan(t)])


def heat():
    (x,) = op.variables("x")
    problem = op.Problem(u.d(x, x), {x: op.Axis.uniform(0, 1, 40)}, x * (1 - x), op.Dirichlet(0))
    system = Discretisation(problem)
    return system.operator(), system.initial()


@pytest.mark.parametrize("span", [(1, 4), (3, 0.5)])
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "jac", [None, pair_jacobian, lambda t, y: scipy.sparse.csc_matrix(pair_jacobian(t, y))]
)
def test_steps_and_dense_output_in_both_directions(span, vectorized, jac):
    options = {"rtol": 1e-6, "atol": 1e-9, "vectorized": vectorized, "dense_output": True}
    run = solve(pair, span, pair_exact(span[0]), jac=jac, **options)
    assert run.status == 0 and (run.t[0], run.t[-1]) == span and run.t_events is None
    at_steps = np.abs(run.y - pair_exact(run.t)).max()
    between = np.linspace(*span, 301)
    assert np.abs(run.sol(between) - pair_exact(between)).max() <= 1.5 * at_steps < 3e-4
    assert_allclose(run.sol(run.t), run.y, rtol=1e-14)
    assert run.sol(2.0).shape == (2,)


def test_dense_output_is_exact_where_the_steps_are():
    run = solve(lambda t, y: 3 * t**2 + 0 * y, (0, 10), [0.0], t_eval=[2, 5])
    assert_allclose(run.y[0], [8, 125], rtol=1e-9)


def test_dense_output_of_a_stiff_system_does_not_overshoot():
    run = solve(
        lambda t, y: -1e8 * (y - np.sin(t)) + np.cos(t), (0, 6), [0.0], rtol=1e-6, dense_output=True
    )
    times = np.linspace(0, 6, 2001)
    assert_allclose(run.sol(times)[0], np.sin(times), atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_events(sign):
    def rising(t, y):
        return sign * y[0]

    def third(t, y):
        return y[1]

    rising.direction, third.terminal = 1, 3
    run = solve(lambda t, y: [y[1], -y[0]], (0, sign * 20), [sign * -0.6, 0.8], rtol=1e-8,
                events=[rising, third])  # fmt: skip
    first = math.atan2(0.6, 0.8)
    assert run.status == 1 and run.t[-1] == run.t_events[1][-1]
    assert_allclose(sign * run.t_events[0], first + 2 * np.pi * np.arange(2), atol=1e-5)
    assert_allclose(sign * run.t_events[1], first + np.pi * (np.arange(3) + 0.5), atol=1e-5)
    assert_allclose(run.y_events[0][:, 0], 0, atol=1e-12)


@pytest.mark.parametrize(
    "jac", [DAMPED, DAMPED.tolist(), scipy.sparse.csr_array(DAMPED), [0.5 * DAMPED, 0.5 * DAMPED]]
)
def test_a_constant_jacobian_is_never_evaluated(jac):
    calls = []
    run = solve(lambda t, y: calls.append(t) or DAMPED @ y, (0, 2), [1, 0], jac=jac, rtol=1e-6)
    assert_allclose(run.y[:, -1], expm(2 * DAMPED)[:, 0], atol=2e-5)
    assert run.njev == 0 < run.nlu < run.t.size and run.nfev == len(calls)


def test_evaluations_of_the_jacobian_are_counted():
    calls = []
    run = solve(pair, (0, 2), [1, 0], jac=lambda t, y: calls.append(t) or pair_jacobian(t, y))
    assert run.njev == len(calls) > 0 and run.nlu >= run.njev
    assert solve(pair, (0, 2), [1, 0]).njev > 0


@pytest.mark.parametrize("form", ["operator", "function", "none"])
def test_args(form):
    a, y0 = heat()
    jac = {"operator": a, "function": lambda t, y, gain: a, "none": None}[form]
    run = solve(lambda t, y, gain: gain * (a @ y), (0, 0.1), y0, args=(1.0,), jac=jac, rtol=1e-6)
    assert_allclose(run.y[:, -1], expm(0.1 * a.tosparse().toarray()) @ y0, atol=1e-5)


def test_robertsons_kinetics():
    def rates(t, y):
        slow, back, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [back - slow, slow - back - fast, fast]

    run = solve(rates, (0, 1e8), [1e4, 0, 0], rtol=1e-6, atol=1e-6)
    exact = solve_ivp(rates, (0, 1e8), [1e4, 0, 0], "Radau", rtol=1e-10, atol=1e-10).y[:, -1]
    assert_allclose(run.y[:, -1], exact, rtol=1e-3, atol=1e-5)
    assert run.t.size < 1000


def test_van_der_pols_oscillator():
    def rates(t, y):
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    run = solve(rates, (0, 2000), [2, 0], rtol=1e-6)
    assert run.y[0, -1] == pytest.approx(1.706167732, abs=1e-3)  # Mazzia and Magherini's test set.


def test_a_large_system_with_a_sparsity_pattern():
    n = 3000
    second = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * n**2

    def rates(t, y):
        return second @ y + 20 * y * (1 - y)

    start = np.sin(np.linspace(0, np.pi, n + 2)[1:-1])
    run = solve(rates, (0, 0.1), start, jac_sparsity=second, rtol=1e-5)
    exact = solve_ivp(rates, (0, 0.1), start, "BDF", jac_sparsity=second, rtol=1e-8, atol=1e-10)
    assert_allclose(run.y[:, -1], exact.y[:, -1], atol=1e-4)
    with pytest.raises(ValueError, match="jac_sparsity"):
        solve(rates, (0, 0.1), start)


@pytest.mark.parametrize("span", [(1, 4), (4, 1)])
def test_first_and_longest_step(span):
    run = solve(pair, span, pair_exact(span[0]), first_step=0.01, max_step=0.07)
    assert abs(run.t[1] - run.t[0]) == pytest.approx(0.01)
    assert np.abs(np.diff(run.t)).max() <= 0.07 + 1e-15


@pytest.mark.parametrize(
    "options",
    [
        {"max_step": -1},
        {"max_step": 0},
        {"max_step": np.nan},
        {"first_step": -1},
        {"first_step": 0},
        {"first_step": 5},
        {"atol": -1},
        {"atol": [1, 2, 3]},
        {"jac": np.eye(3)},
        {"scheme": "W2"},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        solve(pair, (1, 4), [1, 0], **options)


def test_steps_under_the_spacing_of_the_times_fail_as_in_scipy():
    solver = op.AMFRW(pair, 1, pair_exact(1), 4, max_step=1e-20)
    assert "step size is less" in solver.step() and solver.status == "failed"
    with pytest.raises(RuntimeError):
        solver.step()


def test_a_blow_up_is_a_status():
    run = solve(lambda t, y: y**2, (0, 2), [1.0], rtol=1e-6)
    assert run.status == -1 and run.t[-1] == pytest.approx(1, abs=1e-3)


def test_options_without_effect_get_a_warning():
    with pytest.warns(UserWarning, match="no effect.*`lband`"):
        solve(pair, (0, 1), [1, 0], lband=1)
    with pytest.warns(UserWarning, match="`rtol` is too small"):
        solve(lambda t, y: 0 * y, (0, 1), [1.0], rtol=1e-20)


@pytest.mark.parametrize(("rate", "start"), [(-1, 1j), (1j, 1.0)])
def test_complex_states_are_refused(rate, start):
    with pytest.raises(ValueError, match=r"complex.*stack the real"):
        solve(lambda t, y: rate * y, (0, 1), [start])


def test_nothing_to_do():
    run = solve(pair, (4, 4), [2, 3], dense_output=True)
    assert_allclose(run.sol([4, 5]), [[2, 2], [3, 3]])
    run = solve(lambda t, y: y, (0, 10), [], dense_output=True)
    assert run.success and run.sol([1, 2, 3]).shape == (0, 3)
    assert_allclose(solve(lambda t, y: 0 * y, (0, 10), np.ones(3)).y, 1, rtol=1e-15)


def test_an_endless_span_stops_at_its_event():
    def half(t, y):
        return y[0] - 0.5

    half.terminal = True
    run = solve(lambda t, y: -y, (0, np.inf), [1.0], events=half, rtol=1e-7, atol=1e-10)
    assert run.t[-1] == pytest.approx(math.log(2), abs=1e-5)


def test_the_solver_as_an_object():
    start = pair_exact(1)
    solver = op.AMFRW(pair, 1, start, np.inf)
    assert (solver.n, solver.status, solver.direction, solver.step_size) == (2, "running", 1, None)
    with pytest.raises(RuntimeError):
        solver.dense_output()
    assert solver.step() is None and solver.step_size == solver.t - 1 > 0
    first, between, kept = solver.y, solver.dense_output(), solver.y.copy()
    solver.step()
    assert np.array_equal(first, kept) and np.array_equal(start, pair_exact(1))
    assert_allclose(between([1, solver.t_old]).T, [start, kept], rtol=1e-14)


def test_fun_is_not_called_beyond_the_span():
    def rates(t, y):
        assert 0.1 <= t <= 0.1001
        return -1e-3 * y

    assert solve(rates, (0.1, 0.1001), [1.0]).success and solve(rates, (0.1001, 0.1), [1.0]).success


def test_tolerances_per_entry_and_a_tiny_state():
    run = solve(lambda t, y: -y * [1, 5], (0, 1), [1, 1e-12], rtol=[1e-3, 1e-7], atol=[1e-3, 1e-22])
    assert run.y[1, -1] == pytest.approx(1e-12 * math.exp(-5), rel=1e-4)
    run = solve(lambda t, y: -5 * y, (0, 1), [1e-12], rtol=1e-5)
    assert run.y[0, -1] == pytest.approx(1e-12 * math.exp(-5), rel=3e-3)


@pytest.mark.parametrize("scheme", [AMFR_W1, HundsdorferVerwer()])
@pytest.mark.parametrize("span", [(0, 1), (1, 0)])
def test_breakpoints_with_other_schemes(scheme, span):
    def rates(t, y):
        return [1e4 * (0.3 < t < 0.3001)]

    run = solve(rates, span, [0.0], scheme=scheme, breakpoints=[0.3, 0.3001])
    assert run.y[0, -1] == pytest.approx(span[1] - span[0], abs=1e-8)


def test_forcing_whose_period_divides_the_span():
    run = solve(lambda t, y: np.cos(2 * np.pi * t) + 0 * y, (0, 96), [0.0], rtol=1e-5)
    assert abs(run.y[0, -1]) < 1e-3
