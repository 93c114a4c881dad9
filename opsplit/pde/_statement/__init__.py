"""Reading and checking what the user gave: fields, equations and boundary conditions."""

from ._boundaries import (
    Condition,
    Dirichlet,
    Flux,
    Free,
    Linear,
    Neumann,
    Periodic,
    Robin,
    Symmetric,
)
from ._reading import MAX_AXES, check_symbols, read_axes, read_statement
from ._records import SIDES, Boundary, Statement
