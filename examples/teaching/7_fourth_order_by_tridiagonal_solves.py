# %% [markdown]
# # Why an approximate W lets tridiagonal solves carry fourth order
# Fourth-order differences have five diagonals. But a W-method takes its accuracy in space from F
# alone, and W has only to keep the step stable. So the factors may keep the three diagonals of
# order 2, if those are nearly as strong on every mode. On the mode exp(ikx), they are.

# %%
import matplotlib.pyplot as plt
import numpy as np

import opsplit as op
from opsplit import plots, u
from opsplit.integrators import AMF_W2, AMFR_W2, MatrixSplit, integrate
from opsplit.operators import difference

angle = np.linspace(0.01, np.pi, 200)  # k·h
three = 2 - 2 * np.cos(angle)
five = (30 - 32 * np.cos(angle) + 2 * np.cos(2 * angle)) / 12
assert np.all((five / three >= 1) & (five / three <= 4 / 3 + 1e-12))
_, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
left.plot(angle, five / three)
left.set(xlabel="k·h", ylabel="five points over three")

# %% [markdown]
# Put the three diagonals in A₁, and what the five add to them in the explicit part A₀. That is at
# most a third of A₁, so no step is too long. AMFR's refinement sees the whole operator, and keeps
# order 3 in time. Plain AMF does not see A₀, and has order 2.

# %%
nodes = np.linspace(0, 2 * np.pi, 13)
narrow, wide = (
    difference(nodes, 2, "periodic", "periodic", accuracy=order).tosparse() for order in (2, 4)
)
split, start = MatrixSplit([wide - narrow, narrow]), np.sin(3 * nodes)
exact = np.exp(0.1 * (wide @ start)[1] / start[1]) * start  # The mode keeps its shape.
steps, errors = [16, 32, 64, 128, 256], {}
for name, method, order in ("AMF-W2", AMF_W2, 2), ("AMFR-W2", AMFR_W2, 3):
    ends = (integrate(split, start, (0, 0.1), method, steps=n).y[-1] for n in steps)
    errors[name] = e = [np.abs(end - exact).max() for end in ends]
    assert round(np.log2(e[-2] / e[-1])) == order
assert np.abs(AMFR_W2.amplification(1e6 * (three - five), -1e6 * three)).max() <= 1
plots.convergence(steps, errors, ax=middle)

# %% [markdown]
# `order=4` does the same. The solves cost what they did, and the error in space falls as h⁴.

# %%
(x,) = op.variables("x")
levels, errors = np.arange(4), {}
for order in 2, 4:
    axes = {x: op.Axis.uniform(0, 2 * np.pi, 8)}
    problem = op.Problem(u.d(x, x), axes, np.sin(x), op.Periodic(), order=order)
    runs = (op.solve(problem, (0, 1), level=level, steps=1000) for level in levels)
    errors[f"order {order}"] = e = [abs(run(np.pi / 2) - np.exp(-1)) for run in runs]
    assert round(np.log2(e[-2] / e[-1])) == order
plots.convergence(8 * 2**levels, errors, ax=right, label="intervals")
plt.show()

# %% [markdown]
# ## Exercises
# 1. Sixth-order differences have seven diagonals. How much stronger than three are they at most?
# 2. How much stronger than its factors may an operator be before AMFR-W2 is unstable?
