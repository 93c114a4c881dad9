"""An operator whose coefficients are a function of t times one of space: A = Σ g_k(t)·A_k.

The A_k are built once. AMFR keeps its order with the factors of any operator, since its refinement
uses the true one. So one set of factors serves for as long as the g_k stay near their values,
and fourth-order differences are stepped with the tridiagonal factors of second-order ones.
"""

import math
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product as choices
from typing import Any, NamedTuple

import numpy as np

from .._runtime.tape import varying
from ..integrators._internal import CHORD, Weighted
from ..operators import KroneckerSum, SplitOperator
from ._evaluate import Array, at_times
from ._expressions import Call, Expression, Time, as_expression, has_opaque, in_space
from ._mesh import Mesh
from ._pieces import Piece, factors_of, multiplied
from ._splitting import linear_terms, terms_of

# Factors serve while what has changed is under this share of them. They are made so much stronger,
# which keeps ν above its bound.
_NEAR = 0.05
_WIDER = 1.05  # Fourth-order differences need ν at 1.04 times its bound, by their symbols.
_MOST_GROUPS = 8  # Each costs a pass over the grid.


def separated(mesh: Mesh) -> dict[Expression | None, list[Piece]] | None:
    """Return the linear terms by their function of t, unless one of them does not separate."""
    groups: dict[Expression | None, list[Piece]] = defaultdict(list)
    known: dict[tuple[str, ...], Expression] = {}
    for piece in mesh.field.pieces:
        if piece.unknown is None:
            continue
        if piece.moves and piece.unknown.upwind:  # Its matrix follows the sign of the flow.
            return None
        for factors in _multiplied_out(piece):
            clocks = [factor for factor in factors if factor._has(Time)]
            if any(in_space(clock) or has_opaque(clock) for clock in clocks):
                return None
            key, rest = tuple(sorted(map(repr, clocks))), (f for f in factors if not f._has(Time))
            if clocks and key not in known:
                known[key] = multiplied(clocks)
            groups[known.get(key)].append(replace(piece, factors=tuple(rest)))
    return groups if len(known) <= _MOST_GROUPS else None


def _multiplied_out(piece: Piece) -> Iterator[list[Expression]]:
    """Open sums such as θ(t) − x. A diffusion stays whole, because its parts might cancel."""

    def summands(node: Expression) -> list[list[Expression]]:
        sums = isinstance(node, Call) and (node.function is np.add or node.function is np.subtract)
        if not (sums and node._has(Time) and in_space(node)):
            return [[node]]
        signs = [[], [] if node.function is np.add else [as_expression(-1)]]  # type: ignore[attr-defined]
        parts = zip(signs, node._arguments, strict=True)
        return [[*sign, *one] for sign, part in parts for one in opened(factors_of(part))]

    def opened(factors: Any) -> Iterator[list[Expression]]:
        return ([f for part in one for f in part] for one in choices(*map(summands, factors)))

    assert piece.unknown is not None
    return iter([list(piece.factors)]) if len(piece.unknown.names) == 2 else opened(piece.factors)


