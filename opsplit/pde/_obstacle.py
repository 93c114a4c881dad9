"""Keeping fields above their obstacles: y′ = F + λ, with y ≥ g, λ ≥ 0 and λ·(y − g) = 0.

As in the splitting of Ikonen and Toivanen (2004), any method first takes its step with λ held
fixed, and a second part then finds the new λ. Theirs does so node by node, which lags behind a
moving boundary and leaves kinks. Here the change of λ is linear in time and diffuses, so the second
part is (2 − Δt·A)δ = Δt·Δλ, solved axis by axis as Douglas's scheme does. The first λ follows from
the state, so that the controller may try any step again.
"""

import math
from functools import partial

import numpy as np

from .._runtime.tape import replayable, share
from ..integrators import Split
from ..integrators._internal import Constrained, Weighted
from ._cells import widths
from ._evaluate import Array
from ._expressions import Time, Unknown
from ._fused import Fused
from ._inner import Inner
from ._mesh import Mesh
from ._meshes import Meshes
from ._obstacle_kernels import settle
from ._posedness import Part, coefficient
from ._seams import Seams

_INPUTS = [Unknown(field=f"the {name}") for name in ("state", "rate", "floor", "next", "step")]
_ROUNDING = 1e-12  # Of an obstacle. A value so near touches it.
_CHECKS = 5  # Times in a span at which faces are held against obstacles.


def floors(meshes: Meshes, t: float) -> Array:
    """Return the least value of each entry of a state. Dirichlet data must keep to it."""
    floor = np.full(meshes.size, -np.inf)
    for mesh, values in zip(meshes, meshes.arrays(floor), strict=True):
        if mesh.field.obstacle is None:
            continue
        values[...] = mesh.scope(t).checked(mesh.field.obstacle, "the obstacle")
        mesh.join(values)
        mesh.prescribe(held := values.copy(), partial(mesh.data, t=t))
        for face in mesh.fixed:
            if np.any((values - held)[face.index] > _ROUNDING * np.abs(values).max()):
                raise ValueError(
                    f"{face} holds values under the obstacle at t = {t:g}, so there is no "
                    "solution; raise its Dirichlet data"
                )
    return floor


class Obstructed(Constrained):
    """The system with the push λ of its obstacles."""

    def __init__(self, inner: Inner, span: tuple[float, float]) -> None:
        self._inner, meshes = inner, inner.meshes
        self._push, self._rate = np.zeros((2, meshes.size))
        for t in np.linspace(*span, _CHECKS)[1:]:
            floors(meshes, t)
        parts = zip(meshes, meshes.split(floors(meshes, span[0])), strict=True)
        self._obstacles = {
            i: _Obstacle(*part)
            for i, part in enumerate(parts)
            if part[0].field.obstacle is not None
        }
        self._known = False

    @property
    def __replayable__(self) -> object:
        return all(one.replayable for one in self._obstacles.values()) and replayable(self._inner)

    def refresh(self, t: float, y: Array) -> None:
        """Find the diffusion, if it may have changed. Any value keeps the step consistent."""
        if not self._known or self._inner.diffusion_moves:
            self._known, parts = True, self._inner.derivatives(t, y)
            for i, obstacle in self._obstacles.items():
                obstacle.diffuse(parts[i])

    def before(self, t: float, y: Array, dt: float) -> None:
        self._inner.rate(t, y, self._rate, 1.0)
        fields = [*zip(*map(self._inner.meshes.split, (y, self._rate, self._push)), strict=True)]
        for i, obstacle in self._obstacles.items():
            obstacle.find_push(t, dt, *fields[i])

    def after(self, t: float, y: Array, dt: float) -> None:
        fields = [*zip(*map(self._inner.meshes.split, (y, self._push)), strict=True)]
        for i, obstacle in self._obstacles.items():
            obstacle.settle(dt, *fields[i])

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·(F + λ) + Σ plus."""
        self._inner.rate(t, y, out, scale, [*plus, (scale, self._push)])

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        return self._inner.jacobian(t, y)

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t."""
        return self._inner.time_derivative(t, y, dt)


class _Obstacle:
    """That of one field, at the start of a step and at its end."""

    def __init__(self, mesh: Mesh, floor: Array) -> None:
        assert mesh.field.obstacle is not None
        self._mesh, self._floor, self._next, self._moving = mesh, floor, floor, None
        if mesh.field.obstacle._has(Time):
            self._next, self._moving = floor.copy(), Fused(mesh, [mesh.field.obstacle], 1)
        y, rate, floor_now, floor_next, dt = _INPUTS
        needed = np.maximum((floor_next - floor_now) / dt - rate, 0)
        touches = y <= floor_now + _ROUNDING * np.abs(floor_now)
        self._pushing = Fused(mesh, [mesh.masked(np.where(touches, needed, 0))], 1)
        self.replayable = self._moving is None or self._moving.replayable
        self._seams, grid = Seams(mesh, mesh.problem.names), mesh.grid
        axes = [i for i in grid.layout if mesh.problem.axes[i].bounded] or [grid.layout[-1]]
        self._lines = {axis: (np.zeros(grid.size), _weights(grid.nodes[axis])) for axis in axes}

    def diffuse(self, parts: list[Part]) -> None:
        mesh = self._mesh
        for axis, (diffusion, _) in self._lines.items():
            own = [part for part in parts if part.names == (mesh.problem.names[axis],) * 2]
            values = mesh.grid.unflatten(diffusion)
            values[...] = np.maximum(coefficient(mesh, own), 0)
            for face in mesh.fixed:
                values[face.index] = 0

    def find_push(self, t: float, dt: float, y: Array, rate: Array, push: Array) -> None:
        if self._moving:
            self._moving(t, {}, self._floor)
            self._moving(t + dt, {}, self._next)
        given = y, rate, self._floor, self._next, float(dt)
        self._pushing(t, {one.key: value for one, value in zip(_INPUTS, given, strict=True)}, push)

    def settle(self, dt: float, y: Array, push: Array) -> None:
        grid = self._mesh.grid
        for left, (axis, line) in enumerate(self._lines.items(), 1 - len(self._lines)):
            stride = math.prod(grid.shape[i] for i in grid.layout[grid.layout.index(axis) + 1 :])
            count = grid.size // grid.shape[axis]
            share(settle, count, 1, y, self._next, push, *line, stride, float(dt), not left)
        self._seams.join([y])


def _weights(nodes: Array) -> Array:
    """Return those of both neighbours in a second difference that reflects at its ends."""
    inverses = 1 / np.diff(nodes)
    return np.array([np.append(0, inverses), np.append(inverses, 0)]) / np.maximum(
        widths(nodes), 1e-300
    )
