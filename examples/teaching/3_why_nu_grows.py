# %% [markdown]
# # Why ν grows with the dimension
# Take N equally stiff directions, z_i = z, that are perfectly correlated. The mixed terms are then
# z₀ = N(N − 1)·z. They grow with N², but the factors see only the N pure terms. At a moderate z
# the factors fall short, and the refinement overshoots. A larger ν makes up for it.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

from opsplit.integrators import AMFR, AMFR_W2, TWO_STAGE, StabilityWarning, WMethod, stable_nu

warnings.simplefilter("ignore", StabilityWarning)  # We go below the bound on purpose.
theta, n, z = TWO_STAGE.theta, 6, -np.geomspace(1e-3, 1e2, 600)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for share in (0.9, 0.97, 1, 1.2):
    method = WMethod(TWO_STAGE, AMFR(nu=share * stable_nu(theta, n)))
    factor = method.amplification(n * (n - 1) * z, *[z] * n)
    assert (np.abs(factor).max() <= 1) == (share >= 1)
    left.semilogx(-z, factor, label=f"{share} × the bound")
left.axhline(1, color="black", linewidth=0.7)
left.set(xlabel="−z", ylabel="amplification", title=f"N = {n}")
left.legend()

# %% [markdown]
# A search for the smallest stable ν, from θ on, finds the bound θ·max(1, N·κ_N).

# %%
dimensions = range(2, 9)
found = [AMFR_W2.smallest_stable_nu(n) / theta for n in dimensions]
bound = [stable_nu(theta, n) / theta for n in dimensions]
assert np.allclose(found, bound, rtol=1e-3)
right.plot(dimensions, bound, label="the bound")
right.plot(dimensions, found, "o", label="found by search")
right.set(xlabel="N", ylabel="ν / θ")
right.legend()
plt.show()

# %% [markdown]
# ## Exercises
# 1. From which N on is ν = θ too small?
# 2. For N = 6, does ν = θ serve if all correlations are 1/2?
