"""The classic ADI schemes, in terms of increments K = Y − U.

Subtracting U from Y_j = Y_{j−1} + θΔt·A_j(Y_j − U) leaves (I − θΔt·A_j)·K_j = K_{j−1}, so a
round of directional corrections is one factored solve and needs no product with A_j. Where F
depends on t or is nonlinear, these are the linearly implicit forms of the schemes.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

from ._method import Method, Workspace
from ._needs import declares
from ._split import Array, Solve, Split, Weighted
from ._stability import kappa
from ._system import System


@dataclass(frozen=True)
class _Predictor:
    """The Douglas step that all the schemes begin with."""

    jacobian: Split
    theta: float
    solve: Solve
    euler: Array  # Δt·F(t, U)
    k: Array
    drift: Weighted  # θΔt²·∂F/∂t, if there is any


@dataclass(frozen=True)
class _ADI(Method):
    theta: float | None = None

    def __post_init__(self) -> None:
        if self.theta is not None and not 0 < self.theta < math.inf:
            raise ValueError(f"theta must be positive, not {self.theta}")

    @abstractmethod
    def _usual_theta(self, directions: int) -> float: ...

    def _predict(
        self, system: System, t: float, u: Array, dt: float, work: Workspace
    ) -> _Predictor:
        jacobian = system.jacobian(t, u)
        theta = self.theta or self._usual_theta(max(jacobian.directions, 1))
        solve = work.factored(jacobian, dt, lambda: jacobian.factor(theta * dt), theta * dt)
        slope = system.time_derivative(t, u, dt)
        drift = [] if slope is None else [(theta * dt**2, slope)]
        euler, k = work.vectors(2)
        system.rate(t, u, euler, dt)
        if drift:
            jacobian.combine(k, [(1.0, euler), *drift])
        solve(k if drift else euler, k)
        return _Predictor(jacobian, theta, solve, euler, k, drift)


def douglas_theta(directions: int) -> float:
    """Return the θ from which the Douglas scheme is stable with mixed terms."""
    if directions <= 2:
        return 1 / 2
    return directions / 2 * (1 - 1 / directions) ** (directions - 1)


@dataclass(frozen=True)
class Douglas(_ADI):
    """The Douglas scheme: order 1 with mixed terms, and 2 without them at θ = 1/2."""

    def _usual_theta(self, directions: int) -> float:
        return douglas_theta(directions)

    def order(self) -> int:
        """Return 1."""
        return 1

    @declares("own")
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y in place."""
        p = self._predict(system, t, y, dt, work)
        p.jacobian.combine(y, [(1.0, y), (1.0, p.k)])


@dataclass(frozen=True)
class CraigSneyd(_ADI):
    """The Craig-Sneyd scheme: order 2 at θ = 1/2, which is stable up to three dimensions."""

    def _usual_theta(self, directions: int) -> float:
        return max(1 / 2, directions / 2 * (1 - 1 / directions) ** directions)

    def order(self) -> int:
        """Return 2 at θ = 1/2, the default up to three dimensions, and otherwise 1."""
        return 2 if self.theta in (None, 0.5) else 1

    @declares("own")
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y in place."""
        p = self._predict(system, t, y, dt, work)
        p.jacobian.apply_explicit(p.k, p.euler, dt / 2, [(1.0, p.euler), *p.drift])
        p.solve(p.euler, p.k)
        p.jacobian.combine(y, [(1.0, y), (1.0, p.k)])


@dataclass(frozen=True)
class ModifiedCraigSneyd(_ADI):
    """The modified Craig-Sneyd scheme of in 't Hout and Welfert: order 2 for every θ."""

    def _usual_theta(self, directions: int) -> float:
        return max(
            1 / 3, directions / 2 / (1 + (1 + 1 / max(directions - 1, 1)) ** (directions - 1))
        )

    def order(self) -> int:
        """Return 2."""
        return 2

    @declares("own")
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y in place."""
        p = self._predict(system, t, y, dt, work)
        rhs, predicted = p.euler, work.vectors(3)[2]
        p.jacobian.combine(predicted, [(1.0, y), (1.0, p.k)])
        system.rate(t + dt, predicted, rhs, (0.5 - p.theta) * dt, [(0.5 + p.theta, rhs), *p.drift])
        p.jacobian.apply_explicit(p.k, rhs, p.theta * dt, [(1.0, rhs)])
        p.solve(rhs, p.k)
        p.jacobian.combine(y, [(1.0, y), (1.0, p.k)])


@dataclass(frozen=True)
class HundsdorferVerwer(_ADI):
    """The Hundsdorfer-Verwer scheme: order 2 for every θ. The default θ suits advection too."""

    def _usual_theta(self, directions: int) -> float:
        return max(1 / 2 + math.sqrt(3) / 6, directions * kappa(directions))

    def order(self) -> int:
        """Return 2."""
        return 2

    @declares("own")
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y in place."""
        p = self._predict(system, t, y, dt, work)
        p.jacobian.combine(y, [(1.0, y), (1.0, p.k)])
        system.rate(t + dt, y, p.euler, dt / 2, [(0.5, p.euler), (-1.0, p.k)])
        p.solve(p.euler, p.k)
        p.jacobian.combine(y, [(1.0, y), (1.0, p.k)])


@dataclass(frozen=True)
class DampedStep(Method):
    """Factored implicit Euler, extrapolated from one step and two halves.

    It removes the stiffest modes, and its local error is O(Δt³), so a few such steps leave a
    method of order 3 at that order.
    """

    def order(self) -> int:
        return 2

    @declares("own")
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        euler, whole = Douglas(1.0), work.vectors(3)[2]
        combine = system.jacobian(t, y).combine
        combine(whole, [(1.0, y)])
        euler.step(system, t, whole, dt, work)
        euler.step(system, t, y, dt / 2, work)
        euler.step(system, t + dt / 2, y, dt / 2, work)
        combine(y, [(2.0, y), (-1.0, whole)])
