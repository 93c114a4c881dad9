"""Newton's method for F(y) = 0, or for min(y − g, −F) = 0 over an obstacle g.

Where its step fails, implicit Euler steps of a growing length τ follow the equation in time until
it succeeds. Nodes are held on an obstacle while they press on it. A state is accepted only if each
row's residual is small beside that row's own terms, and each conserved integral is as at first.
"""

import math
from contextlib import suppress

import numpy as np

from ..._advice import advise
from ...combination import report_progress
from ...integrators._internal import maxima
from .._symbolic import Array
from ._correction import EPSILON, Correction, UndeterminedError
from ._solver import WholeSolver

_ITERATIONS = 150  # Room for τ to grow through many decades. Newton's own steps take under ten.
_FORCING = 1e-3  # Of a step: the error that its linear solve may leave.
_DAMPINGS = 1, 0.5, 0.25, 0.1, 0.03  # If the last fails too, a step in time is the better try.
_GROWTH, _CUT = 4, 10  # Of τ, after a whole step and after none.
_SETTLED = 1e-3  # A step in time that changes so little is followed by Newton's own.
# A field that tends to zero is measured against this share of its former size: at first, and after
# so many iterations, which only a multiple root takes.
_VANISHED, _DECAYED, _PATIENCE = 1e-20, 1e-4, 30
_MULTIPLE = (
    20  # After so many iterations the root may be multiple, as where a capacity is infinite.
)
_RESTORINGS = 3  # Of the conserved integrals. What is left after so many is rounding.
_IMBALANCE, _MOST_IMBALANCE = 5.0, 0.02  # Of the sources: times h², and on any grid.
_RUNAWAY = 100  # A state that grows so much, and whose rate does not fall so much, is not settling.
_ROUNDING = 100 * EPSILON  # Of a row's terms.
_ROUGH = 1e3  # What a solve leaves is rough, so its error is about so much under the bound.
_HIDDEN = 1e-12  # A term under this share of its row is lost in the rounding of the others.
_BLURRED = 1e-2  # Steps under this size that do not shrink, near a singular matrix, are rounding.
_NOTICEABLE, _USELESS = 1e-5, 0.1  # Errors from rounding that get a warning, and an error.


