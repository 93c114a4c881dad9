"""Reading from a problem's formulas when its data switch, pulse or oscillate."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from ..integrators._internal import Schedule
from ._course import Course, UnreadableError
from ._evaluate import Array, Scope
from ._expressions import Call, Expression, Ramp, Time, Unknown, has_opaque, in_space, switches
from ._mesh import Mesh
from ._oscillations import Oscillations, oscillations
from ._pieces import Piece
from ._pointwise import COMPARISONS, Function, branches, jumps, opaque
from ._switches import MOST_CHANGES, changes, jumps_in_values, near_misses

Span = tuple[float, float]

# A front that crosses the nodes one by one switches at as many times. Steps keep to so many of
# them: if all nodes were looked at, if only a sample was, and if the switch is a mere kink.
_MOST_JUMPS, _MOST_SHARED_JUMPS, _MOST_KINKS = 1024, 128, 16
_LANDMARK_ROUNDS = 6  # They place a zero or a crest to 1e-10 of the span.
_SUMS, _WAVES = (np.add, np.subtract), (np.sin, np.cos, np.tan)
_MULTILINEAR = (*_SUMS, np.multiply, np.negative, np.positive, np.where)
_UNBOUNDED = (np.divide, np.reciprocal, np.power, np.tan)
_APPROACH, _STEEP = np.array([1e-5, 1e-7, 1e-9]), 50  # Shares of the span; the growth between them.
_GENERIC = 0.618  # Of the largest initial value: a u at which no formula vanishes by design.


def _none() -> Array:
    return np.zeros(0)


@dataclass(frozen=True)
class _Landmarks:
    """What lies in a formula and its parts.

    Attributes:
        probes: Times at which something may show that even samples would miss.
        blurred: Whether there are more switches than those listed.
    """

    probes: Array = field(default_factory=_none)
    jumps: Array = field(default_factory=_none)
    kinks: Array = field(default_factory=_none)
    blurred: bool = False

    def __or__(self, other: "_Landmarks") -> "_Landmarks":
        names = "probes", "jumps", "kinks"
        probes, jumps, kinks = (np.union1d(getattr(self, n), getattr(other, n)) for n in names)
        return _Landmarks(probes, jumps, kinks, self.blurred or other.blurred)


class Survey:
    """The schedule of a problem's coefficients, sources and faces over a span."""

    def __init__(self, meshes: Sequence[Mesh], span: Span) -> None:
        self._span = span
        roots = [root for mesh in meshes for root in _roots(mesh, span)]
        pieces = [piece for mesh in meshes for piece in mesh.field.pieces]
        factors = {factor for piece in pieces for factor in piece.factors}
        sources = {piece.factors[0] for piece in pieces if _is_source(piece)}
        found, knots = _Landmarks(), [np.array(span, float)]
        self._fastest: list[tuple[Expression, _Reader, Oscillations]] = []
        with np.errstate(all="ignore"):
            for root, reader in roots if span[0] < span[1] else ():
                found |= reader.landmarks(root)
                if root in sources or root not in factors:
                    reader.refuse_poles(root)
                if parts := [reader.oscillations(signal) for signal in reader.signals(root)]:
                    knots += [part.knots for part in parts]
                    self._fastest.append((root, reader, min(parts, key=lambda one: one.within)))
        self.blurred = found.blurred
        self.schedule = Schedule(
            found.jumps.tolist(), found.kinks.tolist(), np.unique(np.concatenate(knots)).tolist()
        )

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


