"""Reading what the user gave to `Problem`, and refusing what is amiss."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from ...grids import Axis
from .._symbolic import (
    DERIVATIVE,
    RAMP,
    UNKNOWN,
    Derivative,
    Expression,
    Ramp,
    Unknown,
    field_name,
    find,
    name_of,
    order_of,
    wrap,
)
from ._boundaries import Condition, Curvature, Free, Periodic, Symmetric
from ._records import SIDES, Field, Statement

MAX_AXES = 60  # NumPy's arrays have at most 64, and fields and times take some.

Conditions = dict[str, tuple[tuple[Condition, ...], ...]]  # By field, axis and side.

_GEOMETRY = Periodic, Symmetric  # They say what the domain is, so all fields share them.


@dataclass(frozen=True, eq=False)
class Constraint:
    """The equation of a field without a time derivative: the formula is zero at all times.

    Examples:
        >>> import opsplit as op
        >>> [x], (a, b) = op.variables("x"), op.fields("a b")
        >>> equations = {a: a.d(x, x), b: op.Constraint(b.d(x, x) + a)}
        >>> problem = op.Problem(equations, {x: op.Axis.uniform(0, 1, 8)}, {a: 8}, op.Dirichlet())
        >>> print(f"{op.solve(problem, (0, 1))[b](0.5):.3f}")
        1.000
    """

    formula: Any


def read_axes(given: Mapping[Any, Any]) -> dict[str, Axis]:
    """Return the axis of each variable, by its name."""
    if not 1 <= len(given) <= MAX_AXES:
        raise ValueError(f"a problem needs between 1 and {MAX_AXES} axes, not {len(given)}")
    if len(set(names := tuple(map(name_of, given)))) < len(names):
        raise ValueError(f"each variable needs one axis, but there are {names}")
    return dict(zip(names, map(_axis, names, given.values()), strict=True))


def _axis(name: str, axis: Any) -> Axis:
    if isinstance(axis, Axis):
        return axis
    triple = isinstance(axis, tuple | list) and len(axis) == 3 and isinstance(axis[2], Integral)
    cure = f"; for a start, a stop and a count, write Axis.uniform{tuple(axis)}" if triple else ""
    try:
        through = Axis.through(axis)
    except ValueError as error:
        raise ValueError(f"axis {name}: {error.__cause__ or error}{cure}") from None
    far = triple and (isinstance(axis, tuple) or axis[2] - axis[1] > axis[1] - axis[0])
    if far and axis[2] > 2:
        warnings.warn(f"axis {name} has only the three nodes {axis}{cure}", stacklevel=4)
    return through


def read_statement(
    equation: Any,
    axes: Mapping[str, Axis],
    initial: Any,
    boundaries: Any,
    order: int,
    obstacle: Any,
) -> tuple[Statement, Conditions]:
    """Return the statement of a problem, and the condition that each face has from the user."""
    if order not in (2, 4):
        raise ValueError(f"order must be 2 or 4, not {order!r}")
    system = isinstance(equation, Mapping)
    given = {field_name(k): v for k, v in equation.items()} if system else {"u": equation}
    if not given or (system and len(given) < len(equation)):
        raise ValueError("a system needs one equation for each of its fields")
    if system and (both := given.keys() & axes.keys()):
        raise ValueError(f"{', '.join(sorted(both))} is the name of a field and of a variable")
    constraints = {name for name, one in given.items() if isinstance(one, Constraint)}
    equations = {k: wrap(one.formula if k in constraints else one) for k, one in given.items()}
    if any(one._applies(np.equal) and one._has(UNKNOWN) for one in equations.values()):
        raise ValueError("give only the right-hand side of ∂u/∂t = …, or of 0 = …, without ==")
    starts = dict.fromkeys(constraints, wrap(0)) | _for_each(initial, given, "initial")
    if missing := [name for name in given if name not in starts]:
        raise ValueError(f"initial has no value for {', '.join(missing)}")
    if system and obstacle is not None and not isinstance(obstacle, Mapping):
        raise ValueError("in a system, name the field of an obstacle: obstacle={a: 0}")
    floors = {} if obstacle is None else _for_each(obstacle, given, "obstacle")
    if both := constraints & floors.keys():
        raise ValueError(
            f"{min(both)} has a constraint, so it takes no obstacle g; write the constraint as "
            f"np.maximum(…, g - {min(both)})"
        )
    conditions, fields = _conditions(boundaries, axes, equations, system), []
    for name, formula in equations.items():
        faces = tuple(tuple(face._boundary for face in pair) for pair in conditions[name])
        fields.append(
            Field(name, formula, starts[name], faces, floors.get(name), name in constraints)
        )
    ends = tuple(map(_ends, axes.values()))
    return Statement(tuple(axes), ends, int(order), system, tuple(fields)), conditions


@lru_cache(maxsize=64)
def _ends(axis: Axis) -> tuple[Expression, ...]:
    return tuple(map(wrap, axis.nodes()[[0, -1]])) if axis.bounded else ()


def _for_each(data: Any, fields: Collection[str], what: str) -> dict[str, Expression]:
    if not isinstance(data, Mapping):
        return dict.fromkeys(fields, wrap(data))
    found = {field_name(field): wrap(value) for field, value in data.items()}
    if others := found.keys() - set(fields):
        raise ValueError(f"{what} names {', '.join(sorted(others))}, which has no equation")
    return found


def _conditions(
    boundaries: Any, axes: Mapping[str, Axis], equations: Mapping[str, Expression], system: bool
) -> Conditions:
    """A field that is never differentiated along an axis takes no shared condition there."""
    own: dict[str, Any] = {}
    if isinstance(boundaries, Mapping):
        fields = equations.keys() - axes.keys()
        keys = {key for key in boundaries if isinstance(key, Unknown) or key in fields}
        own = {field_name(key): _by_axis(boundaries[key], axes) for key in keys}
        if others := own.keys() - equations.keys():
            raise ValueError(f"boundaries names {', '.join(sorted(others))}, which has no equation")
        boundaries = {key: faces for key, faces in boundaries.items() if key not in keys}
    shared, found = _by_axis(boundaries, axes), {name: dict[str, Any]() for name in equations}
    varied = set(_differentiated(equations))
    if not system and (isinstance(boundaries, Mapping) or not varied):  # They are meant for u.
        own = {"u": shared | own.get("u", {})}
    for name, axis in axes.items():
        given = {field: own.get(field, {}).get(name) for field in equations}
        idle = [field for field in given if given[field] is None and (field, name) not in varied]
        for field in (field for field in equations if field not in idle):
            faces = shared.get(name) if given[field] is None else given[field]
            found[field][name] = _pair(name, axis, faces, f" for {field}" * system)
        pairs = [faces[name] for faces in found.values() if name in faces]
        pairs = pairs or [_pair(name, axis, shared.get(name, Free() if axis.bounded else None), "")]
        _check_geometry(name, pairs)
        for field in idle:
            found[field][name] = tuple(f if isinstance(f, _GEOMETRY) else Free() for f in pairs[0])
    return {field: tuple(faces[name] for name in axes) for field, faces in found.items()}


def _by_axis(boundaries: Any, axes: Mapping[str, Axis]) -> dict[str, Any]:
    if not isinstance(boundaries, Mapping):
        return {name: boundaries for name, axis in axes.items() if axis.bounded and boundaries}
    given = {name_of(variable): faces for variable, faces in boundaries.items()}
    if missing := sorted(given.keys() - axes.keys()):
        raise ValueError(f"{', '.join(missing)} appears in the problem but has no axis")
    return given


def _differentiated(equations: Mapping[str, Expression]) -> Iterator[tuple[str, str]]:
    """Yield each field with each variable along which it has a derivative or a flux."""
    for field, equation in equations.items():
        yield from ((one.field, name) for one in equation._unknowns for name in one.names)
        fluxes = find(equation, Derivative, DERIVATIVE)
        for node in fluxes:
            yield from ((field, node.along) for one in node._unknowns if one.field == field)
        others = [one for one in equation._unknowns if one.field != field]
        names = {name for one in others for name in one.names} | {x.along for x in fluxes if others}
        yield from ((field, name) for name in names if order_of(equation, name) > 2)


def _pair(name: str, axis: Axis, given: Any, whose: str) -> tuple[Condition, ...]:
    if not axis.bounded:
        if given is not None:
            raise ValueError(f"axis {name} is polynomial, so it has no face to take a condition")
        return ()
    pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(pair) > 2:
        raise ValueError(
            f"{name} has two faces, but {len(pair)} conditions; join those of one face with &"
        )
    for side, face in zip(SIDES, (*pair, None, None), strict=False):
        if isinstance(face, tuple | list):
            raise ValueError(f"join the two conditions on the {side} face of {name} with &")
        if isinstance(face, Curvature):
            raise ValueError(
                f"the {side} face of {name} has Curvature alone; join it to Dirichlet(…) or "
                "Flux(…) with &, or give Linear()"
            )
        if not isinstance(face, Condition):
            raise ValueError(
                f"the {side} face of {name} has no condition{whose}; give Dirichlet(...), "
                "Neumann(...), Robin(...), Flux(...), Linear(), Periodic(), Symmetric(), or Free() "
                "for a degenerate face"
            )
    if isinstance(pair[0], Periodic) != isinstance(pair[1], Periodic):
        raise ValueError(f"{name} must be Periodic on both faces or on neither")
    return pair


def _check_geometry(name: str, pairs: Sequence[Sequence[Condition]]) -> None:
    for side, faces in zip(SIDES, zip(*pairs, strict=True), strict=False):
        for kind in _GEOMETRY:
            if len({isinstance(face, kind) for face in faces}) > 1:
                raise ValueError(
                    f"the {side} face of {name} must be {kind.__name__} for all fields or for none"
                )


def check_symbols(statement: Statement) -> None:
    """Refuse a variable without an axis, a field without an equation, or one where data belong."""
    variables, fields = set[str](), set[str]()
    for formula in statement.formulas():
        variables.update(formula._variables, *(one.names for one in formula._unknowns))
        variables.update(node.along for node in find(formula, Ramp, RAMP))
        variables.update({node.along for node in find(formula, Derivative, DERIVATIVE)} - {"t"})
        fields.update(one.field for one in formula._unknowns)
    if missing := sorted(variables - set(statement.names)):
        raise ValueError(f"{', '.join(missing)} appears in the problem but has no axis")
    if missing := sorted(fields - {field.name for field in statement.fields}):
        cure = "" if statement.system else f"; give a mapping, as in {{{missing[0]}: …}}"
        raise ValueError(f"{', '.join(missing)} appears in the problem but has no equation{cure}")
    for field in statement.fields:
        faces = [face for pair in field.faces for face in pair]
        data = field.initial, field.obstacle, *(f.data for f in faces if f.kind == "dirichlet")
        if any(one is not None and one._has(UNKNOWN) for one in data):
            raise ValueError(
                "initial values, obstacles and Dirichlet data cannot depend on u or on another "
                "field; Neumann, Robin and Flux data can"
            )
        for one in (one for face in faces for one in face.formulas()):
            inside = (*find(one, Derivative, DERIVATIVE), *(x for x in one._unknowns if x.names))
            if any(node._has(UNKNOWN) for node in inside):
                raise ValueError(f"the data of a face cannot hold a derivative, as {one} does")
