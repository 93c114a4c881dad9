"""The derivatives of a formula: with respect to an unknown, and along a variable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._expressions import (
    Call,
    Constant,
    Expression,
    Key,
    Ramp,
    Unknown,
    Variable,
    as_expression,
    has_array,
    is_jump,
    variables_in,
)
from ._pointwise import COMPARISONS, CONNECTIVES, Function, applied

_BUMP, _LEAST_SIZE = 1e-7, 1e-3  # Of a value; and of the largest one, for those near zero.
_WIDE_BUMP = 1e-4  # Of the largest value. Rounding then leaves half the digits of a second slope.
_ONE = as_expression(1)
_FLAT = (*COMPARISONS, *CONNECTIVES, np.sign, np.floor, np.ceil, np.rint, np.trunc)

# From a function's value and its arguments, its derivative with respect to each of them.
_RULES: dict[Any, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda f, a, b: (_ONE, _ONE),
    np.subtract: lambda f, a, b: (_ONE, -1),
    np.multiply: lambda f, a, b: (b, a),
    np.divide: lambda f, a, b: (1 / b, -f / b),
    np.negative: lambda f, a: (-1,),
    np.positive: lambda f, a: (_ONE,),
    np.square: lambda f, a: (2 * a,),
    np.sqrt: lambda f, a: (0.5 / f,),
    np.power: lambda f, a, b: (b * a ** _less_one(b), f * np.log(a)),
    np.absolute: lambda f, a: (np.sign(a),),
    np.maximum: lambda f, a, b: (a >= b, a < b),
    np.minimum: lambda f, a, b: (a < b, a >= b),
    np.hypot: lambda f, a, b: (a / f, b / f),
    np.exp: lambda f, a: (f,),
    np.expm1: lambda f, a: (f + 1,),
    np.log: lambda f, a: (1 / a,),
    np.log1p: lambda f, a: (1 / (1 + a),),
    np.sin: lambda f, a: (np.cos(a),),
    np.cos: lambda f, a: (-np.sin(a),),
    np.tan: lambda f, a: (1 + f * f,),
    np.sinh: lambda f, a: (np.cosh(a),),
    np.cosh: lambda f, a: (np.sinh(a),),
    np.tanh: lambda f, a: (1 - f * f,),
    np.arctan: lambda f, a: (1 / (1 + a * a),),
}


def derivative(formula: Expression, key: Key) -> Expression | None:
    """Return the derivative with respect to an unknown, or None if it is zero."""
    known: dict[Expression, Any] = {}

    def of(node: Expression) -> Any:
        if isinstance(node, Unknown):
            return _ONE if node.key == key else None
        if node._has(Unknown) and node not in known:
            known[node] = _chained(node, [of(one) for one in node._arguments])
        return known.get(node)

    return of(formula)


def along(formula: Expression, name: str) -> Expression:
    """Return the whole derivative along a variable, by the chain rule. Jumps add nothing."""
    known: dict[Expression, Any] = {}

    def of(node: Expression) -> Any:
        if isinstance(node, Unknown):
            return node.d(Variable(name))
        if isinstance(node, Variable):
            return _ONE if node.name == name else None
        if node._arguments and node not in known:
            known[node] = _chained(node, [of(one) for one in node._arguments], exact=True)
        return known.get(node)

    return as_expression(0 if (found := of(formula)) is None else found)


def differentiable(formula: Expression, name: str) -> bool:
    """Return whether `along` tells the truth: there is no jump along the variable, and no array."""

    def varies(node: Expression) -> bool:
        return node._has(Unknown) or name in variables_in(node)

    return not has_array(formula) and not any(is_jump(x) and varies(x) for x in formula._nodes)


def _chained(node: Expression, inner: list[Any], exact: bool = False) -> Any:
    arguments = node._arguments
    if not isinstance(node, Call):
        rough = isinstance(node, Ramp) and inner[0] is not None
        return (arguments[0] > 0) * inner[0] if rough else inner[0]
    if node.function is np.where:  # Off a branch, its derivative need not be finite.
        branches = [0 if one is None else one for one in inner[1:]]
        return None if inner[1] is inner[2] is None else np.where(arguments[0], *branches)  # type: ignore[call-overload]
    if isinstance(node.function, np.ufunc) and node.function in _FLAT:
        return None
    if isinstance(node.function, np.ufunc) and node.function in _RULES:
        outer = _RULES[node.function](node, *arguments)
    else:
        slope = _CentredSlope if exact else _Slope
        outer = tuple(Call(slope(node.function, i), arguments) for i in range(len(arguments)))
    terms = [_times(a, b) for a, b in zip(outer, inner, strict=True) if b is not None]
    return sum(terms[1:], terms[0]) if terms else None


def _times(a: Any, b: Expression) -> Expression:
    return b if a is _ONE else as_expression(a) if b is _ONE else a * b


def _less_one(exponent: Expression) -> Any:
    return exponent.value - 1 if isinstance(exponent, Constant) else exponent - 1


@dataclass(frozen=True, eq=False)
class _Slope:
    """A forward difference in one argument, for a function without a rule."""

    function: Function
    place: int

    def __call__(self, *arguments: Any) -> Any:
        moved, sizes = list(arguments), np.abs(arguments[self.place])
        bump = _BUMP * (sizes + _LEAST_SIZE * (sizes.max() or 1.0))
        moved[self.place] = moved[self.place] + bump
        return (1.0 * applied(self.function, moved) - applied(self.function, arguments)) / bump


@dataclass(frozen=True, eq=False)
class _CentredSlope:
    """A centred difference of order 4, for a slope that enters the equation itself."""

    function: Function
    place: int

    def __call__(self, *arguments: Any) -> Any:
        sizes = np.abs(here := arguments[self.place])
        bump = _WIDE_BUMP * (sizes.max() or 1.0)

        def moved(by: float) -> Any:
            others = [here + by if i == self.place else one for i, one in enumerate(arguments)]
            return 1.0 * applied(self.function, others)

        near, far = (moved(k * bump) - moved(-k * bump) for k in (1, 2))
        centred = (8 * near - far) / (12 * bump)
        if np.isfinite(centred).all():
            return centred
        forward = _Slope(self.function, self.place)(*arguments)  # At the end of its domain.
        return np.where(np.isfinite(centred), centred, forward)
