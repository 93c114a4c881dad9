"""`solve_adaptive` on rough problems, with a sample of the seeded study."""

import math

import adaptive_study
import numpy as np
import pytest

import opsplit as op
from opsplit import u
from opsplit.combination import adapt

x, y = op.variables("x y")
BLACK_SCHOLES = 0.02 * x**2 * u.d(x, x) + 0.05 * x * u.d(x) - 0.05 * u


def test_a_sample_of_the_study():
    assert adaptive_study.report([adaptive_study.run(seed, budget=3e5) for seed in range(45)])


@pytest.mark.parametrize(
    "seed",
    [289, 61, 280, 1331],
    ids=[
        "ringing on fine grids",
        "steps that only coarse grids bear",
        "time's luck",
        "a strip's luck",
    ],
)
def test_cases_that_fool_a_plain_estimate(seed):
    outcome = adaptive_study.run(seed)
    assert outcome.converged and outcome.ratio <= 1


@pytest.mark.parametrize(
    ("payoff", "hook", "truth", "tolerance"),
    [
        (x - 100, lambda _, v, s: np.where(s <= 90, 0, v), 8.66547, 0.01),
        (100 - x, lambda _, v, s: np.maximum(v, 100 - s), 6.09037, 0.05),
    ],
    ids=["barrier", "exercise"],
)
def test_hooks(payoff, hook, truth, tolerance):
    axes = {x: op.Axis.uniform(0, 400, 40)}
    problem = op.Problem(BLACK_SCHOLES, axes, op.ramp(payoff, along=x), op.Linear())
    options = {"at": [100], "tolerance": tolerance, "damping": 2, "budget": 3e6}
    run = op.solve_adaptive(problem, (0, 1), hook=hook, **options)
    assert abs(run.value - truth) <= run.error < 1
    assert run.converged == (tolerance == 0.05)


def test_a_bump_between_the_nodes_is_seen_or_declared():
    def run(width, **options):
        bump = np.exp(-((x - 0.13) ** 2 + (y - 0.21) ** 2) / (2 * width**2)) / width**2
        axis = op.Axis.uniform(-2, 2, 8)
        problem = op.Problem((u.d(x, x) + u.d(y, y)) / 2, {x: axis, y: axis}, bump, op.Neumann())
        return op.solve_adaptive(problem, (0, 0.2), at=(0.13, 0.21), tolerance=0.05, **options)

    seen = run(0.04, damping=2)
    assert abs(seen.value - 1 / (0.2 + 0.04**2)) <= seen.error <= 0.05
    with pytest.warns(UserWarning, match="details along .*budget"):
        blind = run(0.005, budget=1e6)
    assert not blind.converged and blind.error == math.inf


@pytest.mark.parametrize("order", [0.5, 1, 1.5])
def test_a_wrong_order_widens_the_estimate(order):
    run = adapt(lambda level: 1 + sum(2 ** (-order * n) for n in level), 2, 1e-2, orders=[(2,)] * 2)
    assert abs(run.value - 1) <= run.error <= 1e-2
