"""Taking a right-hand side apart into linear terms, sources and nonlinear terms."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._symbolic import (
    DERIVATIVE,
    MINUS_ONE,
    ONE,
    TIME,
    UNKNOWN,
    Derivative,
    Expression,
    Label,
    Placed,
    Unknown,
    factors_of,
    find,
    fold,
    product_of,
    sum_of,
    where,
)

_MANY_TERMS = 64  # Each time that a sum has grown by so many terms, its like terms are counted.
_MANY_ALIKE = 32  # More are added up into one. Up to 32 axes, no equation needs them apart.


class Placement(NamedTuple):
    """Where the user wants a term in the split."""

    implicit: bool
    along: str | None


@dataclass(frozen=True, eq=False)
class Term:
    """A product of factors and, unless it is a source or nonlinear, of an unknown.

    The factors stay apart, so that a product of functions of one variable is never multiplied out.
    A term that the user did not write has the label of its `origin`.
    """

    factors: tuple[Expression, ...]
    unknown: Unknown | None = None
    placed: Placement | None = None
    origin: Label | None = None

    @cached_property
    def nonlinear(self) -> bool:
        """Whether a factor holds an unknown."""
        return any(factor._has(UNKNOWN) for factor in self.factors)

    @cached_property
    def time_dependent(self) -> bool:
        """Whether a factor holds t."""
        return any(factor._has(TIME) for factor in self.factors)

    @property
    def parts(self) -> tuple[Expression, ...]:
        """The factors and the unknown."""
        return self.factors if self.unknown is None else (*self.factors, self.unknown)

    @property
    def divergences(self) -> list[Derivative]:
        """The derivatives of formulas in its factors."""
        return [node for factor in self.factors for node in find(factor, Derivative, DERIVATIVE)]

    @cached_property
    def label(self) -> Label:
        """Its name in messages."""
        return self.origin or Label("the term {}", self.parts)

    def but(self, **changes: Any) -> "Term":
        """Return a changed term, which keeps this one's label."""
        return replace(self, **{"origin": self.label, **changes})

    def times(self, formula: Expression) -> Iterator["Term"]:
        """Yield the terms of a formula, each with the factors, place and label of this one."""
        for one in terms_of(formula):
            placed = self.placed or one.placed
            yield Term((*self.factors, *one.factors), one.unknown, placed, self.label)


def terms_of(formula: Expression) -> list[Term]:
    """Return the terms of a formula, with products multiplied out as far as unknowns are added."""
    short = formula._size <= _MANY_TERMS
    return [*_expanded(formula if short else fold(formula, _shortened, _summands).formula)]


class _Sealed(Expression):
    """A sum of nonlinear terms that is not taken apart again."""

    _transparent = True


def _summands(node: Expression) -> tuple[Expression, ...]:
    """Return the arguments in which a node is linear, if it holds an unknown."""
    holds = [one._has(UNKNOWN) for one in node._arguments]
    if not any(holds):
        return ()
    if isinstance(node, Placed) or node._applies(np.add, np.subtract, np.negative, np.positive):
        return node._arguments
    if node._applies(np.where) and not holds[0]:
        return node._arguments[1:]
    if (node._applies(np.multiply) and not all(holds)) or (
        node._applies(np.divide) and not holds[1]
    ):
        return (node._arguments[holds.index(True)],)
    return ()


def _expanded(formula: Expression) -> Iterator[Term]:
    """Yield a formula's terms. A path links each node to those around it, and to their factors."""
    waiting: list[tuple[Any, Any, Any]] = [(formula, None, None)]
    while waiting:
        node, placed, path = waiting.pop()
        if summands := [*enumerate(_summands(node))]:
            placed = Placement(node.implicit, node.along) if isinstance(node, Placed) else placed
            waiting += [(x, placed, (node, i, _weight(node, i), path)) for i, x in summands[::-1]]
            continue
        unknown = node if isinstance(node, Unknown) else None
        backwards = [node] * (unknown is None)
        while path:
            node, i, weight, path = path
            backwards += weight[::-1]
            if node._applies(np.where):  # Off its branch, a factor need not be finite.
                sides = (((0, one) if i else (one, 0)) for one in backwards or [ONE])
                backwards = [where(node._arguments[0], *pair) for pair in sides]
        yield Term(tuple(backwards[::-1]), unknown, placed)


def _weight(node: Expression, summand: int) -> list[Expression]:
    """Return the factors that a linear node gives to one of its summands."""
    if node._applies(np.multiply, np.divide):
        [other] = (one for one in node._arguments if not one._has(UNKNOWN))
        return factors_of(other if node._applies(np.multiply) else 1 / other)
    return [MINUS_ONE] * node._applies(np.subtract if summand else np.negative)


class _Sum(NamedTuple):
    """A formula, its number of terms, and how many were left when they were last added up."""

    formula: Expression
    terms: int = 1
    left: int = 1


def _shortened(node: Expression, parts: list[_Sum]) -> _Sum:
    """Add like terms up. A formula that reuses its parts would else have exponentially many."""
    if not parts:
        return _Sum(node)
    new = dict(zip(_summands(node), (part.formula for part in parts), strict=True))
    node = node._of([new.get(one, one) for one in node._arguments])
    count, left = sum(part.terms for part in parts), max(part.left for part in parts)
    if count <= 2 * left + _MANY_TERMS:
        return _Sum(node, count, left)
    alike: dict[Any, list[Term]] = defaultdict(list)
    for term in _expanded(node):
        flux = tuple(
            factor for factor in term.factors if factor._has(DERIVATIVE) and factor._unknowns
        )
        core = flux or (() if term.unknown is None else (term.unknown,))
        alike[core, term.placed, term.nonlinear, term.time_dependent].append(term)
    if all(len(terms) <= _MANY_ALIKE for terms in alike.values()):
        return _Sum(node, count, count)
    summands = []
    for (core, placed, nonlinear, _), terms in alike.items():
        products = [product_of(term.parts) for term in terms]
        if len(terms) > _MANY_ALIKE:
            total = sum_of(
                [product_of(x for x in one.parts if x not in set(core)) for one in terms]
            )
            products = [product_of([_Sealed(of=(total,)) if nonlinear else total, *core])]
        summands += [Placed(*placed, of=(one,)) if placed else one for one in products]
    return _Sum(sum_of(summands), len(summands), len(summands))
