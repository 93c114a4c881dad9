"""The Jacobian N′ of the nonlinear terms as formulas, and where its entries go in the split.

Entries without a derivative form a small block at each point, which is one more factor. Stiff ones
along one axis join that axis's line solves. The rest join A₀.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._statement import Statement
from .._symbolic import (
    CHANGING,
    TIME,
    UNKNOWN,
    ZERO,
    Bundle,
    Call,
    Expression,
    Input,
    Unknown,
    derivative,
    find,
    is_polynomial,
    is_quick,
    rewrite,
    sum_of,
    where,
)
from ._cells import masked
from ._elimination import eliminated
from ._passes import Equation
from ._rest import SCALE, Rest, adding, so_far
from ._terms import Term


class Entry(NamedTuple):
    """The derivative of one field's N with respect to an unknown of the field `column`."""

    row: int
    column: int
    unknown: Unknown


class Linearisation(NamedTuple):
    """N′ at one state, in terms of some vectors that are kept for that state.

    Attributes:
        kept: The formula of each such vector.
        entries: Each entry that is not zero, in terms of them.
        along: The entries that the line solves of each axis hold.
        crossed: Whether fields drive each other along an axis. Their lines are then solved as one.
        product: The pass that adds a multiple of N′·x.
        explicit: The same for what the factors leave out.
        kinetics: The pass that solves with I − scale·(the block), for coupled fields.
        determinant: The sign of that matrix's determinant.
        decay: The same solve for the other fields. It has only the negative part of their entry,
            so that the factor cannot vanish.
    """

    kept: dict[Expression, Expression]
    entries: dict[Entry, Expression]
    along: dict[int, list[Entry]]
    crossed: bool
    product: Bundle
    explicit: Bundle
    kinetics: Bundle | None
    determinant: Bundle | None
    decay: Bundle | None


def linearised(
    rest: Rest, equations: Sequence[Equation], statement: Statement, all_implicit: bool
) -> Linearisation:
    """Return N′. With `all_implicit`, the lines hold every entry that they can solve."""
    (kept, entries), rows = _entries(rest, equations, statement), range(len(equations))
    stiff = {
        entry: axis
        for entry in entries
        if (axis := _axis(entry, rest, statement, all_implicit)) is not None
    }
    crossed = any(e.row != e.column and _asked(e, rest) for e in stiff) or any(
        _has_cycle([e for e in stiff if stiff[e] == axis and e.row != e.column], len(rows))
        for axis in set(stiff.values())
    )
    along = defaultdict(list)
    for entry, axis in stiff.items():
        if crossed or entry.row == entry.column:
            along[axis].append(entry)
    pointwise = {entry: one for entry, one in entries.items() if entry.unknown._pointwise}
    alone: dict[Entry, Any] = {
        entry: one for entry, one in pointwise.items() if not equations[entry.row].coupled
    }
    factored = set(pointwise).union(*along.values())
    left = {entry: one for entry, one in entries.items() if entry not in factored}
    left |= {entry: np.maximum(one, 0) for entry, one in alone.items()}

    def products(these: Mapping[Entry, Any]) -> Bundle:
        return adding(sum_of([x * e.unknown for e, x in these.items() if e.row == i]) for i in rows)

    def solving(solution: Mapping[int, Any]) -> Bundle | None:
        return Bundle(of=[solution.get(i, so_far(i)) for i in rows]) if solution else None

    decay = {e.row: so_far(e.row) / (1 - SCALE * np.minimum(x, 0)) for e, x in alone.items()}
    block = {entry[:2]: -SCALE * one for entry, one in pointwise.items() if entry not in alone}
    coupled = [i for i in rows if block and equations[i].coupled]
    block |= {(i, i): 1 + block.get((i, i), ZERO) for i in coupled}
    solution, sign = eliminated(block, {i: so_far(i) for i in coupled})
    factors = solving(solution), Bundle(of=[sign]) if block else None, solving(decay)
    return Linearisation(
        kept, entries, {**along}, crossed, *map(products, (entries, left)), *factors
    )  # type: ignore[call-arg,arg-type]


def _entries(
    rest: Rest, equations: Sequence[Equation], statement: Statement
) -> tuple[dict[Expression, Expression], dict[Entry, Expression]]:
    """Return the vectors to keep, and the entries in terms of them. An infinite entry counts as 0.

    An entry that changes is kept as a vector. But n fields have n² entries, and passes wait for
    memory. So where plain arithmetic gives them, the state is kept, and each pass finds them again.
    """
    kept: dict[Expression, Expression] = {}
    entries, columns = {}, [one.name for one in equations]

    def keep(formula: Expression) -> Expression:
        return kept.setdefault(formula, Input("kept", len(kept)))

    for row, (equation, formula) in enumerate(zip(equations, rest.formulas, strict=True)):
        for unknown in rest.unknowns:
            if (entry := derivative(formula, unknown)) is None:
                continue
            calls = [node for node in find(entry, Call, UNKNOWN) if node._has(UNKNOWN)]
            if entry._has(TIME) or not all(map(is_polynomial, calls)):
                entry = where(np.isfinite(entry), entry, 0)
            entry = masked(entry, statement.names, equation.faces)
            plain = all(one._pointwise for one in (unknown, *entry._unknowns))
            cheap = plain and all(map(is_quick, calls)) and not entry._has(TIME)
            if equation.coupled and cheap and not rest.seams:
                entry = rewrite(entry, UNKNOWN, lambda x: keep(x) if isinstance(x, Unknown) else x)
            elif entry._has(CHANGING):
                entry = keep(entry)
            entries[Entry(row, columns.index(unknown.field), unknown)] = entry
    return {vector: formula for formula, vector in kept.items()}, entries


def _axis(entry: Entry, rest: Rest, statement: Statement, all_implicit: bool) -> int | None:
    """Return the axis of an entry that is stiff: of a diffusion, a flux or a boundary."""
    unknown = entry.unknown
    wanted = any(term.placed is None for term in _holders(entry, rest))
    stiff = all_implicit or unknown.place is not None or (len(unknown.names) == 2 and wanted)
    stiff = stiff or _asked(entry, rest)
    axes = [*map(statement.names.index, unknown._directions)]
    return axes[0] if stiff and len(axes) == 1 and statement.ends[axes[0]] else None


def _holders(entry: Entry, rest: Rest) -> list[Term]:
    terms = rest.terms[entry.row]
    return [x for x in terms if any(entry.unknown in one._unknowns for one in x.factors)]


def _asked(entry: Entry, rest: Rest) -> bool:
    """Return whether the user has made a term implicit that adds to an entry."""
    return any(term.placed and term.placed.implicit for term in _holders(entry, rest))


def _has_cycle(entries: Collection[Entry], count: int) -> bool:
    graph = np.zeros((count, count))
    for row, column, _ in entries:
        graph[row, column] = 1
    return bool(entries) and connected_components(graph, connection="strong")[0] < count
