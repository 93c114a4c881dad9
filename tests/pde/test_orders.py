"""Manufactured solutions: u = g(t)·sin(a·x + 0.3)·cos(b·y + 0.2), with variable coefficients."""

import numpy as np
import pytest

import opsplit as op
from opsplit import Axis, Dirichlet, Free, Linear, Neumann, Periodic, Robin, t, u
from opsplit import integrators as methods

x, y = op.variables("x y")


def manufactured(
    kinds, axis, *, a=2.0, b=1.5, mixed=0.8, upwind=False, moving=False, nonlinear=False, order=2
):
    g, g_t = 1 + np.sin(2 * t), 2 * np.cos(2 * t)
    sx, cx, sy, cy = (
        np.sin(a * x + 0.3),
        np.cos(a * x + 0.3),
        np.sin(b * y + 0.2),
        np.cos(b * y + 0.2),
    )
    exact, e_x, e_y = g * sx * cy, a * g * cx * cy, -b * g * sx * sy
    speed = (1 + np.sin(3 * t) / 2) if moving else 1

    def operator(v, v_x, v_y, v_xx, v_xy, v_yy):
        total = speed * (1 + np.sin(2 * np.pi * (x + y)) / 4) * v_xx + mixed * v_xy + 0.7 * v_yy
        total += np.cos(2 * np.pi * x) * v_x - 0.5 * v_y - v
        return total - v**3 + v * v_x * np.cos(t) if nonlinear else total

    left = operator(
        u, u.d(x, upwind=upwind), u.d(y, upwind=upwind), u.d(x, x), u.d(x, y), u.d(y, y)
    )
    right = operator(exact, e_x, e_y, -a * a * exact, -a * b * g * cx * sy, -b * b * exact)

    def faces(kind, slope):
        return {
            "dirichlet": Dirichlet(exact),
            "neumann": Neumann(slope),
            "robin": (Robin(2, -1, 2 * exact - slope), Robin(1, 2, exact + 2 * slope)),
            "periodic": Periodic(),
        }[kind]

    boundaries = {x: faces(kinds[0], e_x), y: faces(kinds[1], e_y)}
    problem = op.Problem(
        left + (g_t * sx * cy - right), {x: axis, y: axis}, exact, boundaries, order=order
    )
    return problem, lambda X, Y, T: (1 + np.sin(2 * T)) * np.sin(a * X + 0.3) * np.cos(b * Y + 0.2)


def order_in_space(problem, exact, levels=(1, 2)):
    errors = []
    for level in levels:
        solution = op.solve(problem, (0, 0.1), level=level, steps=20 * 2**level)
        errors.append(np.abs(solution.values - exact(*solution.grid.coordinates, 0.1)).max())
    return np.log2(errors[0] / errors[1])


def order_in_time(problem, method=op.AMFR_W2, steps=32, **options):
    a, b, c = (
        op.solve(problem, (0, 0.25), method, steps=n * steps, **options).values for n in (1, 2, 4)
    )
    return np.log2(np.abs(a - b).max() / np.abs(b - c).max())


AXES = {
    "uniform": Axis.uniform(0, 1, 10),
    "clustered": Axis.clustered(0, 1, 10, around=0.3, width=0.3),
    "two clusters": Axis.clustered(0, 1, 10, around=[0.2, 0.9], width=0.2),
    "given": [0, 0.07, 0.2, 0.25, 0.4, 0.55, 0.6, 0.75, 0.9, 1],
}


@pytest.mark.parametrize(
    ("kinds", "axis"),
    [
        (("dirichlet", "dirichlet"), "uniform"),
        (("neumann", "neumann"), "uniform"),
        (("robin", "robin"), "clustered"),
        (("neumann", "robin"), "given"),
        (("dirichlet", "neumann"), "two clusters"),
        (("robin", "dirichlet"), "given"),
    ],
)
def test_order_two_in_space_up_to_the_corners(kinds, axis):
    assert order_in_space(*manufactured(kinds, AXES[axis])) > 1.85


@pytest.mark.parametrize("other", ["periodic", "neumann"])
@pytest.mark.parametrize("upwind", [False, True])
def test_periodic_and_upwind(other, upwind):
    case = manufactured(
        ("periodic", other), AXES["clustered"], a=2 * np.pi, b=2 * np.pi, upwind=upwind
    )
    assert order_in_space(*case) > 1.85


