"""Formulas: their graph, their functions, their derivatives and their values."""

from ._algebra import (
    MINUS_ONE,
    ONE,
    ZERO,
    factors_of,
    is_polynomial,
    is_quick,
    is_reciprocal,
    is_switch,
    plain_exponent,
    product_of,
    sum_of,
    where,
)
from ._building import explicit, field_name, fields, function, implicit, parameters, ramp, variables
from ._calculus import along, derivative, jumps_along, order_of
from ._display import POWER, PRODUCT, SUM, written
from ._functions import FUNCTIONS
from ._graph import (
    ARRAY,
    CHANGING,
    DERIVATIVE,
    FOREIGN,
    INPUT,
    JUMP,
    ON_MESH,
    RAMP,
    SECANT,
    SPACE,
    SWITCH,
    TIME,
    UNKNOWN,
    VARIABLE,
)
from ._nodes import (
    TABLES,
    Bundle,
    Call,
    CellFace,
    Column,
    Constant,
    Derivative,
    Expression,
    Input,
    OnMesh,
    Placed,
    Ramp,
    Unknown,
    Variable,
    name_of,
    t,
    u,
    wrap,
)
from ._scope import Array, Cache, Scope, foreign_function
from ._traversal import find, fold, rewrite, walk, within
from ._values import Label, Values, parted
