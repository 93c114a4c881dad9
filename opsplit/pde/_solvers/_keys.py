"""The text that names a problem in a checkpoint. It is a released format, and must not change.

So it is written here alone, and owes nothing to how messages show a formula.
"""

import hashlib
from typing import Any

import numpy as np

from .._lowering import Form, terms_of
from .._problem import Problem
from .._statement import Boundary, Condition, Robin, Statement
from .._symbolic import (
    ARRAY,
    DERIVATIVE,
    FOREIGN,
    RAMP,
    TABLES,
    TIME,
    Bundle,
    Call,
    Column,
    Constant,
    Derivative,
    Expression,
    Placed,
    Ramp,
    Scope,
    Unknown,
    fold,
    walk,
)

REVISIONS = 1, 2, 3, 4  # Of the numerics. See `revision`.

_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_DEEPEST, _LONGEST = 500, 100_000  # A part with more levels or letters is named by a digest.
# Revision 2 differentiated these exactly, and all others by differences.
_NAMES_IN_2 = """negative positive square sqrt hypot exp expm1 log log1p
    sin cos tan sinh cosh tanh arctan where sign floor ceil rint trunc"""
_EXACT_IN_2 = {*_INFIX, *_NAMES_IN_2.split()}


class _Text(str):
    """A text that a tuple shows without quotes."""

    __repr__ = str.__str__


def calls_foreign_code(problem: Problem) -> bool:
    """Return whether a problem calls a function other than NumPy's, which no key can describe."""
    calls = (x for x in walk(problem._statement.formulas()) if isinstance(x, Call))
    ours = ("interp", "sinc")
    return any(
        x.foreign or (x._name not in ours and getattr(np, x._name, 0) is not x.function)
        for x in calls
    )


def problem_key(problem: Problem) -> str:
    """Return a text that determines a problem, but for the code of its functions."""
    keys, statement = [], problem._in_constants()
    for field in statement.fields:
        terms = [
            ("the term " + " * ".join(map(_text, term.parts)), term.placed and tuple(term.placed))
            for term in terms_of(field.equation)
        ]
        pairs = zip(problem._conditions[field.name], field.faces, strict=True)
        faces = tuple(tuple(map(_face, *pair)) for pair in pairs)
        more: list[Any] = [] if problem.order == 2 else [problem.order]
        more += [] if field.obstacle is None else [("obstacle", _text(field.obstacle))]
        more += ["constraint"] * field.constraint
        keys.append((terms, problem.names, problem.axes, _text(field.initial), faces, *more))
    return repr((problem.fields, keys) if problem.fields else keys[0])


def _face(condition: Condition, face: Boundary) -> _Text:
    if face.inner:
        own = (
            f"{x.kind}({[*map(_text, x.formulas())]})"
            for x in (face._replace(inner=None), face.inner)
        )
        return _Text(" & ".join(own))
    data, leak = None if face.data is None else _text(face.data), 0.0
    if isinstance(condition, Robin) and face.leak is not None:
        if face.leak._number is None or not all(map(np.isscalar, (condition.a, condition.b))):
            return _Text(f"Robin({_text(face.leak)}, {data})")
        leak = condition.a / condition.b
    return _Text(f"{type(condition).__name__}(Closure(rule={face.rule!r}, leak={leak!r}), {data})")


def _text(formula: Expression) -> _Text:
    def shortened(node: Expression, parts: list[str]) -> str:
        text = _node(node, parts)
        return (
            _digest(text.encode(), 64) if node._depth > _DEEPEST or len(text) > _LONGEST else text
        )

    return _Text(fold(formula, shortened))


