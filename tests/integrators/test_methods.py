from itertools import combinations

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.linalg import aslinearoperator

from opsplit import integrators as ints
from opsplit.grids import Grid
from opsplit.integrators import AMFR, AMFR_W2, TWO_STAGE, Tableau, WMethod, integrate
from opsplit.operators import SplitOperator, Term, difference

RNG = np.random.default_rng(0)
PARTS = [RNG.normal(size=(6, 6)) / 3 - np.eye(6) * (i > 0) for i in range(3)]
Y0 = RNG.normal(size=6)
EXACT = expm(sum(PARTS)) @ Y0


def observed_order(method, parts=PARTS):
    errors = [
        np.abs(integrate(parts, Y0, (0, 1), method, steps=n).y[-1] - EXACT).max()
        for n in (100, 200)
    ]
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize(
    ("method", "order"),
    [
        (AMFR_W2, 3),
        (ints.AMFR_W1, 2),
        (ints.AMF_W2, 2),
        (ints.AMF_W1, 1),
        (WMethod(TWO_STAGE, ints.Exact()), 3),
        (WMethod(TWO_STAGE, ints.Zero()), 2),
        (ints.theta_gauss_seidel(0.5, 1), 1),
        (ints.theta_gauss_seidel(0.5, 2), 2),
        (ints.theta_gauss_seidel(0.5, 5), 2),
        (ints.theta_gauss_seidel(0.7, 3), 1),
        (ints.theta_gauss_seidel(1.0, 2), 1),
    ],
)
def test_order_conditions_predict_the_observed_order(method, order):
    assert method.order() == order
    assert observed_order(method) == pytest.approx(order, abs=0.15)


def test_order_conditions_reach_order_four():
    rk4 = Tableau(np.diag([0.5, 0.5, 1], -1), np.zeros((4, 4)), np.array([1, 2, 2, 1]) / 6, 0)
    assert rk4.order("arbitrary") == 4
    assert [TWO_STAGE.order(w) for w in ("arbitrary", "close", "exact")] == [2, 3, 3]


def test_linear_operators_need_no_entries():
    assert observed_order(AMFR_W2, list(map(aslinearoperator, PARTS))) == pytest.approx(3, abs=0.2)
    with pytest.raises(ValueError, match="needs the entries"):
        observed_order(ints.theta_gauss_seidel(), list(map(aslinearoperator, PARTS)))


def test_a_users_own_w():
    class Diagonal:
        accuracy = "arbitrary"

        def prepare(self, jacobian, theta, dt):
            pivots = 1 - theta * dt * jacobian.tosparse().diagonal()
            return lambda rhs, k: np.divide(rhs, pivots, out=k)

    assert observed_order(WMethod(TWO_STAGE, Diagonal())) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("sweeps", [1, 2, 4])
def test_gauss_seidel_is_the_literal_iteration(sweeps):
    a, theta, dt = sum(PARTS), 0.6, 0.3
    rhs, w = Y0 + (1 - theta) * dt * a @ Y0, Y0.copy()
    matrix = np.eye(6) - theta * dt * a
    for _ in range(sweeps):
        for i in range(6):
            w[i] += (rhs[i] - matrix[i] @ w) / matrix[i, i]
    method = ints.theta_gauss_seidel(theta, sweeps)
    assert_allclose(integrate(PARTS, Y0, (0, dt), method, steps=1).y[-1], w, atol=1e-14)


def test_adi_schemes_are_their_textbook_formulas():
    theta, dt, total = 0.6, 0.3, sum(PARTS)

    def correct(y, anchor):
        for a in PARTS[1:]:
            y = np.linalg.solve(np.eye(6) - theta * dt * a, y - theta * dt * a @ anchor)
        return y

    euler = Y0 + dt * total @ Y0
    douglas = correct(euler, Y0)
    mixed, whole = dt * PARTS[0] @ (douglas - Y0), dt * total @ (douglas - Y0)
    for scheme, expected in {
        ints.Douglas: douglas,
        ints.CraigSneyd: correct(euler + mixed / 2, Y0),
        ints.ModifiedCraigSneyd: correct(euler + theta * mixed + (0.5 - theta) * whole, Y0),
        ints.HundsdorferVerwer: correct(euler + whole / 2, douglas),
    }.items():
        assert_allclose(integrate(PARTS, Y0, (0, dt), scheme(theta), steps=1).y[-1], expected)


def periodic_diffusion(diffusion, n=4):
    shift = np.roll(np.eye(n), 1, axis=1)
    first, second = (shift - shift.T) / 2, shift + shift.T - 2 * np.eye(n)
    axes = range(len(diffusion))
    mixed = [Term({i: first, j: first}, 2 * diffusion[i, j]) for i, j in combinations(axes, 2)]
    pure = {i: [Term({i: second}, diffusion[i, i])] for i in axes}
    return SplitOperator(Grid([range(n)] * len(axes)), mixed, pure)