class Newton:
    """Solves F = 0 to a relative tolerance.

    Args:
        solver: Holds the system and its Jacobian.
        rtol: The error allowed in each field, over its largest value.
        free: To solve constraints alone, 1 on their nodes. The default is a steady state.
        signs: With `free`, the diagonal of M for steps in a false time: ±1, so that each
            constraint relaxes.

    Attributes:
        undecided: Whether the last result may be one of many steady states side by side, and no
            linear integral says which of them the equation would reach.
    """

    def __init__(
        self,
        solver: WholeSolver,
        rtol: float,
        free: Array | None = None,
        signs: Array | None = None,
    ) -> None:
        self._solver, self._system, self._rtol = solver, (system := solver.system), rtol
        self._steady, self._free = free is None, system.free if free is None else free
        self._mass = solver.mass if signs is None else signs
        self._correction = Correction(solver, self._mass)
        obstacle = self._steady and system.form.has_obstacle
        self._floor = system.data.obstacles(0.0) if obstacle else None
        self._examined, self._limit = -1, 0.0  # The version of F′; the error from rounding.

    def solve(self, t: float, y: Array, origin: Array | None = None) -> Array:
        """Return the solution that the iteration reaches from y, which came from some `origin`."""
        self._t, self._drift, self._imbalance = t, np.zeros(1), np.zeros(1)
        self._largest, self._vanished = np.zeros(self._solver.fields), _VANISHED
        self._start, self.undecided, self._regular = y, False, False
        first = y if origin is None else origin
        sizes, rates = self._maxima(first), self._maxima(self._settled(first)[1] * self._mass)
        try:
            y = self._iterated(y)
        except FloatingPointError:
            raise _failure(y, self._rate(y)) from None
        left = self._settled(y)[1]
        unsettled = (_RUNAWAY * self._maxima(left) > rates) & (rates > 0)
        unsettled &= self._maxima(y) > _RUNAWAY * sizes
        if self._steady and not self.isolated and unsettled.any():
            raise _failure(y, left)
        if self._steady and self._floor is None:
            self._warn_of_doubts()
        return y

    def _iterated(self, y: Array) -> Array:
        tau, last_tau, last_change, change = math.inf, None, math.inf, math.inf
        # The edge of an obstacle may move by only a node each time.
        limit = _ITERATIONS + (self._floor is not None) * sum(self._system.meshes.grid.shape)
        restorings = _RESTORINGS
        for iteration in range(limit):
            if self._steady:
                report_progress(iteration / limit)
            y, rate, free = self._settled(y)
            self._solver.linearise(self._t, y)
            self._largest = np.maximum(self._largest, self._maxima(y))
            self._vanished = _VANISHED if iteration < _PATIENCE else _DECAYED
            if tau == math.inf and self._accepted(y, rate, free, change, last_change):
                if not restorings or (restored := self._restored(y, free)) is y:
                    self.undecided |= iteration > _MULTIPLE and self._floor is None
                    return y
                y, change, restorings = restored, math.inf, restorings - 1
                continue
            step = None
            with suppress(FloatingPointError):
                step = self._step(y, rate, tau, free, iteration)
            damping = None if step is None else self._damping(y, step, tau, free)
            if step is None or damping is None:
                if self._linear and self._floor is None:
                    break
                tau = last_tau = (last_tau or _CUT * self.first_step()) / _CUT
                change = math.inf
                continue
            y = y + damping * step
            last_change, change = change, self._relative(step, y)
            if tau < math.inf:
                last_tau = _GROWTH * tau if damping == 1 else tau
                tau = math.inf if change < _SETTLED and damping == 1 else last_tau
                change = math.inf
        if not self._steady:
            self._solver.linearise(self._t, y)
            self._examine(y, self._free, final=self._linear or bool(np.isfinite(y).all()))
        raise _failure(y, self._rate(y))

    @property
    def isolated(self) -> bool:
        """Whether the last result has no other steady state right beside it."""
        return self._correction.regular

    @property
    def _linear(self) -> bool:
        return not self._system.nonlinear

    def _examine(self, y: Array, free: Array, final: bool) -> None:
        """Look for a null space of F′, unless that is known. Constraints must end without one."""
        correction = self._correction
        if self._examined != self._solver.version or (not correction.regular and not self._steady):
            slow = correction.examine(free, self._sizes(y))
            self._examined = self._solver.version
            if final and not self._steady and correction.conserves:
                raise UndeterminedError(slow)

    def _step(self, y: Array, rate: Array, tau: float, free: Array, iteration: int) -> Array | None:
        """Return Newton's step, or one in time. Return None if the sources leave no way to go."""
        correction, sizes = self._correction, self._sizes(y)
        if tau == math.inf and not (correction.regular and (iteration or not self._steady)):
            self._examine(y, free, final=self._linear)
        self._regular |= not iteration and correction.regular
        if tau == math.inf and correction.conserves:
            drift, real = correction.drift(rate, free, sizes)
            if real and not (self._linear and self._floor is None and self._balanced(drift, free)):
                return None
            self._drift, rate = self._drift + drift * (real or self._linear), rate - drift
        exact = self._linear and self._floor is None and not iteration
        return correction.solve(rate, tau, free, sizes, self._rtol / 10 if exact else _FORCING)

    def _accepted(self, y: Array, rate: Array, free: Array, change: float, last: float) -> bool:
        """Return whether a state solves each row, and its last change was small or all rounding."""
        small = change <= self._rtol or not rate.any()
        if not (small or last / 2 < change < _USELESS):
            return False
        sizes, correction = self._sizes(y), self._correction
        residual = float((np.abs(rate) / (self._solver.rows(sizes) + 1e-300)).max())
        if self._linear and not (small or correction.regular) and residual < change < _BLURRED:
            self._limit = 10 * max(change, last, correction.rounding(free, sizes) / 10)
            return True  # The steps only chase the rounding of the largest rows.
        if residual > self._rtol / 10 + _ROUNDING or (not small and residual > _ROUNDING):
            return False
        if self._floor is None and (self._steady or self._examined < 0 or not correction.regular):
            with suppress(FloatingPointError):
                self._examine(y, free, final=True)
        if correction.conserves and rate.any():
            drift, real = correction.drift(rate, free, sizes)
            rows = self._solver.rows(sizes) + 1e-300
            residual = math.inf if real else float((np.abs(rate - drift) / rows).max())
        if residual > _ROUGH * self._rtol / correction.condition + _ROUNDING:
            return False
        self._limit = max(0.0 if small else change, correction.rounding(free, sizes))
        return True

    def _restored(self, y: Array, free: Array) -> Array:
        """Return a state with the first values of the conserved integrals: y, if it has them."""
        correction, start = self._correction, self._start
        if not correction.conserves or self._floor is not None or not self._steady:
            return y
        if not self._linear:  # Is F′ singular at this state alone?
            moved = correction.drift(
                self._rate(start), free, np.maximum(*map(self._sizes, (y, start)))
            )
            self.undecided = self._regular or moved[1]
            if self.undecided:
                return y
        gained = correction.kept(y - start)
        lost = self._relative(gained, np.maximum(abs(y), abs(start)))
        return y if lost < self._rtol / 100 + _HIDDEN else y - gained

    def _rate(self, y: Array) -> Array:
        self._system.rate(self._t, y, rate := np.empty_like(y), 1.0)
        return rate - self._drift if self._drift.any() else rate

    def _balanced(self, drift: Array, free: Array) -> bool:
        """Allow a drift that is no more than the grid's error in the sum of the sources."""
        if self._hides_a_term() or all(mesh.dirichlet for mesh in self._system.meshes):
            return False  # Then something may take the rest, and only rounding hides it.
        sources = self._system.source(0.0)
        if not self._correction.drift(sources, free, np.zeros(self._solver.fields))[1]:
            return False  # They do balance, so the drift is the rounding of F.
        intervals = max(min(self._system.meshes.grid.shape) - 1, 1)
        share = min(_IMBALANCE / intervals**2, _MOST_IMBALANCE)
        self._imbalance = self._imbalance + drift
        if np.abs(self._imbalance).sum() > share * np.abs(sources).sum():
            raise ValueError(
                "there is no steady state: the sources and the fluxes through the faces do not "
                "balance, so the solution grows for ever. Balance them, or let a face or a decay "
                "take the rest"
            )
        return True

    def _hides_a_term(self) -> bool:
        """Return whether a field has a growth or a decay that rounding hides in every row."""
        rows = self._system.meshes.arrays(self._solver.rows(np.ones(self._solver.fields), True))
        own = (x for x in self._solver.blocks if x[0] == x[1] and not x[2].matrices)
        shares = (np.abs(math.prod(term.factors)) / (rows[i] + 1e-300) for i, _, term in own)
        return self._linear and any(0 < share.max() < _HIDDEN for share in shares)

    def _warn_of_doubts(self) -> None:
        correction, mesh = self._correction, self._system.meshes[0]
        axes = {axis for *_, term in self._solver.blocks for axis in term.matrices}
        if self._imbalance.any():
            advise(
                "imbalance",
                "the sources and the fluxes through the faces balance only to the error of the "
                "grid; the steady state is that without the rest",
            )
        if correction.ambiguous and not mesh.dirichlet and len(axes) == mesh.grid.ndim:
            advise(
                "barrier",
                "as far as rounding can tell, parts of the domain exchange nothing, so each keeps "
                "about its initial mass; behind a high barrier, the true steady state may differ",
            )
        elif correction.conserves and self._hides_a_term():
            advise(
                "rounding",
                "rounding hides a growth or a decay on this grid, so the steady state keeps its "
                "initial mass, which the true one does not; use a coarser grid",
            )
        elif (
            correction.conserves
            and all(one.dirichlet for one in self._system.meshes)
            and self._linear
        ):
            advise(
                "rounding",
                "as far as rounding can tell, parts of the domain do not feel the Dirichlet faces, "
                "so they keep about their initial values; the true steady state may differ",
            )
        elif self._limit > max(100 * self._rtol, _NOTICEABLE):
            advise(
                "rounding",
                f"rounding limits the steady state to a relative error of about {self._limit:.1g}",
            )

    def _settled(self, y: Array) -> tuple[Array, Array, Array]:
        """Lift a state onto the obstacles. Return it, its rate, and 1 for each free node."""
        if self._floor is None:
            return y, self._rate(y) if self._steady else self._rate(y) * self._free, self._free
        rate = self._rate(y := np.maximum(y, self._floor))
        free = ((y > self._floor) | (rate > 0)) * self._free
        return y, rate * free, free

    def first_step(self) -> float:
        """Return about the time in which diffusion crosses the grid."""
        fastest = self._solver.rows(np.ones(self._solver.fields), own=True) * np.abs(self._mass)
        return max(self._system.meshes.grid.shape) ** 2 / _GROWTH / float(fastest.max() or 1.0)

    def _maxima(self, y: Array) -> Array:
        return maxima(y, self._solver.fields)

    def _sizes(self, y: Array) -> Array:
        """Return each field's size. One at the rounding of the others has none of its own."""
        sizes = np.maximum(self._maxima(y), self._vanished * self._largest)
        return np.maximum(self._solver.felt(sizes), _VANISHED * sizes.max())

    def _relative(self, step: Array, y: Array) -> float:
        return float((self._maxima(step) / (self._sizes(y) + 1e-300)).max())

    def _damping(self, y: Array, step: Array, tau: float, free: Array) -> float | None:
        """Return a share of a step after which the next one would be shorter: Deuflhard's test."""
        if self._linear or self._relative(step, y + step) < math.sqrt(_ROUNDING):
            return 1
        sizes = np.maximum(self._sizes(y), self._maxima(step))
        before = self._correction.length(self._rate(y), sizes)
        for damping in _DAMPINGS:
            left = self._rate(y + damping * step) - damping * self._mass * step / tau
            if self._correction.length(left, sizes) <= (1 - damping / 4) * before:
                return damping
        return None


def _failure(y: Array, rate: Array) -> Exception:
    return RuntimeError(
        f"no steady state was found: the rate is still {np.abs(rate).max():.3g} where the state "
        f"reaches {np.abs(y).max():.3g}. There may be none, or rounding may hide it, if "
        "coefficients differ by 1e9 or more. Else give a better initial value, such as the result "
        "of solve over a long span"
    )
