"""An initial-boundary value problem."""

import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ..grids import Axis
from ._boundaries import Condition
from ._display import as_html, as_text
from ._expressions import Call, Expression, name_of
from ._field import Field
from ._pointwise import Table
from ._prepared import prepared
from ._statement import stated

MAX_AXES = 60  # NumPy's arrays have at most 64, and fields and times take some.


class Problem:
    """∂u/∂t = `equation` on a box, or a system of such equations.

    Args:
        equation: A formula in the variables, `t`, `u` and its derivatives. For a system, a mapping
            from each of its `fields` to such a formula.
        axes: For each variable, an `Axis` or a list of nodes.
        initial: A formula in the variables, or an array that broadcasts to the grid. For a
            system, one for all fields, or a mapping.
        boundaries: One condition for all faces, or for each variable a condition or a pair
            (lower, upper). A polynomial axis has no faces. A system may map each field to its own.
        order: That of the differences on bounded axes, 2 or 4.
        obstacle: A formula in the variables and `t`, under which the solution may not fall. For a
            system, a mapping from some of its fields.

    Attributes:
        names: Those of the variables.
        fields: Those of a system's fields; none for a single equation.
    """

    _known_parabolic = False
    _holds_factors = True  # Whether steps may share factors while the coefficients move a little.

    def __init__(
        self,
        equation: Any,
        axes: Mapping[Any, Any],
        initial: Any,
        boundaries: Condition | Mapping[Any, Any] | None = None,
        *,
        order: int = 2,
        obstacle: Any = None,
    ) -> None:
        if order not in (2, 4):
            raise ValueError(f"order must be 2 or 4, not {order!r}")
        self.order = int(order)
        if not 1 <= len(axes) <= MAX_AXES:
            raise ValueError(f"a problem needs between 1 and {MAX_AXES} axes, not {len(axes)}")
        self.names = tuple(map(name_of, axes))
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"each variable needs one axis, but there are {self.names}")
        self.axes = tuple(map(_axis, self.names, axes.values()))
        named = dict(zip(self.names, self.axes, strict=True))
        self._stated: tuple[Field, ...] = stated(equation, named, initial, boundaries, obstacle)
        self._fields: tuple[Field, ...] = prepared(self._stated, named, self.order)
        self.fields = tuple(one.name for one in self._stated if isinstance(equation, Mapping))

    @property
    def _has_obstacle(self) -> bool:
        return any(field.obstacle is not None for field in self._stated)

    def _nodes(self) -> Iterator[Expression]:
        return (node for field in self._stated for node in field.nodes())

    def _calls_foreign_code(self) -> bool:
        """Return whether it calls a function other than NumPy's, which no key can describe."""
        functions = (node.function for node in self._nodes() if isinstance(node, Call))
        named = (f for f in functions if not isinstance(f, Table))
        return any(getattr(np, getattr(f, "__name__", ""), None) is not f for f in named)

    def _key(self) -> str:
        """Return a text that determines the problem, but for the code of its functions."""
        keys = []
        for field in self._stated:
            places = (piece.placed for piece in field.pieces)
            terms = [
                (str(piece), None if placed is None else (placed.implicit, placed.along))
                for piece, placed in zip(field.pieces, places, strict=True)
            ]
            more: list[Any] = [] if self.order == 2 else [self.order]
            more += [] if field.obstacle is None else [("obstacle", field.obstacle)]
            keys.append((terms, self.names, self.axes, field.initial, field.faces, *more))
        return repr((self.fields, keys) if self.fields else keys[0])

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def _axis(name: str, axis: Any) -> Axis:
    if isinstance(axis, Axis):
        return axis
    triple = isinstance(axis, tuple | list) and len(axis) == 3 and isinstance(axis[2], Integral)
    cure = f"; for a start, a stop and a count, write Axis.uniform{tuple(axis)}" if triple else ""
    try:
        through = Axis.through(axis)
    except ValueError as error:
        raise ValueError(f"axis {name}: {error}{cure}") from None
    if (
        triple
        and axis[2] > 2
        and (isinstance(axis, tuple) or axis[2] - axis[1] > axis[1] - axis[0])
    ):
        warnings.warn(f"axis {name} has only the three nodes {axis}{cure}", stacklevel=3)
    return through


def vouched_for(problem: Problem) -> Problem:
    """Mark a problem as known to be parabolic, and as one that is factored anew at each step."""
    problem._known_parabolic, problem._holds_factors = True, False
    return problem
