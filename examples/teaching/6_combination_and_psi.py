# %% [markdown]
# # The combination technique and ψ
# Add the solutions on all grids whose levels sum to n, and subtract those that sum to n − 1. The
# errors that depend on one axis alone cancel, except for those of the finest spacing.

# %%
import matplotlib.pyplot as plt
import numpy as np

import opsplit as op
from opsplit import plots, u
from opsplit.combination import Scheme, count_points

plots.combination_scheme(Scheme.standard(2, 5))
print(f"Level 10 has {count_points(2, 10):,} points, and its full grid {1025**2:,}.")

# %% [markdown]
# A grid of one or two intervals says little about a solution, least of all at a Neumann face. The
# modified technique adds ψ to every level, so that no grid is that coarse. Here is the largest
# error over some points, for the same finest spacing.

# %%
x, y = op.variables("x y")
axis, points = op.Axis.uniform(0, 1), np.random.default_rng(0).random((200, 2))
faces, k = (op.Dirichlet(0), op.Neumann(0)), 1.5 * np.pi
mode = np.sin(k * x) * np.sin(k * y)
problem = op.Problem(u.d(x, x) + u.d(y, y), {x: axis, y: axis}, mode, {x: faces, y: faces})
exact = np.exp(-2 * k**2 * 0.02) * np.sin(k * points).prod(axis=1)

finest, errors = np.arange(4, 10), {}
for psi in (0, 1, 2):
    options = {"at": points, "psi": psi, "degree": 1, "steps": 64}
    values = (
        op.solve_sparse_at(problem, (0, 0.02), level=n - psi, **options).value for n in finest
    )
    errors[f"ψ = {psi}"] = [np.abs(value - exact).max() for value in values]
assert errors["ψ = 2"][-1] < errors["ψ = 0"][-1] / 4
plots.convergence(2**finest, errors, label="intervals of the finest axis")
plt.show()

# %% [markdown]
# ## Exercises
# 1. Which coefficients does the combination have in 3-D, and what is their sum over all grids?
# 2. Give each grid the error h₁² + h₂² + h₁²·h₂². What is left at level n?
