"""Stating a PDE, solving it on one grid or by combination, and reading the solution."""

from ._boundaries import Dirichlet, Flux, Free, Linear, Neumann, Periodic, Robin, Symmetric
from ._combining import solve_adaptive, solve_sparse, solve_sparse_at
from ._discretise import Discretisation
from ._expressions import Expression, explicit, fields, function, implicit, ramp, t, u, variables
from ._problem import Problem
from ._solution import Solution
from ._solve import solve
from ._steady import solve_steady

__all__ = [
    "Dirichlet",
    "Discretisation",
    "Expression",
    "Flux",
    "Free",
    "Linear",
    "Neumann",
    "Periodic",
    "Problem",
    "Robin",
    "Solution",
    "Symmetric",
    "explicit",
    "fields",
    "function",
    "implicit",
    "ramp",
    "solve",
    "solve_adaptive",
    "solve_sparse",
    "solve_sparse_at",
    "solve_steady",
    "t",
    "u",
    "variables",
]
