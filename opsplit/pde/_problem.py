"""An initial-boundary value problem."""

import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ..grids import Axis
from ._boundaries import Condition, Periodic
from ._expressions import Call, Expression, Ramp, Unknown, Variable, as_expression, name_of
from ._pieces import pieces
from ._pointwise import Table

SIDES = ("lower", "upper")
MAX_AXES = 60


class Problem:
    """∂u/∂t = `equation` on a box.

    Args:
        equation: A formula in the variables, `t`, `u` and its derivatives.
        axes: For each variable, an `Axis` or a list of nodes.
        initial: A formula in the variables, or an array that broadcasts to the grid.
        boundaries: One condition for all faces, or for each variable a condition or a pair
            (lower, upper). A polynomial axis has no faces.
        order: That of the differences on bounded axes, 2 or 4.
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
        equation = as_expression(equation)
        if isinstance(equation, Call) and equation.function is np.equal and equation._has(Unknown):
            raise ValueError("give only the right-hand side of ∂u/∂t = …, without ==")
        self._pieces = tuple(pieces(equation))
        self._initial = as_expression(initial)
        if isinstance(boundaries, Mapping):
            given = {name_of(variable): faces for variable, faces in boundaries.items()}
        else:
            bounded = zip(self.names, self.axes, strict=True)
            given = {name: boundaries for name, axis in bounded if axis.bounded}
        self._faces = tuple(
            _faces(name, axis, given.get(name))
            for name, axis in zip(self.names, self.axes, strict=True)
        )
        used = set(given)
        for node in self._nodes():
            if isinstance(node, Variable | Ramp):
                used.add(node.name if isinstance(node, Variable) else node.along)
            elif isinstance(node, Unknown):
                used.update(node.names)
        if missing := sorted(used - set(self.names)):
            raise ValueError(f"{', '.join(missing)} appears in the problem but has no axis")
        if any(formula._has(Unknown) for formula in self._data()):
            raise ValueError("initial and boundary data cannot depend on u; see Robin")

    def _data(self) -> list[Expression]:
        faces = (face for pair in self._faces for face in pair)
        return [self._initial, *(face._data for face in faces if face._data is not None)]

    def _nodes(self) -> Iterator[Expression]:
        for formula in self._data():
            yield from formula._nodes
        for piece in self._pieces:
            yield from (node for factor in piece.factors for node in factor._nodes)
            if piece.unknown is not None:
                yield piece.unknown

    def _calls_foreign_code(self) -> bool:
        """Return whether it calls a function other than NumPy's, which no key can describe."""
        functions = (node.function for node in self._nodes() if isinstance(node, Call))
        named = (f for f in functions if not isinstance(f, Table))
        return any(getattr(np, getattr(f, "__name__", ""), None) is not f for f in named)

    def _key(self) -> str:
        """Return a text that determines the problem, but for the code of its functions."""
        terms = [
            (
                str(piece),
                None if piece.placed is None else (piece.placed.implicit, piece.placed.along),
            )
            for piece in self._pieces
        ]
        order = [] if self.order == 2 else [self.order]
        return repr((terms, self.names, self.axes, self._initial, self._faces, *order))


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


def _faces(name: str, axis: Axis, given: Any) -> tuple[Condition, ...]:
    if not axis.bounded:
        if given is not None:
            raise ValueError(f"axis {name} is polynomial, so it has no face to take a condition")
        return ()
    pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(pair) > 2:
        raise ValueError(f"{name} has two faces, but {len(pair)} conditions")
    for side, face in zip(SIDES, (*pair, None, None), strict=False):
        if not isinstance(face, Condition):
            raise ValueError(
                f"the {side} face of {name} has no condition; give Dirichlet(...), Neumann(...), "
                "Robin(...), Linear(), Periodic(), or Free() for a degenerate face"
            )
    if isinstance(pair[0], Periodic) != isinstance(pair[1], Periodic):
        raise ValueError(f"{name} must be Periodic on both faces or on neither")
    return pair
