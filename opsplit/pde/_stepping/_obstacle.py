"""Keeping fields above their obstacles: y′ = F + λ, with y ≥ g, λ ≥ 0 and λ·(y − g) = 0.

As in the splitting of Ikonen and Toivanen (2004), any method first takes its step with λ held
fixed, and a second part then finds the new λ. Theirs does so node by node, which lags behind a
moving boundary and leaves kinks. Here the change of λ is linear in time and diffuses, so the second
part is (2 − Δt·A)δ = Δt·Δλ, solved axis by axis as in Douglas's scheme, or with the whole Jacobian
if the steps are. The first λ follows from the state, so that the controller may try any step again.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._runtime.tape import share
from ...integrators import System
from ...integrators._internal import Weighted
from .._discrete import (
    TOUCHING,
    BoundTerm,
    Data,
    Mesh,
    Pass,
    Seams,
    SemiDiscrete,
    coefficient,
    widths,
    with_derivative,
)
from .._lowering import masked
from .._symbolic import TIME, Array, Bundle, Input, where
from .._whole import WholeSolver, settled
from ._obstacle_kernels import settle

_INPUTS = [Input(name, None) for name in ("state", "F", "obstacle", "next obstacle", "step")]
_CHECKS = 5  # Times in a span at which faces are held against obstacles.


class Obstacles:
    """Wraps a step: it adds the push λ to the system, and then settles the state.

    Attributes:
        solver: Holds the Jacobian of a step that is not split.
    """

    solver: WholeSolver | None = None

    def __init__(self, system: SemiDiscrete, span: tuple[float, float]) -> None:
        self._system, data, meshes = system, system.data, system.meshes
        self._push, self._rate = np.zeros((2, meshes.size))
        for t in np.linspace(*span, _CHECKS)[1:]:
            data.obstacles(t)
        parts = enumerate(zip(meshes, meshes.split(data.obstacles(span[0])), strict=True))
        self._fields = {
            row: _Obstacle(data, mesh, least)
            for row, (mesh, least) in parts
            if mesh.field.obstacle is not None
        }
        self._varies = system.differentiates or any(part.time_dependent for part in system.parts)
        self._known = False

    @property
    def __replayable__(self) -> bool:
        return all(one.replayable for one in self._fields.values())

    def prepare(self, t: float, y: Array) -> None:
        """Find the diffusion, if it may have changed. Any value keeps the step consistent."""
        if self._varies or not self._known:
            self._known, terms = True, self._system.derivatives(t, y)
            for row, obstacle in self._fields.items():
                obstacle.diffuse(terms[row])

    def push(self, t: float, y: Array, dt: float) -> Array:
        """Return the λ that keeps the nodes which touch an obstacle from falling under it."""
        self._system.rate(t, y, self._rate, 1.0)
        vectors = [*zip(*map(self._system.meshes.split, (y, self._rate, self._push)), strict=True)]
        for row, obstacle in self._fields.items():
            obstacle.find_push(t, dt, *vectors[row])
        return self._push

    def enter(self, system: System, t: float, y: Array, dt: float) -> System:
        """Return the system for the step from t."""
        return _Pushed(system, self.push(t, y, dt))

    def leave(self, t: float, y: Array, dt: float) -> None:
        """Find the new λ, and change the state to suit it."""
        if self.solver:
            y[:] = settled(self.solver, dt, y, self._system.data.obstacles(t + dt), self._push)
            return
        vectors = [*zip(*map(self._system.meshes.split, (y, self._push)), strict=True)]
        for row, obstacle in self._fields.items():
            obstacle.settle(dt, *vectors[row])


class _Pushed:
    """A system with a constant λ added to its right-hand side."""

    def __init__(self, system: System, push: Array) -> None:
        self._rate, self._push = system.rate, push
        self.jacobian, self.time_derivative = system.jacobian, system.time_derivative

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        self._rate(t, y, out, scale, [*plus, (scale, self._push)])


class _Obstacle:
    """One field's obstacle, at the start and the end of a step."""

    def __init__(self, data: Data, mesh: Mesh, least: Array) -> None:
        assert mesh.field.obstacle is not None
        self._mesh, self._now, self._next, self._moving = mesh, least, least, None
        if mesh.field.obstacle._has(TIME):
            self._next, self._moving = least.copy(), Pass(data, Bundle(of=[mesh.field.obstacle]), 1)
        y, rate, now, later, dt = _INPUTS
        needed = np.maximum((later - now) / dt - rate, 0)
        push = where(y <= now + TOUCHING * np.abs(now), needed, 0)
        self._pushing = Pass(data, Bundle(of=[masked(push, mesh.names, mesh.field.faces)]), 1)
        self.replayable = all(one.replayable for one in (self._moving, self._pushing) if one)
        self._seams, grid = Seams(mesh.grid, mesh.periodic), mesh.grid
        axes = [axis for axis in grid.layout if mesh.bounded[axis]] or [grid.layout[-1]]
        self._lines = {axis: (np.zeros(grid.size), _weights(grid.nodes[axis])) for axis in axes}

    def diffuse(self, terms: Sequence[BoundTerm]) -> None:
        mesh = self._mesh
        for axis, (diffusion, _) in self._lines.items():
            own, values = (
                with_derivative(terms, *[mesh.names[axis]] * 2),
                mesh.grid.unflatten(diffusion),
            )
            values[...] = np.maximum(coefficient(mesh, own), 0)
            for face in mesh.dirichlet:
                values[face.nodes] = 0

    def find_push(self, t: float, dt: float, y: Array, rate: Array, push: Array) -> None:
        if self._moving:
            self._moving(t, {}, self._now)
            self._moving(t + dt, {}, self._next)
        given = y, rate, self._now, self._next, float(dt)
        self._pushing(t, dict(zip(_INPUTS, given, strict=True)), push)

    def settle(self, dt: float, y: Array, push: Array) -> None:
        grid = self._mesh.grid
        for left, (axis, line) in enumerate(self._lines.items(), 1 - len(self._lines)):
            stride = math.prod(grid.shape[i] for i in grid.layout[grid.layout.index(axis) + 1 :])
            count = grid.size // grid.shape[axis]
            share(settle, count, 1, y, self._next, push, *line, stride, float(dt), not left)
        self._seams.join([y])


def _weights(nodes: Array) -> Array:
    """Return the weights of both neighbours in a second difference that reflects at its ends."""
    inverses = 1 / np.diff(nodes)
    return np.array([np.append(0, inverses), np.append(inverses, 0)]) / np.maximum(
        widths(nodes), 1e-300
    )
