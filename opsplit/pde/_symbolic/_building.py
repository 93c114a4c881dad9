"""The public ways to begin a formula."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._nodes import (
    Call,
    Expression,
    Parameter,
    Placed,
    Ramp,
    Unknown,
    Variable,
    frozen,
    name_of,
    wrap,
)


def variables(names: str) -> tuple[Expression, ...]:
    """Return one space variable per name.

    Examples:
        >>> x, y = variables("x y")
    """
    words = names.replace(",", " ").split()
    if len(set(words)) != len(words) or {"t", "u"} & set(words):
        raise ValueError(f"variables need distinct names other than t and u, not {names!r}")
    return tuple(Variable(word) for word in words)


def fields(names: str) -> tuple[Unknown, ...]:
    """Return one unknown per name, for a system.

    Examples:
        >>> a, b = fields("a b")
    """
    words = names.replace(",", " ").split()
    if len(set(words)) != len(words) or "t" in words:
        raise ValueError(f"fields need distinct names other than t, not {names!r}")
    return tuple(Unknown(word, (), False, None) for word in words)


def parameters(**defaults: Any) -> tuple[Expression, ...]:
    """Return one parameter per keyword: a number or an array that `Problem.given` can change.

    A parameter may stand in a formula wherever a number or an array may. One that is an array
    can also be indexed, and keeps the shape of its default.

    Examples:
        >>> k, table = parameters(k=1.0, table=[1.0, 3.0, 2.0])
        >>> k * table[0]
        (k * table[0])
    """
    return tuple(Parameter(name, parameter_value(name, one)) for name, one in defaults.items())


def parameter_value(name: str, value: Any) -> Any:
    """Return a private copy of a parameter's value, if it is made of finite numbers."""
    if isinstance(value, float):
        found, finite = np.float64(value), value - value == 0
    else:
        try:
            numerical = (
                not isinstance(value, Expression) and np.asarray(value).dtype.kind in "biufc"
            )
        except ValueError:
            numerical = False
        if not numerical:
            raise ValueError(f"the parameter {name} takes a number or an array, not {value!r}")
        finite = np.isfinite(found := frozen(value, f"the parameter {name}")).all()
    if not finite:
        raise ValueError(f"the parameter {name} has NaN or infinity; give it finite values")
    return found


def field_name(field: Any) -> str:
    """Return the name of a field."""
    if isinstance(field, Unknown) and not field.names:
        return field.field
    if isinstance(field, str):
        return field
    raise ValueError(f"{field!r} is not a field; make them with opsplit.fields")


def function(f: Callable[..., Any], *arguments: Any) -> Expression:
    """Return the formula f(*arguments), for a function that works point by point on arrays."""
    return Call(f, of=tuple(map(wrap, arguments)))


def ramp(formula: Any, along: Expression) -> Expression:
    """Return max(formula, 0), sampled so that the kink leaves a clean error of order h²."""
    return Ramp(name_of(along), of=(wrap(formula),))


def explicit(terms: Any) -> Expression:
    """Put these terms into the explicit part A₀."""
    return Placed(False, None, of=(wrap(terms),))


def implicit(terms: Any, along: Expression | None = None) -> Expression:
    """Put these terms into the part of their axis, or a multiple of u into that of `along`.

    A nonlinear term without a derivative is implicit anyway where it decays. Its growth stays
    explicit, since steps must follow that in any case.
    """
    return Placed(True, None if along is None else name_of(along), of=(wrap(terms),))
