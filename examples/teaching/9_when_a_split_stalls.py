# %% [markdown]
# # When a split stalls
# A slow field a drives a fast one, b′ = k·(b_xx + a − b). Both b's diffusion and its kinetics are
# k times faster than anything else, and they lie in different factors. The stage's true matrix
# holds their sum, about k·Δt. The split holds their product, about (k·Δt)². It divides by far too
# much, so b hardly moves. On one Fourier mode, the parts are 2 × 2.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

import opsplit as op
from opsplit.integrators import AMFR, TWO_STAGE, MatrixSplit, integrate

END, STEPS, START = 0.1, 50, np.array([1, 1 / (1 + np.pi**2)])


def parts(k):
    return [None, np.array([[0, 20], [k, -k]]), -(np.pi**2) * np.diag([1, k])]


def run(k, method=op.AMFR_W2, steps=STEPS):
    with warnings.catch_warnings(action="ignore"):  # opsplit warns of what we are about to find.
        return integrate(parts(k), START, (0, END), method, steps=steps).y[-1]


def error(k, method):
    return np.abs(run(k, method) - expm(END * sum(parts(k)[1:])) @ START).max()


# %% [markdown]
# Step control compares a step with two halves. But half steps stall just as whole ones do. So the
# two agree, and the estimate falls while the error stays. The stage's own system does tell: put the
# split's K into (I − θΔt·F′)·K = r, and see what is left over.


# %%
def residual(k):
    split, dt, stage = MatrixSplit(parts(k)), END / STEPS, np.empty(2)
    rhs = dt * (split.tosparse() @ START)
    AMFR().prepare(split, TWO_STAGE.theta, dt)(rhs.copy(), stage)
    left = rhs - stage + TWO_STAGE.theta * dt * (split.tosparse() @ stage)
    return np.linalg.norm(left) / np.linalg.norm(rhs)


speeds = np.logspace(0, 10, 21)
curves = {
    "error of the split": [error(k, op.AMFR_W2) for k in speeds],
    "its estimate by half steps": [np.abs(run(k) - run(k, steps=2 * STEPS)).max() for k in speeds],
    "error with the whole system": [error(k, op.WHOLE_W4) for k in speeds],
}
split, estimate, whole = curves.values()
assert split[-1] > 0.1 and estimate[-1] < split[-1] / 100 and max(whole) < 1e-5
residuals = [residual(k) for k in speeds]
assert residuals[0] < 1e-6 and residuals[-1] > 100
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for name, values in curves.items():
    left.loglog(speeds, values, label=name)
left.set(xlabel="k", ylabel=f"after {STEPS} steps")
left.legend(loc=(0.36, 0.12), fontsize="small")
right.loglog(speeds, residuals)
right.set(xlabel="k", ylabel="relative residual of the first stage")
plt.show()

# %% [markdown]
# `solve` makes that check by itself, and then starts again with the whole system.

# %%
(x,), (a, b) = op.variables("x"), op.fields("a b")
equations = {a: a.d(x, x) + 20 * b, b: 1e8 * (b.d(x, x) + a - b)}
initial = {a: np.cos(np.pi * x), b: 0}
problem = op.Problem(equations, {x: op.Axis.uniform(0, 1, 64)}, initial, op.Neumann())
solution = op.solve(problem, (0, END))
assert solution.whole_system
assert abs(solution[a](0) - np.exp(END * (20 * START[1] - np.pi**2))) < 2e-4

# %% [markdown]
# ## Exercises
# 1. In lesson 8 the kinetics are as fast, and nothing stalls. What differs?
# 2. With k = 10⁶, do 500 steps cure the split? Do 500,000?
