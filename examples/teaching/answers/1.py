"""Answers to the exercises of lesson 1."""

import numpy as np

from opsplit.integrators import ONE_STAGE, TWO_STAGE, Exact, WMethod, Zero

# %% 1. Order 2, unless W is arbitrary.
assert [ONE_STAGE.order(kind) for kind in ("exact", "close", "arbitrary")] == [2, 2, 1]

# %% 2. By 1 − √3 ≈ −0.73. The method is A-stable, but not L-stable.
assert np.isclose(WMethod(TWO_STAGE, Exact()).amplification(0, -1e9), 1 - np.sqrt(3))

# %% 3. Up to 0.02, since the factor is 1 + z + z²/2.
short, long = np.abs(WMethod(TWO_STAGE, Zero()).amplification(0, -100 * np.array([0.0199, 0.0201])))
assert short < 1 < long
