"""Formulas as they are written on paper."""

from typing import Any

import numpy as np

from ._nodes import Call, Column, Derivative, Expression, Placed, Ramp, Unknown, abridged
from ._traversal import fold

SUM, PRODUCT, POWER, _ATOM = range(1, 5)  # How tightly each binds.

_INFIX = {
    "add": (" + ", SUM),
    "subtract": (" − ", SUM),
    "multiply": ("·", PRODUCT),
    "divide": ("/", PRODUCT),
    "power": ("^", POWER),
    "less": (" < ", 0),
    "less_equal": (" ≤ ", 0),
    "greater": (" > ", 0),
    "greater_equal": (" ≥ ", 0),
    "equal": (" = ", 0),
    "bitwise_and": (" and ", 0),
    "bitwise_or": (" or ", 0),
}

Written = tuple[str, int]


def written(formula: Expression, outside: int = 0) -> str:
    """Return a formula as on paper, in brackets if what stands outside binds more tightly."""
    return _inside(fold(abridged(formula), _written), outside)


def _inside(part: Written, outside: int) -> str:
    return f"({part[0]})" if part[1] < outside else part[0]


def _written(node: Any, parts: list[Written]) -> Written:
    texts = [text for text, _ in parts]
    if node._number is not None:
        return f"{node._number:g}", SUM if node._number < 0 else _ATOM
    if isinstance(node, Unknown):
        return "".join(f"∂{name} " for name in node.names) + node.field, _ATOM
    if isinstance(node, Derivative):
        return f"∂{node.along}({texts[0]})", _ATOM
    if isinstance(node, Placed):
        return parts[0]
    if isinstance(node, Ramp):
        return f"ramp({texts[0]})", _ATOM
    if isinstance(node, Column) and node.stacked and parts:
        return f"[{', '.join(texts)}]", _ATOM
    if node._applies(np.negative):
        return "−" + _inside(parts[0], PRODUCT), SUM
    if isinstance(node, Call) and not node.foreign and node._name in _INFIX:
        symbol, binds = _INFIX[node._name]
        tighter = binds + (not node._applies(np.add, np.multiply))
        left = _inside(parts[0], tighter if binds in (0, POWER) else binds)
        return left + symbol + _inside(parts[1], tighter), binds
    return node._text(texts), _ATOM
