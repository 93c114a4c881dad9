"""The conservation form: from derivatives of brackets to differences of fluxes at cell walls."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _cells as cells
from ._boundaries import Condition, Dirichlet, Flux, Periodic, Symmetric
from ._calculus import along, derivative, differentiable
from ._expressions import (
    Bracket,
    Call,
    Expression,
    OnMesh,
    Place,
    Time,
    Unknown,
    as_expression,
    rewritten,
)
from ._pieces import Piece, factors_of, is_reciprocal, multiplied, pieces, times

_HALF = as_expression(0.5)
_SMALL_PECLET = 0.01  # Below it, two terms of a series are exact to rounding, and coth is not.


@dataclass(frozen=True, eq=False, repr=False)
class Secant(Expression):
    """The slope of a formula across a wall. The second argument is the same by the chain rule."""

    along: str
    _arguments: tuple[Expression, Expression]

    def __repr__(self) -> str:
        return f"{self._arguments[0]}.d({self.along})"


def expanded(formula: Expression) -> Expression:
    """Take the derivatives that are no fluxes: those of known formulas, and those in a bracket."""

    def outer(node: Any) -> Expression:
        flux = rewritten(node._arguments[0], lambda one: _inner(one, node.along), Bracket)
        if not flux._has(Unknown) and differentiable(flux, node.along):
            return along(rewritten(flux, lambda one: one._arguments[1], Secant), node.along)
        if any(isinstance(x, Unknown) and (len(x.names) > 1 or x.upwind) for x in flux._nodes):
            raise ValueError(
                f"{node} cannot be differenced: a bracket holds plain derivatives of order 1 at "
                "most. To lean against the flow, write (…).d(x, upwind=True)"
            )
        return replace(node, _arguments=(flux,))

    return rewritten(formula, outer, Bracket)


def _inner(node: Any, outer: str) -> Expression:
    """Return a derivative that stands inside the bracket of another."""
    [formula], smooth = node._arguments, differentiable(node._arguments[0], node.along)
    if formula._has(Secant) or any(isinstance(x, Unknown) and x.names for x in formula._nodes):
        raise ValueError(f"the derivative of {node} has order 3; derivatives go up to order 2")
    chain = along(formula, node.along)
    if node.along == outer and not (smooth and not any(p.nonlinear for p in pieces(formula))):
        return Secant(outer, (formula, chain))
    if not smooth:
        raise ValueError(
            f"{node} stands in a derivative along {outer}, but holds a jump or an array; move "
            "that factor out of the inner derivative"
        )
    return chain


def still(formula: Expression) -> bool:
    """Return whether a formula has values anywhere in space, and keeps them."""
    return formula._kinds.isdisjoint((Time, Unknown, OnMesh, Bracket, Secant))


def opened(factors: Sequence[Expression]) -> list[Expression]:
    """Return the factors of each of some factors."""
    return [part for factor in factors for part in factors_of(factor)]


def averaged(factors: Sequence[Expression], along: str | None = None) -> list[Expression]:
    """Return factors with their means over the cells.

    Those in front of a flux `along` a variable take the harmonic one: in c·∂u/∂t = ∂F/∂x, a cell
    holds the plain mean of c.
    """
    fixed = cells.grouped(filter(still, parts := opened(factors)))
    means = (cells.mean_of(one, along, harmonic=along is not None) for one in fixed)
    return [*means, *(part for part in parts if not still(part))]


def by_fluxes(
    piece: Piece, field: str, faces: Mapping[str, Sequence[Condition]]
) -> Iterator[Piece]:
    """Yield the pieces that stand for one in the equation of a field with such faces."""
    factors = opened(piece.factors)
    inside = [one for one in factors if one._has(Bracket)]
    if not inside:
        yield replace(piece, factors=tuple(map(_beside_fluxes, factors)), origin=str(piece))
        return
    outside = [one for one in factors if not one._has(Bracket)]
    name = next(node.along for node in inside[0]._nodes if isinstance(node, Bracket))
    outer = Piece(tuple(averaged(outside, name)), None, piece.placed, str(piece))
    sign = np.sign(multiplied(outer.factors))

    def walls(bracket: Any) -> Iterator[tuple[Place, Expression]]:
        for side, face in enumerate(faces[bracket.along]):
            place = Place(bracket.along, side, _kind(face))
            flux = _flux(bracket._arguments[0], place)
            yield place, _fitted(flux, field, place, sign) if bracket.upwind else flux

    def divergence(bracket: Expression) -> Any:
        before, after = (cells.share_of_divergence(place) * flux for place, flux in walls(bracket))
        return before + after

    if len(inside) > 1 or not isinstance(inside[0], Bracket) or piece.unknown is not None:
        whole = (rewritten(one, divergence, Bracket) for one in inside)
        yield replace(outer, factors=(*outer.factors, *whole), unknown=piece.unknown)
        return
    for place, flux in walls(inside[0]):
        for one in times(outer, flux):
            unknown = one.unknown
            if unknown is not None and unknown.field == field and not one.nonlinear:
                names = tuple(sorted((*unknown.names, place.along)))
                divided = replace(unknown, names=names, place=place._replace(divided=True))
                yield replace(one, factors=(_HALF, *one.factors), unknown=divided)
            else:
                parts = (cells.share_of_divergence(place), *one.parts)
                yield replace(one, factors=parts, unknown=None)


def _kind(face: Condition) -> Any:
    if isinstance(face, Periodic):
        return "periodic"
    return "closed" if isinstance(face, Flux | Symmetric | Dirichlet) else "open"


def _beside_fluxes(factor: Expression) -> Expression:
    """Average a source or a rate that jumps, so that a cell on the jump gets its share of each."""
    return cells.mean_of(factor, harmonic=is_reciprocal(factor)) if still(factor) else factor


def _flux(formula: Expression, place: Place, share: float = 0.5) -> Expression:
    """Return a formula at the walls, or so far between each wall's two nodes."""
    known: dict[Expression, Any] = {}

    def of(node: Expression) -> Any:
        if node not in known:
            known[node] = moved(node)
        return known[node]

    def moved(node: Any) -> Any:
        if isinstance(node, Unknown):
            value = replace(node, place=place)
            if share == 0.5:
                return value
            return value + (share - 0.5) * cells.gap(place) * replace(value, names=(place.along,))
        if face := cells.face_of(node):
            return as_expression(0) if face == (place.along, 1 - place.side) else node
        if isinstance(node, Secant):
            after, before = (_flux(node._arguments[0], place, end) for end in (1.0, 0.0))
            secant = (after - before) / cells.gap(place)
            if place.face != "open":
                return secant
            return np.where(cells.gap(place) > 0, secant, of(node._arguments[1]))
        if len(factors := factors_of(node)) > 1 and not is_reciprocal(node):
            fixed = (cells.at_wall(x, place, share) for x in cells.grouped(filter(still, factors)))
            return multiplied([*fixed, *(of(one) for one in factors if not still(one))])
        if still(node):
            return cells.at_wall(node, place, share)
        parts = tuple(map(of, node._arguments))
        if isinstance(node, Call) and node.function is np.where and still(node._arguments[0]):
            yes, (_, a, b) = cells.at_wall(node._arguments[0] != 0, place, share), parts
            return np.where(yes > 0, yes * a, 0) + np.where(yes < 1, (1 - yes) * b, 0)
        return replace(node, _arguments=parts) if parts else node

    return as_expression(of(formula))


def _fitted(flux: Expression, field: str, place: Place, sign: Expression) -> Expression:
    """Add the diffusion that makes k·u′ + v·u exact where it is constant between two nodes.

    This is the flux of Scharfetter and Gummel: k becomes k·p·coth p, with p = v·h/2k.
    """
    value, slope = (Unknown(names, False, field, place) for names in ((), (place.along,)))
    flow, diffusion = (derivative(flux, one.key) for one in (value, slope))
    if flow is None:
        return flux
    carried = np.abs(flow) * cells.gap(place) / 2
    least = np.maximum(1e-12 * carried, 1e-150)
    p = carried / (least if diffusion is None else np.maximum(np.abs(diffusion), least))
    excess = np.where(p < _SMALL_PECLET, p / 3 - p**3 / 45, 1 / np.tanh(p) - 1 / p)
    return as_expression(flux + sign * carried * excess * slope)
