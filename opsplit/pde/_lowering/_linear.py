"""A field's own linear terms: their places in the split, and their dependence on time."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from .._statement import Statement
from .._symbolic import (
    FOREIGN,
    MINUS_ONE,
    SPACE,
    TIME,
    Bundle,
    Expression,
    Unknown,
    factors_of,
    fold,
    product_of,
)
from ._terms import Term

Place = int | Literal["explicit", "any axis", "by its sign"]
Products = list[list[Expression]]

_MOST_GROUPS = 8  # Each costs a pass over the grid.
_MOST_PRODUCTS = 64  # Of one coefficient that is multiplied out.


class LinearTerm(NamedTuple):
    """A term that is linear in its own field.

    Attributes:
        place: The axis whose line solves hold it. A multiple of the field itself may be implicit
            along any axis, which by default it is if it decays everywhere.
        arrays: Where its factors that vary in space stand among the `arrays` of all terms.
    """

    term: Term
    unknown: Unknown
    place: Place
    arrays: tuple[int, ...]


class LinearTerms(NamedTuple):
    """Some linear terms.

    Attributes:
        scales: For each term, the product of its factors that are one number on the whole grid.
        arrays: Each of the other factors, once.
    """

    terms: tuple[LinearTerm, ...]
    scales: Bundle
    arrays: Bundle

    @property
    def time_dependent(self) -> bool:
        """Whether a coefficient holds t."""
        return self.scales._has(TIME) or self.arrays._has(TIME)


def linear_terms(terms: Sequence[Term], statement: Statement) -> LinearTerms:
    """Return those of some terms that have an unknown, each with its place in the split."""
    linear = [(term, term.unknown) for term in terms if term.unknown is not None]
    scales, arrays, found = [], dict[Expression, int](), []
    for term, unknown in linear:
        scales.append(product_of(x for x in term.factors if not x._has(SPACE | FOREIGN)))
        spatial = (factor for factor in term.factors if factor._has(SPACE | FOREIGN))
        places = tuple(arrays.setdefault(factor, len(arrays)) for factor in spatial)
        found.append(LinearTerm(term, unknown, _place(term, unknown, statement), places))
    return LinearTerms(tuple(found), Bundle(of=scales), Bundle(of=[*arrays]))


def _place(term: Term, unknown: Unknown, statement: Statement) -> Place:
    """Terms along one bounded axis are implicit by default, and so is decay."""
    placed, names = term.placed, set(unknown._directions)
    if placed and not placed.implicit:
        return "explicit"
    if placed and placed.along is not None:
        if placed.along not in statement.names:
            raise ValueError(f"{term.label} is implicit along {placed.along}, which has no axis")
        names.add(placed.along)
    if not names and any(statement.ends):
        return "any axis" if placed else "by its sign"
    if len(names) == 1 and statement.ends[axis := statement.names.index(min(names))]:
        return axis
    if placed:
        raise ValueError(
            f"{term.label} cannot be implicit: it must act along one bounded axis alone"
        )
    return "explicit"


def separated_in_time(
    linear: LinearTerms, statement: Statement
) -> dict[Expression | None, LinearTerms] | None:
    """Return terms as Σ g_k(t)·A_k: the A_k by their g_k, or None if they do not separate so."""
    groups: dict[Expression | None, list[Term]] = defaultdict(list)
    gains: dict[object, Expression] = {}
    for term, unknown, *_ in linear.terms:
        products: Products = [[*term.factors]]
        if term.time_dependent and unknown.upwind:  # Its matrix follows the sign of the flow.
            return None
        if len(unknown.names) < 2:  # A diffusion stays whole, because its parts might cancel.
            products = _crossed([fold(x, _multiplied_out, _mixed_parts) for x in term.factors])
        timed = [[factor for factor in factors if factor._has(TIME)] for factors in products]
        if not products or any(x._has(SPACE | FOREIGN) for own in timed for x in own):
            return None
        for factors, own in zip(products, timed, strict=True):
            gain = gains.setdefault(frozenset(Counter(own).items()), product_of(own))
            rest = tuple(factor for factor in factors if not factor._has(TIME))
            groups[gain if own else None].append(term.but(factors=rest))
    if len(groups.keys() - {None}) > _MOST_GROUPS:
        return None
    return {gain: linear_terms(terms, statement) for gain, terms in groups.items()}


def _mixed_parts(node: Expression) -> Sequence[Expression]:
    """Return the factors of both sides of a sum in time and space, such as θ(t) − x."""
    mixed = node._applies(np.add, np.subtract) and node._has(TIME) and node._has(SPACE)
    return factors_of(*node._arguments) if mixed else ()


def _multiplied_out(node: Expression, parts: list[Products]) -> Products:
    """Return a factor as a sum of products, or none if they would be too many."""
    if not parts:
        return [[node]]
    count, sign = len(factors_of(node._arguments[0])), [MINUS_ONE] * node._applies(np.subtract)
    first, second = _crossed(parts[:count]), _crossed([[sign], *parts[count:]])
    return first + second if first and second else []


def _crossed(sums: list[Products]) -> Products:
    if math.prod(map(len, sums)) > _MOST_PRODUCTS:
        return []
    return [[factor for part in choice for factor in part] for choice in product(*sums)]
