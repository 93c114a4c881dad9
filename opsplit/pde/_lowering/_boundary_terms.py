"""Boundary conditions that no difference matrix can hold, as terms that act on their face alone."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import is_
from typing import Any, NamedTuple

from .._statement import SIDES, Boundary
from .._symbolic import (
    DERIVATIVE,
    SPACE,
    UNKNOWN,
    VARIABLE,
    CellFace,
    Derivative,
    Expression,
    Label,
    Unknown,
    Variable,
    along,
    factors_of,
    jumps_along,
    product_of,
    rewrite,
    where,
)
from ._cells import OnBoundary, averaged, on_axis
from ._fluxes import share_of_divergence
from ._terms import Term, terms_of

_NO_COMMON_FLUX = (
    "{} has a Flux face, but its brackets have different factors in front, so they have no common "
    "flux; write them as one bracket"
)


class BoundaryValue(NamedTuple):
    """A formula on one face, with the face's coordinate put in.

    As a datum, it is the first derivative across the face, or by the `rule` "curvature" the second.
    """

    name: str
    end: int
    formula: Expression
    rule: str = "neumann"

    @classmethod
    def on(cls, name: str, end: int, at: Expression, formula: Expression) -> "BoundaryValue":
        """Return a formula on the face that lies at a coordinate."""
        variable = Variable(name)
        return cls(name, end, rewrite(formula, VARIABLE, lambda x: at if x is variable else x))

    def mask(self) -> Expression:
        """Return 1 on the face, and 0 elsewhere."""
        return on_axis(self.name, OnBoundary(self.end))

    def share(self, derivative: int) -> Expression:
        """Return what a datum of 1 adds to the first or the second derivative across the face."""
        return on_axis(self.name, OnBoundary(self.end, derivative, self.rule))

    def weighted(self, weight: Expression, formula: Expression | None = None) -> Expression:
        """Return a weight times this formula or another. Off the face, it need not be finite."""
        if formula is None:  # Its Jacobian then joins the line solves across the face.
            formula = _with_unknowns(self.formula, self._on_face)
        if any(term.nonlinear for term in terms_of(formula)):
            formula = where(self.mask(), formula, 0)
        return weight * formula

    def _on_face(self, unknown: Unknown) -> Unknown:
        return unknown._but(place=CellFace(self.name, self.end, "own"))

    def __str__(self) -> str:
        return f"the {SIDES[self.end]} face of {self.name}"


def _with_unknowns(formula: Expression, change: Any) -> Expression:
    return rewrite(formula, UNKNOWN, lambda x: change(x) if isinstance(x, Unknown) else x)


def with_neumann_data(term: Term, data: Mapping[str, Sequence[BoundaryValue]]) -> Iterator[Term]:
    """Yield a term, and what its derivatives gain from each field's Neumann data.

    The matrices give those derivatives for data of zero.
    """

    def gain(unknown: Unknown) -> list[Expression]:
        own = [datum for datum in data[unknown.field] if datum.name in unknown.names]
        if len(set(unknown.names)) < 2:
            return [datum.weighted(datum.share(len(unknown.names))) for datum in own]
        terms, own = [], [datum for datum in own if datum.rule == "neumann"]
        for datum in own:
            [other] = set(unknown.names) - {datum.name}
            if jumps_along(datum.formula, other):
                raise ValueError(
                    f"{unknown} needs the derivative along {other} of the condition on {datum}, "
                    "which jumps; smooth it, or use conservation form and Flux"
                )
            weight = datum.mask()
            for first in own:  # A corner is counted once.
                if first.name < datum.name:
                    weight = weight * (1 - first.mask())
            terms.append(datum.weighted(weight, _with_unknowns(along(datum.formula, other), whole)))
        return terms

    def whole(unknown: Unknown) -> Any:
        return sum(gain(unknown), unknown)

    yield (term := term.but(factors=tuple(_with_unknowns(one, whole) for one in term.factors)))
    words = term.label.words + ", with the condition on its face (in which b must not be 0),"
    for added in () if term.unknown is None else gain(term.unknown):
        yield from term.but(origin=term.label._replace(words=words)).times(added)


def with_flux_faces(
    stated: Sequence[Term], name: str, faces: Sequence[Boundary], ends: Sequence[Expression]
) -> tuple[list[Term], list[Term]]:
    """Return terms in conservation form along a variable, and what its Flux faces let in."""
    if not any(face.kind == "flux" for face in faces):
        return list(stated), []
    found = [_as_divergence(term, name) for term in stated]
    written = sum(_has_divergence(term, name) for term in stated)
    holders = [term for term in found if _has_divergence(term, name)]
    for term in found:
        if (order := _loose_order(term, name)) > bool(written):
            raise ValueError(
                f"{name} has a Flux face, but {term.label} is not part of a flux; write it inside "
                f"(…).d({name}), or give the face Neumann{' or Robin' * (order == 1)}"
            )
    given = [
        (end, x.data) for end, x in enumerate(faces) if x.kind == "flux" and x.data is not None
    ]
    fluxes = [BoundaryValue.on(name, end, ends[end], data) for end, data in given]
    if fluxes and not holders:
        raise ValueError(f"{fluxes[0]} has a Flux, but the equation has no term (…).d({name})")
    outers = [outer for term in holders if (outer := _outer(term)) is not None]
    if len(outers) < len(holders):
        return _with_inflow_inside(found, name, fluxes), []
    if not (written == len(outers) == 1):
        outers = [[factor for factor in outer if factor._has(SPACE)] for outer in outers]
    if len({frozenset(Counter(outer).items()) for outer in outers}) > 1:
        raise ValueError(_NO_COMMON_FLUX.format(name))
    entering: list[Term] = []
    for flux in fluxes:
        front = Term(tuple(averaged(outers[0], name)), origin=Label(f"the Flux on {flux}"))
        entering += front.times(_inflow(flux))
    return found, entering


def _inflow(flux: BoundaryValue) -> Expression:
    """Return what the flux through a face adds to the divergence."""
    weight = share_of_divergence(CellFace(flux.name, flux.end, "open")) * flux.mask()
    return flux._replace(formula=product_of(averaged([flux.formula]))).weighted(weight)


def _with_inflow_inside(terms: list[Term], name: str, fluxes: list[BoundaryValue]) -> list[Term]:
    """Return terms whose one divergence along a variable, wherever it stands, has the inflow."""
    [divergence, *others] = {x for term in terms for x in term.divergences if x.along == name}
    if others:
        raise ValueError(_NO_COMMON_FLUX.format(name))

    def whole(node: Expression) -> Any:
        return sum(map(_inflow, fluxes), node) if node is divergence else node

    return [
        term.but(factors=tuple(rewrite(one, DERIVATIVE, whole) for one in term.factors))
        for term in terms
    ]


def _as_divergence(term: Term, name: str) -> Term:
    def divergence(node: Unknown) -> Expression:
        if node.names != (name, name):
            return node
        return Derivative(name, False, of=(node._but(names=(name,)),))

    parts = tuple(_with_unknowns(one, divergence) for one in term.parts)
    if all(map(is_, parts, term.parts)):
        return term
    kept = term.unknown is not None and parts[-1] is term.unknown
    return term.but(factors=parts[:-1]) if kept else term.but(factors=parts, unknown=None)


def _has_divergence(term: Term, name: str) -> bool:
    return any(node.along == name for node in term.divergences)


def _outer(term: Term) -> list[Expression] | None:
    """Return the factors in front of a term's flux divergence, if it is a multiple of one."""
    factors = factors_of(*term.parts)
    inside = [factor for factor in factors if factor._has(DERIVATIVE)]
    if len(inside) > 1 or not isinstance(inside[0], Derivative):
        return None
    return [factor for factor in factors if not factor._has(DERIVATIVE)]


def _loose_order(term: Term, name: str) -> int:
    """Return the highest order of the derivatives along a variable that stand in no flux."""
    loose = (
        x for part in factors_of(*term.parts) if not part._has(DERIVATIVE) for x in part._unknowns
    )
    return max((len(one.names) for one in loose if name in one.names), default=0)
