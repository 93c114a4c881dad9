"""Stating a PDE, solving it on one grid or by combination, and reading the solution."""

from ._problem import Problem
from ._results import Solution
from ._solvers import (
    Discretisation,
    solve,
    solve_adaptive,
    solve_sparse,
    solve_sparse_at,
    solve_steady,
)
from ._statement import (
    Constraint,
    Curvature,
    Dirichlet,
    Flux,
    Free,
    Linear,
    Neumann,
    Periodic,
    Robin,
    Symmetric,
)
from ._symbolic import (
    Expression,
    explicit,
    fields,
    function,
    implicit,
    parameters,
    ramp,
    t,
    u,
    variables,
)

__all__ = [
    "Constraint",
    "Curvature",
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
    "parameters",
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
