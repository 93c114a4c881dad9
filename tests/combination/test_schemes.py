import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsplit.combination import Runner, Scheme, adapt, combine, count_grids, count_points
from opsplit.grids import Grid, interpolate


@given(st.integers(1, 4), st.integers(0, 4), st.integers(0, 1), st.integers(0, 2**32))
@settings(max_examples=40)
def test_coefficients_sum_to_one_and_reproduce_multilinear_functions(dimensions, level, psi, seed):
    scheme, rng = Scheme.standard(dimensions, level, psi), np.random.default_rng(seed)
    point, slopes = rng.random((2, dimensions))

    def interpolant(levels):
        grid = Grid([np.linspace(0, 1, 2**n + 1) for n in levels])
        return interpolate(
            grid, math.prod(1 + a * x for a, x in zip(slopes, grid.coordinates, strict=True)), point
        )

    assert sum(scheme.coefficients.values()) == 1
    assert len(scheme.coefficients) == count_grids(dimensions, level)
    assert combine(interpolant, scheme, Runner(1)).value == pytest.approx(
        np.prod(1 + slopes * point)
    )


def test_the_standard_scheme_is_that_of_a_simplex():
    simplex = [index for index in itertools.product(range(6), repeat=3) if sum(index) <= 5]
    assert Scheme.of(simplex) == Scheme.standard(3, 5)
    with pytest.raises(ValueError, match=r"\(0, 2\) lacks \(0, 1\)"):
        Scheme.of([(0, 0), (0, 2)])


def test_point_counts_are_the_papers():
    assert count_points(2, 14) == 163_841
    assert count_points(3, 15) == 2_318_337
    assert count_points(4, 17) == 63_242_241
    assert count_points(2, 14, psi=2) == 2_228_225


def test_too_many_grids_are_refused_before_they_are_listed():
    with pytest.raises(ValueError, match="component grids"):
        Scheme.standard(12, 30)


def test_extrapolation_removes_the_stated_powers():
    scheme = Scheme.of([(0,), (1,), (2,)], orders=[(2, 3)])
    assert combine(lambda n: 5 + 4.0 ** -n[0] - 8.0 ** -n[0], scheme).value == pytest.approx(5)


def trapezoid_of_product(weights):
    """The integral of exp(Σ w·x) over the centred unit cube; level 0 is the midpoint rule."""

    def rule(level):
        return math.prod(
            np.exp(w * ((np.arange(2**n) + 0.5) / 2**n - 0.5)).mean()
            for w, n in zip(weights, level, strict=True)
            if n
        )

    return rule, np.prod(np.sinh(weights / 2) / (weights / 2))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_adaptivity_is_honest_and_cheap_in_41_dimensions(tolerance):
    rule, exact = trapezoid_of_product(2 / np.arange(1, 42) ** 2)
    run = adapt(rule, 41, tolerance, orders=[(2,)] * 41, runner=Runner(1))
    assert run.converged
    assert abs(run.value - exact) <= run.error <= tolerance
    assert len(run.results) < 820  # The number of pairs of axes.


def test_the_budget_ends_a_run_openly():
    rule, exact = trapezoid_of_product(np.array([3.0, 2.0, 1.0]))
    run = adapt(rule, 3, 1e-9, budget=200, runner=Runner(1))
    assert not run.converged and run.cost <= 200
    assert run.error > abs(run.value - exact) / 2 > 1e-9
