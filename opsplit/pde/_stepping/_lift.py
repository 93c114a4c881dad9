"""The boundary correction: stepping the solution less a smooth extension of its moving data.

Stages cannot follow data that move on a face, which costs a W-method or an ADI scheme part of its
order. The rest of the solution has faces that stand still. This is the interpolant of
González-Pinto and Hernández-Abreu (arXiv:2406.05907), here for Neumann and Robin faces too.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ...grids import lagrange_weights
from ...integrators import Split, System
from ...integrators._internal import CHORD, Weighted
from .._discrete import BoundTerm, Data, Face, Mesh, Pass, SemiDiscrete
from .._lowering import OffBoundary, on_axis, so_far
from .._symbolic import (
    SPACE,
    SWITCH,
    ZERO,
    Array,
    Bundle,
    Expression,
    Input,
    is_switch,
    sum_of,
    walk,
    where,
    within,
)

# A profile is the smallest cubic that meets both conditions of its axis. These weights of the
# Legendre polynomials keep it straight where that is possible.
_PREFERENCE = np.array([1, 1, 0.03, 0.003])
_DEEP = 1.0  # Half an axis, in units of the depth that data reach against decay.
_THIRDS = np.arange(4) / 3
_CUBIC = np.linalg.inv(np.vander(_THIRDS[1:], 4, increasing=True)[:, 1:])


class Lift:
    """Wraps a step, and is the system for it: its state is y less the lift of the data's change.

    The data are replaced by the cubic through four times of the step, so they need no derivative.
    """

    def __init__(self, system: SemiDiscrete, span: tuple[float, float]) -> None:
        self._meshes, self._nonlinear = system.meshes, bool(system.form.rest.unknowns)
        self._mass = system.mass
        self._lifts = [
            _Extension(system.data, x.mesh, x.terms(span[0]), span[1]) for x in system.parts
        ]
        self._whole, *self._spare = np.empty((4, self._meshes.size))

    @property
    def __replayable__(self) -> bool:
        return all(lift.replayable for lift in self._lifts)

    def enter(self, system: System, t: float, y: Array, dt: float) -> System:
        """Return the system for the step from t."""
        self._system, self._t, self._dt, self._drifts = system, t, dt, dict[float, Array]()
        return self

    def leave(self, t: float, y: Array, dt: float) -> None:
        """Turn the state at the end of the step into y."""
        self._apply("restored", np.array([0.0, 0.0, 1.0]), y, y)

    def rate(self, t: float, v: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, v) + Σ plus."""
        self._system.rate(t, self._lifted(t, v), out, scale, [*plus, (scale, self._drift(t))])

    def jacobian(self, t: float, v: Array) -> Split:
        """Return ∂F/∂v."""
        return self._system.jacobian(t, self._lifted(t, v) if self._nonlinear else v)

    def time_derivative(self, t: float, v: Array, dt: float) -> Array:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        h, slope = CHORD * dt, self._spare[0]
        self.rate(t, v, slope, -1 / h)
        self.rate(t + h, v, slope, 1 / h, [(1.0, slope)])
        return slope

    def _lifted(self, t: float, v: Array) -> Array:
        if s := (t - self._t) / self._dt:
            self._apply("lifted", np.dot([s, s * s, s**3], _CUBIC), v, self._whole)
        return self._whole if s else v

    def _drift(self, t: float) -> Array:
        """Return the speed of the Dirichlet nodes less that of the lift."""
        if t not in self._drifts:
            if (count := len(self._drifts) + 1) == len(self._spare):
                self._spare.append(np.empty(self._meshes.size))
            s, self._drifts[t] = (t - self._t) / self._dt, self._spare[count]
            weights = np.dot([1, 2 * s, 3 * s * s], _CUBIC) / self._dt
            self._apply("drift", weights, self._drifts[t], self._drifts[t])
            if self._mass is not None:
                self._drifts[t] *= self._mass
        return self._drifts[t]

    def _apply(self, result: str, weights: Array, start: Array, out: Array) -> None:
        for lift, *own in zip(self._lifts, *map(self._meshes.split, (start, out)), strict=True):
            lift.apply(result, self._t, self._dt, weights, *own)


