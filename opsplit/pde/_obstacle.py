"""Keeping fields above their obstacles, by the splitting of Ikonen and Toivanen (2004).

The complementarity problem is y′ = F + λ, with y ≥ g, λ ≥ 0 and λ·(y − g) = 0. A step holds λ
fixed, and then takes its push back as far as the obstacle allows. λ is what keeps the nodes that
lie on the obstacle there. It follows from the state, so the controller may try any step again.
"""

from typing import Any

import numpy as np

from .._tape import replayable
from ..integrators import Split
from ..integrators._internal import Constrained, Weighted
from ._evaluate import Array
from ._expressions import Time, Unknown, rewritten, t
from ._fused import Fused
from ._inner import Inner
from ._meshes import Meshes

_STATE, _PUSH, _STEP = (Unknown(field=name) for name in ("the state", "the push", "the step"))
_ROUNDING = 1e-12


def floors(meshes: Meshes, time: float) -> Array:
    """Return the least value of each entry of a state. Dirichlet data must keep to it."""
    floor, held = np.full(meshes.size, -np.inf), meshes.initial(time)
    for mesh, values, data in zip(meshes, meshes.arrays(floor), meshes.arrays(held), strict=True):
        if mesh.field.obstacle is None:
            continue
        values[...] = mesh.scope(time).checked(mesh.field.obstacle, "the obstacle")
        for face in mesh.fixed:
            if np.any(data[face.index] < values[face.index] - _ROUNDING * np.abs(values).max()):
                raise ValueError(
                    f"{face} holds values under the obstacle at t = {time:g}, so there is no "
                    "solution; raise its Dirichlet data"
                )
    return floor


class Obstructed(Constrained):
    """The system with the push of its obstacles."""

    def __init__(self, inner: Inner, span: tuple[float, float]) -> None:
        self._inner, self._push = inner, np.zeros(inner.meshes.size)
        for time in np.linspace(*span, 5):
            floors(inner.meshes, time)
        self._passes: dict[float, list[tuple[Fused, Fused]]] = {}

    def _for(self, dt: float) -> list[tuple[Fused, Fused]]:
        """Return each field's passes before and after a step."""
        obstacles = [mesh.field.obstacle for mesh in self._inner.meshes]
        key = dt * any(one is not None and one._has(Time) for one in obstacles)
        if key not in self._passes:
            self._passes[key] = []
            for mesh, floor in zip(self._inner.meshes, obstacles, strict=True):
                before, after = 0 * _STATE, _STATE + 0
                if floor is not None:
                    later: Any = rewritten(floor, lambda _: t + dt, Time)
                    needed = (later - floor) / _STEP - _PUSH if floor._has(Time) else -_PUSH
                    touches = floor + _ROUNDING * np.abs(floor) >= _STATE
                    before = np.where(touches, np.maximum(needed, 0), 0)
                    after = np.maximum(_STATE - _STEP * _PUSH, later)
                self._passes[key].append((Fused(mesh, [before], 1), Fused(mesh, [after], 1)))
        return self._passes[key]

    @property
    def __replayable__(self) -> object:
        kernels = all(
            one.replayable for pairs in self._passes.values() for pair in pairs for one in pair
        )
        return kernels and bool(self._passes) and replayable(self._inner)

    def before(self, t: float, y: Array, dt: float) -> None:
        self._inner.rate(t, y, self._push, 1.0)
        self._pass(0, t, y, dt)

    def after(self, t: float, y: Array, dt: float) -> None:
        self._pass(1, t, y, dt)

    def _pass(self, which: int, t: float, y: Array, dt: float) -> None:
        split = self._inner.meshes.split
        for pair, state, push in zip(self._for(dt), split(y), split(self._push), strict=True):
            inputs = {_STATE.key: state, _PUSH.key: push, _STEP.key: float(dt)}
            pair[which](t, inputs, (push, state)[which])

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·(F + λ) + Σ plus."""
        self._inner.rate(t, y, out, scale, [*plus, (scale, self._push)])

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        return self._inner.jacobian(t, y)

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t."""
        return self._inner.time_derivative(t, y, dt)
