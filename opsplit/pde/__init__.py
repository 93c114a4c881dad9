"""Stating a PDE, solving it on one grid or by combination, and reading the solution."""

from ._boundaries import Dirichlet, Free, Linear, Neumann, Periodic, Robin
from ._combining import solve_adaptive, solve_sparse, solve_sparse_at
from ._discretise import Discretisation
from ._expressions import Expression, explicit, function, implicit, ramp, t, u, variables
from ._problem import Problem
from ._solution import Solution
from ._solve import solve

__all__ = [
    "Dirichlet",
    "Discretisation",
    "Expression",
    "Free",
    "Linear",
    "Neumann",
    "Periodic",
    "Problem",
    "Robin",
    "Solution",
    "explicit",
    "function",
    "implicit",
    "ramp",
    "solve",
    "solve_adaptive",
    "solve_sparse",
    "solve_sparse_at",
    "t",
    "u",
    "variables",
]
