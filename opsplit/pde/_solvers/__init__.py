"""The solvers: in time, for a steady state, and on sparse grids."""

from ._combining import solve_adaptive, solve_sparse, solve_sparse_at
from ._discretisation import Discretisation
from ._solve import solve
from ._steady import solve_steady
