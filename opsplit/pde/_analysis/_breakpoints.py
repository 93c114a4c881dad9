"""Reading from a problem's formulas when its data switch, pulse or oscillate."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...integrators._internal import Schedule
from .._discrete import Data, Mesh
from .._recent import Recent
from .._symbolic import (
    FOREIGN,
    SPACE,
    TIME,
    UNKNOWN,
    Array,
    Call,
    Expression,
    Label,
    Scope,
    is_switch,
    walk,
    within,
)
from ._oscillations import Oscillations, oscillations
from ._samples import Samples, UnreadableError
from ._switches import MOST_CHANGES, changes, jumps_in_values, near_misses

Span = tuple[float, float]

# A front that crosses the nodes one by one switches at as many times. Steps keep to so many of
# them: if all nodes were looked at, if only a sample was, and if the switch is a mere kink.
_MOST_JUMPS, _MOST_SHARED_JUMPS, _MOST_KINKS = 1024, 128, 16
_LANDMARK_ROUNDS = 6  # They place a zero or a crest to 1e-10 of the span.
_LARGEST = 500  # Nodes of a formula whose zeros are sought. Each search evaluates them all.
_SUMS, _WAVES = (np.add, np.subtract), (np.sin, np.cos, np.tan)
_MULTILINEAR = (*_SUMS, np.multiply, np.negative, np.positive, np.where)
_UNBOUNDED = (np.divide, np.reciprocal, np.power, np.tan)
_APPROACH, _STEEP = np.array([1e-5, 1e-7, 1e-9]), 50  # Shares of the span; the growth between them.
_GENERIC = 0.618  # Of the largest initial value: a u at which no formula vanishes by design.
_NONE = np.zeros(0)
_in_time_alone: Recent[Any] = Recent(4e6)  # What holds for all grids of a combination.


class _Landmarks(NamedTuple):
    """The times at which something happens in a formula.

    Attributes:
        probes: Times at which something may show that even samples would miss.
        blurred: Whether there are more switches than those listed.
    """

    probes: Array = _NONE
    jumps: Array = _NONE
    kinks: Array = _NONE
    blurred: bool = False


def _united(parts: Iterable[_Landmarks]) -> _Landmarks:
    *times, blurred = zip(_Landmarks(), *parts, strict=True)
    probes, jumps, kinks = (np.unique(np.concatenate(own)) for own in times)
    return _Landmarks(probes, jumps, kinks, any(blurred))


class Breakpoints:
    """The schedule of a problem's coefficients, sources and boundary data over a span.

    Attributes:
        complete: Whether the data are known to be smooth between the times of the schedule.
    """

    def __init__(self, data: Data, span: Span) -> None:
        self._span, self.schedule, self.complete = span, Schedule(), True
        self._fastest: list[tuple[Expression, _Reader, Oscillations]] = []
        if data.meshes.form.constant_and_linear or not span[0] < span[1]:
            return
        found, knots = [], [np.array(span, float)]
        with np.errstate(all="ignore"):
            for root, reader, is_data in (
                x for mesh in data.meshes for x in _roots(data, mesh, span)
            ):
                found.append(reader.landmarks(root))
                if is_data:
                    reader.refuse_poles(root)
                if parts := [reader.oscillations(signal) for signal in reader.signals(root)]:
                    knots += [part.knots for part in parts]
                    self._fastest.append((root, reader, min(parts, key=lambda one: one.within)))
                self.complete &= not any(x._has(TIME) and _is_foreign(x) for x in walk([root]))
        _, jumps, kinks, blurred = _united(found)
        self.complete &= not blurred
        times = jumps, kinks, np.unique(np.concatenate(knots))
        self.schedule = Schedule(*(one.tolist() for one in times))

    @cached_property
    def edges(self) -> list[float]:
        """The ends of the stretches in which all data are smooth and plain."""
        inner = {*self.schedule.jumps, *self.schedule.kinks, *self.schedule.knots} - {*self._span}
        return [self._span[0], *sorted(inner), self._span[1]]

    def outpaces(self, dt: float) -> float | None:
        """Return a time at which a whole formula, and not just a part, oscillates within a step."""
        dt *= 2  # The stretches were found by halving, so they may be this much too long.
        for root, reader, part in self._fastest:
            if part.within <= dt:
                with np.errstate(all="ignore"):
                    whole = part if reader.landmarks(root).blurred else reader.oscillations(root)
                if whole.within <= dt:
                    return whole.when
        return None


def _roots(data: Data, mesh: Mesh, span: Span) -> Iterator[tuple[Expression, "_Reader", bool]]:
    """Yield a field's formulas in t, in constants, with a reader, and whether each is no factor."""
    equation, put_into = data.meshes.form.equations[data.meshes.index(mesh)], data.values.put_into
    formulas = dict.fromkeys((x for term in equation.terms for x in term.factors), False)
    formulas |= {term.factors[0]: True for term in mesh.field.sources if len(term.factors) == 1}
    formulas |= {} if mesh.field.obstacle is None else {mesh.field.obstacle: True}
    timed, scope, stand_in = [x for x in formulas if x._has(TIME)], data.scope(span[0]), 1.0
    if any(formula._has(UNKNOWN) for formula in timed):
        initial = scope.checked(mesh.field.initial, Label("the initial value"))
        stand_in = _GENERIC * float(initial.flat[np.abs(initial).argmax()] or 1.0)
    reader = _Reader(Scope(scope.coordinates, mesh=data.meshes), span, stand_in)
    yield from ((put_into(formula), reader, formulas[formula]) for formula in timed)
    for face in mesh.time_dependent:
        on_face = Scope(data.scope(span[0], face).coordinates, mesh=data.meshes)
        yield put_into(face.boundary.data), _Reader(on_face, span), True  # type: ignore[arg-type]


