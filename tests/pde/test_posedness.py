"""Problems that have no solution as stated, and their neighbours that have one."""

import warnings

import numpy as np
import pytest

import opsplit as op
from opsplit import t, u

x, y = op.variables("x y")
SIDE = op.Axis.uniform(0, 1, 40)


def solve(equation, faces, initial=None, end=0.5, **options):
    axes = {x: SIDE} if x in faces and len(faces) == 1 else {x: SIDE, y: SIDE}
    initial = np.cos(3 * x) if initial is None else initial
    return op.solve(op.Problem(equation, axes, initial, faces), (0, end), **options)


@pytest.mark.parametrize(
    ("equation", "face"),
    [
        (-u.d(x), "lower"),
        (u.d(x, upwind=True), "upper"),
        (1e-20 * u.d(x), "upper"),
        (u.d(x) - 2 * u.d(x), "lower"),
        (x * (1 - x) * u.d(x, x) + (x - 0.2) * u.d(x), "lower"),
        ((x - 0.5) * (t - 0.3) * u.d(x), "lower"),  # The flow turns.
        ((x - 0.5) * ((t > 0.21) & (t < 0.22)) * u.d(x), "lower"),
        (-u * u.d(x), "lower"),
    ],
)
def test_inflow_through_a_free_face(equation, face):
    with pytest.raises(ValueError, match=f"{face} face of x is Free.*Dirichlet"):
        solve(equation, {x: op.Free()})


def test_inflow_through_part_of_a_face():
    with pytest.raises(ValueError, match="lower face of x is Free"):
        solve((0.9 - y) * u.d(x) + u.d(y, y), {x: (op.Free(), op.Dirichlet()), y: op.Neumann()})


def test_a_nonlinear_flow_that_turns_inwards():
    with pytest.raises(ValueError, match="lower face of x is Free"):
        solve(-u * u.d(x) + 4, {x: (op.Free(), op.Linear())}, initial=-1, steps=64)


def test_outflow_and_rest_need_no_data():
    solution = solve((0.5 - x) * u.d(x), {x: op.Free()}, initial=x)
    assert solution(1.0) == pytest.approx(0.5 + 0.5 * np.exp(-0.5), abs=1e-4)
    solution = solve(np.sin(np.pi * x) * u.d(x), {x: op.Free()}, initial=x)  # sin π is not quite 0.
    assert solution(1.0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        (-u.d(x, x), "not elliptic"),
        ((0.4 - t) * u.d(x, x), "not elliptic.*t = 0.5"),
        ((x - 0.03) * u.d(x, x), "not elliptic"),
        (u * u.d(x, x), "not elliptic.*nonlinear"),
    ],
)
def test_diffusion_that_runs_backwards(equation, message):
    with pytest.raises(ValueError, match=message):
        solve(equation, {x: op.Neumann()})


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_mixed_term_that_is_too_large_in_any_units(unit):
    faces = {x: op.Dirichlet(), y: op.Dirichlet()}
    pure = u.d(x, x) + unit**2 * u.d(y, y)
    with pytest.raises(ValueError, match="too large"):
        solve(pure + 2.1 * unit * u.d(x, y), faces, steps=2)
    assert solve(pure + 2 * unit * u.d(x, y), faces, x + y, steps=2)(0.5, 0.5) == pytest.approx(1)


@pytest.mark.parametrize("equation", [u.d(x, x), (1 + u**2) * u.d(x, x)])
def test_diffusion_across_a_free_face(equation):
    with pytest.raises(ValueError, match=r"face of x is Free.*does not vanish"):
        solve(equation, {x: op.Free()})


def test_data_on_an_outflow_face_warn_only_if_they_disagree():
    with pytest.warns(UserWarning, match="upper face of x.*Free"):
        solve(-u.d(x, upwind=True), {x: op.Dirichlet()}, initial=x**8, steps=100)
    with warnings.catch_warnings(action="error"):
        solution = solve(-u.d(x, upwind=True), {x: op.Dirichlet(x - t)}, initial=x, steps=100)
    assert solution(0.9) == pytest.approx(0.4)


@pytest.mark.parametrize("data", [1 / (t - 0.313), x / (0.313 - t) ** 2, np.tan(np.pi * t / 0.626)])
@pytest.mark.parametrize("options", [{}, {"steps": 20}])
def test_data_with_a_pole_in_the_span(data, options):
    for equation, face in (u.d(x, x) + data, op.Neumann()), (u.d(x, x), op.Dirichlet(data)):
        with pytest.raises(ValueError, match=r"without bound near t = 0\.313"):
            solve(equation, {x: face}, **options)


def test_a_pole_that_cancels_or_is_cut_off_is_none():
    off = t - 0.313
    for source, total in (np.sin(off) / off, 0.49794), (np.where(off > 0.1, 1 / off, 0), 0.62594):
        value = solve(u.d(x, x) + source, {x: op.Neumann()}, initial=0)(0.5)
        assert value == pytest.approx(total, abs=1e-4)
