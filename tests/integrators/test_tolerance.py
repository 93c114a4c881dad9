import numpy as np
import pytest
from numpy.testing import assert_allclose

from opsplit.integrators._tolerance import Tolerance, norm


@pytest.mark.parametrize("size", [1, 16, 45])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
@pytest.mark.parametrize("atol", [None, 1e-4])
@pytest.mark.parametrize("vector", [False, True])
def test_scales_and_norm_follow_their_formulas(size, unit, atol, vector):
    rng = np.random.default_rng(size)
    before, after, error = unit * rng.normal(size=(3, 2 * size)) * np.repeat([1, 50], size)
    rtol = rng.uniform(1e-3, 1e-2, 2 * size) if vector else 1e-3
    tolerance = Tolerance(rtol, atol, before, 0.01, fields=2)
    tolerance.note(before)
    usual = np.abs([before, after]).reshape(2, 2, size).mean(axis=2).max(axis=0)
    floor = atol or 0.01 * usual.repeat(size)
    expected = rtol * np.maximum(abs(before), abs(after)) + floor
    assert_allclose(tolerance.scales(before, after), expected, rtol=1e-13)
    assert norm(error, expected) == pytest.approx(np.sqrt(np.mean(abs(error / expected) ** 2)))
    error[0] = np.nan
    assert norm(error, expected) == np.inf
