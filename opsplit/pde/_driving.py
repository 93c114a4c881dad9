"""Stepping a problem whose data are known as formulas."""

import math
from bisect import bisect_right
from functools import cached_property, partial

import numpy as np

from .._runtime.tape import replayable
from ..integrators import Method, Split, System
from ..integrators._internal import (
    CHORD,
    Driver,
    Schedule,
    Weighted,
    Workspace,
    advance,
    factors_by_lines,
    takes_any_factors,
)
from ._evaluate import Array
from ._expressions import Call, Time
from ._inner import Inner
from ._lift import Lift, LiftedStep
from ._mesh import Face, Mesh
from ._obstacle import Obstructed
from ._pointwise import opaque
from ._survey import Survey

_SPEED_STEP = 1e-4  # Of a stretch of time in which the data are smooth, for their derivative.


class DataDriver(Driver):
    """It finds the switches of the data, and corrects each step for faces that move.

    It is also the whole system: the inner one, with the speed of the Dirichlet nodes.

    Attributes:
        prescribes: Whether any Dirichlet data move.
    """

    def __init__(self, inner: Inner, t_span: tuple[float, float]) -> None:
        self._inner, self._meshes, self._span = inner, inner.meshes, (t_span[0], t_span[1])
        self._reusing: dict[bool, Inner] = {}
        self._obstructed: dict[Inner, Obstructed] = {}
        self.prescribes = any(face.moves for mesh in inner.meshes for face in mesh.fixed)
        self.fields, self.graded = len(inner.meshes), inner.bounded

    @property
    def system(self) -> System:
        """The system that is stepped."""
        return self

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        if self.prescribes:
            plus = [*plus, (scale, self.speed(t))]
        system = self._over_obstacle(self._inner)
        if isinstance(system, Obstructed):
            (start, end), y = self._span, np.ascontiguousarray(y, float)
            system.before(
                t, y, math.copysign(_SPEED_STEP * (end - start or 1), start + end - 2 * t)
            )
        system.rate(t, y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        return self._inner.jacobian(t, y)

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, to within O(dt)."""
        slope = self._inner.time_derivative(t, y, dt)
        if not self.prescribes:
            return slope
        own = (self.speed(t + CHORD * dt) - self.speed(t)) / (CHORD * dt)
        return own if slope is None else slope + own

    def schedule(self, start: float, end: float) -> Schedule:
        """Return how the data change over the span that is about to be stepped."""
        if (start, end) != self._span:
            self._span = start, end
            vars(self).pop("_survey", None)
        return Schedule() if self._inner.steady else self._survey.schedule

    def foresees(self) -> bool:
        """Return whether the data are smooth between the times of the schedule."""
        nodes = (node for node in self._meshes.problem._nodes() if node._has(Time))
        hidden = any(isinstance(node, Call) and opaque(node.function) for node in nodes)
        return not (hidden or self._survey.blurred)

    def outpaces(self, dt: float) -> float | None:
        """Return a time in that span at which the data oscillate within such a step, if any."""
        return None if self._inner.steady else self._survey.outpaces(dt)

    def impose(self, t: float, y: Array) -> None:
        """Set the Dirichlet nodes, if they move."""
        if self.prescribes:
            self._meshes.prescribe(t, y)

    def step(
        self, method: Method, t: float, y: Array, dt: float, work: Workspace, most: int = 1
    ) -> int:
        """Advance y in place by one equal step or more, up to so many, and return how many."""
        inner = self._inner
        if factors_by_lines(method):
            if (kind := takes_any_factors(method)) not in self._reusing:
                self._reusing[kind] = inner.reusing(kind)
            inner = self._reusing[kind]
            most = inner.hold(t, dt, most if not self._lifts and replayable(inner) else 1)
        system = self._over_obstacle(inner)
        if isinstance(system, Obstructed):
            system.refresh(t, y)
        if not self._lifts:
            return advance(method, system, t, y, dt, work, most)
        end = min(t + dt, self._span[1])  # Beyond the span, by rounding, data may not exist.
        lifted = LiftedStep(system, self._meshes, self._lifts, t, dt, end)
        if isinstance(system, Obstructed):
            system.before(t, y, dt)
        method.step(lifted, t, y, dt, work)
        lifted.restore(y)
        if isinstance(system, Obstructed):
            system.after(t, y, dt)
        self.impose(end, y)
        if work.after:
            work.after(y)
        return 1

    def _over_obstacle(self, inner: Inner) -> Inner | Obstructed:
        if not inner.bounded:
            return inner
        if inner not in self._obstructed:
            self._obstructed[inner] = Obstructed(inner, self._span)
        return self._obstructed[inner]

    def speed(self, t: float) -> Array:
        """Return the rate of the Dirichlet nodes, by differences that cross no switch."""
        edges, vector = self._survey.edges, np.zeros(self._meshes.size)
        i = min(max(bisect_right(edges, t), 1), len(edges) - 1)
        h = _SPEED_STEP * (edges[i] - edges[i - 1] or 1.0)
        h = max(h, 256 * np.spacing(abs(t))) * (1 if 2 * t <= edges[i - 1] + edges[i] else -1)

        def of(mesh: Mesh, face: Face) -> Array | float:
            if not face.moves:
                return 0.0
            a, b, c = (mesh.data(face, t + k * h) for k in (1, 2, 3))  # Clear of a switch at t.
            return (5 * (b - a) - 3 * (c - b)) / (2 * h)

        for mesh, values in zip(self._meshes, self._meshes.arrays(vector), strict=True):
            mesh.prescribe(values, partial(of, mesh))
        return vector

    @cached_property
    def _lifts(self) -> list[Lift]:
        if not any(face.moves for mesh in self._meshes for face in mesh.faces):
            return []
        return [Lift(part.mesh, part.terms(self._span[0])) for part in self._inner.parts]

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._meshes, self._span)
