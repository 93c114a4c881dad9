"""How fine each axis must be to see a problem's data, and how rough they are along it.

Grids that all miss a narrow bump agree with each other. So the data are looked at on a far finer
grid, through their hierarchical surpluses: what each level adds to the broken line of the last.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...combination._internal import MAX_LEVEL, Roughness
from ...grids import Axis
from .._lowering import terms_of
from .._statement import Statement
from .._symbolic import (
    DERIVATIVE,
    RAMP,
    SWITCH,
    TIME,
    UNKNOWN,
    VARIABLE,
    Array,
    Call,
    Expression,
    Label,
    Scope,
    is_switch,
    walk,
    within,
)

# The errors at the two edges of a narrow strip cancel on every other level, and so by luck on many
# levels running. What a hook does is unknown: it may cut the solution as a barrier does.
SMOOTH, KINK, JUMP, HOOK = Roughness(), Roughness(0.35), Roughness(0.5, MAX_LEVEL), Roughness(0.5)
# The edge of an obstacle falls anywhere between nodes. That scatters the errors, but at order 2.
CONTACT = KINK._replace(slowest=0.5)

_MOST_POINTS, _MOST_ON_AXIS = 2**17, 2**13  # Of a grid that looks at the data, in milliseconds.
_LEAST_LEVELS = 3  # The fewest that show a rate of decay.
_MOMENTS = 0.19, 0.53, 0.87  # In the span, for data that move.
_UNRESOLVED = 0.8  # Mean surpluses that fall more slowly are still finding something new.
_CURVED, _CONTINUOUS = 0.3, 0.55  # Largest surpluses fall by 1/4 if smooth, and 1/2 at a kink.
_TELLING = 0.5  # Of the most that any level shows of the error at the jumps.
_NOISE = 1e-11  # Of the data's size. A smaller surplus is rounding.


@dataclass(frozen=True)
class Resolution:
    """What the data ask of a refinement.

    Attributes:
        base: For each axis, the first level that sees them.
        flaws: For each axis and then the time, `SMOOTH`, `KINK` or `JUMP`.
    """

    base: tuple[int, ...]
    flaws: tuple[Roughness, ...]

    @classmethod
    def of(
        cls, statement: Statement, axes: Sequence[Axis], span: tuple[float, float]
    ) -> "Resolution":
        """Look at the initial values, coefficients and faces of a statement in constants."""
        base, flaws = [0] * len(axes), [SMOOTH] * (len(axes) + 1)
        moments = [span[0] + share * (span[1] - span[0]) for share in _MOMENTS]
        for formula, face, timed in _formulas(statement):
            for part in _plain_parts(formula):
                times = moments if timed and part._has(TIME) else [span[0]]
                for axis, level, flaw in _scan(statement.names, axes, part, face, times):
                    base[axis], flaws[axis] = max(base[axis], level), max(flaws[axis], flaw)
                    if len(times) > 1:  # A flaw that moves passes each node with a jolt.
                        flaws[-1] = max(flaws[-1], flaw)
            for node in walk([formula], within(SWITCH)):
                if node._has(UNKNOWN) and is_switch(node):
                    flaw = JUMP if isinstance(node, Call) and node.row.jumps else KINK
                    flaws = [max(one, flaw) for one in flaws]
        if any(field.obstacle is not None for field in statement.fields):
            flaws = [CONTACT if one <= KINK else one for one in flaws]
        return cls(tuple(base), tuple(flaws))


def _formulas(statement: Statement) -> Iterator[tuple[Expression, tuple[int, int] | None, bool]]:
    """Yield each formula, the axis and end of its face if it has one, and whether time runs."""
    for field in statement.fields:
        yield field.initial, None, False
        for factor in dict.fromkeys(f for term in terms_of(field.equation) for f in term.factors):
            yield factor, None, True
        if field.obstacle is not None:
            yield field.obstacle, None, True
        for axis, pair in enumerate(field.faces):
            for end, face in enumerate(pair):
                yield from ((formula, (axis, end), True) for formula in face.formulas())


def _plain_parts(formula: Expression) -> list[Expression]:
    """Return the largest parts in space without u or a ramp, and in those the largest without t."""
    plain = _largest_without([formula], UNKNOWN | RAMP | DERIVATIVE)
    found = dict.fromkeys([*plain, *_largest_without(plain, TIME)])
    return [part for part in found if part._has(VARIABLE) and part._arguments]


def _largest_without(formulas: Sequence[Expression], flags: int) -> list[Expression]:
    return [node for node in walk(formulas, within(flags)) if not node._has(flags)]


def _scan(
    names: Sequence[str],
    axes: Sequence[Axis],
    part: Expression,
    face: tuple[int, int] | None,
    times: list[float],
) -> Iterator[tuple[int, int, Roughness]]:
    """Yield each axis along which a formula varies, with its base level and its flaw."""
    nodes = [axis.nodes() for axis in axes]
    free = [i for i, name in enumerate(names) if name in part._variables and axes[i].bounded]
    if face is not None:
        free = [i for i in free if i != face[0]]
        nodes[face[0]] = nodes[face[0]][[-face[1]]]
    spare = int(math.log2(_MOST_POINTS / math.prod(nodes[i].size for i in free)))
    for axis in free:
        own = min(-(-spare // len(free)), int(math.log2(_MOST_ON_AXIS / (nodes[axis].size - 1))))
        own = max(own, _LEAST_LEVELS)
        others = max(min((spare - own) // max(len(free) - 1, 1), own), 0)
        fine = list(nodes)
        for i in free:
            fine[i] = axes[i].nodes(own if i == axis else others)
        coordinates = dict(zip(names, np.meshgrid(*fine, indexing="ij", sparse=True), strict=True))
        for time in times:
            with suppress(ValueError):  # Such as an array that fits level 0 alone.
                values = Scope(coordinates, time).checked(part, Label(""))
                if values.shape[axis] > 1:
                    lines = np.moveaxis(values, axis, 0).reshape(fine[axis].size, -1)
                    yield axis, *_judge(lines, fine[axis][:, None], own)


def _judge(lines: Array, nodes: Array, levels: int) -> tuple[int, Roughness]:
    noise = _NOISE * np.abs(lines).max()
    means, peaks, net = np.full((3, levels), noise)
    for level in reversed(range(levels)):
        share = (nodes[1::2] - nodes[:-1:2]) / np.diff(nodes[::2], axis=0)
        surplus = lines[1::2] - lines[:-1:2] - share * np.diff(lines[::2], axis=0)
        means[level] += np.abs(surplus).mean()
        peaks[level] += np.abs(surplus).max()
        net[level] += np.abs(surplus.mean(axis=0)).mean()
        lines, nodes = lines[::2], nodes[::2]
    finding = (means[1:] > _UNRESOLVED * means[:-1]) & (means[1:] > 10 * noise)
    base = int(np.flatnonzero(finding)[-1]) + 2 if finding.any() else 0
    if peaks[-1] <= 10 * noise or np.all(peaks[-2:] <= _CURVED * peaks[-3:-1]):
        return base, SMOOTH
    reaches = range(min(levels - 1, 3), min(levels, 6))  # A kink beside a node hardly shows.
    if any(peaks[-1] <= _CONTINUOUS**reach * peaks[-1 - reach] for reach in reaches):
        return base, KINK
    if (shown := (net / means)[base:]).size:  # One of the first two surpluses must not be lucky.
        base += max(int(np.argmax(shown >= _TELLING * shown.max())) - 1, 0)
    return base, JUMP
