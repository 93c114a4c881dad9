import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import norm

from opsplit.grids import Axis, Grid, IndexBox, interpolate, positive_part


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 3)), min_size=1, max_size=5))
def test_the_bijection_counts_with_the_first_index_fastest(bounds):
    lower, upper = zip(*((low, low + extent) for low, extent in bounds), strict=True)
    box = IndexBox(lower, upper)
    ranges = [range(low, high + 1) for low, high in zip(lower, upper, strict=True)]
    indices = np.array(list(itertools.product(*ranges[::-1])))[:, ::-1]
    flat = lower[0] + np.arange(len(indices))
    assert_array_equal(box.flat(indices), flat)
    assert_array_equal(box.multi(flat), indices)
    assert_array_equal(box.inner(), flat[(indices > lower).all(axis=1)])
    assert sorted([*box.inner(), *box.outer()]) == list(flat)


def test_indices_outside_the_box_are_refused():
    with pytest.raises(ValueError, match="between"):
        IndexBox((0, 1), (2, 3)).flat((0, 0))
    with pytest.raises(ValueError, match="between 0 and 8"):
        IndexBox((0, 1), (2, 3)).multi(9)


def test_multilinear_interpolation_agrees_with_scipy():
    rng = np.random.default_rng(0)
    grid = Grid([np.sort([0, 1, *rng.random(n)]) for n in (0, 3, 5)])
    values, points = rng.random(grid.shape), np.vstack([rng.random((20, 3)), [0, 1, 1]])
    expected = RegularGridInterpolator(grid.nodes, values)(points)
    assert_allclose(interpolate(grid, values, points), expected)


def test_cubics_and_their_derivatives_are_reproduced():
    grid = Grid([[0, 0.1, 0.5, 0.6, 1], [7], [0, 1, 3, 4]])
    x, _, z = grid.coordinates
    values, at = x**3 * (z**2 + 1), [0.3, 7, 2.5]
    assert interpolate(grid, values, at, 3) == pytest.approx(0.027 * 7.25)
    assert interpolate(grid, values, at, 3, [2, 0, 1]) == pytest.approx(1.8 * 5)
    with pytest.raises(ValueError, match="outside axis 2"):
        interpolate(grid, values, [0.3, 7, 4.1])


@pytest.mark.parametrize(
    "axis",
    [
        Axis.uniform(-1, 2, 3),
        Axis.through([0, 1, 5]),
        Axis.clustered(0, 9, 8, around=2, width=0.5),
        Axis.clustered(0, 9, 8, around=[2, 7], width=0.5),
    ],
)
def test_levels_are_nested(axis):
    assert_allclose(axis.nodes(3)[::4], axis.nodes(1), atol=1e-12)
    assert axis.points(3) == axis.nodes(3).size


def test_nodes_cluster_where_asked():
    nodes = Axis.clustered(0, 9, 200, around=[2, 7], width=0.1).nodes()
    gaps = np.interp([2, 4.5, 7], nodes[1:], np.diff(nodes))
    assert gaps[1] > 10 * max(gaps[0], gaps[2])


def test_the_error_of_a_smoothed_kink_does_not_depend_on_its_place():
    x = np.linspace(-8, 8, 65)

    def scaled_error(kink):
        total = 0.25 * positive_part(x - kink, x) @ (np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))
        return (total - norm.pdf(kink) + kink * norm.sf(kink)) / norm.pdf(kink) / 0.25**2

    assert_allclose([scaled_error(k) for k in np.linspace(0, 0.5, 11)], -1 / 12, atol=1e-3)


@given(st.lists(st.sampled_from([1, 2, 7]), min_size=1, max_size=3), st.integers(0, 6), st.data())
def test_one_point_is_interpolated_as_one_of_many(shape, degree, data):
    rng = np.random.default_rng(degree)
    grid = Grid([np.cumsum(rng.uniform(1, 2, n)) for n in shape])
    points = np.transpose([[x[0], x[-1], rng.uniform(x[0], x[-1])] for x in grid.nodes])
    rest = degree, [data.draw(st.integers(0, 2)) for _ in shape]
    values = rng.normal(size=shape)
    alone = [interpolate(grid, values, point, *rest) for point in points]
    assert_allclose(alone, interpolate(grid, values, points, *rest), atol=1e-12)
