"""A problem as plain records of formulas. Equal statements hash alike, so they share a lowering."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from .._symbolic import UNKNOWN, Expression, Values, parted

SIDES = ("lower", "upper")

Change = Callable[[Expression], Expression]


class Boundary(NamedTuple):
    """A boundary condition. A Neumann one says ∂u/∂x = `data` − `leak`·u, and so covers Robin's.

    One of curvature says ∂²u/∂x² = `data`. Either may be the `inner` one of a face's two.
    """

    kind: Literal[
        "dirichlet", "neumann", "flux", "symmetric", "linear", "curvature", "free", "periodic"
    ]
    data: Expression | None = None
    leak: Expression | None = None
    inner: "Boundary | None" = None

    @property
    def rule(self) -> Any:
        """The rule of the face's row in a difference matrix."""
        if self.inner:
            return self.inner.rule
        return {"flux": "free", "symmetric": "neumann"}.get(self.kind, self.kind)

    @property
    def fits_matrix(self) -> bool:
        """Whether a difference matrix with that row, and the data, say all that it does."""
        known = self.data is None or not self.data._has(UNKNOWN)
        plain = self.inner is None or not self.inner.formulas()
        return known and plain and (self.leak is None or self.leak._uniform)

    def formulas(self) -> list[Expression]:
        """Return all its formulas."""
        own = [one for one in (self.data, self.leak) if one is not None]
        return own + (self.inner.formulas() if self.inner else [])

    def mapped(self, change: Change) -> "Boundary":
        """Return the condition with each formula changed."""
        data, leak = _mapped(self.data, change), _mapped(self.leak, change)
        return Boundary(self.kind, data, leak, self.inner and self.inner.mapped(change))


class Field(NamedTuple):
    """One unknown, with its right-hand side, initial value, each axis's faces, and obstacle.

    Attributes:
        constraint: Whether the right-hand side is zero, in place of being the field's rate.
        hidden: Whether the lowering has added the field.
        walls: The axis and the end of each face on which the field has no time derivative,
            because another field's constraint holds there.
    """

    name: str
    equation: Expression
    initial: Expression
    faces: tuple[tuple[Boundary, ...], ...]
    obstacle: Expression | None
    constraint: bool = False
    hidden: bool = False
    walls: tuple[tuple[int, int], ...] = ()

    def formulas(self) -> Iterator[Expression]:
        """Yield all its formulas."""
        yield from (self.equation, self.initial)
        yield from (one for pair in self.faces for face in pair for one in face.formulas())
        yield from () if self.obstacle is None else (self.obstacle,)

    def mapped(self, change: Change) -> "Field":
        """Return the field with each formula changed, in that order."""
        return self._replace(
            equation=change(self.equation),
            initial=change(self.initial),
            faces=tuple(tuple(face.mapped(change) for face in pair) for pair in self.faces),
            obstacle=_mapped(self.obstacle, change),
        )


class Statement(NamedTuple):
    """All of a problem but the nodes of its axes.

    Attributes:
        names: The names of the variables.
        ends: The coordinates of each axis's faces. A polynomial axis has none.
        order: The order of the differences.
        system: Whether the user named the fields.
    """

    names: tuple[str, ...]
    ends: tuple[tuple[Expression, ...], ...]
    order: int
    system: bool
    fields: tuple[Field, ...]

    def formulas(self) -> list[Expression]:
        """Return all its formulas."""
        own = (formula for field in self.fields for formula in field.formulas())
        return [*(end for pair in self.ends for end in pair), *own]

    def mapped(self, change: Change) -> "Statement":
        """Return the statement with each formula changed, in that order."""
        ends = tuple(tuple(map(change, pair)) for pair in self.ends)
        return self._replace(ends=ends, fields=tuple(one.mapped(change) for one in self.fields))

    def parted(self) -> tuple["Statement", Values]:
        """Return the structure, which has a slot in place of each number, and the numbers."""
        formulas, values = parted(self.formulas())
        remaining = iter(formulas)
        return self.mapped(lambda _: next(remaining)), values


def _mapped(formula: Expression | None, change: Change) -> Expression | None:
    return None if formula is None else change(formula)
