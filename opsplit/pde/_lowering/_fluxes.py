"""The conservation form: from flux divergences to differences of fluxes at cell faces."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._statement import Boundary
from .._symbolic import (
    DERIVATIVE,
    UNKNOWN,
    ZERO,
    Call,
    CellFace,
    Derivative,
    Expression,
    OnMesh,
    Unknown,
    derivative,
    factors_of,
    find,
    fold,
    is_polynomial,
    is_reciprocal,
    product_of,
    rewrite,
    where,
    wrap,
)
from ._cells import (
    Gap,
    OffBoundary,
    OnBoundary,
    ShareOfDivergence,
    at_cell_face,
    averaged,
    grouped,
    is_static,
    mean_of,
    on_axis,
)
from ._derivatives import Secant
from ._terms import Term

_SMALL_PECLET = 0.01  # Below it, two terms of a series are exact to rounding, and coth is not.
_BEYOND: dict[str, Any] = {
    "periodic": "periodic",
    **dict.fromkeys(("flux", "symmetric", "dirichlet"), "closed"),
}


def by_fluxes(term: Term, field: str, faces: Mapping[str, Sequence[Boundary]]) -> Iterator[Term]:
    """Yield the terms that stand for one, in the conservative equation of a field."""
    factors = factors_of(*term.factors)
    if not (inside := [one for one in factors if one._has(DERIVATIVE)]):
        yield term.but(factors=tuple(map(_beside_fluxes, factors)))
        return
    outside = [one for one in factors if not one._has(DERIVATIVE)]
    name = find(inside[0], Derivative, DERIVATIVE)[-1].along
    outer = term.but(factors=tuple(averaged(outside, name)), unknown=None)
    sign = np.sign(product_of(outer.factors))

    def sides(node: Derivative) -> Iterator[tuple[CellFace, Expression]]:
        for side, face in enumerate(faces[node.along]):
            place = CellFace(node.along, side, _BEYOND.get(face.kind, "open"))
            flux = _flux(node._arguments[0], place)
            yield place, _fitted(flux, field, place, sign) if node.upwind else flux

    def differenced(node: Expression) -> Any:
        if not isinstance(node, Derivative):
            return node
        before, after = (
            share_of_divergence(place) * _inside(place, flux) for place, flux in sides(node)
        )
        return before + after

    if len(inside) > 1 or not isinstance(inside[0], Derivative) or term.unknown is not None:
        whole = (rewrite(one, DERIVATIVE, differenced) for one in inside)
        yield outer.but(factors=(*outer.factors, *whole), unknown=term.unknown)
        return
    for place, flux in sides(inside[0]):
        for one in outer.times(flux):
            unknown = one.unknown
            if unknown is not None and unknown.field == field and not one.nonlinear:
                names = tuple(sorted((*unknown.names, place.along)))
                divided = unknown._but(names=names, place=place._replace(divided=True))
                yield one.but(factors=(wrap(0.5), *one.factors), unknown=divided)
            else:
                parts = (_inside(place, part) for part in one.parts)
                yield one.but(factors=(share_of_divergence(place), *parts), unknown=None)


def _inside(place: CellFace, flux: Expression) -> Expression:
    """Return a part of a flux that is 0 beyond a closed face, where 1/u would not be finite."""
    calls = (node for node in find(flux, Call, UNKNOWN) if node._has(UNKNOWN))
    if place.boundary != "closed" or all(map(is_polynomial, calls)):
        return flux
    return where(on_axis(place.along, OffBoundary((place.side,))), flux, 0)


def share_of_divergence(place: CellFace) -> Expression:
    """Return what a flux of 1 through a cell face adds to the divergence."""
    return on_axis(place.along, ShareOfDivergence(place))


def _beside_fluxes(factor: Expression) -> Expression:
    """Average a source or a decay that jumps, so that a cell on the jump gets its share of each."""
    return mean_of(factor, harmonic=is_reciprocal(factor)) if is_static(factor) else factor


def _flux(formula: Expression, place: CellFace, share: float = 0.5) -> Expression:
    """Return a formula at the cell faces, or at another share of the way between their nodes."""
    gap = on_axis(place.along, Gap(place))

    def factors(node: Expression) -> list[Expression]:
        return found if len(found := factors_of(node)) > 1 and not is_reciprocal(node) else []

    def children(node: Expression) -> Sequence[Expression]:
        if found := factors(node):
            return [one for one in found if not is_static(one)]
        if is_static(node) or isinstance(node, OnMesh):
            return ()
        return node._arguments[isinstance(node, Secant) :]

    def visit(node: Any, parts: list[Any]) -> Expression:
        if isinstance(node, Unknown):
            value = node._but(place=place)
            if share == 0.5:
                return value
            return value + (share - 0.5) * gap * value._but(names=(place.along,))
        if isinstance(node, OnMesh):  # What acts on one boundary does not reach the cell face.
            inner = isinstance(node.rule, OnBoundary) and node.rule.end != place.side
            return ZERO if inner and place.along in node._variables else node
        if isinstance(node, Secant):
            after, before = (_flux(node._arguments[0], place, end) for end in (1.0, 0.0))
            secant = (after - before) / gap
            return where(gap > 0, secant, *parts) if place.boundary == "open" else secant
        if found := factors(node):
            static = grouped(filter(is_static, found))
            return product_of([*(at_cell_face(one, place, share) for one in static), *parts])
        if is_static(node):
            return at_cell_face(node, place, share)
        if node._applies(np.where) and is_static(node._arguments[0]):
            yes, (_, a, b) = at_cell_face(node._arguments[0] != 0, place, share), parts
            return where(yes > 0, yes * a, 0) + where(yes < 1, (1 - yes) * b, 0)
        return node._of(parts)

    return fold(formula, visit, children)


def _fitted(flux: Expression, field: str, place: CellFace, sign: Expression) -> Expression:
    """Add the diffusion that makes k·u′ + v·u exact where it is constant between two nodes.

    This is the flux of Scharfetter and Gummel: k becomes k·p·coth p, with p = v·h/2k.
    """
    value, gradient = (Unknown(field, names, False, place) for names in ((), (place.along,)))
    flow, diffusion = derivative(flux, value), derivative(flux, gradient)
    if flow is None:
        return flux
    carried = np.abs(flow) * on_axis(place.along, Gap(place)) / 2
    least = np.maximum(1e-12 * carried, 1e-150)
    p = carried / (least if diffusion is None else np.maximum(np.abs(diffusion), least))
    excess = where(p < _SMALL_PECLET, p / 3 - p**3 / 45, 1 / np.tanh(p) - 1 / p)
    return flux + sign * carried * excess * gradient
