"""Answers to the exercises of lesson 8."""

import warnings

import numpy as np

from opsplit.integrators import integrate

diffusion, exchange = -(np.pi**2) * np.diag([1, 0.1]), np.array([[-1.0, 1], [1, -1]])


def run(parts):
    with warnings.catch_warnings(action="ignore"):
        return integrate(parts, [1, 0], (0, 0.2), steps=20).y[-1]


# %% 1. Between 10 and 100. The fast rate is 2k, so k = 100 has z = −2.
assert (
    np.abs(run([10 * exchange, diffusion])).max()
    < 1
    < np.abs(run([100 * exchange, diffusion])).max()
)

# %% 2. Yes. The columns of J sum to 0, so those of I − νΔt·J and of its inverse sum to 1.
assert np.isclose(run([None, 1e6 * exchange]).sum(), 1, rtol=1e-9)
