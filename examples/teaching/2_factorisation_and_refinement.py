# %% [markdown]
# # What factorisation costs, and how refinement wins it back
# AMF replaces I − θΔt·A by Π (I − θΔt·A_i), which needs only tridiagonal solves. The mixed terms
# A₀ are left out, so W − A does not vanish with Δt. AMFR solves once more, against the residual.

# %%
import matplotlib.pyplot as plt
import numpy as np

import opsplit as op
from opsplit import plots, u
from opsplit.integrators import AMF, AMF_W1, AMF_W2, AMFR, AMFR_W1, AMFR_W2
from opsplit.pde import Discretisation

x, y = op.variables("x y")
axis = op.Axis.uniform(0, 2 * np.pi, 12)
equation = u.d(x, x) + 1.5 * u.d(x, y) + u.d(y, y)
problem = op.Problem(equation, {x: axis, y: axis}, np.sin(x + y), op.Periodic())

# %% [markdown]
# Recover the W that each choice implies, by solving with every unit vector.

# %%
operator, steps = Discretisation(problem).operator(), np.array([16, 32, 64, 128, 256])
a = operator.tosparse().toarray()


def distance(choice, dt, theta=0.5):
    solve, inverse = choice.prepare(operator, theta, dt), np.empty(a.shape)
    for unit, column in zip(np.eye(len(a)), inverse, strict=True):
        solve(unit, column)
    w = (np.eye(len(a)) - np.linalg.inv(inverse.T)) / (theta * dt)
    return np.abs(w - a).max()


distances = {type(w).__name__: [distance(w, 1 / n) for n in steps] for w in (AMF(), AMFR())}
assert distances["AMF"][-1] > abs(operator.parts[0].tosparse()).max()
assert distances["AMFR"][-1] < 0.6 * distances["AMFR"][-2]

# %% [markdown]
# With W − A = O(Δt), both tableaux gain an order.

# %%
limit = op.solve(problem, (0, 1), steps=4096).values
methods = {"AMF-W1": AMF_W1, "AMFR-W1": AMFR_W1, "AMF-W2": AMF_W2, "AMFR-W2": AMFR_W2}
errors = {
    name: [np.abs(op.solve(problem, (0, 1), m, steps=n).values - limit).max() for n in steps]
    for name, m in methods.items()
}
assert [round(np.log2(e[-2] / e[-1])) for e in errors.values()] == [1, 2, 2, 3]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
plots.convergence(steps, distances, ax=left).set_ylabel("largest entry of W − A")
plots.convergence(steps, errors, ax=right)
plt.show()

# %% [markdown]
# ## Exercises
# 1. Which order has AMF-W2 on u_xx + u_yy / 4, which has no mixed term, and why?
# 2. With one direction and no A₀, which other choice of W does AMFR equal?
