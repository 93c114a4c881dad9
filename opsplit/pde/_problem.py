"""An initial-boundary value problem."""

from collections.abc import Mapping
from typing import Any, Self

from .._advice import advise
from ._display import as_html, as_text
from ._lowering import Form, lower
from ._statement import Condition, Statement, read_axes, read_statement


class Problem:
    """∂u/∂t = `equation` on a box, or a system of such equations.

    Args:
        equation: A formula in the variables, `t`, `u` and its derivatives. For a system, a mapping
            from each of its `fields` to such a formula, or to a `Constraint`.
        axes: For each variable, an `Axis` or a list of nodes.
        initial: A formula in the variables, or an array that broadcasts to the grid. For a
            system, one for all fields, or a mapping. A constraint needs none, or takes a guess.
        boundaries: One condition for all faces, or for each variable a condition or a pair
            (lower, upper). A polynomial axis has no faces. A system may map each field to its own.
        order: The order of the differences on bounded axes, 2 or 4.
        obstacle: A formula in the variables and `t`, under which the solution may not fall. For a
            system, a mapping from some of its fields.

    Attributes:
        names: The names of the variables.
        fields: The names of a system's fields; none for a single equation.
    """

    _trusted = False

    def __init__(
        self,
        equation: Any,
        axes: Mapping[Any, Any],
        initial: Any,
        boundaries: Condition | Mapping[Any, Any] | None = None,
        *,
        order: int = 2,
        obstacle: Any = None,
    ) -> None:
        named = read_axes(axes)
        stated, self._conditions = read_statement(
            equation, named, initial, boundaries, order, obstacle
        )
        self.names, self.axes, self.order = stated.names, tuple(named.values()), stated.order
        self.fields = tuple(field.name for field in stated.fields if stated.system)
        structure, self._values = stated.parted()
        self._statement, self._form = stated, self._lowered(structure)
        for term in self._form.unplaced[:1]:
            advise(
                "implicit",
                f"{term.label.text(self._values)} cannot be implicit in a split, since it does not "
                "act along one bounded axis; method=opsplit.WHOLE_W4 makes every term implicit",
            )

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of each parameter's value, by its name. To change one, use `given`."""
        return self._values.parameters

    def given(self, /, **values: Any) -> Self:
        """Return the same problem with other values of some `parameters`.

        Nothing is analysed or compiled again, so this is the quick way to solve many times.

        Examples:
            >>> import opsplit as op
            >>> [x], [k] = op.variables("x"), op.parameters(k=1.0)
            >>> rod = op.Problem(k * op.u.d(x, x), {x: [0, 0.5, 1]}, x, op.Dirichlet(0))
            >>> print(rod.given(k=0.5).parameters["k"])
            0.5
        """
        other = object.__new__(type(self))
        vars(other).update(vars(self), _values=self._values.given(values))
        return other

    def _lowered(self, structure: Statement) -> Form:
        try:
            return lower(structure)
        except ValueError as refusal:
            error = refusal
        lower(self._values_in(structure))  # This refuses it too, with its numbers in the message.
        raise error

    def _values_in(self, structure: Statement) -> Statement:
        return structure.mapped(lambda formula: self._values.put_into(formula, parameters=False))

    def _in_constants(self) -> Statement:
        """Return the statement with each parameter's value in its place."""
        return self._statement.mapped(self._values.put_into)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_form": self._form.statement}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _form=lower(state["_form"]))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def vouched_for(problem: Problem) -> Problem:
    """Mark a problem as known to be parabolic, and as one that is factored anew at each step."""
    problem._trusted = True
    return problem
