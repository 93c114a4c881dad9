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
from functools import partial
from itertools import product as choices
from typing import Any

import numpy as np

from .._tape import varying
from ..integrators._internal import CHORD, Weighted
from ..operators import KroneckerSum, SplitOperator
from ._evaluate import Array, at_times
from ._expressions import Call, Expression, Time, as_expression, has_opaque, in_space
from ._mesh import Mesh
from ._pieces import Piece, factors_of
from ._splitting import linear_terms, terms_of

# Factors serve while each g_k is within this share of its value for them, and are made so much
# stronger, which keeps ν above its bound.
_NEAR = 0.05
_SLIGHT = 0.05  # Nor does a change in g_k count while Δt times that of A_k stays under this.
_WIDER = 1.05  # Fourth-order differences need ν at 1.04 times its bound, by their symbols.
_MOST_GROUPS = 8  # Each costs a pass over the grid.


def separated(mesh: Mesh) -> dict[Expression | None, list[Piece]] | None:
    """Return the linear terms by their function of t, unless one of them does not separate."""
    groups: dict[Expression | None, list[Piece]] = defaultdict(list)
    known: dict[tuple[str, ...], Expression] = {}
    for piece in mesh.problem._pieces:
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
                known[key] = math.prod(clocks[1:], start=clocks[0])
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
        self._steady, self._norms = None, []
        for clock, pieces in groups.items():
            terms = [
                one for pair in linear_terms(mesh, 0.0, pieces) for one in terms_of(mesh, *pair)
            ]
            part = KroneckerSum(mesh.grid, terms, held=mesh.held(), workers=workers)
            if clock is None:
                self._steady = part
            else:
                self._parts.append((partial(at_times, clock), part))
                self._norms.append(sum(map(_norm, terms)))
        self._held: _Held | None = None
        self._gains, self._slope = np.zeros((0, 1)), np.empty(mesh.grid.size)

    @property
    def __replayable__(self) -> object:
        return None if callable(self._source) else self._held

    def hold(self, t: float, dt: float, most: int) -> int:
        """Get factors that suit the step from t, and return how many steps in a row they suit."""
        if not self._parts:
            self._held = self._held or _Held(self, self._operator(t), self._strength)
            return most
        times = t + dt * np.arange(most + 1)
        times[-1] -= (1 - CHORD) * dt  # A switch may lie at the end.
        gains = np.array([gain(times) for gain, _ in self._parts])
        if self._held is None or not (steps := self._suited(gains, dt)):
            self._held = None
            self._gains = gains[:, :1]
            steps = self._suited(gains, dt)
            self._held = _Held(self, self._operator(t), self._strength * (1 + _NEAR * bool(steps)))
            if not steps:  # They change so fast that each step needs its own.
                self._gains = np.full_like(self._gains, np.nan)
        return max(steps, 1)

    def _suited(self, gains: Array, dt: float) -> int:
        change = np.abs(gains - self._gains)
        near = (change <= _NEAR * np.abs(self._gains)) | (
            change * np.c_[self._norms] * dt <= _SLIGHT
        )
        return max(int(np.append(near.all(axis=0), False).argmin()) - 1, 0)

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

    def jacobian(self, t: float, y: Array) -> "_Held":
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


class _Held:
    """The operator at the present time, with the factors of an earlier one."""

    def __init__(self, system: Separated, earlier: SplitOperator, strength: float) -> None:
        self._system, self._earlier, self._strength = weakref.proxy(system), earlier, strength
        self.shape, self.directions, self.combine = (
            earlier.shape,
            earlier.directions,
            earlier.combine,
        )
        self.time = 0.0

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._system.apply(self.time, x, out, scale, plus)

    def factor(self, shift: float) -> Callable[[Array, Array], None]:
        return self._earlier.factor(self._strength * shift)


def _scaled(gain: Callable[[Any], Any], scale: float, times: Any) -> Any:
    return scale * gain(times)


def _chord(gain: Callable[[Any], Any], h: float, times: Any) -> Any:
    return (gain(times + h) - gain(times)) / h


def _norm(term: Any) -> float:
    """Return a bound on a term's sums over rows."""
    rows = (np.abs(band.weights).sum(axis=0).max() for band in term.matrices.values())
    return float(math.prod(rows) * math.prod(np.abs(factor).max() for factor in term.factors))
