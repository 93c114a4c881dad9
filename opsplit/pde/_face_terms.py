"""Conditions that no difference matrix can hold, as terms that act on their face alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _cells as cells
from ._boundaries import SIDES, Condition, Flux
from ._calculus import along, differentiable
from ._expressions import (
    Bracket,
    Expression,
    Place,
    Unknown,
    Variable,
    as_expression,
    in_space,
    rewritten,
)
from ._fluxes import averaged, expanded, opened
from ._pieces import Piece, multiplied, pieces, times


@dataclass(frozen=True)
class Law:
    """A formula that holds on a face, with the face's coordinate put in."""

    name: str
    end: int
    formula: Expression

    @classmethod
    def on(cls, name: str, end: int, coordinate: float, formula: Expression) -> "Law":
        """Return a formula on the face at a coordinate."""

        def fixed(node: Any) -> Any:
            return coordinate if node.name == name else node

        return cls(name, end, rewritten(expanded(formula), fixed, Variable))

    def term(self, weight: Expression, formula: Expression | None = None) -> Expression:
        """Return a weight times this formula or another. Off the face, it need not be finite."""
        if formula is None:  # Its slope then joins the line solves across the face.
            place = Place(self.name, self.end, "own")
            formula = rewritten(self.formula, lambda x: replace(x, place=place), Unknown)
        if any(piece.nonlinear for piece in pieces(formula)):
            formula = np.where(cells.on_face(self.name, self.end), formula, 0)  # type: ignore[call-overload]
        return as_expression(weight * formula)

    def __str__(self) -> str:
        return f"the {SIDES[self.end]} face of {self.name}"


def with_slopes(piece: Piece, laws: Mapping[str, Sequence[Law]]) -> Iterator[Piece]:
    """Yield a piece, and what its derivatives gain on faces where a field's slope obeys a law.

    The matrices give those derivatives for a slope of zero.
    """

    def gain(unknown: Any) -> list[Expression]:
        own = [law for law in laws.get(unknown.field, ()) if law.name in unknown.names]
        if len(set(unknown.names)) < 2:
            return [law.term(cells.on_face(law.name, law.end, len(unknown.names))) for law in own]
        terms = []
        for law in own:
            [other] = set(unknown.names) - {law.name}
            if not differentiable(law.formula, other):
                raise ValueError(
                    f"{unknown} needs the derivative along {other} of the condition on {law}, "
                    "which jumps or holds an array; smooth it, or use conservation form and Flux"
                )
            weight = cells.on_face(law.name, law.end)
            for first in own:  # A corner is counted once.
                if first.name < law.name:
                    weight = weight * (1 - cells.on_face(first.name, first.end))
            terms.append(law.term(weight, rewritten(along(law.formula, other), whole, Unknown)))
        return terms

    def whole(unknown: Any) -> Any:
        return sum(gain(unknown), unknown)

    factors = tuple(rewritten(factor, whole, Unknown) for factor in piece.factors)
    yield (piece := replace(piece, factors=factors, origin=str(piece)))
    for term in gain(piece.unknown) if piece.unknown is not None else ():
        yield from times(
            replace(
                piece, origin=f"{piece}, with the condition on its face (in which b must not be 0),"
            ),
            term,
        )


def with_fluxes(
    stated: Sequence[Piece], name: str, faces: Sequence[Condition], ends: Sequence[float]
) -> tuple[list[Piece], list[Piece]]:
    """Return an equation's pieces with brackets for an axis, and what its Flux faces let in."""
    if not any(isinstance(face, Flux) for face in faces):
        return list(stated), []
    found = [_bracketed(piece, name) for piece in stated]
    written = sum(_has_bracket(piece, name) for piece in stated)
    outers = [_outer(piece, name) for piece in found if _has_bracket(piece, name)]
    for piece in found:
        if (order := _loose_order(piece, name)) > bool(written):
            raise ValueError(
                f"{name} has a Flux face, but {piece} is not part of a flux; write it inside "
                f"(…).d({name}), or give the face Neumann{' or Robin' * (order == 1)}"
            )
    if not (written == len(outers) == 1):
        outers = [[factor for factor in outer if in_space(factor)] for outer in outers]
    if len({tuple(sorted(map(repr, outer))) for outer in outers}) > 1:
        raise ValueError(
            f"{name} has a Flux face, but its brackets have different factors in front, so they "
            "have no common flux; write them as one bracket"
        )
    entering: list[Piece] = []
    for end, face in enumerate(faces):
        if isinstance(face, Flux) and face._data is not None:
            law = Law.on(name, end, ends[end], face._data)
            if not outers:
                raise ValueError(f"{law} has a Flux, but the equation has no term (…).d({name})")
            weight = cells.share_of_divergence(Place(name, end, "open")) * cells.on_face(name, end)
            outer = Piece(tuple(averaged(outers[0], name)), origin=f"the Flux on {law}")
            law = replace(law, formula=multiplied(averaged([law.formula])))
            entering += times(outer, law.term(weight))
    return found, entering


def _bracketed(piece: Piece, name: str) -> Piece:
    if piece.unknown is None or piece.unknown.names != (name, name):
        return piece
    bracket = Bracket(name, False, (replace(piece.unknown, names=(name,)),))
    return Piece((*piece.factors, bracket), None, piece.placed, str(piece))


def _has_bracket(piece: Piece, name: str) -> bool:
    return any(bracket.along == name for bracket in piece.brackets)


def _outer(piece: Piece, name: str) -> list[Expression]:
    """Return the factors in front of a piece's bracket."""
    factors = opened(piece.parts)
    inside = [factor for factor in factors if factor._has(Bracket)]
    if len(inside) > 1 or not isinstance(inside[0], Bracket):
        raise ValueError(
            f"{name} has a Flux face, but {piece} is no multiple of one bracket; "
            "expand its derivatives by hand"
        )
    return [factor for factor in factors if not factor._has(Bracket)]


def _loose_order(piece: Piece, name: str) -> int:
    """Return the highest order of the derivatives along a variable that stand in no bracket."""
    nodes = (node for part in opened(piece.parts) if not part._has(Bracket) for node in part._nodes)
    return max(
        (len(x.names) for x in nodes if isinstance(x, Unknown) and name in x.names), default=0
    )
