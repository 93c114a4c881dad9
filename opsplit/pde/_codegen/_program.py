"""Cutting formulas into a straight program of machine operations, and the leaves that it reads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._symbolic import (
    FUNCTIONS,
    INPUT,
    SPACE,
    TIME,
    Bundle,
    Call,
    Expression,
    fold,
    is_quick,
    plain_exponent,
)

_LONGEST = 4_000  # Operations. LLVM takes a second for so many, and longer ones far more.


class Program(NamedTuple):
    """Operations on numbered values. The leaves come first, and each operation adds one value.

    Attributes:
        operations: Each is a number, or a function's `code`, with the places of its arguments.
        results: The places of the results.
    """

    operations: tuple[tuple[Any, tuple[int, ...]], ...]
    results: tuple[int, ...]


def per_point(node: Expression) -> bool:
    """Return whether a pass over the grid should compute a node.

    A slow function of no input is better left out. It is then evaluated only along the axes that
    it varies on, and once for each time.
    """
    if isinstance(node, Call):
        quick = is_quick(node) and node._has(TIME) and node._has(SPACE)
        return node.row.code is not None and (quick or node._has(INPUT))
    return node._transparent and node._has(INPUT)


def cut(
    formulas: Bundle, computed: Callable[[Expression], bool]
) -> tuple[list[Expression], Program] | None:
    """Return the leaves and the program of some formulas, unless it would be too long."""
    leaves: list[Expression] = []
    operations: dict[tuple[Any, tuple[int, ...]], int] = {}

    def emit(code: Any, *places: int) -> int:
        return operations.setdefault((code, places), len(operations))

    def power(base: int, exponent: float) -> int:
        if exponent < 0:
            return emit(FUNCTIONS[np.reciprocal].code, power(base, -exponent))
        if exponent in (0.5, 1):
            return base if exponent == 1 else emit(FUNCTIONS[np.sqrt].code, base)
        if rest := exponent % 1 or exponent % 2:
            return emit(
                FUNCTIONS[np.multiply].code, power(base, exponent - rest), power(base, rest)
            )
        return emit(FUNCTIONS[np.square].code, power(base, exponent / 2))

    def children(node: Expression) -> tuple[Expression, ...]:
        return node._arguments if node is formulas or computed(node) else ()

    def place(node: Expression, places: list[Any]) -> Any:
        if node is formulas:
            return places
        if node._number is not None:
            return emit(node._number)
        if not places:
            leaves.append(node)
            return -len(leaves)  # Until their number is known, leaves count down from −1.
        if exponent := plain_exponent(node):
            halved = exponent % 1 and exponent != 0.5  # NumPy takes that one as a root too.
            return power(emit(_as_power_does, places[0]) if halved else places[0], exponent)
        return emit(node.row.code, *places) if isinstance(node, Call) else places[0]

    def final(places: Any) -> tuple[int, ...]:
        return tuple(-1 - at if at < 0 else len(leaves) + at for at in places)

    results = final(fold(formulas, place, children))
    program = Program(tuple((code, final(places)) for code, places in operations), results)
    return (leaves, program) if len(operations) <= _LONGEST else None


def _as_power_does(e: Any, base: Any) -> Any:
    """Return the base of a half power, with −∞ and −0 as C's `pow` takes them, and `sqrt` not."""
    return e.where(e.compare("==", base, -np.inf), np.inf, e.instruction("fadd", base, 0.0))
