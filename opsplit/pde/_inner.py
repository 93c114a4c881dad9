"""The equations on their meshes as a system of ODEs, in which Dirichlet nodes stand still."""

from copy import copy
from functools import partial
from operator import is_
from typing import Any

import numpy as np

from .._runtime.tape import replayable
from ..integrators import Split
from ..integrators._internal import CHORD, Weighted
from ..operators._internal import combine, deliver, readable, writable
from ._boundaries import Free
from ._coupling import Coupling
from ._evaluate import Array
from ._jacobian import Linearised
from ._linear import LinearPart
from ._meshes import Meshes
from ._nonlinear import Pointwise
from ._posedness import Part, check_centres, check_inflow, check_parabolic, parts_of, slope_part
from ._symptoms import warn_of_blocked_outflow, warn_of_wiggles

# Of the largest coefficient. A nonlinear one carries the error of the solution, so it may be this
# far on the wrong side of zero.
_NONLINEAR_SLACK = 0.02
_NO_VECTOR = np.zeros(0)


class Inner:
    """y′ = A(t)·y + b(t) + N(t, y), where A has one block per field and N holds all coupling.

    With `all_implicit`, the factors of the Jacobian hold every slope that lines can solve.

    Attributes:
        parts: Each field's A and b.
        bounded: Whether there is an obstacle, which is no part of this system.
        steady: Whether it is linear, uncoupled and unbounded, and nothing in the problem moves.
    """

    def __init__(
        self, meshes: Meshes, t_span: tuple[float, float], workers: int, all_implicit: bool = False
    ) -> None:
        self.meshes = meshes
        for mesh, field in zip(meshes, meshes.problem._stated, strict=True):
            check_centres(mesh, field.pieces, t_span[0])
        self.parts = [LinearPart(mesh, t_span, workers) for mesh in meshes]
        others = [
            [*(piece for piece in part.mesh.field.pieces if piece.nonlinear), *part.moving]
            for part in self.parts
        ]
        self._pointwise = Pointwise(meshes, others, workers) if any(others) else None
        self._coupling = None
        if meshes.nonlinear or len(meshes) > 1 or all_implicit:
            terms = self._pointwise or Pointwise(meshes, others, workers)
            self._coupling = Coupling(terms, workers, all_implicit)
        self.bounded = meshes.problem._has_obstacle
        self.steady = not (any(others) or self.bounded) and all(part.steady for part in self.parts)
        self._reuses = False
        self._jacobian: Linearised | None = None
        self._slope: Array | None = None

    def reusing(self, any_factors: bool) -> "Inner":
        """Return the same system, but one that overwrites its last Jacobian and ∂F/∂t.

        That saves factoring anew, for a method that asks no more of a Jacobian than its protocol.
        If the method takes any factors, call `hold` before each step.
        """
        twin = copy(self)
        twin._reuses = True
        if any_factors:
            twin.parts = [part.holding() for part in self.parts]
        return twin

    def hold(self, t: float, dt: float, most: int) -> int:
        """Prepare for up to so many steps from t, and return for how many that was possible."""
        for part in self.parts:
            most = part.hold(t, dt, most)
        return most

    @property
    def __replayable__(self) -> object:
        kernels = all(one is None or one.replayable for one in (self._pointwise, self._coupling))
        tokens = tuple([replayable(part.ode) for part in self.parts])
        return self._reuses and kernels and all(tokens) and tokens

    @property
    def diffusion_moves(self) -> bool:
        """Whether the coefficient of a derivative may depend on t or on the state."""
        varies = any(part.varies for part in self.parts)
        return varies or bool(self._pointwise and self._pointwise.differentiates)

    def source(self, t: float) -> Array:
        """Return b: the sources, and what flux data add."""
        return np.concatenate([part.source(t) for part in self.parts])

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        rates = [partial(part.rate, t) for part in self.parts]
        if self._pointwise is None:
            self.meshes.each(rates, y, out, scale, plus)
            return
        result = writable(out, self.meshes.size)
        y = readable(y, result.size, result, may_be_out=False)
        self.meshes.each(rates, y, result, scale, plus)
        self._add(t, y, result, scale)
        deliver(result, out)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        linear, last, coupling = (
            [p.ode.jacobian(t, y) for p in self.parts],
            self._jacobian,
            self._coupling,
        )
        if coupling is None:
            return linear[0]
        kept = coupling.slopes.at(t, self._readable(y), last.kept if last else {})
        if last is None or coupling.refactors or not all(map(is_, last.linear, linear)):
            last = Linearised(linear, coupling, kept)
        self._jacobian = last if self._reuses or not kept else None
        return last

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        y, h = self._readable(y), CHORD * dt
        fields = self.meshes.split(y)
        own = [p.ode.time_derivative(t, x, dt) for p, x in zip(self.parts, fields, strict=True)]
        slope: Any = own[0] if len(own) == 1 else None
        if len(own) > 1 and any(one is not None for one in own):
            slope = self._room(y)
            for view, one, x in zip(self.meshes.split(slope), own, fields, strict=True):
                combine(view, [(0.0, x) if one is None else (1.0, one)], x.size, 1)
        if self._pointwise is None or not self._pointwise.moves:
            return slope
        if fresh := slope is None:
            slope = self._room(y)
        self._add(t, y, slope, -1 / h, fresh)
        self._add(t + h, y, slope, 1 / h)
        return slope

    def _room(self, y: Array) -> Array:
        slope = np.empty(y.size) if self._slope is None else self._slope
        self._slope = slope if self._reuses else None
        return slope

    def _add(self, t: float, y: Array, out: Array, scale: float, fresh: bool = False) -> None:
        assert self._pointwise
        if not self._pointwise.add(t, y, out, scale, fresh):
            self.source(t)  # If a source is not finite, this says which.

    def _readable(self, y: Array) -> Array:
        return readable(y, self.meshes.size, _NO_VECTOR)

    def check_start(self, t: float, y: Array) -> None:
        """Refuse an initial state for which the nonlinear terms leave no solution."""
        if self._pointwise:
            self._pointwise.check_data(t)
        if self._pointwise and self._pointwise.differentiates:
            for mesh, parts in zip(self.meshes, self.derivatives(t, y), strict=True):
                check_parabolic(mesh, parts, t, _NONLINEAR_SLACK)
                check_inflow(mesh, parts, t, _NONLINEAR_SLACK)

    def check_flow(self, t: float, y: Array) -> None:
        """Refuse a state whose own flow enters through a face without data."""
        free = (isinstance(face.condition, Free) for mesh in self.meshes for face in mesh.faces)
        if self._pointwise and self._pointwise.differentiates and any(free):
            for mesh, parts in zip(self.meshes, self.derivatives(t, y), strict=True):
                check_inflow(mesh, parts, t, _NONLINEAR_SLACK)

    def outgrows(self, t: float, y: Array, dt: float) -> bool:
        """Return whether a system's kinetics grow too fast for a step."""
        return bool(self._coupling and self._coupling.outgrows(t, y, dt))

    def review(self, t: float, y: Array, wiggles: bool) -> None:
        """Warn of a last state that a face has torn or, if asked, that oscillates."""
        arrays = self.meshes.arrays(y)
        for part, values in zip(self.parts, arrays, strict=True):
            if warn_of_blocked_outflow(part.mesh, parts_of(part.terms(t)), values):
                return
        if wiggles:
            for mesh, parts, values in zip(
                self.meshes, self.derivatives(t, y), arrays, strict=True
            ):
                warn_of_wiggles(mesh, parts, values)

    def derivatives(self, t: float, y: Array) -> list[list[Part]]:
        """Return each field's terms in its own derivatives, with the nonlinear ones linearised."""
        found = [parts_of(part.terms(t)) for part in self.parts]
        if self._coupling and (terms := self._coupling.terms).differentiates:
            kept = (slopes := self._coupling.slopes).at(t, self._readable(y), {})
            for row, key in slopes.formulas:
                mesh, unknown = self.meshes[row], terms.unknowns[key]
                if unknown.field == mesh.field.name:
                    found[row] += slope_part(mesh, unknown, slopes.values((row, key), kept))
        return found
