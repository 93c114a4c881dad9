"""Third and higher derivatives, as second ones of hidden fields that constraints define.

A formula that holds a second derivative and is differentiated again becomes a field of its own,
as Cahn and Hilliard's chemical potential does. Of a face's two conditions, the inner one says what
that formula is on the face. The outer one acts on the equation, as any Dirichlet or Flux face does.
"""

from typing import Any

from .._statement import SIDES, Boundary, Field, Statement
from .._symbolic import UNKNOWN, ZERO, Derivative, Expression, Unknown, order_of, rewrite
from ._cells import OffBoundary, on_axis

_TWO = "Dirichlet(…) or Flux(…), joined by & to Neumann(…), Robin(…) or Curvature(…)"


def with_hidden_fields(statement: Statement) -> Statement:
    """Return the statement with derivatives of order 2 at most, and with its walls in place."""
    fields = [*statement.fields]
    for row in range(len(fields)):
        _match_conditions(fields, row, statement)
    hidden = _HiddenFields(statement)
    fields = [one._replace(equation=hidden.put_into(one.equation)) for one in fields]
    return statement._replace(fields=(*fields, *hidden.fields.values()))


class _HiddenFields:
    def __init__(self, statement: Statement) -> None:
        self._plain = statement.order > 2  # There is no conservation form of that order.
        self._faces = tuple(
            tuple(x if x.kind in ("periodic", "symmetric") else Boundary("free") for x in pair)
            for pair in statement.fields[0].faces
        )
        self.fields: dict[Expression, Field] = {}

    def put_into(self, formula: Expression) -> Expression:
        return rewrite(formula, UNKNOWN, self._lowered) if order_of(formula) > 2 else formula

    def _lowered(self, node: Any) -> Expression:
        if isinstance(node, Unknown) and len(node.names) > 2:
            names = sorted(node.names, key=lambda name: node.names.count(name) < 2)
            inner = self._field(node._but(names=tuple(sorted(names[:2]))))
            return self._lowered(inner._but(names=tuple(sorted(names[2:]))))
        if not isinstance(node, Derivative):
            return node
        [bracket] = node._arguments
        if order_of(bracket) > 1:
            # A flux that holds a third derivative stays a flux, or its differences would be wide.
            deeper = any(len(one.names) == 1 and self._is_hidden(one) for one in bracket._unknowns)
            bracket = rewrite(bracket, UNKNOWN, self._second) if deeper else self._field(bracket)
        if self._plain and self._is_hidden(bracket) and not node.upwind:
            return bracket._but(names=tuple(sorted((*bracket.names, node.along))))
        return node._of((bracket,))

    def _second(self, node: Expression) -> Expression:
        derivative = isinstance(node, Unknown | Derivative)
        return self._field(node) if derivative and order_of(node) > 1 else node

    def _is_hidden(self, node: Expression) -> bool:
        return isinstance(node, Unknown) and any(x.name == node.field for x in self.fields.values())

    def _field(self, formula: Expression) -> Any:
        if formula not in self.fields:
            own = Unknown(f"[{formula!r}]" + "′" * len(self.fields), (), False, None)
            self.fields[formula] = Field(
                own.field, formula - own, ZERO, self._faces, None, constraint=True, hidden=True
            )
        return Unknown(self.fields[formula].name, (), False, None)


def _match_conditions(fields: list[Field], row: int, statement: Statement) -> None:
    """Refuse a face with too few conditions or too many, or give the spare one to a wall."""
    field = statement.fields[row]
    for axis, (name, pair) in enumerate(zip(statement.names, field.faces, strict=True)):
        order = max(order_of(one.equation, name, field.name) for one in statement.fields)
        reads = order_of(field.equation, name) > 2  # Of any field, as a beam's speed does.
        for end, face in enumerate(pair):
            where = f"the {SIDES[end]} face of {name}"
            if (
                reads
                and face.kind not in ("dirichlet", "flux", "periodic", "symmetric")
                and order <= 2
            ):
                raise ValueError(
                    f"the equation of {field.name} has a derivative of order 3 or more along "
                    f"{name}, so {where} needs Dirichlet(…) or Flux(…) for {field.name}"
                )
            if face.kind == "periodic" or (order <= 2 and (reads or face.inner is None)):
                continue
            if order > 4:
                raise ValueError(f"a derivative of order {order:g} needs {name} to be Periodic")
            if order == 3 and pair[1 - end].inner:  # The sign says which face needs two.
                continue
            if order > 2 and face.inner is None and face.kind != "symmetric":
                raise ValueError(
                    f"{field.name} has a derivative of order {order:g} along {name}, so {where} "
                    f"needs two conditions: {_TWO}"
                )
            others = (x for x in statement.fields if x.constraint and x is not field)
            read = any(order_of(x.equation, name, field.name) > 1 for x in others)
            if order <= 2 and not read and not _made_a_wall(fields, field, axis, end, name):
                raise ValueError(
                    f"{where} has two conditions for {field.name}, whose equation is of order 2 at "
                    f"most along {name}; give one. Only a constraint may have two, if a field that "
                    "it holds is Free() there, as a stream function has at a wall"
                )


def _made_a_wall(fields: list[Field], field: Field, axis: int, end: int, name: str) -> bool:
    """Let a constraint with two conditions on a face say what a field with none is there.

    For a stream function and its vorticity, that is Thom's formula.
    """
    held = {one.field for one in field.equation._unknowns if not one.names}
    rows = [i for i, x in enumerate(fields) if x.name in held and x.faces[axis][end].kind == "free"]
    if not field.constraint or field.faces[axis][end].kind != "dirichlet" or len(rows) != 1:
        return False
    other, inside = fields[rows[0]], on_axis(name, OffBoundary((end,)))
    fields[rows[0]] = other._replace(
        equation=inside * other.equation + (1 - inside) * field.equation,
        walls=(*other.walls, (axis, end)),
    )
    return True
