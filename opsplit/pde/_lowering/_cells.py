"""Formulas for what belongs to the cells of a mesh. Each names a rule, which a mesh evaluates.

A node's cell reaches halfway to each neighbour, so the cells' widths are the weights of the
trapezoid rule. What leaves one cell through a cell face enters the next, and so the mass is kept.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._statement import Boundary
from .._symbolic import (
    ARRAY,
    DERIVATIVE,
    JUMP,
    ON_MESH,
    SECANT,
    TIME,
    UNKNOWN,
    Call,
    CellFace,
    Expression,
    OnMesh,
    Variable,
    factors_of,
    find,
    product_of,
    where,
)


@dataclass(frozen=True)
class CellMean:
    """A formula's mean over each cell, along some variables."""

    over: frozenset[str]
    harmonic: bool


@dataclass(frozen=True)
class AtCellFace:
    """A formula at this share of the way between the two nodes of each cell face."""

    place: CellFace
    share: float


@dataclass(frozen=True)
class ShareOfDivergence:
    """±1 over the cell's width: what the flux on one side adds to the divergence."""

    place: CellFace


@dataclass(frozen=True)
class Gap:
    """The distance between the two nodes of a cell face."""

    place: CellFace


@dataclass(frozen=True)
class OnBoundary:
    """What a datum of 1 at one end adds to a derivative. By default, that is a mask."""

    end: int
    derivative: int = 1
    rule: Any = "neumann"


@dataclass(frozen=True)
class OffBoundary:
    """A mask that is 0 at some ends of an axis."""

    ends: tuple[int, ...]


def on_axis(name: str, rule: Any) -> Expression:
    """Return the weights that a rule gives to the nodes of one variable."""
    return OnMesh(rule, of=(Variable(name),))


def masked(formula: Any, names: Sequence[str], faces: Sequence[Sequence[Boundary]]) -> Expression:
    """Return a formula that is zero on the Dirichlet nodes of some faces."""
    for name, pair in zip(names, faces, strict=True):
        if ends := tuple(end for end, face in enumerate(pair) if face.kind == "dirichlet"):
            formula = where(on_axis(name, OffBoundary(ends)), formula, 0)
    return formula


def is_static(formula: Expression) -> bool:
    """Return whether a formula has values anywhere in space, and they never change."""
    return not formula._has(TIME | UNKNOWN | ON_MESH | DERIVATIVE | SECANT)


def jumping(formula: Expression) -> set[str]:
    """Return the variables along which a formula may jump."""
    return {name for x in find(formula, Call, JUMP) if x.row.jumps for name in x._variables}


def grouped(factors: Iterable[Expression]) -> list[Expression]:
    """Multiply the factors that share a variable. The mean of the rest is the product of means."""
    groups: list[tuple[frozenset[str], list[Expression]]] = []
    for factor in factors:
        names, members = factor._variables, [factor]
        for others, theirs in groups:
            if others & names:
                names, members = names | others, theirs + members
        groups = [*(group for group in groups if not group[0] & names), (names, members)]
    return [product_of(members) for _, members in groups]


def mean_of(formula: Expression, along: str | None = None, harmonic: bool = False) -> Expression:
    """Return a static formula, averaged over each cell where that matters.

    That is across its jumps, and over all its variables if it varies `along` a flux. Elsewhere
    a half cell's mean would differ from the node's values at order 1, to no purpose.
    """
    over = formula._variables if along in formula._variables else frozenset(jumping(formula))
    return OnMesh(CellMean(over, harmonic), of=(formula,)) if over else formula


def averaged(factors: Sequence[Expression], along: str | None = None) -> list[Expression]:
    """Return some factors, with the cell means of those that are static.

    Those in front of a flux `along` a variable take the harmonic one: in c·∂u/∂t = ∂F/∂x, a cell
    holds the plain mean of c.
    """
    static = grouped(filter(is_static, parts := factors_of(*factors)))
    means = (mean_of(one, along, harmonic=along is not None) for one in static)
    return [*means, *(part for part in parts if not is_static(part))]


def at_cell_face(formula: Expression, place: CellFace, share: float) -> Expression:
    """Return a static formula between the nodes of each cell face, averaged across its jumps."""
    varies = place.along in formula._variables or formula._has(ARRAY)
    return OnMesh(AtCellFace(place, share), of=(formula,)) if varies else mean_of(formula)