class _Reader:
    """Reads formulas that live on one grid or face."""

    def __init__(self, scope: Scope, span: Span, stand_in: float = 1.0) -> None:
        self._scope, self._span, self._stand_in = scope, span, stand_in
        self._floor = 1e-8 * min(span[1] - span[0], 1.0)
        self._known: dict[tuple[Any, Expression], Any] = {}
        self._last: tuple[Expression, Samples] | None = None

    def landmarks(self, *formulas: Expression) -> _Landmarks:
        """Return the landmarks of some formulas and of all their parts."""
        nodes = [node for node in walk(formulas, within(TIME)) if node._has(TIME)]
        whole = {
            *formulas,
            *(x for node in nodes if not node._applies(*_SUMS) for x in node._arguments),
        }
        own = (node for node in nodes if _has_landmarks(node, node in whole))
        return _united([self._remembered(_Reader._own_landmarks, node) for node in own])

    def oscillations(self, node: Expression) -> Oscillations:
        """Return the oscillations of a formula between its switches."""
        return self._remembered(_Reader._own_oscillations, node)

    def signals(self, formula: Expression) -> list[Expression]:
        """Return the parts of a formula that may oscillate. Each is judged by its own range."""
        found = []

        def children(node: Expression) -> Sequence[Expression]:
            if _is_signal(node) and not self.landmarks(node).blurred:
                found.append(node)
                return ()
            return node._arguments if node._has(TIME) else ()

        walk([formula], children)
        return found

    def refuse_poles(self, node: Expression) -> None:
        """Refuse data that grow like 1/|t − T| or faster towards one of their own landmarks."""
        probes, (start, end) = self.landmarks(node).probes[:_MOST_JUMPS], self._span
        unbounded = any(one._applies(*_UNBOUNDED) for one in walk([node], within(TIME)))
        for side in (-1, 1) if probes.size and unbounded and not node._has(FOREIGN) else ():
            times = (probes + side * (end - start) * _APPROACH[:, None]).clip(start, end)
            sizes = np.abs(self._samples(node).values(times.ravel())).max(axis=1).reshape(3, -1)
            soars = np.all(sizes[1:] > _STEEP * sizes[:-1], axis=0) & (sizes[0] > 0)
            if soars.any():
                raise ValueError(
                    f"{node} grows without bound near t = {probes[soars][0]:.6g}, so there is no "
                    "solution beyond; end the span before that time"
                )

    def _remembered(self, find: Any, node: Expression) -> Any:
        if (key := (find, node)) not in self._known:
            if node._has(SPACE | FOREIGN):
                self._known[key] = find(self, node)
            else:
                self._known[key] = _in_time_alone.get(
                    (*key, self._span),
                    lambda: find(self, node),
                    lambda found: 500.0 * node._size + sum(8 * np.size(one) for one in found),
                )
        return self._known[key]

    def _samples(self, node: Expression) -> Samples:
        if self._last is None or self._last[0] is not node:
            self._last = node, Samples(node, self._scope, self._stand_in)
        return self._last[1]

    def _times(self, samples: Samples, found: _Landmarks) -> Array:
        return np.union1d(samples.even_times(*self._span), found.probes.clip(*self._span))

    def _own_oscillations(self, node: Expression) -> Oscillations:
        found = self.landmarks(node)
        with suppress(UnreadableError):
            # A user's function has been called at its arguments' landmarks already.
            probed = self.landmarks(*node._arguments) if node._has(FOREIGN) else found
            samples, cuts = self._samples(node), np.union1d(found.jumps, found.kinks)
            return oscillations(samples, self._times(samples, probed), cuts)
        return Oscillations(_NONE)

    def _own_landmarks(self, node: Any) -> _Landmarks:
        """Return what a node adds to the landmarks of its arguments, which say where to look."""
        with suppress(UnreadableError):
            if _is_foreign(node):
                samples = self._samples(node)
                jumps = jumps_in_values(samples, samples.even_times(*self._span), self._floor)
                return _switches(samples, jumps, True)
            below, samples = self.landmarks(*node._arguments), self._samples(node)
            if is_switch(node):
                return self._own_switches(node, samples, self._times(samples, below))
            turn = _quarter if node._applies(*_WAVES) else lambda *x: np.sign(node.function(*x))
            places = changes(
                samples, turn, self._times(samples, below), self._floor, _LANDMARK_ROUNDS
            )
            return _Landmarks(_NONE if places is None else places[:, 1])
        return _Landmarks()

    def _own_switches(self, node: Any, samples: Samples, times: Array) -> _Landmarks:
        row: Any = (node if isinstance(node, Call) else abs(node)).row
        if (
            row.condition
            and len(node._arguments) == 2
            and samples.points == 1
            and not samples.foreign
        ):
            times = np.union1d(times, near_misses(samples, times))
        places = changes(samples, row.branch, times, self._floor)
        if places is None and row.jumps and samples.points == 1:
            raise ValueError(
                f"{node} switches more than {MOST_CHANGES:,} times in the span; shorten the span, "
                "or use its mean"
            )
        return _switches(samples, places, row.jumps)


