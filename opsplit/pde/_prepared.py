"""From fields as the user stated them to fields that hold only what a mesh can difference.

Afterwards there is no bracket, and each face's condition fits a difference matrix. A field's
linear pieces act on that field alone, and all that couples it to others counts as nonlinear.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace

from ..grids import Axis
from ._boundaries import Condition, Flux, Neumann
from ._expressions import Bracket, Expression, Unknown
from ._face_terms import Law, with_fluxes, with_slopes
from ._field import Field
from ._fluxes import by_fluxes, expanded
from ._pieces import Piece


def prepared(fields: Sequence[Field], axes: Mapping[str, Axis], order: int) -> tuple[Field, ...]:
    """Return the fields, ready for a mesh."""
    if len(fields) == 1 and _plain(fields[0]):
        return tuple(fields)
    fields = [_expanded(field) for field in fields]
    laws = {field.name: [*_laws(field, fields, axes)] for field in fields}
    return tuple(_prepared(field, laws, axes, order, len(fields) > 1) for field in fields)


def _plain(field: Field) -> bool:
    faces = (face for pair in field.faces for face in pair)
    simple = all(face._fits_matrix and not isinstance(face, Flux) for face in faces)
    return simple and not any(formula._has(Bracket) for formula in field.formulas())


def _expanded(field: Field) -> Field:
    pieces = (
        replace(piece, factors=tuple(map(expanded, piece.factors)), origin=str(piece))
        for piece in field.pieces
    )
    obstacle = None if field.obstacle is None else known(field.obstacle)
    return replace(field, pieces=tuple(pieces), initial=known(field.initial), obstacle=obstacle)


def known(formula: Expression) -> Expression:
    """Return data with their derivatives taken."""
    if (found := expanded(formula))._has(Bracket):
        raise ValueError(
            f"{formula} differentiates a jump or an array; outside the equation, write the "
            "derivative out"
        )
    return found


def _ends(axis: Axis) -> list[float]:
    return axis.nodes()[[0, -1]].tolist()


def _laws(field: Field, fields: Sequence[Field], axes: Mapping[str, Axis]) -> Iterator[Law]:
    """Yield the slopes that no matrix holds. Beside a mixed derivative, their corners need all."""
    if all(face._fits_matrix or isinstance(face, Flux) for pair in field.faces for face in pair):
        return
    unknowns = (node for one in fields for node in one.nodes() if isinstance(node, Unknown))
    mixed = any(one.field == field.name and len(set(one.names)) == 2 for one in unknowns)
    for (name, axis), pair in zip(axes.items(), field.faces, strict=True):
        for end, face in enumerate(pair):
            slope = face._slope(Unknown(field=field.name))
            if slope is not None and (mixed or not face._fits_matrix):
                yield Law.on(name, end, _ends(axis)[end], known(slope))


def _prepared(
    field: Field, laws: Mapping[str, list[Law]], axes: Mapping[str, Axis], order: int, system: bool
) -> Field:
    faces, pieces, entering = dict(zip(axes, field.faces, strict=True)), list(field.pieces), []
    for name, axis in axes.items():
        if axis.bounded:
            pieces, more = with_fluxes(pieces, name, faces[name], _ends(axis))
            entering += more
    if any(laws.values()):
        pieces = [one for piece in pieces for one in with_slopes(piece, laws)]
    if brackets := [(piece, bracket) for piece in pieces for bracket in piece.brackets]:
        for piece, bracket in brackets:
            _check_flux(piece, bracket.along, axes[bracket.along], order)
        pieces = [one for piece in pieces for one in by_fluxes(piece, field.name, faces)]
    pieces = [_coupled(piece, field.name) if system else piece for piece in (*pieces, *entering)]
    replaced = {(law.name, law.end) for law in laws[field.name]}
    conditions = (
        tuple(Neumann() if (name, end) in replaced else _fitted(f) for end, f in enumerate(pair))
        for name, pair in faces.items()
    )
    return replace(field, pieces=tuple(pieces), faces=tuple(conditions))


def _check_flux(piece: Piece, name: str, axis: Axis, order: int) -> None:
    if order != 2:
        raise ValueError(
            f"{piece} is in conservation form, which has order 2; leave order=4 out, or expand "
            "the derivative and give Neumann or Robin in place of any Flux"
        )
    if not axis.bounded:
        raise ValueError(
            f"{piece} is in conservation form, but the polynomial axis {name} has no cells; "
            "expand the derivative, or give a bounded axis"
        )


def _coupled(piece: Piece, field: str) -> Piece:
    """Return a piece of a system. A rate without a derivative joins the pointwise block."""
    unknown = piece.unknown
    if unknown is None:
        return piece
    pointwise = not unknown.names and unknown.place is None and piece.placed is None
    if unknown.field == field and not pointwise and not piece.nonlinear:
        return piece
    return Piece(piece.parts, None, piece.placed, str(piece))


def _fitted(face: Condition) -> Condition:
    if isinstance(face, Flux):
        return Flux()
    if face._data is not None and face._data._has(Bracket):
        face = copy(face)
        face._set(face._closure, known(face._data))  # type: ignore[arg-type]
    return face
