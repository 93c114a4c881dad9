# %% [markdown]
# # Gauss-Seidel as a W-method
# The θ-method solves (I − θΔt·A)·y₁ = (I + (1 − θ)Δt·A)·y₀. Stop Gauss-Seidel after s sweeps, and
# the change in each sweep is a stage of a W-method whose W is the lower triangle of A.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm, solve_triangular

from opsplit import plots
from opsplit.integrators import integrate, theta_gauss_seidel
from opsplit.operators import difference

nodes = np.linspace(0, np.pi, 9)
a, start = difference(nodes, 2).tosparse().toarray(), np.sin(nodes)
theta, dt, iterate = 0.5, 0.1, start
matrix, rhs = np.eye(9) - theta * dt * a, start + (1 - theta) * dt * a @ start
for sweeps in (1, 2, 3):
    iterate = solve_triangular(np.tril(matrix), rhs - np.triu(matrix, 1) @ iterate, lower=True)
    method = theta_gauss_seidel(theta, sweeps)
    assert np.allclose(integrate([a], start, (0, dt), method, steps=1).y[-1], iterate, atol=1e-15)
print(method.tableau)

# %% [markdown]
# So the order conditions apply: order 2 needs θ = 1/2 and at least two sweeps.

# %%
steps, errors = [16, 32, 64, 128, 256], {}
for theta, sweeps in ((0.5, 1), (0.5, 2), (0.5, 4), (1, 4)):
    method = theta_gauss_seidel(theta, sweeps)
    ends = (integrate([a], start, (0, 1), method, steps=n).y[-1] for n in steps)
    errors[f"θ = {theta}, s = {sweeps}"] = e = [np.abs(end - expm(a) @ start).max() for end in ends]
    assert round(np.log2(e[-2] / e[-1])) == method.order()
plots.convergence(steps, errors)
plt.show()

# %% [markdown]
# ## Exercises
# 1. Which classical method do many sweeps tend to for θ = 1/2?
# 2. How many sweeps bring one step within 1e-6 of it, for Δt = 0.1 and for Δt = 1?
