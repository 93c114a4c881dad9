"""Reading and checking what the user gave: fields, equations and boundary conditions."""

from ._boundaries import (
    Both,
    Condition,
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
from ._reading import MAX_AXES, Constraint, check_symbols, read_axes, read_statement
from ._records import SIDES, Boundary, Field, Statement
