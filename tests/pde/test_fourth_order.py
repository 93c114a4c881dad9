"""Differences of order 4: kinks, degenerate faces, the other solves, and stability."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import norm

import opsplit as op
from opsplit import integrators as methods
from opsplit import u
from opsplit.operators import difference
from opsplit.pde import Discretisation

x, y, z = op.variables("x y z")


def order_of(error, levels):
    coarse, fine = (abs(error(level)) for level in levels)
    return math.log2(coarse / fine) / (levels[1] - levels[0])


@pytest.mark.parametrize("rule", ["dirichlet", "neumann", "linear", "free"])
@pytest.mark.parametrize("side", ["central", "forward", "backward"])
def test_rows_are_exact_for_polynomials_on_any_nodes(rule, side):
    nodes = np.cumsum(np.random.default_rng(1).uniform(1, 2, 9))
    for order, degree in (1, 3), (2, 4):
        off = nodes - nodes[0]
        values = (
            off**degree + off
        )  # Its slope on the lower face is 1, and it has no curvature there.
        exact = math.perm(degree, order) * off ** (degree - order) + (order == 1)
        matrix = difference(nodes, order, rule, "free", side if order == 1 else "central", 4)
        found = matrix.tosparse() @ values
        found[0] += matrix.data_weights[0]
        assert_allclose(found[rule == "dirichlet" :], exact[rule == "dirichlet" :], atol=1e-9)


@pytest.mark.parametrize("strike", [100, 97.3, 111.1])
@pytest.mark.parametrize(
    "axis", [op.Axis.uniform(0, 400, 50), op.Axis.clustered(0, 400, 30, around=100, width=30)]
)
def test_a_ramp_keeps_the_order(strike, axis):
    equation = 0.02 * x**2 * u.d(x, x)
    problem = op.Problem(equation, {x: axis}, op.ramp(strike - x, along=x), op.Linear(), order=4)
    d = math.log(100 / strike) / 0.2 + 0.1

    def error(level, greek=0):
        solution = op.solve(problem, (0, 1), level=level, steps=2000, damping=2)
        put = solution(100) - (strike * norm.cdf(0.2 - d) - 100 * norm.cdf(-d))
        return [put, solution.derivative(x, x, at=[100]) - norm.pdf(d) / 20][greek]

    assert order_of(error, (1, 3)) > 3.7 and order_of(lambda n: error(n, 1), (0, 2)) > 3.5


def test_a_degenerate_face():
    """The Laplace transform of a square-root process that reaches its face, for order 3.3."""
    problem = op.Problem(
        x * u.d(x, x) + 0.3 * u.d(x),
        {x: op.Axis.clustered(0, 30, 20, around=0, width=1)},
        np.exp(-x),
        {x: (op.Free(), op.Linear())},
        order=4,
    )
    assert (
        order_of(lambda n: op.solve(problem, (0, 1), level=n, steps=999)(0) - 2**-0.3, (1, 2)) > 3.2
    )


def heat(order, intervals=6):
    axis, wave = op.Axis.uniform(0, 2 * np.pi, intervals), np.sin(x + y - z)
    equation = u.d(x, x) + u.d(y, y) + u.d(z, z) + 0.8 * u.d(x, y) + 0.5 * u.d(y, z)
    return op.Problem(equation, dict.fromkeys((x, y, z), axis), wave, op.Periodic(), order=order)


def test_the_other_solves_follow_the_order(tmp_path):
    at, exact = (1, 0.7, 0.3), math.exp(-3.3 * 0.2) * math.sin(1.4)
    runner = op.Runner(checkpoint=tmp_path)
    two, four = (
        op.solve_adaptive(heat(order), (0, 0.2), at=at, tolerance=1e-6, runner=runner)
        for order in (2, 4)
    )
    assert abs(four.value - exact) <= four.error <= 1e-6 and four.cost < two.cost / 2
    assert not four.reused

    def sparse(level):
        return op.solve_sparse(heat(4), (0, 0.2), level=level, steps=40)

    assert order_of(lambda level: sparse(level)(*at) - exact, (1, 3)) > 3.3
    sparse(1).save(tmp_path / "saved")
    assert op.Solution.load(tmp_path / "saved")(*at) == sparse(1)(*at)


@pytest.mark.parametrize(
    "method",
    [op.AMFR_W2, methods.AMFR_W1, methods.ModifiedCraigSneyd(), methods.HundsdorferVerwer()],
)
def test_methods_keep_their_order_in_time(method):
    axis = op.Axis.uniform(0, 2 * np.pi, 12)
    equation = u.d(x, x) + 0.8 * u.d(x, y) + (2 + np.sin(x)) * u.d(y, y) - u.d(x)
    problem = op.Problem(equation, {x: axis, y: axis}, np.sin(x + y), op.Periodic(), order=4)
    system = Discretisation(problem)
    exact = system.grid.unflatten(
        expm(0.2 * system.operator().tosparse().toarray()) @ system.initial()
    )

    def error(level):
        return np.abs(op.solve(problem, (0, 0.2), method, steps=2**level).values - exact).max()

    assert order_of(error, (6, 8)) > method.order() - 0.15


FACES = {
    "value": (op.Dirichlet(0),) * 2,
    "slope": (op.Neumann(),) * 2,
    "mix": (op.Robin(3, -1), op.Robin(3, 1)),
}


@settings(max_examples=25)
@pytest.mark.filterwarnings("ignore:.*the split stalls")
@given(st.integers(1, 4), st.integers(0, 2**32), st.sampled_from([1e-3, 0.1, 10, 1e4]))
def test_no_step_is_too_long(dimensions, seed, dt):
    rng, names = np.random.default_rng(seed), op.variables("a b c d")[:dimensions]
    axes, faces, equation, rho = {}, {}, 0, rng.uniform(-0.9 / max(dimensions - 1, 1), 0.9)
    for i, name in enumerate(names):
        count, width = int(rng.integers(6, 6 + 40 // dimensions**2)), 10 ** rng.uniform(-1, 0.5)
        axes[name] = op.Axis.clustered(0, 1, count, around=rng.random(), width=width)
        faces[name] = tuple(FACES[kind][end] for end, kind in enumerate(rng.choice([*FACES], 2)))
        equation += u.d(name, name) + rng.uniform(-2, 2) * u.d(name, upwind=rng.random() < 0.3)
        equation += sum(2 * rho * u.d(name, other) for other in names[:i])
    noise = rng.normal(size=[axis.points() for axis in axes.values()])
    problem = op.Problem(equation - u, axes, noise, faces, order=4)
    late, later = (
        np.abs(
            op.solve(
                problem, (0, 2000 * dt), op.AMFR_W2, steps=2000, t_eval=[1000 * dt, 2000 * dt]
            ).history
        )
        .reshape(2, -1)
        .max(axis=1)
    )
    assert later <= 2.1 * late + 1e-200 and later < 100 * np.abs(noise).max()


def test_a_bad_order_is_named():
    with pytest.raises(ValueError, match="order must be 2 or 4"):
        heat(3)


def test_a_curved_kink_does_not_jump_as_it_crosses_a_node():
    nodes = np.linspace(-6, 6, 49)
    left, on, right = (
        op.grids.positive_part(1 - np.exp(nodes + shift), nodes, order=4)
        for shift in (-1e-13, 0, 1e-13)
    )
    assert np.abs(left - right).max() < 1e-6
    assert on[24] == pytest.approx(0.25 / 12, rel=1e-4)  # Euler and Maclaurin's h·|f′|/12.
