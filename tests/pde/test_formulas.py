"""A formula gives what NumPy gives on the nodes, or is refused."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opsplit as op
from opsplit import Axis, Dirichlet, Neumann, Problem, t, u
from opsplit.integrators import SplitODE

x, y = op.variables("x y")
AXIS = Axis.uniform(-1, 1, 16)
MASKED = np.ma.masked_less(AXIS.nodes(), -0.9)


def sampled(formula, axis=AXIS):
    problem = pickle.loads(pickle.dumps(Problem(u.d(x, x), {x: axis}, formula, Neumann())))
    return op.solve(problem, (0, 0)).values


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 2 * (x == 0.5) + (x != 0),
        lambda x: 1.0 * (np.float64(0.25) == x) + (x == x**3),
        lambda x: (x > 0) & (x < 0.5) | ~(x > -0.5),
        lambda x: (x > 0) ^ (abs(x) < 0.5) & True,
        lambda x: (x > 0) * (x < 0.5) & np.isfinite(x),
        lambda x: np.where(x > 0, np.sqrt(x), -1),
        lambda x: np.where(AXIS.nodes() > 0.5, 3, x),
        lambda x: np.clip(x, -0.5, x**2) + np.clip(x, None, 0) + np.clip(0.3, x, None),
        lambda x: np.select([x > 0.5, x > 0], [1, x], -2),
        lambda x: np.piecewise(x, [x > 0, x > 0.5], [1, np.sin, -2]),
        lambda x: np.interp(x, [-0.5, 0, 0.7], [1, 4, 2], left=9),
        lambda x: np.interp(x, [0, 0.2], [1, 4], period=0.6),
        lambda x: np.round(x, 1) + np.sinc(x) + np.polyval([1, -2, 3], x),
        lambda x: np.isclose(x, 0.13, atol=0.01) + np.ones_like(x) + np.full_like(x, 4),
        lambda x: np.nan_to_num(np.log(x + 0.01)) + np.zeros_like(x) + np.ones(np.shape(x)),
        lambda x: np.sum([x, x**2], axis=0) + np.array([1, 2]) @ np.stack([x, 1 - x]),
    ],
)
def test_numpy_gives_the_same_on_formulas_and_on_nodes(f):
    with np.errstate(all="ignore"):
        assert_allclose(sampled(f(x)), 1.0 * f(AXIS.nodes()), rtol=1e-14)


def test_conditions_count_as_numbers():
    axis = Axis.uniform(0, 3, 3)
    assert sampled((x > 0) + (x > 1) + (x > 2), axis).tolist() == [0, 1, 2, 3]
    assert sampled(-(x > 0) - (x > 1), axis).tolist() == [0, -1, -2, -2]
    assert sampled(np.exp(x > 2), axis)[-1] == math.e


def test_equality_finds_a_node_that_rounding_moved():
    axis = Axis.uniform(0, 1, 10)
    assert axis.nodes()[3] != 0.3
    assert sampled(x == 0.3, axis).nonzero()[0].tolist() == [3]


def test_variables_are_still_found_in_containers():
    assert [x, y].index(y) == 1 and y not in [x] and {x: 1, y: 2}[y] == 2
    assert x != y and x != "x" and x == x and x not in (None,)


def test_where_keeps_linear_terms_implicit():
    """The radial Laplacian, whose term in 1/x takes its limit at the centre."""
    equation = u.d(x, x) + np.where(x > 0, u.d(x) / x, u.d(x, x))
    problem = Problem(equation, {x: Axis.uniform(0, 1, 200)}, 1, {x: (Neumann(), Dirichlet(0))})
    cooled = op.solve(problem, (0, 0.36), steps=40, damping=2)(0.5)
    assert cooled == pytest.approx(0.133819, abs=3e-5)  # The series of Bessel functions.


@pytest.mark.parametrize(
    ("write", "message"),
    [
        *(
            (lambda f=f: f(u), "np.* cannot take a formula")
            for f in (np.mean, np.sum, np.max, np.std, np.cumsum, np.gradient, np.size, np.flip)
        ),
        (lambda: np.roll(u, 1), "np.roll cannot"),
        (lambda: np.dot(u, u), "np.dot cannot"),
        (lambda: np.linalg.norm(u), "np.norm cannot"),
        (lambda: np.fft.fft(u), "np.fft cannot"),
        (lambda: np.add.reduce(u), "np.add.reduce cannot"),
        (lambda: np.eye(17) @ u, "np.matmul cannot"),
        (lambda: np.where(x > 0), "np.where cannot"),
        (lambda: 1 if t == 0 else 2, "np.where"),
        (lambda: 0 < x < 1, "no truth value"),
        (lambda: max(x, 0), "np.maximum"),
        (lambda: x > 0 & x, "brackets"),
        (lambda: x ^ 2, r"A power is \*\*"),
        (lambda: math.sin(x), "NumPy's functions"),
    ],
)
def test_what_is_not_pointwise_is_refused(write, message):
    with pytest.raises(TypeError, match=message):
        write()


@pytest.mark.parametrize(("data", "word"), [(MASKED, "masked"), (AXIS.nodes() + 1j, "complex")])
def test_masked_and_complex_data_are_refused_wherever_they_enter(data, word):
    def solve(equation=0, axis=AXIS, initial=0, **options):
        return op.solve(
            Problem(u.d(x, x) + equation, {x: axis}, initial, Neumann()), (0, 1), **options
        )

    for enter in (
        lambda: solve(initial=data),
        lambda: solve(u * data),
        lambda: solve(data * u),
        lambda: solve(axis=data),
        lambda: solve(op.function(lambda x: data, x)),
        lambda: solve(op.function(lambda u: data * u, u)),
        lambda: solve(hook=lambda *_: data),
        lambda: solve()(data),
        lambda: Dirichlet(data[:1]),
        lambda: op.integrate(SplitODE([np.eye(17)], data), np.ones(17), (0, 1)),
        lambda: op.integrate(SplitODE([np.eye(17)], lambda t: data), np.ones(17), (0, 1)),
    ):
        with pytest.raises(ValueError, match=word):
            enter()


def test_a_mask_that_hides_nothing_is_fine():
    assert_allclose(sampled(np.ma.masked_invalid(AXIS.nodes())), AXIS.nodes())


@pytest.mark.parametrize("axis", [(0, 1, 50), [0, 1, 50], (-5, 5, 10), (0.0, 100.0, 200)])
def test_start_stop_count_gets_a_warning(axis):
    with pytest.warns(UserWarning, match=r"Axis\.uniform") as caught:
        Problem(u.d(x, x), {x: axis}, 0, Neumann())
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_three_plain_nodes_do_not():
    for axis in ([0, 1, 2], (0, 0.5, 1), np.array([0, 1, 50]), Axis.through((0, 1, 50))):
        assert Problem(u.d(x, x), {x: axis}, 0, Neumann()).axes[0].points() == 3
    with pytest.raises(ValueError, match=r"Axis\.uniform\(0, 100, 50\)"):
        Problem(u.d(x, x), {x: (0, 100, 50)}, 0, Neumann())


def test_an_array_inside_a_mixed_flux():
    def solve(k):
        axes = dict.fromkeys((x, y), Axis.uniform(0, 1, 8))
        problem = Problem(u.d(x, x) + u.d(y, y) + (k * y * u).d(x, y), axes, x * y, Dirichlet())
        return op.solve(problem, (0, 0.1), steps=4).values

    assert_allclose(solve(np.full((9, 1), 0.3)), solve(0.3), atol=1e-10)


def test_a_hook_may_keep_its_values():
    kept, rod = [], Problem(u.d(x, x), {x: AXIS}, np.cos(np.pi * x / 2), Dirichlet(0))
    op.solve(rod, (0, 0.4), steps=4, hook=lambda time, values, nodes: kept.append(values))
    decay = np.exp(-(np.pi**2) / 4 * np.array([0.1, 0.2, 0.3, 0.4]))
    assert_allclose([values[8] for values in kept], decay, rtol=1e-2)


def test_a_shared_condition_spares_an_axis_without_derivatives():
    axes = {x: Axis.uniform(0, 1, 50), y: np.linspace(0.1, 1, 10)}
    rods = op.solve(Problem(y * u.d(x, x), axes, np.sin(np.pi * x), Dirichlet(0)), (0, 0.1))
    assert rods(0.5, 1) == pytest.approx(np.exp(-0.1 * np.pi**2), abs=1e-3)


def integral(formula, axis, level=0, order=4):
    problem = Problem(u.d(x, x), {x: axis}, formula, Dirichlet(), order=order)
    return op.solve(problem, (0, 0), level=level).integral()


@pytest.mark.parametrize(
    "axis",
    [
        Axis.clustered(-5, 5, 6, around=0, width=2),
        Axis.clustered(-5, 5, 6, around=0, width=0.5),
        Axis.clustered(-20, 20, 8, around=0, width=0.5),
        Axis.clustered(-50, 50, 12, around=0, width=1),
        [-30, -3, -2, -1, 0, 1, 2, 3, 30],
    ],
)
def test_an_integral_of_order_4_on_a_coarse_axis_is_no_worse_than_the_trapezoid_rule(axis):
    bell = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    assert abs(integral(bell, axis) - 1) < abs(integral(bell, axis, order=2) - 1) + 0.01


@pytest.mark.parametrize(
    "axis",
    [Axis.uniform(0, 2, 6), Axis.clustered(0, 2, 8, around=0.3, width=0.1), [0, 0.01, 0.2, 1.9, 2]],
)
def test_an_integral_keeps_its_order_on_a_graded_axis(axis):
    coarse, fine = (abs(integral(np.exp(x), axis, level) - np.expm1(2)) for level in (3, 4))
    assert coarse < 1e-4 and fine < coarse / 16