class Separated:
    """y′ = Σ g_k(t)·A_k·y + b, for methods whose W is AMFR.

    Args:
        mesh: The grid.
        groups: The terms by their g_k.
        operator: Builds the split operator whose factors suit a time.
        source: b, or a function of t that gives it.
        workers: The threads.
    """

    def __init__(
        self,
        mesh: Mesh,
        groups: dict[Expression | None, list[Piece]],
        operator: Callable[[float], SplitOperator],
        source: Any,
        workers: int,
    ) -> None:
        self._operator, self._source = operator, source
        self._strength = 1.0 if mesh.order == 2 else _WIDER
        self._parts: list[tuple[Callable[[Any], Any], KroneckerSum]] = []
        self._steady, self._sizes = None, []
        for clock, pieces in groups.items():
            linear = linear_terms(mesh, 0.0, pieces)
            terms = [term for pair in linear for term in terms_of(mesh, *pair)]
            part = KroneckerSum(mesh.grid, terms, held=mesh.held(), workers=workers)
            group = -1 if clock is None else len(self._parts)
            self._sizes += [_Size.of(mesh, group, *pair) for pair in linear]
            if clock is None:
                self._steady = part
            else:
                self._parts.append((partial(at_times, clock), part))
        self._held: Held | None = None
        self._gains = np.zeros(0)
        self._room: dict[float, Array] = {}

    @cached_property
    def _slope(self) -> Array:
        return np.empty(self._parts[0][1].grid.size)

    @property
    def __replayable__(self) -> object:
        return None if callable(self._source) else self._held

    def hold(self, t: float, dt: float, most: int) -> int:
        """Get factors that suit the step from t, and return how many steps in a row they suit."""
        if not self._parts:
            self._held = self._held or Held(self, self._operator(t), self._strength)
            return most
        times = t + dt * np.arange(most + 1)
        times[-1] -= (1 - CHORD) * dt  # A switch may lie at the end.
        gains = np.array([gain(times) for gain, _ in self._parts])
        if self._held is None or not (steps := self._suited(gains, dt)):
            self._held, self._gains, self._room = None, gains[:, 0], {}
            steps = self._suited(gains, dt)
            self._held = Held(self, self._operator(t), self._strength * (1 + _NEAR * bool(steps)))
            if not steps:  # They change so fast that each step needs its own.
                self._gains = np.full_like(self._gains, np.nan)
        return max(steps, 1)

    def _suited(self, gains: Array, dt: float) -> int:
        if dt not in self._room:
            self._room[dt] = _room(self._sizes, self._gains, dt)
        near = np.abs(gains.T - self._gains) <= self._room[dt]
        return max(int(np.append(near.all(axis=1), False).argmin()) - 1, 0)

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        if self._source is not None:
            plus = [*plus, (scale, self._source(t) if callable(self._source) else self._source)]
        self.apply(t, y, out, scale, plus)

    def apply(self, t: float, x: Array, out: Array, scale: float, plus: Weighted) -> None:
        """Set out = scale·A(t)·x + Σ plus."""
        if self._steady is not None:
            self._steady.apply(x, out, scale, plus)
            plus = [(1.0, out)]
        for gain, part in self._parts:
            part.apply(x, out, varying(partial(_scaled, gain, scale), t), plus)
            plus = [(1.0, out)]

    def jacobian(self, t: float, y: Array) -> "Held":
        """Return A(t), with the factors that are held."""
        assert self._held is not None
        self._held.time = t
        return self._held

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        h, plus = CHORD * dt, []
        if callable(self._source):
            plus = [(1.0, (self._source(t + h) - self._source(t)) / h)]
        if not self._parts:
            return plus[0][1] if plus else None
        for gain, part in self._parts:
            part.apply(y, self._slope, varying(partial(_chord, gain, h), t), plus)
            plus = [(1.0, self._slope)]
        return self._slope


class Held:
    """The operator at the present time, with the factors of an `earlier` one, so much stronger."""

    def __init__(self, system: Separated, earlier: SplitOperator, strength: float) -> None:
        self._system, self.earlier, self.strength = weakref.proxy(system), earlier, strength
        self.shape, self.directions, self.combine = (
            earlier.shape,
            earlier.directions,
            earlier.combine,
        )
        self.time = 0.0

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._system.apply(self.time, x, out, scale, plus)

    def factor(self, shift: float) -> Callable[[Array, Array], None]:
        return self.earlier.factor(self.strength * shift)


def _scaled(gain: Callable[[Any], Any], scale: float, times: Any) -> Any:
    return scale * gain(times)


def _chord(gain: Callable[[Any], Any], h: float, times: Any) -> Any:
    return (gain(times + h) - gain(times)) / h


class _Size(NamedTuple):
    """A term's group (−1 if steady), its derivative, and bounds on its coefficient and matrices."""

    group: int
    names: tuple[str, ...]
    lowest: float
    highest: float
    norm: float

    @classmethod
    def of(cls, mesh: Mesh, group: int, piece: Piece, factors: list[Array]) -> "_Size":
        assert piece.unknown is not None
        ends = [1.0]
        for factor in factors:
            ends = [
                end * one for end in (min(ends), max(ends)) for one in (factor.min(), factor.max())
            ]
        bands = mesh.matrices(piece.unknown).values()
        norm = math.prod(np.abs(band.weights).sum(axis=0).max() for band in bands)
        return cls(group, piece.unknown.names, min(ends), max(ends), norm)


def _room(sizes: list[_Size], gains: Array, dt: float) -> Array:
    """Return how far each g_k may move before factors for steps of dt feel it.

    A change is measured against the identity, against the diffusion along the term's axes, and
    against the term itself, unless it is a diffusion that another one cancels.
    """
    least: dict[str, list[float]] = defaultdict(list)
    for size in sizes:
        if len(size.names) == 2 and len(set(size.names)) == 1:
            gain = 1.0 if size.group < 0 else gains[size.group]
            least[size.names[0]].append(min(gain * size.lowest, gain * size.highest))
    room = np.full(gains.size, np.inf)
    for group, names, lowest, highest, norm in sizes:
        if group >= 0 and (largest := max(-lowest, highest)) * norm:
            diffusions = math.prod(max(sum(least[name]), 0) * dt for name in names)
            felt = max(1 / norm, math.sqrt(diffusions)) / (dt * largest)
            cancels = len(names) == 2 and names[0] == names[1] and min(least[names[0]]) < 0
            room[group] = min(room[group], max(felt, 0 if cancels else abs(gains[group])))
    return _NEAR * room
