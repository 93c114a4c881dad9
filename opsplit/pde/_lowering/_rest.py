"""N(t, y): the nonlinear terms, the couplings and the time-dependent sources of all fields.

N is evaluated point by point, in compiled passes. Each pass changes one vector per field, whose
present value is the input `so_far(field)`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .._statement import Statement
from .._symbolic import (
    ARRAY,
    UNKNOWN,
    Bundle,
    Expression,
    Input,
    Unknown,
    find,
    product_of,
    sum_of,
)
from ._cells import masked
from ._passes import Equation
from ._terms import Term

SCALE: Any = Input("scale", None)


def so_far(row: int) -> Any:
    """Return the input that stands for one field's part of the vector that a pass changes."""
    return Input("so far", row)


def adding(formulas: Iterable[Expression]) -> Bundle:
    """Return the pass that adds `SCALE` times one formula to each field's vector."""
    return Bundle(of=[so_far(row) + SCALE * one for row, one in enumerate(formulas)])


class Rest(NamedTuple):
    """What no field's linear operator and no constant source holds.

    Attributes:
        terms: Each field's terms.
        formulas: Their sums.
        unknowns: The fields and derivatives that they depend on.
        seams: The periodic axes on whose two ends they may differ.
        added: The pass that adds a multiple of N. It is zero on Dirichlet nodes.
    """

    terms: list[list[Term]]
    formulas: list[Expression]
    unknowns: list[Unknown]
    seams: list[int]
    added: Bundle


def rest_of(equations: Sequence[Equation], statement: Statement) -> Rest:
    """Return N."""
    terms = [
        [x for x in one.terms if x.nonlinear or (x.unknown is None and x.time_dependent)]
        for one in equations
    ]
    for term in (term for own in terms for term in own):
        if any(one.upwind for factor in term.factors for one in factor._unknowns):
            raise ValueError(
                f"{term.label} is nonlinear or holds another field, so it cannot be upwind; "
                "write it in conservation form, as (…).d(x, upwind=True)"
            )
    formulas = [sum_of([_product(term) for term in own]) for own in terms]
    unknowns = find(whole := Bundle(of=formulas), Unknown, UNKNOWN)
    varied = whole._variables.union(*(one._directions for one in unknowns))
    seams = [
        axis
        for axis, (name, pair) in enumerate(zip(statement.names, equations[0].faces, strict=True))
        if pair and pair[0].kind == "periodic" and (name in varied or whole._has(ARRAY))
    ]
    free = map(masked, formulas, [statement.names] * len(terms), (x.faces for x in equations))
    return Rest(terms, formulas, unknowns, seams, adding(free))


def _product(term: Term) -> Expression:
    """Put the unknowns first, so that no two factors without one meet and are multiplied out."""
    return product_of(sorted(term.factors, key=lambda factor: not factor._has(UNKNOWN)))
