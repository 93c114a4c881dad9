# %% [markdown]
# # Stiff kinetics as one more factor
# Two chemicals diffuse, and turn into each other at a rate k. The Jacobian J of the kinetics
# couples the fields of one point alone, as A_i couples the points of one line. So I − νΔt·J is as
# cheap to solve with, and can be one more factor. On one Fourier mode, the parts are 2 × 2.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

import opsplit as op
from opsplit import plots
from opsplit.integrators import integrate

diffusion, exchange = -(np.pi**2) * np.diag([1, 0.1]), np.array([[-1.0, 1], [1, -1]])


def error(parts):
    exact = expm(0.2 * sum(part for part in parts if part is not None)) @ [1, 0]
    try:
        with warnings.catch_warnings(action="ignore"):  # We know that some of these are unstable.
            return min(
                1e3, np.abs(integrate(parts, [1, 0], (0, 0.2), steps=20).y[-1] - exact).max()
            )
    except FloatingPointError:
        return 1e3


# %% [markdown]
# Left in A₀, the kinetics blow up once k·Δt is about 1. As a factor they do not, but its place
# matters. Out of balance, the right-hand side has a huge fast part. If J's factor comes first, it
# removes that. If the diffusion's comes first, it leaks some into the slow mode, for good.

# %%
rates = np.logspace(0, 8, 17)
errors = {
    "explicit": [error([k * exchange, diffusion]) for k in rates],
    "a factor, last": [error([None, diffusion, k * exchange]) for k in rates],
    "a factor, first": [error([None, k * exchange, diffusion]) for k in rates],
}
assert errors["explicit"][-1] > 1 and errors["a factor, last"][-1] > 1
assert max(errors["a factor, first"]) < 2e-3
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for name, values in errors.items():
    left.loglog(rates, values, label=name)
left.set(xlabel="k", ylabel="error after 20 steps, up to 1000")
left.legend()

# %% [markdown]
# A system gets that factor by itself. At k = 10⁸ the two move as one, with the mean diffusion.

# %%
(x,), (a, b) = op.variables("x"), op.fields("a b")
equations = {a: a.d(x, x) + 1e8 * (b - a), b: 0.1 * b.d(x, x) + 1e8 * (a - b)}
axes = {x: op.Axis.uniform(0, 1, 64)}
problem = op.Problem(equations, axes, np.cos(np.pi * x), op.Neumann())
decay = (128 * np.sin(np.pi / 128)) ** 2  # What π² becomes on this grid.
steps, exact = [4, 8, 16, 32], np.exp(-0.2 * 0.55 * decay)
found = [abs(op.solve(problem, (0, 0.2), steps=n)[a](0) - exact) for n in steps]
assert found[0] / found[-1] > 8**3  # Order 3 at least, though k·Δt is in the millions.
plots.convergence(steps, {"AMFR-W2": found}, ax=right)
plt.show()

# %% [markdown]
# ## Exercises
# 1. With explicit kinetics and 20 steps, between which powers of ten of k does the run blow up?
# 2. Does the factor keep a + b, if there is no diffusion? Why?