class _Extension:
    """Extends one field's boundary data over the grid, so that they meet every face's rule.

    The extension is a sum over the faces, of a profile across each times values along it. Those
    are found for the data's change up to three times of a step, and any other is a blend of them.
    """

    def __init__(self, data: Data, mesh: Mesh, terms: Sequence[BoundTerm], end: float) -> None:
        self._data, self._mesh, self._end, self._fitted = data, mesh, end, dict[Any, Any]()
        self._smooth = set(filter(_is_smooth, mesh.time_dependent))
        self._profiles: dict[Face, tuple[Array, Array]] = {}
        moving = {face.axis for face in self._smooth}
        # Where data disagree in a corner the later axis wins, and held nodes must not get to move.
        for axis in [*sorted(moving), *sorted(mesh.held.keys() - moving)] if moving else ():
            pair, nodes = mesh.faces_of(axis), mesh.grid.nodes[axis]
            profiles = _profiles(pair, nodes, _absorption(terms, pair[0].name))
            for face, profile in zip(pair, profiles, strict=True):
                lacking = face in self._smooth or any(x.axis != axis for x in self._profiles)
                if lacking and face.boundary.kind in ("dirichlet", "neumann", "symmetric"):
                    self._profiles[face] = mesh.grid.along(axis, profile), _rule_on(face, nodes)
        self._constants = {_input("profile", x): one[0] for x, one in self._profiles.items()}
        lift = sum_of([_input("profile", x) * _input("along", x) for x in self._profiles])
        speed, restored = ZERO, so_far(0) + lift
        for face in (face for face in mesh.dirichlet if face.boundary.data is not None):
            inside, timed = on_axis(face.name, OffBoundary((face.end,))), face.time_dependent
            speed = where(inside, speed, _input("change", face) if timed else 0)
            restored = (
                where(inside, restored, _input("last", face))
                if data.meshes.moves_nodes
                else restored
            )
            self._constants |= {} if timed else {_input("last", face): data.on_face(face, end)}
        formulas = {"lifted": so_far(0) + lift, "drift": speed - lift, "restored": restored}
        self._passes = {name: Pass(data, Bundle(of=[one]), 1) for name, one in formulas.items()}
        self.replayable = self._passes["drift"].replayable

    def apply(
        self, result: str, t: float, dt: float, weights: Array, start: Array, out: Array
    ) -> None:
        """Set a vector to one of the results, for a blend of the changes in the step from t."""

        def blended(key: Expression, starts: Array) -> Array:
            values = self._fit(starts.ravel(), dt)[key]
            if key._label[0] == "last":
                return values[:, -1]
            return (weights @ values.reshape(*values.shape[:2], -1)).reshape(-1, *values.shape[2:])

        own, fitted = self._passes[result], self._fit(np.array([t]), dt)
        inputs = {x: own.timetable(partial(blended, x), one.shape[2:]) for x, one in fitted.items()}
        own(t, {so_far(0): start, **self._constants, **inputs}, out)

    def _fit(self, starts: Array, dt: float) -> dict[Expression, Array]:
        """Return the values on the faces, by step and by third, for the steps from some times."""
        if (key := (starts.tobytes(), dt)) in self._fitted:
            return self._fitted[key]
        times = np.minimum(np.add.outer(starts, dt * _THIRDS), self._end)  # Data may end there.
        found, along = {}, dict[Face, Array]()
        for face in self._mesh.time_dependent:
            values = self._data.at_times(face, times.ravel())
            found[_input("last", face)] = values = values.reshape(*times.shape, *values.shape[1:])
            found[_input("change", face)] = values[:, 1:] - values[:, :1]
        for face, (_, rule) in self._profiles.items():  # Each takes what the earlier axes left.
            wanted: Any = found[_input("change", face)] if face in self._smooth else 0.0
            for earlier, values in along.items():
                if earlier.axis != face.axis:
                    wanted = wanted - self._profiles[earlier][0] * _measured(values, face, rule)
            found[_input("along", face)] = along[face] = wanted
        self._fitted = {key: found}
        return found