class _Reader:
    """Reads formulas that live on one grid or face."""

    def __init__(self, scope: Scope, span: Span, stand_in: float = 1.0) -> None:
        self._scope, self._span, self._stand_in = scope, span, stand_in
        self._floor = 1e-8 * min(span[1] - span[0], 1.0)
        self._landmarks: dict[Expression, _Landmarks] = {}
        self._oscillations: dict[Expression, Oscillations] = {}
        self._courses: dict[Expression, Course] = {}
        self.shared = False

    def landmarks(self, node: Expression) -> _Landmarks:
        """Return those of a formula, whose parts say where to look."""
        if not node._has(Time) or isinstance(node, Time):
            return _Landmarks()
        if not self.shared and _in_time_alone(node):
            return _shared_reader(node, self._span).landmarks(node)
        if node not in self._landmarks:
            found, *others = (self.landmarks(one) for one in node._arguments if one._has(Time))
            for other in others:
                found |= other
            with suppress(UnreadableError):
                found = self._with_own(node, found)
            self._landmarks[node] = found
        return self._landmarks[node]

    def refuse_poles(self, node: Expression) -> None:
        """Refuse data that grow like 1/|t − T| or faster towards one of their own landmarks."""
        probes, (start, end) = self.landmarks(node).probes, self._span
        calls = (one.function for one in node._nodes if isinstance(one, Call))
        if not probes.size or has_opaque(node) or not any(f in _UNBOUNDED for f in calls):
            return
        probes = probes[:_MOST_JUMPS]
        for side in (-1, 1):
            times = (probes + side * (end - start) * _APPROACH[:, None]).clip(start, end)
            sizes = np.abs(self._course(node).values(times.ravel())).max(axis=1).reshape(3, -1)
            if (
                poles := probes[np.all(sizes[1:] > _STEEP * sizes[:-1], axis=0) & (sizes[0] > 0)]
            ).size:
                raise ValueError(
                    f"{node} grows without bound near t = {poles[0]:.6g}, so there is no solution "
                    "beyond; end the span before that time"
                )

    def signals(self, node: Expression) -> Iterator[Expression]:
        """Yield the parts of a formula that may oscillate. Each is judged against its own range."""
        if not node._has(Time) or isinstance(node, Time):
            return
        function = node.function if isinstance(node, Call) else None
        if function is not None and opaque(function):
            whole = True
        elif function is None or function in _SUMS or node._has(Unknown) or has_opaque(node):
            whole = False
        else:
            scaled = function is np.divide and not node._arguments[1]._has(Time)
            whole = not (in_space(node) and (scaled or function in _MULTILINEAR or switches(node)))
        if whole and not self.landmarks(node).blurred:
            yield node
        else:
            for one in node._arguments:
                yield from self.signals(one)

    def oscillations(self, node: Expression) -> Oscillations:
        """Return those of a formula between its switches."""
        if not self.shared and _in_time_alone(node):
            return _shared_reader(node, self._span).oscillations(node)
        if node not in self._oscillations:
            found, self._oscillations[node] = self.landmarks(node), Oscillations(_none())
            with suppress(UnreadableError):
                course, cuts = self._course(node), np.union1d(found.jumps, found.kinks)
                below = self._below(node) if course.opaque else found
                self._oscillations[node] = oscillations(course, self._times(course, below), cuts)
        return self._oscillations[node]

    def _below(self, node: Expression) -> _Landmarks:
        """Return what the arguments hold. A user's function has been called at those times."""
        found = _Landmarks()
        for one in node._arguments:
            found |= self.landmarks(one)
        return found

    def _course(self, node: Expression) -> Course:
        if node not in self._courses:
            self._courses[node] = Course(node, self._scope, self._stand_in)
        return self._courses[node]

    def _times(self, course: Course, found: _Landmarks) -> Array:
        return np.union1d(course.even_times(*self._span), found.probes.clip(*self._span))

    def _with_own(self, node: Expression, found: _Landmarks) -> _Landmarks:
        function = node.function if isinstance(node, Call) else np.absolute
        if opaque(function):
            course = self._course(node)
            times = course.even_times(*self._span)
            return found | self._kept(course, jumps_in_values(course, times, self._floor), True)
        if node._has(Unknown):
            return found
        if (isinstance(node, Call | Ramp)) and (branch := branches(function)):
            course = self._course(node)
            times = self._times(course, found)
            if function in COMPARISONS and course.points == 1 and not course.opaque:
                times = np.union1d(times, near_misses(course, times))
            places = changes(course, branch, times, self._floor)
            if places is None and jumps(function) and course.points == 1:
                raise ValueError(
                    f"{node} switches more than {MOST_CHANGES:,} times in the span; shorten the "
                    "span, or use its mean"
                )
            return found | self._kept(course, places, jumps(function))
        if function in (*_SUMS, *_WAVES) and _in_time_alone(node):  # Pulses sit at their zeros.
            course, turn = (
                self._course(node),
                _quarter if function in _WAVES else _sign_of(function),
            )
            places = changes(
                course, turn, self._times(course, found), self._floor, _LANDMARK_ROUNDS
            )
            return found if places is None else found | _Landmarks(places[:, 1])
        return found

    def _kept(self, course: Course, places: Array | None, jump: bool) -> _Landmarks:
        """Return switches as landmarks, unless they are those of a front."""
        if places is None:
            return _Landmarks(blurred=True)
        times = np.unique(places[:, 1])
        distinct = np.count_nonzero(np.diff(times) > 64 * np.spacing(np.abs(times[1:]))) + 1
        most = (_MOST_JUMPS if course.complete else _MOST_SHARED_JUMPS) if jump else _MOST_KINKS
        found = _Landmarks(
            np.unique(places) if distinct <= _MOST_JUMPS or course.points == 1 else _none()
        )
        if course.points > 1 and distinct > most:
            return replace(found, blurred=True)
        return replace(found, jumps=times) if jump else replace(found, kinks=times)


def _roots(mesh: Mesh, span: Span) -> Iterator[tuple[Expression, _Reader]]:
    """Yield the formulas of a field that move, each with its reader."""
    field, scope, stand_in = mesh.field, mesh.scope(span[0]), 1.0
    formulas = [*(f for piece in field.pieces for f in piece.factors), field.obstacle]
    moving = dict.fromkeys(f for f in formulas if f is not None and f._has(Time))
    if any(formula._has(Unknown) for formula in moving):
        initial = scope.checked(field.initial, "the initial value")
        stand_in = _GENERIC * float(initial.flat[np.abs(initial).argmax()] or 1.0)
    reader = _Reader(scope, span, stand_in)
    yield from ((formula, reader) for formula in moving)
    for face in mesh.faces:
        if face.moves and face.condition._data is not None:
            yield face.condition._data, _Reader(mesh.scope_on(face, span[0]), span)


@lru_cache(maxsize=256)
def _shared_reader(node: Expression, span: Span) -> _Reader:
    """Return the reader of a formula in t alone, which is the same on every grid."""
    reader = _Reader(Scope((), (), span[0], {}), span)
    reader.shared = True
    return reader


def _is_source(piece: Piece) -> bool:
    return piece.unknown is None and not piece.nonlinear and len(piece.factors) == 1


def _in_time_alone(node: Expression) -> bool:
    return not in_space(node) and not has_opaque(node)


def _quarter(angle: Array) -> Array:
    return np.floor(angle / (math.pi / 2))


def _sign_of(function: Function) -> Function:
    return lambda a, b: np.sign(function(a, b))
