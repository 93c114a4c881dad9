"""The W-method: a tableau and a choice of W."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ._choices import AMF, AMFR, ChoiceOfW, GaussSeidel
from ._method import Method, Workspace
from ._needs import declares, needs
from ._split import Array
from ._stability import StabilityWarning, elliptic_samples
from ._system import System
from ._tableau import FOUR_STAGE, ONE_STAGE, TWO_STAGE, Accuracy, Tableau
from ._whole import Whole

_EXACT_SLOPE = 1e-5  # Of a step. An exact W needs ∂F/∂t to much better than O(Δt).


@dataclass(frozen=True)
class WMethod(Method):
    """A linearly implicit method: see `Tableau` for its formula, and `ChoiceOfW` for `w`."""

    tableau: Tableau
    w: ChoiceOfW

    @declares("own")
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y in place, by the paper's equation (4.1)."""
        tableau, jacobian = self.tableau, system.jacobian(t, y)
        prepare = partial(self.w.prepare, jacobian, tableau.theta, dt)
        split = needs(self).factors in ("own", "any")
        solve = work.factored(jacobian, dt, prepare, tableau.theta * dt if split else None)
        mass = getattr(jacobian, "mass", None)  # M in M·y′ = F, where there are constraints.
        exact = getattr(self.w, "accuracy", None) == "exact"
        slope = system.time_derivative(t, y, _EXACT_SLOPE * dt if exact else dt)
        rhs, *k = work.vectors(len(tableau.b) + 1)
        for r, (time, increment) in enumerate(tableau._times):
            plus = list(zip(tableau.q[r], k[:r], strict=False))
            if mass is not None:
                plus = [(weight, mass * earlier) for weight, earlier in plus]
            if slope is not None:  # The column of the Jacobian that belongs to t.
                plus.append((tableau.theta * increment * dt**2, slope))
            if r:  # K_r is free until it is solved for, so it holds the argument of F.
                jacobian.combine(k[r], [(1.0, y), *zip(tableau.a[r], k[:r], strict=False)])
            system.rate(t + time * dt, k[r] if r else y, rhs, dt, plus)
            solve(rhs, k[r])
        jacobian.combine(y, [(1.0, y), *zip(tableau.b, k, strict=True)])

    def order(self, w: Accuracy | None = None) -> int:
        """Return the order from the order conditions: for this W, or for a W of the given kind."""
        return self.tableau.order(w or getattr(self.w, "accuracy", "arbitrary"))

    def smallest_stable_nu(self, directions: int) -> float:
        """Return the least ν from θ on with which this tableau under AMFR never amplifies.

        It is found by bisection on the test equation with mixed terms, to about four digits.
        """
        samples = elliptic_samples(directions)

        def stable(nu: float) -> bool:
            with warnings.catch_warnings(action="ignore", category=StabilityWarning):
                factors = replace(self, w=AMFR(nu)).amplification(*samples)
            return bool(np.abs(factors).max() <= 1 + 1e-9)

        low, high = self.tableau.theta, self.tableau.theta * (directions + 1)
        if low and stable(low):
            return low
        if not low or not stable(high):
            raise ValueError("no nu makes this tableau unconditionally stable")
        for _ in range(18):
            middle = (low + high) / 2
            low, high = (low, middle) if stable(middle) else (middle, high)
        return high


AMFR_W2 = WMethod(TWO_STAGE, AMFR())
"""Order 3, and stable for any step in any dimension, with mixed terms. The default."""

AMFR_W1 = WMethod(ONE_STAGE, AMFR())
"""Order 2 at half the cost. It hardly damps, so give rough data a damped start."""

AMF_W2 = WMethod(TWO_STAGE, AMF())
"""Order 2, or 3 without a part A₀. Strong mixed terms can make it unstable in many dimensions."""

AMF_W1 = WMethod(ONE_STAGE, AMF())
"""Order 1, or 2 without a part A₀. It is the Douglas scheme."""

WHOLE_W4 = WMethod(FOUR_STAGE, Whole())
"""Order 3, with the whole Jacobian. The default for constraints, and where a split stalls."""


def theta_gauss_seidel(theta: float = 0.5, sweeps: int = 2) -> WMethod:
    """Return the θ-method with a fixed number of Gauss-Seidel sweeps, as a W-method.

    It has order 2 for θ = 1/2 and at least two sweeps, and order 1 otherwise. It equals the
    literal iteration on linear, autonomous problems.
    """
    if sweeps < 1:
        raise ValueError(f"sweeps must be at least 1, not {sweeps}")
    below = np.tri(sweeps, k=-1)
    return WMethod(Tableau(theta * below, -below, np.ones(sweeps), theta), GaussSeidel())