@given(st.integers(2, 6), st.integers(1, 6), st.floats(-3, 5), st.integers(0, 2**32))
@settings(max_examples=60)
def test_amfr_w2_amplifies_no_mode_of_an_elliptic_problem(dimensions, rank, log_dt, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(dimensions, rank))
    operator = periodic_diffusion(root @ root.T, n={2: 24, 3: 12}.get(dimensions, 5))
    impulse = np.eye(1, operator.grid.size)[0]
    response = integrate(operator, impulse, (0, 10**log_dt), steps=1).y[-1]
    assert np.abs(np.fft.fftn(operator.grid.unflatten(response))).max() <= 1 + 1e-8


def test_a_nu_below_the_bound_warns_and_grows():
    operator = periodic_diffusion(np.ones((4, 4)), n=16)
    wave = operator.grid.flatten(np.cos(2 * np.pi / 16 * sum(operator.grid.coordinates)))

    def growth(method):
        ends = (integrate(operator, wave, (0, dt), method, steps=1).y for dt in (2, 2.5, 3, 3.5))
        return max(np.abs(end).max() for end in ends)

    assert growth(AMFR_W2) <= 1
    with pytest.warns(ints.StabilityWarning, match=r"below the bound 0\.8125"):
        assert growth(WMethod(TWO_STAGE, AMFR(nu=0.9 * 0.8125))) > 1.1


def test_the_bound_is_sharp():
    kappas = [ints.kappa(n) for n in range(2, 7)]
    assert_allclose(kappas, [0.2929, 0.2679, 0.2576, 0.2518, 0.2482], atol=5e-5)
    for n in (2, 4, 6):
        assert AMFR_W2.smallest_stable_nu(n) == pytest.approx(
            ints.stable_nu(TWO_STAGE.theta, n), 1e-3
        )


@pytest.mark.parametrize("directions", [2, 3, 4, 6])
@pytest.mark.parametrize(
    "scheme", [ints.Douglas, ints.CraigSneyd, ints.ModifiedCraigSneyd, ints.HundsdorferVerwer]
)
def test_default_adi_parameters_are_stable_with_mixed_terms(scheme, directions):
    z = -np.geomspace(1e-2, 1e4, 500)
    for correlation in (1, -1 / (directions - 1)):
        mixed = correlation * directions * (directions - 1) * z
        assert np.abs(scheme().amplification(mixed, *[z] * directions)).max() <= 1 + 1e-9


def test_amplification_of_the_trapezoidal_rule():
    z = np.array([-3, 2j, -1 + 1j])
    assert_allclose(ints.AMF_W1.amplification(0, z), (1 + z / 2) / (1 - z / 2))


@pytest.mark.parametrize("rtol", [1e-4, 1e-7])
def test_step_control_and_output_times(rtol):
    path = integrate(PARTS, Y0, (0, 1), rtol=rtol, atol=rtol / 100, t_eval=[0, 0.37, 1])
    expected = [expm(t * sum(PARTS)) @ Y0 for t in path.t]
    assert rtol / 100 < np.abs(path.y - expected).max() < 50 * rtol


def test_solve_ivp_takes_amfrw():
    x = np.linspace(0, 1, 41)
    second = difference(x, 2, "neumann", "neumann")
    operator = SplitOperator(Grid([x, x]), [], {i: [Term({i: second})] for i in (0, 1)})
    mode, rate = np.outer(*[np.cos(np.pi * x)] * 2).ravel(), -12800 * np.sin(np.pi / 80) ** 2
    times, options = [0.013, 0.1], {"method": ints.AMFRW, "rtol": 1e-6, "atol": 1e-8}
    for jac in (operator, operator.tosparse(), [None, *(p.tosparse() for p in operator.parts[1:])]):
        run = solve_ivp(lambda t, y: operator @ y, (0, 0.1), mode, t_eval=times, jac=jac, **options)
        assert_allclose(run.y, np.outer(mode, np.exp(rate * run.t)), atol=3e-5)
    run = solve_ivp(lambda t, y: -2 * t * y**2, (0, 2), [1], **options)
    assert run.y[0, -1] == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0]], [[0]], [1, 0], 0.5), "a has shape"),
        (([[0, 0], [1, 0]], [[0, 1], [0, 0]], [1, 0], 0.5), "q must be zero"),
        (([[0], [1, 0]], [[0]], [1], 0.5), "rectangular"),
    ],
)
def test_bad_tableaux(arguments, message):
    with pytest.raises(ValueError, match=message):
        Tableau(*arguments)


def test_blow_up_is_reported_with_its_time():
    with pytest.raises(ints.BlowUpError, match=r"near t = 0\.\d+\. Likely"):
        integrate([-1e6 * sp.eye_array(2)], [1, 1], (0, 1), steps=100)
