"""Reading what the user gave to `Problem` into one record per field, and refusing what is amiss."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..grids import Axis
from ._boundaries import SIDES, Condition, Dirichlet, Free, Periodic, Symmetric
from ._expressions import (
    Bracket,
    Call,
    Expression,
    Ramp,
    Unknown,
    Variable,
    as_expression,
    field_name,
    name_of,
)
from ._field import Field
from ._pieces import Piece, pieces

_GEOMETRY = Periodic, Symmetric  # They say what the domain is, so all fields share them.


def stated(
    equation: Any, axes: Mapping[str, Axis], initial: Any, boundaries: Any, obstacle: Any
) -> tuple[Field, ...]:
    """Return the fields of a problem."""
    system = isinstance(equation, Mapping)
    given = {field_name(k): v for k, v in equation.items()} if system else {"u": equation}
    if not given or (system and len(given) < len(equation)):
        raise ValueError("a system needs one equation for each of its fields")
    if system and (both := given.keys() & axes.keys()):
        raise ValueError(f"{', '.join(sorted(both))} is the name of a field and of a variable")
    rates = {name: _pieces(formula) for name, formula in given.items()}
    starts = _for_each(initial, given, "initial")
    if missing := [name for name in given if name not in starts]:
        raise ValueError(f"initial has no value for {', '.join(missing)}")
    if system and obstacle is not None and not isinstance(obstacle, Mapping):
        raise ValueError("in a system, name the field of an obstacle: obstacle={a: 0}")
    floors = {} if obstacle is None else _for_each(obstacle, given, "obstacle")
    faces = _all_faces(boundaries, axes, rates, system)
    found = [Field(name, rates[name], starts[name], faces[name]) for name in given]
    found = [replace(field, obstacle=floors.get(field.name)) for field in found]
    _check_names(found, axes, system)
    return tuple(found)


def _pieces(equation: Any) -> tuple[Piece, ...]:
    equation = as_expression(equation)
    if isinstance(equation, Call) and equation.function is np.equal and equation._has(Unknown):
        raise ValueError("give only the right-hand side of ∂u/∂t = …, without ==")
    return tuple(pieces(equation))


def _for_each(data: Any, fields: Collection[str], what: str) -> dict[str, Expression]:
    if not isinstance(data, Mapping):
        return dict.fromkeys(fields, as_expression(data))
    found = {field_name(field): as_expression(value) for field, value in data.items()}
    if others := found.keys() - set(fields):
        raise ValueError(f"{what} names {', '.join(sorted(others))}, which has no equation")
    return found


def _all_faces(
    boundaries: Any, axes: Mapping[str, Axis], rates: Mapping[str, Sequence[Piece]], system: bool
) -> dict[str, tuple[tuple[Condition, ...], ...]]:
    """A field of a system that is never differentiated along an axis needs no condition there."""
    own: dict[str, Any] = {}
    if isinstance(boundaries, Mapping):
        keys = [
            key
            for key in boundaries
            if isinstance(key, Unknown) or key in rates.keys() - axes.keys()
        ]
        own = {field_name(key): _by_axis(boundaries[key], axes) for key in keys}
        if others := own.keys() - rates.keys():
            raise ValueError(f"boundaries names {', '.join(sorted(others))}, which has no equation")
        boundaries = {key: faces for key, faces in boundaries.items() if key not in set(keys)}
    shared, found = _by_axis(boundaries, axes), {name: dict[str, Any]() for name in rates}
    varied = set(_differentiated(rates)) if system else set()
    for name, axis in axes.items():
        given = {field: own.get(field, {}).get(name) for field in rates}
        idle = [f for f in rates if system and given[f] is None and (f, name) not in varied]
        for field in (field for field in rates if field not in idle):
            faces = shared.get(name) if given[field] is None else given[field]
            found[field][name] = _faces(name, axis, faces, f" for {field}" * system)
        pairs = [faces[name] for faces in found.values() if name in faces]
        if not pairs:
            pairs = [_faces(name, axis, shared.get(name, Free() if axis.bounded else None), "")]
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


def _differentiated(rates: Mapping[str, Sequence[Piece]]) -> Iterator[tuple[str, str]]:
    """Yield each field with each variable along which it has a derivative or a flux."""
    for field, rate in rates.items():
        for node in (node for piece in rate for part in piece.parts for node in part._nodes):
            if isinstance(node, Unknown):
                yield from ((node.field, name) for name in node.names)
            elif isinstance(node, Bracket) and node._has(Unknown):
                inside = (one.field for one in node._nodes if isinstance(one, Unknown))
                yield from ((one, node.along) for one in inside if one == field)


def _faces(name: str, axis: Axis, given: Any, whose: str) -> tuple[Condition, ...]:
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


def _derivative_of_field(node: Expression) -> bool:
    return (
        bool(node.names)
        if isinstance(node, Unknown)
        else isinstance(node, Bracket) and node._has(Unknown)
    )


def _check_names(fields: Sequence[Field], axes: Mapping[str, Axis], system: bool) -> None:
    variables, unknowns = set(), set()
    for node in (node for field in fields for node in field.nodes()):
        if isinstance(node, Variable | Ramp | Bracket):
            variables.add(node.name if isinstance(node, Variable) else node.along)
        elif isinstance(node, Unknown):
            variables.update(node.names)
            unknowns.add(node.field)
    if missing := sorted(variables - axes.keys()):
        raise ValueError(f"{', '.join(missing)} appears in the problem but has no axis")
    if missing := sorted(unknowns - {field.name for field in fields}):
        cure = "" if system else f"; give a mapping, as in {{{missing[0]}: …}}"
        raise ValueError(f"{', '.join(missing)} appears in the problem but has no equation{cure}")
    for field in fields:
        faces = [face for pair in field.faces for face in pair]
        values = [one for face in faces if isinstance(face, Dirichlet) for one in face._formulas()]
        if any(
            one is not None and one._has(Unknown)
            for one in (field.initial, field.obstacle, *values)
        ):
            raise ValueError(
                "initial values, obstacles and Dirichlet data cannot depend on u or on another "
                "field; Neumann, Robin and Flux data can"
            )
        for one in (one for face in faces for one in face._formulas() if one._has(Unknown)):
            if any(map(_derivative_of_field, one._nodes)):
                raise ValueError(f"the data of a face cannot hold a derivative, as {one} does")
