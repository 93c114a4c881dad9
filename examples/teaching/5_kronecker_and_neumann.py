# %% [markdown]
# # Kronecker assembly and the Neumann row
# On a Dirichlet face nothing changes, so its row is zero. On a Neumann face the ghost node beyond
# it mirrors the node before it: (1, −2, 1) folds into (2, −2), and the first derivative vanishes.

# %%
import matplotlib.pyplot as plt
import numpy as np

from opsplit.grids import Grid
from opsplit.operators import SplitOperator, Term, difference

nodes = np.arange(5.0)
first, second = (difference(nodes, order, "dirichlet", "neumann") for order in (1, 2))
print(second.tosparse().toarray())

# %% [markdown]
# In two dimensions a derivative is a Kronecker product of such matrices, and a coefficient scales
# its rows. The compiled product never forms the matrix, and gives the same result.

# %%
grid = Grid([nodes, nodes])
x, y = grid.coordinates
operator = SplitOperator(
    grid,
    explicit=[Term({0: first, 1: first}, x, y)],
    implicit={0: [Term({0: second}, x**2)], 1: [Term({1: second}, y**2)]},
)
by_hand = np.kron(nodes[:, None] ** 2 * second.tosparse().toarray(), np.eye(5))
assert np.allclose(operator.parts[1].tosparse().toarray(), by_hand)
vector = np.random.default_rng(0).random(grid.size)
assert np.allclose(operator @ vector, operator.tosparse() @ vector)
print("The stencil at node (2, 2):", operator.totensor()[2, 2, 1:4, 1:4].todense(), sep="\n")

# %% [markdown]
# A₁ and A₂ each couple the points of one line alone, which is why they are cheap to solve with.

# %%
_, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for i, (ax, part) in enumerate(zip(axes, operator.parts, strict=True)):
    ax.spy(part.tosparse().toarray(), markersize=4)
    ax.set_title(f"$A_{i}$")
plt.show()

# %% [markdown]
# ## Exercises
# 1. What is the upper face's row of the second difference for u′ + 3u = 0, with h = 1?
# 2. How many entries has an inner row in 3-D, with all mixed terms?
# 3. Which weighted sum of the values does the second difference keep, between two Neumann faces?
