"""Answers to the exercises of lesson 3."""

import warnings

import numpy as np

from opsplit.integrators import AMFR, TWO_STAGE, StabilityWarning, WMethod

z, method = -np.geomspace(1e-3, 1e2, 600), WMethod(TWO_STAGE, AMFR(nu=TWO_STAGE.theta))


def stable(n, correlation=1.0):
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        return np.abs(method.amplification(correlation * n * (n - 1) * z, *[z] * n)).max() <= 1


# %% 1. From N = 4 on, where N·κ_N first passes 1.
assert [n for n in range(2, 8) if not stable(n)] == [4, 5, 6, 7]

# %% 2. Yes. The bound is for the worst case, in which all directions move as one.
assert stable(6, correlation=0.5)