def _switches(samples: Samples, places: Array | None, jump: bool) -> _Landmarks:
    """Return switches as landmarks, unless they are those of a front."""
    if places is None:
        return _Landmarks(blurred=True)
    times = np.unique(places[:, 1])
    distinct = np.count_nonzero(np.diff(times) > 64 * np.spacing(np.abs(times[1:]))) + 1
    most = (_MOST_JUMPS if samples.complete else _MOST_SHARED_JUMPS) if jump else _MOST_KINKS
    probes = np.unique(places) if distinct <= _MOST_JUMPS or samples.points == 1 else _NONE
    if samples.points > 1 and distinct > most:
        return _Landmarks(probes, blurred=True)
    return _Landmarks(probes, jumps=times) if jump else _Landmarks(probes, kinks=times)


def _is_foreign(node: Expression) -> bool:
    return isinstance(node, Call) and node.foreign


def _has_landmarks(node: Expression, whole: bool) -> bool:
    """Return whether a node in t may add landmarks. Pulses sit at the zeros of waves and sums."""
    if _is_foreign(node) or (is_switch(node) and not node._has(UNKNOWN)):
        return True
    turns = node._applies(*_WAVES) or (whole and node._applies(*_SUMS))
    return turns and not node._has(SPACE | FOREIGN) and node._size <= _LARGEST


def _is_signal(node: Expression) -> bool:
    """Return whether a formula in t is judged as a whole, and not by its parts."""
    if not (isinstance(node, Call) and node._has(TIME)):
        return False
    if node._applies(*_SUMS) or node._has(UNKNOWN | FOREIGN):
        return node.foreign
    if node._size > _LARGEST and node._applies(np.multiply):  # Many may share one large factor.
        return all(one._has(TIME) for one in node._arguments) and not node._has(SPACE)
    scaled = node._applies(np.divide) and not node._arguments[1]._has(TIME)
    return not (node._has(SPACE) and (scaled or node._applies(*_MULTILINEAR) or is_switch(node)))


def _quarter(angle: Array) -> Array:
    return np.floor(angle / (math.pi / 2))
