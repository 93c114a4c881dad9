"""A `Form` on a grid, and the system of ODEs that it is once its values are bound."""

from ._cells import cell_mean, widths
from ._data import TOUCHING, Data
from ._jacobian import NEAR, Approximated, Jacobian
from ._linear import LinearPart
from ._mesh import Face, Mesh
from ._meshes import Meshes, bytes_for, meshes_of
from ._passes import Pass
from ._posedness import with_derivative
from ._seams import Seams
from ._system import SemiDiscrete
from ._terms import BoundTerm, coefficient
