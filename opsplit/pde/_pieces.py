"""Taking an equation apart into linear terms, sources and nonlinear terms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ._expressions import Bracket, Call, Expression, Placed, Time, Unknown, as_expression

_MINUS = as_expression(-1)


@dataclass(frozen=True, eq=False)
class Piece:
    """A product of factors and, unless it is a source or nonlinear, of u or a derivative.

    The factors stay apart, so that a product of functions of one variable is never multiplied out.
    A piece that the user did not write is known in messages by its `origin`.
    """

    factors: tuple[Expression, ...]
    unknown: Unknown | None = None
    placed: Placed | None = None
    origin: str | None = None

    @cached_property
    def nonlinear(self) -> bool:
        """Whether a factor holds u."""
        return any(factor._has(Unknown) for factor in self.factors)

    @cached_property
    def moves(self) -> bool:
        """Whether a factor holds t."""
        return any(factor._has(Time) for factor in self.factors)

    @property
    def parts(self) -> tuple[Expression, ...]:
        """The factors and the unknown."""
        return self.factors if self.unknown is None else (*self.factors, self.unknown)

    @property
    def brackets(self) -> list[Bracket]:
        """The derivatives of formulas in its factors."""
        nodes = (node for factor in self.factors if factor._has(Bracket) for node in factor._nodes)
        return [node for node in nodes if isinstance(node, Bracket)]

    def __str__(self) -> str:
        return self.origin or "the term " + " * ".join(map(repr, self.parts))


def pieces(equation: Expression) -> Iterator[Piece]:
    """Yield the summands of an equation. Long sums nest too deeply for recursion."""
    waiting: list[tuple[Expression, Piece]] = [(equation, Piece(()))]
    while waiting:
        node, outer = waiting.pop()
        operation = node.function if isinstance(node, Call) else None
        first, second = (*node._arguments, node, node)[:2]
        if isinstance(node, Unknown):
            yield replace(outer, unknown=node)
        elif not node._has(Unknown):
            yield replace(outer, factors=(*outer.factors, node))
        elif isinstance(node, Placed):
            waiting.append((first, replace(outer, placed=node)))
        elif operation in (np.add, np.subtract):
            waiting.append((second, outer if operation is np.add else _times(outer, _MINUS)))
            waiting.append((first, outer))
        elif operation in (np.negative, np.positive):
            waiting.append((first, outer if operation is np.positive else _times(outer, _MINUS)))
        elif operation is np.multiply and not first._has(Unknown):
            waiting.append((second, _times(outer, first)))
        elif operation is np.multiply and not second._has(Unknown):
            waiting.append((first, _times(outer, second)))
        elif operation is np.divide and not second._has(Unknown):
            waiting.append((first, _times(outer, 1 / second)))
        elif operation is np.where and not first._has(Unknown):
            yield from _chosen(outer, first, second, True)
            yield from _chosen(outer, first, node._arguments[2], False)
        else:
            yield replace(outer, factors=(*outer.factors, node))


def times(piece: Piece, formula: Expression) -> Iterator[Piece]:
    """Yield the summands of a formula, each with the factors, place and origin of a piece."""
    for one in pieces(formula):
        placed = one.placed if piece.placed is None else piece.placed
        yield Piece((*piece.factors, *one.factors), one.unknown, placed, str(piece))


def is_reciprocal(node: Expression) -> bool:
    """Return whether a factor is 1 over a formula."""
    return isinstance(node, Call) and node.function is np.divide and repr(node._arguments[0]) == "1"


def multiplied(factors: Sequence[Expression]) -> Expression:
    """Return the product of some formulas."""
    return math.prod(factors[1:], start=factors[0]) if factors else as_expression(1)


def _chosen(outer: Piece, condition: Any, branch: Expression, taken: bool) -> Iterator[Piece]:
    """Yield the summands of one branch of `np.where`. Off it, their factors need not be finite."""
    for piece in pieces(branch):
        sides = [(factor, 0) if taken else (0, factor) for factor in piece.factors or (1,)]
        factors: list[Any] = [np.where(condition, *pair) for pair in sides]  # type: ignore[call-overload]
        yield Piece(
            (*outer.factors, *factors),
            piece.unknown,
            piece.placed if piece.placed is not None else outer.placed,
        )


def _times(piece: Piece, factor: Expression) -> Piece:
    return replace(piece, factors=(*piece.factors, *factors_of(factor)))


def factors_of(node: Expression) -> list[Expression]:
    """Return the factors of a product or a quotient."""
    operation = node.function if isinstance(node, Call) else None
    if operation is np.multiply:
        return [factor for part in node._arguments for factor in factors_of(part)]
    if operation is np.divide:
        return [*factors_of(node._arguments[0]), *(1 / f for f in factors_of(node._arguments[1]))]
    if operation is np.negative:
        return [_MINUS, *factors_of(node._arguments[0])]
    if operation is np.power and repr(node._arguments[1]) == "2":
        return 2 * factors_of(node._arguments[0])
    return [node]
