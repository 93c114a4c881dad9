"""The derivatives of a formula: with respect to an unknown, and along a variable or the time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._algebra import ONE, ZERO
from ._functions import BY_DIFFERENCES
from ._graph import ARRAY, JUMP, TIME, UNKNOWN
from ._nodes import Call, Derivative, Expression, Gradient, Partial, Ramp, Unknown, Variable, wrap
from ._traversal import Children, find, fold, within


def derivative(formula: Expression, unknown: Unknown) -> Expression | None:
    """Return the derivative with respect to an unknown, for a Jacobian. None is zero."""

    def children(node: Expression) -> Any:
        return node._arguments if unknown in node._unknowns else ()

    return _chain_rule(formula, children, lambda node: ONE if node is unknown else None, False)


def along(formula: Expression, name: str) -> Expression:
    """Return the total derivative along a variable or `t`. Jumps add nothing to it."""

    def of_leaf(node: Expression) -> Expression | None:
        if isinstance(node, Unknown):
            return node.d(Variable(name))
        if name != "t" and node._has(ARRAY):
            return Gradient(name, of=(node,))
        return ONE if _varies(node, name) else None

    def children(node: Expression) -> Any:
        return node._arguments if _varies(node, name) else ()

    return ZERO if (found := _chain_rule(formula, children, of_leaf, True)) is None else found


def order_of(formula: Expression, name: str | None = None, field: str | None = None) -> float:
    """Return how often a formula differentiates a field, or any, along a variable, or any."""

    def visit(node: Expression, parts: list[float]) -> float:
        if isinstance(node, Unknown) and field in (None, node.field):
            return len(node.names) if name is None else node.names.count(name)
        more = isinstance(node, Derivative) and name in (None, node.along)
        return max(parts, default=-np.inf) + more

    return fold(formula, visit, within(UNKNOWN))


def jumps_along(formula: Expression, name: str) -> bool:
    """Return whether a formula may jump along a variable or `t`, so that `along` misses a part."""
    return any(x.row.jumps and _varies(x, name) for x in find(formula, Call, JUMP))


def _varies(node: Expression, name: str) -> bool:
    return node._has(TIME) if name == "t" else name in node._variables or node._has(UNKNOWN)


def _chain_rule(
    formula: Expression, children: Children, of_leaf: Callable[[Any], Any], precise: bool
) -> Expression | None:
    def visit(node: Expression, inner: list[Any]) -> Any:
        if not inner:
            return of_leaf(node)
        if all(one is None for one in inner):
            return None
        if not isinstance(node, Call):
            if isinstance(node, Ramp):
                return (node._arguments[0] > 0) * inner[0]
            return inner[0] if node._transparent else node._of(inner)  # A gradient is linear.
        if node._applies(np.where):  # Off a branch, its derivative need not be finite.
            yes, no = (ZERO if one is None else one for one in inner[1:])
            return None if inner[1] is inner[2] is None else node._of((node._arguments[0], yes, no))
        terms = []
        for place, outer in enumerate(node.row.partials(node, *node._arguments)):
            if outer is not None and inner[place] is not None:
                outer = _by_differences(node, place, precise) if outer is BY_DIFFERENCES else outer
                terms.append(_times(wrap(outer), inner[place]))
        return sum(terms[1:], terms[0]) if terms else None

    return fold(formula, visit, children)


def _by_differences(node: Call, place: int, precise: bool) -> Expression:
    earlier = node.places if isinstance(node, Partial) else ()
    return Partial(node.function, (*earlier, (place, precise)), of=node._arguments)


def _times(a: Expression, b: Expression) -> Expression:
    return b if a is ONE else a if b is ONE else a * b
