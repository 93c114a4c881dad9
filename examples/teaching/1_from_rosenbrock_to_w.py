# %% [markdown]
# # From Rosenbrock to W
# A Rosenbrock method solves one linear system per stage, with the matrix I − θΔt·F′. A W-method
# puts any matrix W in the place of F′. The order conditions say what that freedom costs.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

from opsplit import plots
from opsplit.integrators import AMF, TWO_STAGE, Exact, WMethod, Zero, integrate

for kind in ("exact", "close", "arbitrary"):
    print(f"order {TWO_STAGE.order(kind)} if W is {kind}")

# %% [markdown]
# Observe it, on y′ = (A₀ + A₁)·y with two matrices that do not commute. AMF takes W = A₁ here.

# %%
parts = [np.array([[0.0, 1], [-1, 0]]), np.diag([-1.0, -3])]
exact, steps = expm(sum(parts)) @ [1, 1], [8, 16, 32, 64, 128]
methods = {type(w).__name__: WMethod(TWO_STAGE, w) for w in (Exact(), AMF(), Zero())}
errors = {
    name: [np.abs(integrate(parts, [1, 1], (0, 1), m, steps=n).y[-1] - exact).max() for n in steps]
    for name, m in methods.items()
}
for name, method in methods.items():
    assert round(np.log2(errors[name][-2] / errors[name][-1])) == method.order()

# %% [markdown]
# W decides stability too. With the exact Jacobian the whole left half-plane is stable. With W = 0
# the method is explicit, and only a small region is.

# %%
_, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
plots.convergence(steps, errors, ax=left)
plots.stability_region(methods["Exact"], extent=(-10, 20, -12, 12), ax=middle).set_title("W = F′")
plots.stability_region(methods["Zero"], extent=(-4, 2, -3, 3), ax=right).set_title("W = 0")
plt.show()

# %% [markdown]
# ## Exercises
# 1. Which order has the tableau `ONE_STAGE` for each kind of W?
# 2. With the exact Jacobian, by what factor does a step multiply an infinitely stiff mode?
# 3. With W = 0, how long may a step be on y′ = −100·y?
