"""The system as a controller or SciPy sees it, with all its nodes in motion."""

import math
from bisect import bisect_right

import numpy as np

from ...integrators import Split
from ...integrators._internal import CHORD, Weighted
from .._analysis import Breakpoints
from .._discrete import SemiDiscrete
from .._symbolic import Array
from .._whole import WholeJacobian
from ._obstacle import Obstacles

_SPEED_STEP = 1e-4  # Of a stretch of time in which the data are smooth, for their derivative.


class InMotion:
    """y′ = F(t, y), plus the speed of the Dirichlet nodes and the push of any obstacles."""

    def __init__(
        self,
        system: SemiDiscrete,
        span: tuple[float, float],
        breakpoints: Breakpoints,
        obstacles: Obstacles | None,
    ) -> None:
        self._system, self._span = system, span
        self._breakpoints, self._obstacles = breakpoints, obstacles
        self._unsplit = None if system.mass is None else WholeJacobian(system)

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        if self._system.meshes.moves_nodes:
            plus = [*plus, (scale, self.speed(t))]
        if self._obstacles:
            (start, end), y = self._span, np.ascontiguousarray(y, float)
            inwards = math.copysign(_SPEED_STEP * (end - start or 1), start + end - 2 * t)
            plus = [*plus, (scale, self._obstacles.push(t, y, inwards))]
        self._system.rate(t, y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        return self._unsplit.at(t, y) if self._unsplit else self._system.jacobian(t, y)

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, to within O(dt)."""
        found = self._system.time_derivative(t, y, dt)
        if not self._system.meshes.moves_nodes:
            return found
        own = (self.speed(t + CHORD * dt) - self.speed(t)) / (CHORD * dt)
        return own if found is None else found + own

    def speed(self, t: float) -> Array:
        """Return the speed of the Dirichlet nodes, by differences that cross no breakpoint."""
        meshes, data = self._system.meshes, self._system.data
        edges, vector = self._breakpoints.edges, np.zeros(meshes.size)
        i = min(max(bisect_right(edges, t), 1), len(edges) - 1)
        h = _SPEED_STEP * (edges[i] - edges[i - 1] or 1.0)
        h = max(h, 256 * np.spacing(abs(t))) * (1 if 2 * t <= edges[i - 1] + edges[i] else -1)
        for mesh, values in zip(meshes, meshes.arrays(vector), strict=True):
            for face in (face for face in mesh.dirichlet if face.boundary.data is not None):
                a, b, c = data.at_times(face, t + h * np.arange(1, 4))  # Clear of a switch at t.
                values[face.nodes] = (5 * (b - a) - 3 * (c - b)) / (2 * h)
        return vector
