"""Showing a problem: its formulas, its axes and faces, and where each term goes in the split."""

import html
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ._boundaries import Condition, Robin
from ._expressions import Bracket, Call, Constant, Expression, Placed, Unknown, as_expression
from ._pieces import Piece, is_reciprocal

_SUM, _PRODUCT, _POWER, _ATOM = range(1, 5)  # How tightly each binds.
_INFIX: dict[Any, tuple[str, int]] = {
    np.add: (" + ", _SUM),
    np.subtract: (" − ", _SUM),
    np.multiply: ("·", _PRODUCT),
    np.divide: ("/", _PRODUCT),
    np.power: ("^", _POWER),
    np.less: (" < ", 0),
    np.less_equal: (" ≤ ", 0),
    np.greater: (" > ", 0),
    np.greater_equal: (" ≥ ", 0),
    np.equal: (" = ", 0),
    np.bitwise_and: (" and ", 0),
    np.bitwise_or: (" or ", 0),
}


def as_text(problem: Any) -> str:
    """Return a problem's equations, axes and faces."""
    return "\n".join(f"{left} {right}" for left, right in _rows(problem))


def as_html(problem: Any) -> str:
    """Return the same as a table, and then its split."""
    cell = '<td style="text-align: {}">{}</td>'
    rows = (
        f"<tr>{cell.format('right', html.escape(a))}{cell.format('left', html.escape(b))}</tr>"
        for a, b in (*_rows(problem), *_split(problem))
    )
    return f"<table>{''.join(rows)}</table>"


def _rows(problem: Any) -> Iterator[tuple[str, str]]:
    for field in problem._stated:
        yield f"∂{field.name}/∂t =", _sum(field.pieces)
    for field in problem._stated:
        yield f"at first, {field.name} =", _written(field.initial)
        if field.obstacle is not None:
            yield f"always, {field.name} ≥", _written(field.obstacle)
    for i, (name, axis) in enumerate(zip(problem.names, problem.axes, strict=True)):
        if not axis.bounded:
            yield f"{name}:", "polynomial"
            continue
        nodes, whose = axis.nodes(), defaultdict(list)
        for field in problem._stated:
            whose[" and ".join(dict.fromkeys(map(_condition, field.faces[i])))].append(field.name)
        faces = (text + f" for {', '.join(own)}" * (len(whose) > 1) for text, own in whose.items())
        span = f"{nodes[0]:g} to {nodes[-1]:g} in {nodes.size - 1} intervals"
        yield f"{name}:", "; ".join([span, *faces])


def _split(problem: Any) -> list[tuple[str, str]]:
    """Return the terms of each part of the split."""
    parts: dict[str, dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for field in problem._stated:
        for piece in field.pieces:
            parts[_part(problem, field.name, piece)][field.name].append(piece)
    return [
        (f"{part}{f', for {name}' * bool(problem.fields)}:", _sum(pieces))
        for part, fields in sorted(parts.items())
        for name, pieces in fields.items()
    ]


def _part(problem: Any, field: str, piece: Piece) -> str:
    nodes = [node for part in piece.parts for node in part._nodes]
    unknowns, placed = [node for node in nodes if isinstance(node, Unknown)], piece.placed
    fluxes = {node.along for node in nodes if isinstance(node, Bracket) and node._has(Unknown)}
    names = {name for one in unknowns for name in one.names}
    if not unknowns:
        return "source"
    if placed is not None and not piece.nonlinear and (placed.along or not placed.implicit):
        return f"implicit along {placed.along}" if placed.implicit else "explicit"
    if len(fluxes) == 1:
        return f"implicit along {min(fluxes)}" + ", but for its mixed terms" * bool(names - fluxes)
    if not names:
        return "implicit at each point" if problem.fields else "implicit where it decays"
    bounded = {name for name, axis in zip(problem.names, problem.axes, strict=True) if axis.bounded}
    own = [one for one in unknowns if one.field == field and one.names]
    stiff = not piece.nonlinear or (len(problem.fields) > 1 and any(len(x.names) == 2 for x in own))
    implicit = own and stiff and len(names) == 1 and names <= bounded
    return f"implicit along {min(names)}" if implicit else "explicit"


def _condition(face: Condition) -> str:
    given = [
        getattr(face, name, None) for name in ("a", "b") * isinstance(face, Robin) + ("value",)
    ]
    data = ", ".join(_written(as_expression(one)) for one in given if one is not None)
    return f"{type(face).__name__}({data})"


def _sum(pieces: Sequence[Piece]) -> str:
    text = ""
    for piece in pieces:
        negative, above, below = False, [], []
        for part in piece.parts:
            if isinstance(part, Constant) and not part.value.ndim:
                negative, part = negative ^ bool(part.value < 0), Constant(np.abs(part.value))
            if is_reciprocal(part):
                below.append("/" + _written(part._arguments[1], _POWER))
            elif repr(part) != "1":
                above.append(_written(part, _PRODUCT if len(piece.parts) > 1 else _SUM))
        sign = (" − " if negative else " + ") if text else "−" * negative
        text += sign + ("·".join(above) or "1") + "".join(below)
    return text


def _written(node: Expression, outside: int = 0) -> str:
    """Return a formula as on paper, in brackets if what stands outside binds more tightly."""
    arguments, binds = node._arguments, _ATOM
    if isinstance(node, Constant):
        text = f"<array {node.value.shape}>" if node.value.ndim else f"{node.value.item():g}"
        binds = _SUM if text.startswith("-") else _ATOM
    elif isinstance(node, Unknown):
        text = "".join(f"∂{name} " for name in node.names) + node.field
    elif isinstance(node, Bracket):
        text = f"∂{node.along}({_written(arguments[0])})"
    elif isinstance(node, Placed):
        return _written(arguments[0], outside)
    elif isinstance(node, Call) and node.function is np.negative:
        text, binds = "−" + _written(arguments[0], _PRODUCT), _SUM
    elif isinstance(node, Call) and isinstance(node.function, np.ufunc) and node.function in _INFIX:
        symbol, binds = _INFIX[node.function]
        tighter = binds + (node.function not in (np.add, np.multiply))
        left = _written(arguments[0], tighter if binds in (0, _POWER) else binds)
        text = left + symbol + _written(arguments[1], tighter)
    elif arguments:
        name = getattr(node.function, "__name__", "function") if isinstance(node, Call) else "ramp"
        text = f"{name}({', '.join(map(_written, arguments))})"
    else:
        text = repr(node)
    return f"({text})" if binds < outside else text
