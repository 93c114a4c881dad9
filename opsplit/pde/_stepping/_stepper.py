"""One run in time."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from ...integrators import Method, Split
from ...integrators._internal import Around, Driver, Needs, Schedule, Workspace, advance, needs
from .._analysis import Breakpoints
from .._discrete import Meshes, SemiDiscrete
from .._recent import Recent
from .._symbolic import Array, Values
from .._whole import Constraints, WholeJacobian
from ._branches import Branch
from ._in_motion import InMotion
from ._lagging import LaggedFactors
from ._lift import Lift
from ._obstacle import Obstacles

_spares: Recent[list["Stepper"]] = Recent(16e6)


def _spare(meshes: Meshes) -> list["Stepper"]:
    """Return the list in which a run leaves its stepper for the next run on the same meshes."""
    return _spares.get(id(meshes), list, lambda _: meshes.weight())


class Stepper(Driver):
    """Takes the steps of a system, and holds all that a run changes: factors, tapes and scratch.

    It finds the breakpoints of the data, and knows what happens around each step.
    """

    def __init__(self, system: SemiDiscrete, span: tuple[float, float]) -> None:
        self.equations, self._span = system, span
        self.fields, self.graded = len(system.meshes), system.form.has_obstacle
        self.mass, self.hidden = system.mass, self.fields - len(system.form.statement.fields)
        self.nonlinear, self.has_poles = system.nonlinear, system.form.has_poles
        self._constraints = None if system.mass is None else Constraints(system)
        self._in_place: dict[Needs, _InPlace] = {}
        self._lasting: dict[str, Workspace] | None = None
        self._settings: Any = None

    @classmethod
    def for_run(
        cls, meshes: Meshes, values: Values, span: tuple[float, float], method: Method, *how: Any
    ) -> "Stepper":
        """Return a stepper for a run: one that the last run has left, if it takes these values.

        `how` holds the other arguments of `SemiDiscrete`. Call `leave` after the run.
        """
        spare: Any = None
        with suppress(IndexError):
            spare = _spare(meshes).pop() if meshes.kept else None
        if spare and spare._settings[0] is method and spare._settings[1:] == (span, how):
            spare._lasting = spare._lasting or {}
            if spare.equations.refill(values):
                return spare
        stepper = cls(SemiDiscrete(meshes, values, span, *how), span)
        stepper._settings = method, span, how
        return stepper

    def leave(self) -> None:
        """Offer this stepper to the next run on its meshes, if that can repay."""
        meshes, self.watch = self.equations.meshes, None
        if (
            meshes.form.constant_and_linear
            and meshes.kept
            and needs(self._settings[0]).kernels_only
        ):
            _spare(meshes)[:] = [self]

    @cached_property
    def system(self) -> InMotion:
        """The system, with the motion of the Dirichlet nodes and the push of obstacles."""
        return InMotion(self.equations, self._span, self._breakpoints, self._obstacles)

    def workspace(self, role: str, like: Array, factors: int) -> Workspace:
        """Return a workspace. From the second run on, they last with their factors and tapes."""
        if self._lasting is None:
            return super().workspace(role, like, factors)
        if role not in self._lasting:
            self._lasting[role] = Workspace(like, factors, lasting=True)
        return self._lasting[role]

    def schedule(self, start: float, end: float) -> Schedule:
        """Return how the data change over the span that is about to be stepped."""
        if (start, end) != self._span:
            self._span = start, end
            for name in ("_breakpoints", "_obstacles", "_around", "system"):
                vars(self).pop(name, None)
        return self._breakpoints.schedule

    def foresees(self) -> bool:
        """Return whether the data are smooth between the times of the schedule."""
        return self._breakpoints.complete

    def outpaces(self, dt: float) -> float | None:
        """Return a time in that span at which the data oscillate within such a step, if any."""
        return self._breakpoints.outpaces(dt)

    def impose(self, t: float, y: Array) -> None:
        """Set the Dirichlet nodes, if their data depend on t."""
        if self.equations.meshes.moves_nodes:
            self.equations.data.prescribe(t, y)

    def initial(self) -> Array:
        """Return the first state, which meets any constraints."""
        return self.equations.initial(self._span[0], self.reconcile)

    def reconcile(self, t: float, y: Array) -> None:
        """Make y meet the constraints again."""
        if self._constraints:
            self._constraints.meet(t, y)

    def step(
        self, method: Method, t: float, y: Array, dt: float, work: Workspace, most: int = 1
    ) -> int:
        """Advance y in place by one equal step or more, up to so many, and return how many."""
        system: Any = self.equations
        if (need := needs(method)).whole:
            system = SimpleNamespace(
                rate=system.rate, jacobian=self._whole.at, time_derivative=system.time_derivative
            )
        elif need.factors:
            if need not in self._in_place:
                self._in_place[need] = _InPlace(system, need)
            system = self._in_place[need]
            most = system.prepare(t, dt, most)
        if self._obstacles:
            self._obstacles.solver = self._whole.solver if need.whole else None
            self._obstacles.prepare(t, y)
        return advance(method, system, t, y, dt, work, most, self._around)

    @cached_property
    def _whole(self) -> WholeJacobian:
        return WholeJacobian(self.equations)

    @cached_property
    def _breakpoints(self) -> Breakpoints:
        return Breakpoints(self.equations.data, self._span)

    @cached_property
    def _obstacles(self) -> Obstacles | None:
        return Obstacles(self.equations, self._span) if self.graded else None

    @cached_property
    def _around(self) -> Sequence[Around]:
        """What wraps each step, from the outermost to the innermost."""
        moving = any(mesh.time_dependent for mesh in self.equations.meshes)
        lift = Lift(self.equations, self._span) if moving else None
        branch = Branch.of(self.equations) if self._constraints else None
        return [one for one in (branch, self._obstacles, lift) if one]


class _InPlace:
    """The system of one run, which saves what the method's needs allow.

    A step of ours keeps no Jacobian, so each may overwrite the last. Factors may lag.
    """

    def __init__(self, system: SemiDiscrete, need: Needs) -> None:
        self._system, self.rate, self._overwrites = system, system.rate, need.kernels_only
        self._lagged = [
            LaggedFactors.of(x) if need.factors == "any" else None for x in system.parts
        ]
        if (
            system.meshes.order > 2
            and system.form.linearisation().crossed
            and not all(self._lagged)
        ):
            self._lagged = [None] * len(system.parts)  # Joint lines need differences of one order.
        self._jacobian: Any = None
        self._room: Array | None = None

    @property
    def __replayable__(self) -> object:
        parts, rest = zip(self._system.parts, self._lagged, strict=True), self._system.rest
        if not all(x.replayable and (lagged or not x.time_dependent) for x, lagged in parts):
            return None
        if rest and not rest.replayable:
            return None
        return (True, *[lagged.current for lagged in self._lagged if lagged])

    def prepare(self, t: float, dt: float, most: int) -> int:
        """Get ready for up to so many steps from t, and return for how many that was possible."""
        for lagged in filter(None, self._lagged):
            most = lagged.prepare(t, dt, most)
        return most

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        pairs = zip(self._system.parts, self._lagged, strict=True)
        linear = [lagged.at(t) if lagged else part.operator(t) for part, lagged in pairs]
        if not self._overwrites:
            own = zip(linear, self._lagged, self._system.parts, strict=True)
            return self._system.jacobian(
                t, y, [copy(x) if lags and part.groups else x for x, lags, part in own]
            )
        self._jacobian = self._system.jacobian(t, y, linear, self._jacobian)
        return self._jacobian

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t."""
        found = self._system.time_derivative(t, y, dt, self._room)
        self._room = found if self._overwrites else None
        return found
