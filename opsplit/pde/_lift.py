"""The boundary correction: stepping the solution less a smooth extension of its moving data.

Stages cannot follow data that move on a face, which costs a W-method or an ADI scheme part of its
order. The rest of the solution has faces that stand still. This is the interpolant of
González-Pinto and Hernández-Abreu (arXiv:2406.05907), here for Neumann and Robin faces too.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..grids import lagrange_weights
from ..integrators import Split, System
from ..integrators._internal import CHORD, Weighted
from ._evaluate import Array
from ._expressions import in_space, switches
from ._mesh import Face, Mesh
from ._meshes import Meshes
from ._splitting import Linear

# A profile is the smallest cubic that meets both conditions of its axis. These weights of the
# Legendre polynomials keep it straight where that is possible.
_PREFERENCE = np.array([1, 1, 0.03, 0.003])
_DEEP = 1.0  # Half an axis, in units of the depth that data reach against decay.
_THIRDS = np.arange(4) / 3
_CUBIC = np.linalg.inv(np.vander(_THIRDS[1:], 4, increasing=True)[:, 1:])


class Lift:
    """Extends values on the moving faces over the grid, so that they meet every face's rule."""

    def __init__(self, mesh: Mesh, linear: Linear) -> None:
        self.faces = [face for face in mesh.faces if face.moves]
        self._smooth = {face for face in self.faces if not _rough(face)}
        self._axes: list[list[tuple[Face, Array, Array]]] = []
        moving, held = ({face.axis for face in faces} for faces in (self._smooth, mesh.fixed))
        # Where data disagree in a corner the later axis wins, and held nodes must not get to move.
        for axis in [*sorted(moving), *sorted(held - moving)] if moving else ():
            pair, nodes = mesh.faces_of(axis), mesh.grid.nodes[axis]
            profiles = _profiles(pair, nodes, _absorption(linear, pair[0].name))
            self._axes.append(
                [
                    (face, mesh.grid.along(axis, profile), _rule_on(face, nodes))
                    for face, profile in zip(pair, profiles, strict=True)
                    if face.condition._closure.rule in ("dirichlet", "neumann")
                ]
            )
        self._zero = np.zeros((1,) * mesh.grid.ndim)

    def __call__(self, data: Mapping[Face, Array]) -> Array:
        """Return an array that broadcasts to the grid. Each axis adds what its faces still lack."""
        total = self._zero
        for pair in self._axes:
            before = total
            for face, profile, rule in pair:
                wanted = data[face] if face in self._smooth else 0.0
                if before is not self._zero:
                    wanted = wanted - _measured(before, face, rule)
                total = total + profile * wanted
        return total


class LiftedStep:
    """The system for one step, whose state is y less the lift of the data's change in the step.

    The data are replaced by the cubic through four times of the step, so they need no derivative.
    There is a lift for each mesh.
    """

    def __init__(
        self, system: System, meshes: Meshes, lifts: Sequence[Lift], t: float, dt: float, end: float
    ) -> None:
        self._system, self._meshes, self._lifts, self._t, self._dt = system, meshes, lifts, t, dt
        times = [*(t + dt * _THIRDS[:-1]), end]
        self._changes = [
            {face: _changes(mesh, face, times) for face in lift.faces}
            for mesh, lift in zip(meshes, lifts, strict=True)
        ]
        self._known: dict[float, tuple[Array | None, Array]] = {}

    def rate(self, t: float, v: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, v) + Σ plus."""
        self._system.rate(t, self._whole(t, v), out, scale, [*plus, (scale, self._at(t)[1])])

    def jacobian(self, t: float, v: Array) -> Split:
        """Return ∂F/∂v."""
        return self._system.jacobian(t, self._whole(t, v) if self._meshes.nonlinear else v)

    def time_derivative(self, t: float, v: Array, dt: float) -> Array:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        h, slope = CHORD * dt, np.empty_like(v)
        self.rate(t, v, slope, -1 / h)
        self.rate(t + h, v, slope, 1 / h, [(1.0, slope)])
        return slope

    def restore(self, v: Array) -> None:
        """Turn the state at the end of the step into y."""
        for values, lift, changes in self._each(v):
            values += lift({face: one[..., -1] for face, one in changes.items()})

    def _each(self, vector: Array) -> Iterator[tuple[Array, Lift, dict[Face, Array]]]:
        return zip(self._meshes.arrays(vector), self._lifts, self._changes, strict=True)

    def _whole(self, t: float, v: Array) -> Array:
        offset = self._at(t)[0]
        return v if offset is None else v + offset

    def _at(self, t: float) -> tuple[Array | None, Array]:
        """Return the lift, and the speed of the Dirichlet nodes less that of the lift."""
        if t not in self._known:
            s = (t - self._t) / self._dt
            value, slope = [s, s * s, s**3] @ _CUBIC, [1, 2 * s, 3 * s * s] @ _CUBIC / self._dt
            offset, drift = np.empty(self._meshes.size) if s else None, np.zeros(self._meshes.size)
            for mesh, (values, lift, changes) in zip(self._meshes, self._each(drift), strict=True):
                speeds = {face: one @ slope for face, one in changes.items()}
                mesh.prescribe(values, defaultdict[Face, Any](float, speeds).__getitem__)
                values -= lift(speeds)
            for values, lift, changes in self._each(offset) if offset is not None else ():
                values[...] = lift({face: one @ value for face, one in changes.items()})
            self._known[t] = offset, drift
        return self._known[t]


def _changes(mesh: Mesh, face: Face, times: Sequence[float]) -> Array:
    first, *later = (mesh.data(face, time) for time in times)
    return np.stack(np.broadcast_arrays(*later), axis=-1) - first[..., None]


def _rough(face: Face) -> bool:
    """Return whether the data jump or kink along the face. A lift would carry that inside."""
    assert face.condition._data is not None
    return any(switches(node) and in_space(node) for node in face.condition._data._nodes)


def _rule(face: Face) -> tuple[float, float]:
    """Return a and b of the face's a·u + b·∂u/∂x. Without a rule, a lift is zero there."""
    closure = face.condition._closure
    return (closure.leak, 1.0) if closure.rule == "neumann" else (1.0, 0.0)


def _rule_on(face: Face, nodes: Array) -> Array:
    """Return the weights of the rule on the nodes next to the face, counted inwards."""
    (a, b), near = _rule(face), (nodes[::-1] if face.end else nodes)[:3]
    return a * np.eye(near.size)[0] + b * lagrange_weights(near, near[0], 1)[0] if b else np.ones(1)


def _measured(values: Array, face: Face, rule: Array) -> Array:
    """Apply a rule to an array that broadcasts to the grid."""
    nodes = np.minimum(np.arange(rule.size), values.shape[face.axis] - 1)
    near = values.take(-1 - nodes if face.end else nodes, face.axis).swapaxes(face.axis, -1)
    return (near @ rule)[..., None].swapaxes(face.axis, -1)


def _absorption(linear: Linear, name: str) -> float:
    """Return √(c/k) for the terms k·∂²u/∂x² − c·u, from the means of their factors."""
    means = {(): 0.0, (name, name): 0.0}
    for piece, factors in linear:
        if piece.unknown is not None and piece.unknown.names in means:
            means[piece.unknown.names] += math.prod(float(factor.mean()) for factor in factors)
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