@pytest.mark.parametrize(
    ("kinds", "axis", "options"),
    [
        (("dirichlet", "dirichlet"), "two clusters", {}),
        (("neumann", "robin"), "given", {}),
        (("robin", "dirichlet"), "clustered", {"upwind": True, "moving": True}),
        (("periodic", "neumann"), "uniform", {"upwind": True, "a": 2 * np.pi}),
        (("neumann", "neumann"), "uniform", {"nonlinear": True}),
    ],
)
def test_order_four_in_space_up_to_the_corners(kinds, axis, options):
    problem, exact = manufactured(kinds, AXES[axis], order=4, **options)
    errors = []
    for level in (2, 3):
        solution = op.solve(problem, (0, 0.02), level=level, steps=3 * 3**level)
        errors.append(np.abs(solution.values - exact(*solution.grid.coordinates, 0.02)).max())
    assert np.log2(errors[0] / errors[1]) > 3.5 and errors[1] < 1e-6


def test_nonlinear_terms_next_to_flux_faces():
    assert (
        order_in_space(*manufactured(("robin", "dirichlet"), AXES["uniform"], nonlinear=True))
        > 1.85
    )


def test_degenerate_and_linear_faces():
    exact = np.exp(-t) * np.sin(np.pi * x) * np.exp(y)  # Linear in x at both faces.
    equation = u.d(x, x) + y * u.d(y, y) + (1 - y) * u.d(y) + (np.pi**2 - 2) * exact
    boundaries = {x: Linear(), y: (Free(), Dirichlet(exact))}
    problem = op.Problem(equation, {x: AXES["uniform"], y: AXES["clustered"]}, exact, boundaries)
    assert order_in_space(problem, lambda X, Y, T: np.exp(Y - T) * np.sin(np.pi * X)) > 1.85


def smooth_problem(**options):
    periodic = ("periodic", "periodic")
    return manufactured(periodic, Axis.uniform(0, 1, 6), a=2 * np.pi, b=2 * np.pi, **options)[0]


@pytest.mark.parametrize(
    "method",
    [
        methods.AMFR_W2,
        methods.AMFR_W1,
        methods.AMF_W2,
        methods.AMF_W1,
        methods.WMethod(methods.TWO_STAGE, methods.Exact()),
        methods.Douglas(),
        methods.CraigSneyd(),
        methods.ModifiedCraigSneyd(),
        methods.HundsdorferVerwer(),
    ],
)
def test_every_scheme_has_its_order(method):
    assert order_in_time(smooth_problem(), method, 128) == pytest.approx(method.order(), abs=0.3)


@pytest.mark.parametrize("options", [{"moving": True}, {"nonlinear": True}])
def test_order_three_with_moving_coefficients_and_nonlinear_terms(options):
    assert order_in_time(smooth_problem(**options), steps=96) > 2.7


@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin"])
def test_moving_data_on_a_fine_grid_keep_order_three(kind):
    problem, _ = manufactured((kind, kind), Axis.uniform(0, 1, 64), mixed=0)
    assert order_in_time(problem) > 2.75


@pytest.mark.parametrize(("kind", "order"), [("dirichlet", 1.9), ("neumann", 2.5), ("robin", 2.7)])
def test_moving_data_with_a_mixed_term_keep_the_stated_order(kind, order):
    problem, _ = manufactured((kind, kind), Axis.uniform(0, 1, 64))
    coarse, fine = (op.solve(problem, (0, 0.25), steps=n).values for n in (32, 512))
    assert np.abs(coarse - fine).max() < 2e-6  # Without the correction it is over 2e-5.
    assert order_in_time(problem) > order


def test_a_damped_start_keeps_order_three_for_a_jump():
    problem = op.Problem(u.d(x, x), {x: Axis.uniform(-1, 1, 801)}, x > 0, Neumann())
    assert order_in_time(problem, damping=2) > 2.7
    rough, damped = (op.solve(problem, (0, 0.25), steps=8, damping=n).values for n in (0, 2))
    assert np.diff(rough).min() < -1e-3 and np.diff(damped).min() > 0


@pytest.mark.parametrize(
    ("decay", "sides", "face", "allowed"),
    [(0, Dirichlet(0), Neumann, 1e-3), (300, Neumann(), Dirichlet, 2e-5)],
    ids=["data that disagree in the corners", "data that reach only a thin layer"],
)
def test_the_correction_of_moving_data_does_no_harm(decay, sides, face, allowed):
    axis, faces = Axis.uniform(0, 1, 48), {x: sides, y: (Dirichlet(0), face(np.sin(6 * t)))}
    problem = op.Problem(u.d(x, x) + u.d(y, y) - decay * u, {x: axis, y: axis}, 0, faces)
    coarse, fine = (op.solve(problem, (0, 0.5), steps=n).values for n in (64, 512))
    assert np.abs(coarse - fine).max() < allowed
