"""The part of one field's equation that is linear in that field, with its constant sources."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.tape import varying
from ...integrators._internal import Weighted
from ...operators import KroneckerSum, SplitOperator
from ...operators._internal import combine, refill
from .._lowering import SCALE, OnBoundary, adding, masked, on_axis, so_far
from .._symbolic import Array, Expression, Input, sum_of
from ._data import Data
from ._mesh import Face, Mesh
from ._passes import Pass
from ._posedness import check_centres, check_inflow, check_parabolic
from ._terms import BoundTerm, bound_terms, kronecker_terms, split_terms

Terms = Callable[[float], list[BoundTerm]]

_CHECKS = 5  # Times in a span at which coefficients in t are checked before any work is done.


class Group(NamedTuple):
    """The terms that share one function of t, which is None for those that are constant."""

    gain: Callable[[Any], Any] | None
    terms: list[BoundTerm]
    operator: KroneckerSum


class LinearPart:
    """y′ = A(t)·y + b(t), in which Dirichlet nodes stand still.

    A `trusted` part is known to be parabolic, and is built anew for each time. One that is not
    `complete` is only a part of its field's diffusion, and so cannot be judged alone.

    Attributes:
        terms: Returns the linear terms at a time.
        time_dependent: Whether A depends on t.
        groups: If it does and is Σ g_k(t)·A_k, those summands. They are built once.
        has_time_derivative: Whether A or b depends on t.
        replayable: Whether a tape can repeat the adding of b.
    """

    def __init__(
        self,
        data: Data,
        mesh: Mesh,
        span: tuple[float, float],
        workers: int,
        trusted: bool,
        complete: bool,
    ) -> None:
        self.mesh, self._start, self._workers, self._judged = (
            mesh,
            span[0],
            workers,
            complete and not trusted,
        )
        self.time_dependent = mesh.field.linear.time_dependent
        self._constant = [term for term in mesh.field.sources if not term.time_dependent]
        self._moving = [x for x in mesh.neumann if x.time_dependent or self.time_dependent]
        self.has_time_derivative = self.time_dependent or bool(self._moving)
        self._bind(data)
        for t in np.linspace(*span, _CHECKS)[1:] if self.time_dependent else ():
            self._checked(t)
        if len(self._constant) < len(mesh.field.sources):
            self.source(self._start)  # Report data that do not fit, or are not finite.
        self._operator = self._split(self._first)
        self._source = self._constant_source()
        self._operators: dict[float, SplitOperator] = {}
        separated = None if trusted else mesh.field.separated
        self.groups = [self._group(*pair) for pair in (separated or {}).items()]
        self.groups.sort(key=lambda group: group.gain is not None)
        self.replayable = not self._moving or self._neumann[0].replayable

    def _bind(self, data: Data) -> None:
        self._data = data
        check_centres(data, self.mesh, self._start)
        terms = partial(bound_terms, self.mesh.field.linear, self.mesh, data)
        constant = None if self.time_dependent else terms(self._start)
        self.terms: Terms = lru_cache(2)(terms) if constant is None else lambda t: constant
        self._first = self._checked(self._start)

    def refill(self, data: Data) -> bool:
        """Put other values into a constant A and b, in place. If that fails, discard the part."""
        self._bind(data)
        if self._source is not None:
            self._source[:] = self._constant_source()
        narrow = vars(self).get("_narrow")
        return refill(self._operator, *split_terms(self.mesh, self._first)) and (
            narrow is None or refill(narrow, *split_terms(self.mesh, self._first, True))
        )

    def operator(self, t: float) -> SplitOperator:
        """Return A(t)."""
        if not self.time_dependent or t == self._start:
            return self._operator
        if (found := self._operators.get(t)) is None:  # A step asks for two times, repeatedly.
            found = self._split(self._checked(t))
            self._operators = dict([*self._operators.items()][-1:]) | {t: found}
        return found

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
        b = self._source
        self.apply(t, y, out, scale, plus if b is None else [*plus, (scale, b)])
        self._add_neumann(t, out, scale)

    def time_derivative(self, t: float, y: Array, h: float, out: Array) -> None:
        """Set `out` to the slope of the chord of A·y + b from t to t + h."""
        products = [(one, varying(partial(_chord, g, h), t)) for g, _, one in self.groups if g]
        if self.time_dependent and not self.groups:
            products = [(self.operator(t), -1 / h), (self.operator(t + h), 1 / h)]
        if not products:
            combine(out, [(0.0, y)], y.size, 1)
        for i, (operator, weight) in enumerate(products):
            operator.apply(y, out, weight, [(1.0, out)] if i else [])
        self._add_neumann(t, out, -1 / h)
        self._add_neumann(t + h, out, 1 / h)

    def source(self, t: float, constant: bool = False) -> Array:
        """Return the sources and what Neumann data add: all, or those that are constant."""
        mesh, vector = self.mesh, np.zeros(self.mesh.grid.size)
        b, scope = mesh.grid.unflatten(vector), self._data.scope(t)
        for term in self._constant if constant else mesh.field.sources:
            b += math.prod([scope.checked(factor, term.label) for factor in term.factors])
        for face in (x for x in mesh.neumann if not (constant and x in self._moving)):
            b[face.nodes] += _on_face(self._data, mesh, face, self.terms, np.array([t]))[0]
        mesh.join(b)
        for face in mesh.dirichlet:
            b[face.nodes] = 0.0
        return vector

    def _constant_source(self) -> Any:
        exists = self._constant or len(self._moving) < len(self.mesh.neumann)
        return self.source(self._start, constant=True) if exists else None

    @cached_property
    def _neumann(self) -> tuple[Pass, dict[Expression, Any]]:
        """The pass that adds what Neumann data in t add, and its inputs on the faces."""
        mesh, inputs = self.mesh, {x: Input("Neumann data", (x.axis, x.end)) for x in self._moving}
        total = sum_of([on_axis(x.name, OnBoundary(x.end)) * one for x, one in inputs.items()])
        adds = Pass(self._data, adding([masked(total, mesh.names, mesh.field.faces)]), 1)
        return adds, {
            one: adds.timetable(
                partial(_on_face, self._data, mesh, face, self.terms),
                self._data.scope(0.0, face).shape,
            )
            for face, one in inputs.items()
        }

    def _add_neumann(self, t: float, out: Array, scale: float) -> None:
        if self._moving:
            adds, inputs = self._neumann
            adds(t, {so_far(0): out, SCALE: float(scale), **inputs}, out)

    def _checked(self, t: float) -> list[BoundTerm]:
        terms = self.terms(t)
        if self._judged:
            check_parabolic(self._data, self.mesh, terms, t)
            check_inflow(self._data, self.mesh, terms, t)
        return terms

    def _split(self, terms: Sequence[BoundTerm], narrow: bool = False) -> SplitOperator:
        mesh, parts = self.mesh, split_terms(self.mesh, terms, narrow)
        return SplitOperator(mesh.grid, *parts, held=mesh.held, workers=self._workers)

    def _group(self, gain: Expression | None, linear: Any) -> Group:
        mesh, terms = self.mesh, bound_terms(linear, self.mesh, self._data, 0.0)
        products = [one for term in terms for one in kronecker_terms(mesh, term)]
        operator = KroneckerSum(mesh.grid, products, held=mesh.held, workers=self._workers)
        return Group(None if gain is None else partial(self._data.in_time, gain), terms, operator)


def _on_face(data: Data, mesh: Mesh, face: Face, terms: Terms, times: Array) -> Array:
    """Return what a face's Neumann data add at some times, given the terms at each time."""
    if mesh.field.linear.time_dependent and times.size > 1:
        return np.concatenate([_on_face(data, mesh, face, terms, t) for t in times])
    total = np.zeros((times.size, *data.scope(0.0, face).shape))
    for _, unknown, _, scale, arrays in terms(times.flat[0]):
        if face.name in unknown._directions:
            added = scale * data.neumann_term(mesh, unknown, face, times.ravel())
            total += math.prod([one[face.nodes] for one in arrays], start=added)
    mesh.join(total.transpose(*range(1, total.ndim), 0))
    return total


def _scaled(gain: Callable[[Any], Any], scale: float, times: Any) -> Any:
    return scale * gain(times)


def _chord(gain: Callable[[Any], Any], h: float, times: Any) -> Any:
    return (gain(times + h) - gain(times)) / h
