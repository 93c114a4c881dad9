"""Showing a problem: its formulas, its axes and faces, and where each term goes in the split."""

import html
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ._lowering import Form, Term, lower, terms_of
from ._statement import Both, Condition, Robin
from ._symbolic import ONE, POWER, PRODUCT, SUM, is_reciprocal, wrap, written

_MOST_TERMS = 50


def as_text(problem: Any) -> str:
    """Return a problem's equations, axes and faces."""
    return "\n".join(f"{left} {right}" for left, right in _rows(problem))


def as_html(problem: Any) -> str:
    """Return a problem's equations, axes and faces as a table, and then its split."""
    cell = '<td style="text-align: {}">{}</td>'
    rows = (
        f"<tr>{cell.format('right', html.escape(a))}{cell.format('left', html.escape(b))}</tr>"
        for a, b in (*_rows(problem), *_split(lower(problem._statement)))
    )
    return f"<table>{''.join(rows)}</table>"


def _rows(problem: Any) -> Iterator[tuple[str, str]]:
    fields = problem._statement.fields
    for field in fields:
        yield (
            f"for {field.name}, 0 =" if field.constraint else f"∂{field.name}/∂t =",
            _sum(terms_of(field.equation)),
        )
    for field in fields:
        if not field.constraint:
            yield f"at first, {field.name} =", written(field.initial)
        if field.obstacle is not None:
            yield f"always, {field.name} ≥", written(field.obstacle)
    for i, (name, axis) in enumerate(zip(problem.names, problem.axes, strict=True)):
        if not axis.bounded:
            yield f"{name}:", "polynomial"
            continue
        nodes, whose = axis.nodes(), defaultdict(list)
        for field, conditions in problem._conditions.items():
            whose[" and ".join(dict.fromkeys(map(_condition, conditions[i])))].append(field)
        faces = (text + f" for {', '.join(own)}" * (len(whose) > 1) for text, own in whose.items())
        span = f"{nodes[0]:g} to {nodes[-1]:g} in {nodes.size - 1} intervals"
        yield f"{name}:", "; ".join([span, *faces])
    for name, value in problem.parameters.items():
        yield f"{name} =", np.array2string(value, threshold=8) if value.ndim else f"{value:g}"


def _split(form: Form) -> list[tuple[str, str]]:
    """Return the stated terms of each part of the split."""
    if form.constrained:
        return [("implicit:", "the whole system")]
    parts: dict[str, dict[str, list[Term]]] = defaultdict(lambda: defaultdict(list))
    for row, field in enumerate(form.fields):
        places = _places(form, row)
        for term in field.stated:
            own = sorted(places[term.parts] - {"source"}, reverse=True) or ["source"]
            parts[", and in part ".join(own)][field.name].append(term)
    return [
        (f"{part}{f', for {name}' * form.statement.system}:", _sum(terms))
        for part, fields in sorted(parts.items())
        for name, terms in fields.items()
    ]


def _places(form: Form, row: int) -> dict[Any, set[str]]:
    """Return where the lowering has put each stated term of a field, by the term's factors."""
    along = [f"implicit along {name}" for name in form.statement.names]
    decay, found = "implicit where it decays", defaultdict(set)
    pointwise = "implicit at each point" if form.equations[row].coupled else decay
    for term, _, place, _ in form.fields[row].linear.terms:
        words = {"by its sign": decay, "any axis": "implicit", "explicit": "explicit"}
        found[term.label.factors].add(along[place] if isinstance(place, int) else words[place])
    lines = form.linearisation().along.items()
    stiff = {entry.unknown: along[axis] for axis, own in lines for entry in own if entry.row == row}
    for term in form.rest.terms[row]:
        for one in (one for factor in term.factors for one in factor._unknowns):
            default = pointwise if one._pointwise else "explicit"
            found[term.label.factors].add(stiff.get(one, default))
    return found


def _condition(face: Condition) -> str:
    if isinstance(face, Both):
        return f"{_condition(face.first)} & {_condition(face.second)}"
    names = ("a", "b") * isinstance(face, Robin) + ("value",)
    given = (getattr(face, name, None) for name in names)
    return f"{type(face).__name__}({', '.join(written(wrap(x)) for x in given if x is not None)})"


def _sum(terms: Sequence[Term]) -> str:
    text = ""
    for term in terms[:_MOST_TERMS]:
        negative, above, below = False, [], []
        for part in term.parts:
            if (number := part._number) is not None:
                negative, part = negative ^ (number < 0), wrap(abs(number))
            if is_reciprocal(part):
                below.append("/" + written(part._arguments[1], POWER))
            elif part is not ONE:
                above.append(written(part, PRODUCT if len(term.parts) > 1 else SUM))
        sign = (" − " if negative else " + ") if text else "−" * negative
        text += sign + ("·".join(above) or "1") + "".join(below)
    return text + " + …" * (len(terms) > _MOST_TERMS)
