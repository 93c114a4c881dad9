"""Taking products apart, and putting sums and products together."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._nodes import Call, Expression, Ramp, wrap

ZERO, ONE, MINUS_ONE = wrap(0), wrap(1), wrap(-1)

_MOST_FACTORS = 256  # A product that squares itself again and again stays whole.
_LARGEST_POWER = 16  # Up to here, whole and half powers are quicker as products.


def is_reciprocal(node: Expression) -> bool:
    """Return whether a formula is 1 over another."""
    return node._applies(np.divide) and node._arguments[0] is ONE


def factors_of(*formulas: Expression) -> list[Expression]:
    """Return the factors of some products and quotients. A divisor becomes a reciprocal."""
    return [factor for formula in formulas for factor in _factors(formula)]


def _factors(formula: Expression) -> list[Expression]:
    found, waiting = [], [(formula, 0)]
    while waiting:
        node, divisions = waiting.pop()
        first, second = (*node._arguments, node, node)[:2]
        if node._applies(np.multiply, np.divide):
            waiting += (second, divisions + node._applies(np.divide)), (first, divisions)
        elif node._applies(np.negative):
            waiting += (first, divisions), (MINUS_ONE, divisions)
        elif node._applies(np.power) and second._number == 2:
            waiting += [(first, divisions)] * 2
        else:
            found.append(1 / node if divisions % 2 else node)
        if len(found) + len(waiting) > _MOST_FACTORS:
            return [formula]
    return found


def product_of(factors: Iterable[Expression]) -> Expression:
    """Return the product of some formulas."""
    first, *others = [*factors] or [ONE]
    return math.prod(others, start=first)


def sum_of(terms: Sequence[Any]) -> Any:
    """Return the sum of some formulas, nested no deeper than it must be."""
    half = len(terms) // 2
    return sum_of(terms[:half]) + sum_of(terms[half:]) if half else terms[0] if terms else ZERO


def where(condition: Any, yes: Any, no: Any) -> Expression:
    """Return the formula that chooses between two others."""
    return Expression._call(np.where, condition, yes, no)


def plain_exponent(node: Expression) -> float:
    """Return the exponent of a small whole or half power, and 0 for any other formula."""
    power = node._arguments[1]._number if node._applies(np.power) else None
    return power if power and abs(power) <= _LARGEST_POWER and (2 * power).is_integer() else 0.0


def is_switch(node: Expression) -> bool:
    """Return whether the outermost function of a formula has a kink or a jump."""
    return isinstance(node, Ramp) or (isinstance(node, Call) and bool(node.row.branch))


def is_quick(node: Expression) -> bool:
    """Return whether the outermost function of a formula takes a few machine instructions."""
    return isinstance(node, Call) and (callable(node.row.code) or bool(plain_exponent(node)))


def is_polynomial(node: Expression) -> bool:
    """Return whether the outermost function of a formula is a sum, a product or a whole power."""
    if node._applies(np.power):
        return (power := node._arguments[1]._number) is not None and power >= 0 and not power % 1
    return node._applies(np.add, np.subtract, np.multiply, np.negative)
