"""Looking at the state now and then during a run."""

import numpy as np

from ..._advice import advise
from ...combination import report_progress
from ...integrators import Method, StabilityWarning
from ...integrators._internal import StalledError, Workspace
from .._discrete import SemiDiscrete
from .._symbolic import Array
from ._stepper import Stepper

_CHECKS = 64  # In a span, of where a nonlinear flow enters.
_NOTICEABLE = 0.003  # Of the solution's range: how far a step may differ from its parts.
_PARTS = 8  # Two halves would stall as the whole step does, and agree with it.


class Monitor:
    """Checks the state, and reports progress. `turn` says which of how many runs this is.

    Attributes:
        dt: The length of the steps, if they are equal and split, and so need its checks.
    """

    def __init__(
        self, system: SemiDiscrete, span: tuple[float, float], turn: tuple[int, int]
    ) -> None:
        self._system, self._span, self._turn = system, span, turn
        self.dt, self._checked, self._kinetics = 0.0, span[0], system.rest
        faces = (
            face for one in system.form.statement.fields for pair in one.faces for face in pair
        )
        moving = system.rest and (system.rest.time_dependent or system.meshes.moves_nodes)
        self._unlifted = (
            moving and system.meshes.grid.ndim > 1 and not all(face.fits_matrix for face in faces)
        )
        self._last: tuple[float, Array] | None = None

    def started(self, y: Array) -> Array:
        """Check the first state, and return it."""
        self._check_growth(self._span[0], y)
        return y

    def __call__(self, t: float, y: Array) -> None:
        (start, end), (done, runs) = self._span, self._turn
        self._check_growth(t, y)
        if t - self._checked >= (end - start) / _CHECKS or t == end:
            self._checked = t
            self._system.check_flow(t, y)
        if self._unlifted and self.dt and t + 0.999 * self.dt <= end:
            self._last = t, y.copy()
        report_progress((done + (t - start) / (end - start)) / runs)

    def check_boundaries(self, method: Method, on_stall: str | None) -> None:
        """Raise `StalledError` or warn if a late step differs much from its parts.

        That happens beside a face that has no lift. The error there grows as the grid is refined.
        """
        if self._last is None:
            return
        (t, whole), parts = self._last, self._last[1].copy()
        stepper, work, dt = Stepper(self._system, self._span), Workspace(whole), 0.999 * self.dt
        if any(t - dt <= jump <= t + dt for jump in stepper.schedule(*self._span).jumps):
            return
        stepper.step(method, t, whole, dt, work)
        for k in range(_PARTS):
            stepper.step(method, t + k * dt / _PARTS, parts, dt / _PARTS, work)
        for one, other in zip(*map(self._system.meshes.split, (whole, parts)), strict=True):
            if (error := np.abs(one - other).max()) > _NOTICEABLE * np.ptp(other) + 1e-9 * abs(
                other[0]
            ):
                if on_stall == "raise":
                    raise StalledError
                advise(
                    "boundary",
                    f"near t = {t:.6g} a step of {self.dt:.2g} errs by {error:.1g} or more; a face "
                    "that depends on the solution needs shorter steps on a finer grid. Take more "
                    "steps, give rtol, or use method=opsplit.WHOLE_W4",
                )

    def _check_growth(self, t: float, y: Array) -> None:
        if self.dt and self._kinetics and self._kinetics.outgrows(t, y, self.dt):
            advise(
                "long steps",
                f"near t = {t:.6g} the kinetics grow faster than steps of {self.dt:.2g} can "
                "follow; take more steps, or give rtol",
                StabilityWarning,
            )
            self._kinetics = None