def _input(role: str, face: Face) -> Expression:
    return Input(role, (face.axis, face.end))


def _is_smooth(face: Face) -> bool:
    """Return whether the data have no jump or kink along the face, which a lift would spread."""
    return not any(
        is_switch(x) and x._has(SPACE) for x in walk([face.boundary.data], within(SWITCH))
    )


def _rule(face: Face) -> tuple[float, float]:
    """Return a and b of the face's a·u + b·∂u/∂x. Without a rule, a lift is zero there."""
    slope = face.closure.rule == "neumann" and face.boundary.kind != "dirichlet"
    return (face.closure.leak, 1.0) if slope else (1.0, 0.0)


def _rule_on(face: Face, nodes: Array) -> Array:
    """Return the weights of the rule on the nodes next to the face, counted inwards."""
    (a, b), near = _rule(face), (nodes[::-1] if face.end else nodes)[:3]
    return a * np.eye(near.size)[0] + b * lagrange_weights(near, near[0], 1)[0] if b else np.ones(1)


def _measured(values: Array, face: Face, rule: Array) -> Array:
    """Apply a face's rule to arrays that broadcast to the grid, stacked along two first axes."""
    axis = face.axis + 2
    nodes = np.minimum(np.arange(rule.size), values.shape[axis] - 1)
    near = values.take(-1 - nodes if face.end else nodes, axis).swapaxes(axis, -1)
    return (near @ rule)[..., None].swapaxes(axis, -1)


def _absorption(terms: Sequence[BoundTerm], name: str) -> float:
    """Return √(c/k) for the terms k·∂²u/∂x² − c·u, from the means of their factors."""
    means = {(): 0.0, (name, name): 0.0}
    for _, unknown, _, scale, arrays in terms:
        if unknown.names in means:
            means[unknown.names] += math.prod((float(one.mean()) for one in arrays), start=scale)
    reaction, diffusion = means.values()
    return math.sqrt(-reaction / diffusion) if reaction < 0 < diffusion else 0.0


def _profiles(pair: list[Face], nodes: Array, absorption: float) -> Array:
    """Return, for each face, a function that gives 1 under its rule and 0 under the other's.

    Where the solution dies out away from a face, so must the lift, or the rest would have to move.
    """
    half, degrees = (nodes[-1] - nodes[0]) / 2, np.arange(_PREFERENCE.size)
    if absorption * half > _DEEP:
        (a, b), far = np.transpose([_rule(face) for face in pair]), math.exp(-2 * half * absorption)
        rules = np.array([[1, far], [far, 1]]) * (a[:, None] + np.outer(b, [-1, 1]) * absorption)
        layers = np.exp(-absorption * np.abs(nodes - nodes[[0, -1], None]))
        sizes = np.abs(a) + np.abs(b) * absorption
        return (np.linalg.pinv(rules / sizes[:, None]) / sizes).T @ layers
    rows = []
    for face, side in zip(pair, (-1.0, 1.0), strict=True):
        a, b = _rule(face)
        rows.append(side**degrees * (a + b * side * degrees * (degrees + 1) / 2 / half))
    scaled = np.array(rows) * _PREFERENCE
    sizes = np.abs(scaled).max(axis=1)
    weights = _PREFERENCE[:, None] * np.linalg.pinv(scaled / sizes[:, None]) / sizes
    return legendre.legval((nodes - nodes[0]) / half - 1, weights)
