"""Answers to the exercises of lesson 5."""

from itertools import combinations

import numpy as np

from opsplit.grids import Grid
from opsplit.operators import Closure, KroneckerSum, Term, difference

nodes = np.arange(5.0)

# %% 1. It is (2, −8). The ghost node is the node before, less 2h·3u.
robin = difference(nodes, 2, "dirichlet", Closure("neumann", leak=3))
assert robin.tosparse().toarray()[-1].tolist() == [0, 0, 0, 2, -8]

# %% 2. It has 19: the node, two per axis, and four per pair of axes.
first, second = difference(nodes, 1), difference(nodes, 2)
terms = [Term({i: second}) for i in range(3)]
terms += [Term({i: first, j: first}) for i, j in combinations(range(3), 2)]
assert np.count_nonzero(KroneckerSum(Grid([nodes] * 3), terms).totensor()[2, 2, 2].todense()) == 19

# %% 3. The trapezoid rule: each face's node stands for half a cell.
insulated = difference(nodes, 2, "neumann", "neumann").tosparse().toarray()
assert not np.any([0.5, 1, 1, 1, 0.5] @ insulated)
