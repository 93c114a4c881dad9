"""Answers to the exercises of lesson 9."""

import numpy as np

from opsplit.integrators import TWO_STAGE


def share(diffusion, kinetics, dt):
    """Return how much of a mode's true stage the refined split finds."""
    first, second = TWO_STAGE.theta * dt * diffusion, TWO_STAGE.theta * dt * kinetics
    return 1 - (1 - (1 + first + second) / ((1 + first) * (1 + second))) ** 2


# %% 1. There the diffusion is slow. With one stiff factor, the product is about the sum.
assert share(np.pi**2, 1e8, 0.002) > 0.999 > 0.001 > share(1e8 * np.pi**2, 1e8, 0.002)

# %% 2. No, and yes. The steps must be as short as an explicit method's, with k·Δt about 1.
assert share(1e6 * np.pi**2, 1e6, 0.1 / 500) < 0.02
assert share(1e6 * np.pi**2, 1e6, 0.1 / 500_000) > 0.99