def _node(node: Any, parts: list[str]) -> str:
    if isinstance(node, Constant):
        if node._number is None:
            return f"<array {node.value.shape} {_digest(node.value.tobytes())}>"
        return repr(node._number).removesuffix(".0")
    if isinstance(node, Unknown):
        derivative = f".d({', '.join(node.names)}{', upwind=True' * node.upwind})"
        return node.field + derivative * bool(node.names)
    if isinstance(node, Derivative):
        return f"{parts[0]}.d({node.along}{', upwind=True' * node.upwind})"
    if isinstance(node, Ramp):
        return f"ramp({parts[0]}, along={node.along})"
    if isinstance(node, Placed):
        along = f", along={node.along}" if node.along else ""
        return f"{'implicit' if node.implicit else 'explicit'}({parts[0]}{along})"
    if not isinstance(node, Call):
        return "" if isinstance(node, Column) else "".join(parts) or getattr(node, "name", "t")
    if node._applies(*TABLES):
        knots, values, *ends = (Scope({}).unchecked(one).tolist() for one in node._arguments[1:])
        table = repr((knots, values, [None if one == [] else one for one in ends]))
        return f"interp_{_digest(table.encode())}({parts[0]})"
    if not node.foreign and node._name in _INFIX:
        return f"({parts[0]} {_INFIX[node._name]} {parts[1]})"
    return f"{node._name}({', '.join(parts)})"


def _digest(data: bytes, length: int = 16) -> str:
    return hashlib.sha256(data).hexdigest()[:length]


def revision(problem: Problem, plain_steps: bool, steady: bool = False) -> int:
    """Return the last revision of the numerics that changed a solve's results.

    Stored results of earlier revisions are not used. Revision 2 covers data in t, a periodic
    seam, sums of conditions, and steps that are not `plain`: controlled, or halved beside
    `t_eval`. For revision 3, see `_restepped_in_3` and `_reread_in_3`. Revision 4 covers
    nonlinear or coupling derivatives that the user made implicit, and `steady` states that may
    conserve an integral.
    """
    statement = problem._statement
    nodes = walk(statement.formulas())
    asked = (x for own in problem._form.rest.terms for x in own if x.placed and x.placed.implicit)
    closed = (
        all(x.kind != "dirichlet" for pair in own.faces for x in pair) for own in statement.fields
    )
    if any(x._directions for one in asked for x in Bundle(of=one.factors)._unknowns) or (
        steady and any(closed)
    ):
        return REVISIONS[3]
    if _restepped_in_3(problem._form) or _reread_in_3(statement, nodes):
        return REVISIONS[2]
    periodic = any(pair and pair[0].kind == "periodic" for pair in statement.fields[0].faces)
    changed = periodic or any(node._has(TIME) or _adds_conditions(node) for node in nodes)
    return REVISIONS[changed or not plain_steps]


def _adds_conditions(node: Expression) -> bool:
    return node._applies(np.add) and all(
        isinstance(one, Call) and one._is_condition for one in node._arguments
    )


def _restepped_in_3(form: Form) -> bool:
    """Return whether revision 3 takes other steps in time, of the same order.

    It does for a field that stands alone in a system, and for nonlinear diffusion outside
    conservation form. At order 4, it does where the lines hold a derivative of a nonlinear term.
    Where boundary data move, it does for fields whose lines are solved together; and where none
    do, for coefficients in t whose factors lag.
    """
    moving = any(face.data is not None and face.data._has(TIME) for face in form.faces)
    held = (Bundle(of=term.factors)._unknowns for own in form.rest.terms for term in own)
    diffusions = (x.names for own in held if len(form.fields) == 1 or len(own) > 1 for x in own)
    return (
        len(form.independent) > 1
        or (
            form.statement.order == 4
            and any(x.names for x in form.rest.unknowns)
            and bool(form.linearisation().along)
        )
        or any(len(names) == 2 == names.count(names[0]) for names in diffusions)
        or (form.linearisation().crossed if moving else any(x.separated for x in form.fields))
    )


def _reread_in_3(statement: Statement, nodes: list[Expression]) -> bool:
    """Return whether revision 3 gives a formula other values.

    It does to `==`, to a ramp at order 4, and to the derivative of an array or of a function that
    had no rule.
    """
    if statement.order == 4 and any(node._has(RAMP) for node in nodes):
        return True
    faces = [
        one for pair in statement.fields for own in pair.faces for x in own for one in x.formulas()
    ]
    known = [
        x
        for x in nodes
        if isinstance(x, Derivative) and (not x._unknowns or x._arguments[0]._has(DERIVATIVE))
    ]
    differentiated = walk([*known, *(one for one in faces if one._unknowns)])
    return any(node._applies(np.equal, np.not_equal) for node in nodes) or any(
        node._has(ARRAY | FOREIGN)
        or (isinstance(node, Call) and not node.row.condition and node._name not in _EXACT_IN_2)
        for node in differentiated
    )
