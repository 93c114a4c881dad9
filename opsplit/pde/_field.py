"""One unknown of a problem, with all that belongs to it."""

from collections.abc import Iterator
from dataclasses import dataclass

from ._boundaries import Condition
from ._expressions import Expression
from ._pieces import Piece


@dataclass(frozen=True, eq=False)
class Field:
    """Its name, the summands of its rate, its first values, each axis's faces, and its floor."""

    name: str
    pieces: tuple[Piece, ...]
    initial: Expression
    faces: tuple[tuple[Condition, ...], ...]
    obstacle: Expression | None = None

    def formulas(self) -> Iterator[Expression]:
        """Yield all its formulas."""
        yield self.initial
        yield from (one for pair in self.faces for face in pair for one in face._formulas())
        yield from (part for piece in self.pieces for part in piece.parts)
        if self.obstacle is not None:
            yield self.obstacle

    def nodes(self) -> Iterator[Expression]:
        """Yield those and all their parts."""
        return (node for formula in self.formulas() for node in formula._nodes)
