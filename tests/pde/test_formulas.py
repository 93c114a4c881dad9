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
