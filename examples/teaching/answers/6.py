"""Answers to the exercises of lesson 6."""

import numpy as np

from opsplit.combination import Scheme

# %% 1. They are 1, −2 and 1, on levels that sum to n, n − 1 and n − 2. In all they sum to 1.
coefficients = Scheme.standard(3, 5).coefficients
assert {(sum(level), c) for level, c in coefficients.items()} == {(5, 1), (4, -2), (3, 1)}
assert sum(coefficients.values()) == 1

# %% 2. With h = 2⁻ⁿ, it is (3 − 3n)·h². The mixed error brings the factor n, which is log h.
for n in range(1, 8):
    grids = Scheme.standard(2, n).coefficients.items()
    left = sum(c * (4.0**-i + 4.0**-j + 4.0 ** -(i + j)) for (i, j), c in grids)
    assert np.isclose(left, (3 - 3 * n) * 4.0**-n)
