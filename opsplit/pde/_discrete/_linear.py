"""The part of one field's equation that is linear in that field, with its constant sources."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.tape import varying
from ...integrators._internal import Weighted
from ...operators import KroneckerSum, SplitOperator
from ...operators._internal import combine, refill
from .._lowering import Term
from .._symbolic import TIME, Array, Expression
from ._data import Data
from ._mesh import Mesh
from ._posedness import check_centres, check_inflow, check_parabolic
from ._terms import BoundTerm, bound_terms, kronecker_terms, split_terms

_CHECKS = 5  # Times in a span at which coefficients in t are checked before any work is done.


class Group(NamedTuple):
    """The terms that share one function of t, which is None for those that are constant."""

    gain: Callable[[Any], Any] | None
    terms: list[BoundTerm]
    operator: KroneckerSum


class LinearPart:
    """y′ = A(t)·y + b(t), in which Dirichlet nodes stand still.

    A `trusted` part is known to be parabolic, and is built anew for each time.

    Attributes:
        time_dependent: Whether A depends on t.
        groups: If it does and is Σ g_k(t)·A_k, those summands. They are built once.
        replayable: Whether `rate` needs nothing but kernels.
    """

    def __init__(
        self, data: Data, mesh: Mesh, span: tuple[float, float], workers: int, trusted: bool
    ) -> None:
        self.mesh, self._start, self._workers, self._trusted = mesh, span[0], workers, trusted
        self.time_dependent = mesh.field.linear.coefficients._has(TIME)
        self._constant = [term for term in mesh.field.sources if not term.time_dependent]
        moving = any(face.time_dependent for face in mesh.neumann)
        self._source_varies = moving or (self.time_dependent and bool(mesh.neumann))
        self._bind(data)
        for t in np.linspace(*span, _CHECKS)[1:] if self.time_dependent else ():
            self._checked(t)
        if len(self._constant) < len(mesh.field.sources):
            self.source(self._start)  # Report data that do not fit, or are not finite.
        self._operator = self._split(self._first)
        self._sources = {self._start: self._own_source(self._start)}
        self._operators: dict[float, SplitOperator] = {}
        separated = None if trusted else mesh.field.separated
        self.groups = [self._group(*pair) for pair in (separated or {}).items()]
        self.groups.sort(key=lambda group: group.gain is not None)
        self.replayable = not self._source_varies and (bool(self.groups) or not self.time_dependent)

    def _bind(self, data: Data) -> None:
        self._data = data
        check_centres(data, self.mesh, self._start)
        self._first = self._checked(self._start)

    def refill(self, data: Data) -> bool:
        """Put other values into a constant A and b, in place. If that fails, discard the part."""
        self._bind(data)
        if (source := self._sources[self._start]) is not None:
            source[:] = self._own_source(self._start)
        narrow = vars(self).get("_narrow")
        return refill(self._operator, *split_terms(self.mesh, self._first)) and (
            narrow is None or refill(narrow, *split_terms(self.mesh, self._first, True))
        )

    def terms(self, t: float) -> list[BoundTerm]:
        """Return the linear terms at a time."""
        if not self.time_dependent or t == self._start:
            return self._first
        return bound_terms(self.mesh.field.linear, self.mesh, self._data.scope(t))

    def operator(self, t: float) -> SplitOperator:
        """Return A(t)."""
        if not self.time_dependent or t == self._start:
            return self._operator
        return _lately(self._operators, t, lambda: self._split(self._checked(t)))

    def narrow_operator(self, t: float) -> SplitOperator:
        """Return A(t) with three-point differences, whose factors are cheap."""
        if self.mesh.order == 2:
            return self.operator(t)
        return self._split(self._checked(t), True) if self.time_dependent else self._narrow

    @cached_property
    def _narrow(self) -> SplitOperator:
        return self._split(self._first, True)

    def apply(self, t: float, x: Array, out: Array, scale: float, plus: Weighted) -> None:
        """Set out = scale·A(t)·x + Σ plus."""
        if not self.groups:
            self.operator(t).apply(x, out, scale, plus)
        for gain, _, operator in self.groups:
            weight = varying(partial(_scaled, gain, scale), t) if gain else scale
            operator.apply(x, out, weight, plus)
            plus = [(1.0, out)]

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted) -> None:
        """Set out = scale·(A(t)·y + b(t)) + Σ plus."""
        source = self._source_at(t)
        self.apply(t, y, out, scale, plus if source is None else [*plus, (scale, source)])

    @property
    def has_time_derivative(self) -> bool:
        """Whether A or b depends on t."""
        return self.time_dependent or self._source_varies

    def time_derivative(self, t: float, y: Array, h: float, out: Array) -> None:
        """Set `out` to the slope of the chord of A·y + b from t to t + h."""
        plus: list[Any] = [(0.0, y)]
        if self._source_varies:
            plus = [(1.0, (self._source_at(t + h) - self._source_at(t)) / h)]
        products = [
            (operator, varying(partial(_chord, gain, h), t))
            for gain, _, operator in self.groups
            if gain
        ]
        if self.time_dependent and not self.groups:
            products = [(self.operator(t), -1 / h), (self.operator(t + h), 1 / h)]
        if not products:
            combine(out, plus, y.size, 1)
        for i, (operator, weight) in enumerate(products):
            operator.apply(y, out, weight, [(1.0, out)] if i else plus * self._source_varies)

    def source(self, t: float, terms: Sequence[Term] | None = None) -> Array:
        """Return all sources or some of them, and what Neumann data add."""
        mesh, vector = self.mesh, np.zeros(self.mesh.grid.size)
        b, scope = mesh.grid.unflatten(vector), self._data.scope(t)
        for term in mesh.field.sources if terms is None else terms:
            b += math.prod([scope.checked(factor, term.label) for factor in term.factors])
        for _, unknown, _, scale, arrays in self.terms(t) if mesh.neumann else ():
            for face, values in self._data.neumann_terms(mesh, unknown, t):
                b[face.nodes] += math.prod(
                    [one[face.nodes] for one in arrays], start=values * scale
                )
        mesh.join(b)
        for face in mesh.dirichlet:
            b[face.nodes] = 0.0
        return vector

    def _own_source(self, t: float) -> Any:
        return self.source(t, self._constant) if self._constant or self.mesh.neumann else None

    def _source_at(self, t: float) -> Any:
        if not self._source_varies:
            return self._sources[self._start]
        return _lately(self._sources, t, lambda: self._own_source(t))

    def _checked(self, t: float) -> list[BoundTerm]:
        terms = bound_terms(self.mesh.field.linear, self.mesh, self._data.scope(t))
        if not self._trusted:
            check_parabolic(self._data, self.mesh, terms, t)
            check_inflow(self._data, self.mesh, terms, t)
        return terms

    def _split(self, terms: Sequence[BoundTerm], narrow: bool = False) -> SplitOperator:
        mesh, parts = self.mesh, split_terms(self.mesh, terms, narrow)
        return SplitOperator(mesh.grid, *parts, held=mesh.held, workers=self._workers)

    def _group(self, gain: Expression | None, linear: Any) -> Group:
        mesh, terms = self.mesh, bound_terms(linear, self.mesh, self._data.scope(0.0))
        products = [one for term in terms for one in kronecker_terms(mesh, term)]
        operator = KroneckerSum(mesh.grid, products, held=mesh.held, workers=self._workers)
        return Group(None if gain is None else partial(self._data.in_time, gain), terms, operator)


def _lately(known: dict[float, Any], t: float, make: Callable[[], Any]) -> Any:
    """Return what belongs to a time. A step asks for two or three times, each more than once."""
    if (found := known.get(t)) is None:
        for oldest in [*known][:-2]:
            known.pop(oldest, None)
        found = known[t] = make()
    return found


def _scaled(gain: Callable[[Any], Any], scale: float, times: Any) -> Any:
    return scale * gain(times)


def _chord(gain: Callable[[Any], Any], h: float, times: Any) -> Any:
    return (gain(times + h) - gain(times)) / h
