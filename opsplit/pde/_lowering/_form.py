"""The `Form` of a problem: all that can be decided without a grid and without a number."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

import numpy as np

from .._recent import Recent
from .._statement import Boundary, Field, Statement, check_symbols
from .._symbolic import TIME, UNKNOWN, Expression, Unknown, is_polynomial, walk
from ._higher_orders import with_hidden_fields
from ._linear import LinearTerms, linear_terms, separated_in_time
from ._linearisation import Linearisation, linearised
from ._passes import PASSES, Equation, coupled_groups, expand_terms
from ._rest import Rest, rest_of
from ._terms import Term

Result = TypeVar("Result")

_BYTES_PER_NODE = 4_000  # Of a statement, with all that is derived from it: 800 to 7,700.
_forms: Recent["Form"] = Recent(24e6)


@dataclass(frozen=True, eq=False)
class FieldForm:
    """One field's share of y′ = A(t)·y + b(t) + N(t, y).

    Attributes:
        constraint, hidden, walls: As the statement's field has them.
        stated: The field's terms as the user wrote them.
        linear: The terms of A.
        separated: If A depends on t and is Σ g_k(t)·A_k, each A_k by its g_k.
        sources: The terms without an unknown. Those that depend on t are part of N too.
    """

    name: str
    initial: Expression
    faces: tuple[tuple[Boundary, ...], ...]
    obstacle: Expression | None
    stated: Sequence[Term]
    linear: LinearTerms
    separated: dict[Expression | None, LinearTerms] | None
    sources: Sequence[Term]
    constraint: bool
    hidden: bool
    walls: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Form:
    """A lowered problem. Its formulas have slots for their numbers, which `Values` fill.

    Attributes:
        statement: The structure that it was lowered from.
        fields: Those of the statement, and then any hidden ones.
        equations: The fields after the last pass.
        rest: N, the part that no linear operator holds.
        serial: A number that no other form has had.
    """

    statement: Statement
    equations: Sequence[Equation]
    fields: Sequence[FieldForm]
    rest: Rest
    serial: int = field(default_factory=count().__next__)
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    def derived(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Return what `make` gave for this key before, since it depends on the form alone."""
        return self._derived[key] if key in self._derived else self._derived.setdefault(key, make())

    def linearisation(self, all_implicit: bool = False) -> Linearisation:
        """Return N′. With `all_implicit`, its line solves hold every entry that they can."""
        arguments = self.rest, self.equations, self.statement, all_implicit
        return self.derived(all_implicit, lambda: linearised(*arguments))

    @cached_property
    def independent(self) -> list[tuple[list[int], "Form"]]:
        """Each group of fields that can be solved without the others, with its own form."""
        if len(groups := coupled_groups(self.statement)) == 1:
            return [(groups[0], self)]
        parts = (tuple(self.statement.fields[i] for i in group) for group in groups)
        forms = (_lowered(self.statement._replace(fields=fields)) for fields in parts)
        return list(zip(groups, forms, strict=True))

    @cached_property
    def read_by_others(self) -> set[Unknown]:
        """The unknowns that stand in the equation of another field than their own."""
        pairs = zip(self.fields, self.rest.formulas, strict=True)
        return {one for own, formula in pairs for one in formula._unknowns if one.field != own.name}

    @cached_property
    def faces(self) -> list[Boundary]:
        """The conditions of all fields, axis after axis."""
        return [face for own in self.fields for pair in own.faces for face in pair]

    @cached_property
    def constrained(self) -> bool:
        """Whether any field has no time derivative."""
        return any(one.constraint for one in self.fields)

    @cached_property
    def unplaced(self) -> list[Term]:
        """The terms of N that the user made implicit, and that no line can hold."""
        bounded = {
            x for x, ends in zip(self.statement.names, self.statement.ends, strict=True) if ends
        }
        asked = (x for own in self.rest.terms for x in own if x.placed and x.placed.implicit)
        return [
            term
            for term in (() if self.constrained else asked)
            if any(
                len(one._directions) > 1 or not bounded.issuperset(one._directions)
                for factor in term.factors
                for one in factor._unknowns
            )
        ]

    @cached_property
    def has_poles(self) -> bool:
        """Whether N divides by an unknown, or takes its logarithm or a power that is not whole."""
        calls = (x for x in walk(self.rest.formulas) if x._applies(np.divide, np.power, np.log))
        return any(
            x._arguments[x._applies(np.divide)]._has(UNKNOWN) and not is_polynomial(x)
            for x in calls
        )

    @cached_property
    def has_obstacle(self) -> bool:
        """Whether any field has an obstacle."""
        return any(one.obstacle is not None for one in self.fields)

    @cached_property
    def constant_and_linear(self) -> bool:
        """Whether it is one field with y′ = A·y + b, for a constant A and b, and no obstacle."""
        moving = any(one._has(TIME) for face in self.faces for one in face.formulas())
        moving |= any(own.linear.time_dependent for own in self.fields)
        others = self.has_obstacle or self.constrained or len(self.fields) > 1
        return not (moving or others or any(self.rest.terms))

    @cached_property
    def memory(self) -> float:
        """About how many bytes it takes."""
        return _BYTES_PER_NODE * (len(walk(self.statement.formulas())) + 20.0)


def lower(structure: Statement) -> Form:
    """Return the form of a statement. One that was lowered lately is not lowered again."""
    return _forms.get(structure, lambda: _lowered(structure), lambda form: form.memory)


def _lowered(statement: Statement) -> Form:
    check_symbols(statement)
    extended = with_hidden_fields(statement)
    equations = expand_terms(extended)
    for apply in PASSES:
        equations = apply(equations, extended)
    fields = [_field_form(*pair, extended) for pair in zip(equations, extended.fields, strict=True)]
    return Form(statement, equations, fields, rest_of(equations, extended))


def _field_form(equation: Equation, field: Field, statement: Statement) -> FieldForm:
    name, terms, initial, faces, obstacle, stated, *_ = equation
    linear = linear_terms(terms, statement)
    separated = separated_in_time(linear, statement) if linear.time_dependent else None
    sources = [term for term in terms if term.unknown is None and not term.nonlinear]
    kind = field.constraint, field.hidden, field.walls
    return FieldForm(name, initial, faces, obstacle, stated, linear, separated, sources, *kind)
