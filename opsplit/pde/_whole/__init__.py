"""Solving with the whole Jacobian: for stages, for constraints and for steady states."""

from ._constraints import Constraints
from ._contact import settled
from ._newton import Newton
from ._solver import WholeSolver
from ._stages import WholeJacobian
