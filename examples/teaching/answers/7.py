"""Answers to the exercises of lesson 7."""

import numpy as np

from opsplit.integrators import AMFR_W2

# %% 1. By 68/45 ≈ 1.51, on the finest mode.
angle = np.linspace(0.01, np.pi, 200)
seven = (490 - 540 * np.cos(angle) + 54 * np.cos(2 * angle) - 4 * np.cos(3 * angle)) / 180
assert np.isclose((seven / (2 - 2 * np.cos(angle))).max(), 68 / 45)

# %% 2. Twice. If it is r times as strong, a refined solve gives r·(2 − r) of a stiff mode's share.
z = -np.geomspace(0.01, 1e8)
below, above = (np.abs(AMFR_W2.amplification((r - 1) * z, z)).max() for r in (1.99, 2.01))
assert below <= 1 < above
