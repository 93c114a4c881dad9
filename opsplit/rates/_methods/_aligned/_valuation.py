"""The default method: grids alone where they converge quickly, or else a PDE and its defect."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ....combination import Scheme
from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics
from .._estimate import PATIENCE, Estimate, Goal, Sensitivities
from .._ledger import Ledger
from .._simulation import RATE_STEP, Multilevel
from . import _greeks
from ._combining import Solved, deviations, scale_bp, tail, values_on
from ._component import CAPPED_FROM, Aligned
from ._defect import Defect
from ._fitting import fitted
from ._leverage import Leverage
from ._reduced import Reduced

_log = logging.getLogger("opsplit")

# The forecast of surpluses holds where the minor axes act one by one. They cease to once V or the
# rates have a large variance in their logarithms, or once exercise couples many of them.
_MILD_Y_SPREAD, _MILD_SPREAD, _FEW_RATES = 0.5, 0.5, 6
_BERMUDAN_SAFETY = 2.0  # Its kinks cross the minor axes, which makes their surpluses irregular.
_MINOR_SHARE = 0.01  # About what the minor axes are worth, as a share of a price.
_QUICK = 5e6  # The work after which the defect would have served as well.
# Of the tolerance, for the reduced PDE. Its error is cheaper to remove than the paths' noise.
_PDE_SHARE, _BERMUDAN_PDE_SHARE = 0.15, 0.3
_GAP_SHARE = 0.4  # Of the tolerance. A wider half of a bracket calls for the slope.
_BERMUDAN_REACH = 5  # In standard deviations. The cut then costs far less than a usual gap.
_NOISY = 1.5  # Tolerances. From this noise on the first paths, a leverage pays for its fit.
_WEIGHT_BUMP = 1e-5  # Of a notional. The grids are smooth, so only rounding limits it.
_MIDDLE = np.array([0.5, 0.5])
_GREEKS_WORK = 3.5  # Times the price's paths. With two more PDEs, all stays under five prices.


@dataclass(frozen=True)
class _Attempt:
    """An estimate, where it came from, and the work in all that its goal would take."""

    estimate: Estimate
    needed: float
    solved: Solved
    defect: Defect | None = None
    sampled: float = 0.0

    @property
    def error(self) -> float:
        return self.estimate.error or 0.0


class Adaptive:
    """The default method at work on one contract.

    Args:
        model: The rates.
        contract: What to price.
        ledger: Where the work is done.
        seed: Of the paths, if any are needed.
        greeks: Whether `sensitivities` will be called.
    """

    def __init__(
        self, model: Dynamics, contract: Contract, ledger: Ledger, seed: int, greeks: bool = False
    ) -> None:
        self._model, self._contract, self._ledger, self._seed = model, contract, ledger, seed
        self._curves = _greeks.curves(model) if greeks else model.forward[None]
        self._intrinsic = contract.intrinsic_bp(self._curves)
        self._leverage: Leverage | None = None
        self._best: _Attempt | None = None
        self._means: dict[str, tuple[Defect, Multilevel]] = {}

    @cached_property
    def certain(self) -> bool:
        """Whether the value is the intrinsic one."""
        model, contract = self._model, self._contract
        spread = model.volatility(model.shifted).max() * math.sqrt(contract.horizon)
        decided = not contract.optional or contract.highest_strike <= -model.shift
        return bool(spread < 1e-10 * model.shifted.min() or (decided and contract.fair))

    def estimate(self, goal: Goal) -> Estimate:
        """Return the value, to the goal's tolerance if its budget allows."""
        intrinsic, bermudan = float(self._intrinsic[0]), self._contract.bermudan
        if self.certain:
            return Estimate(intrinsic, 0.0, (intrinsic, intrinsic) if bermudan else None)
        if self._best is None or self._best.error > goal.tolerance:
            self._choose(goal)
        assert self._best is not None
        found, error = self._best.estimate, self._best.error
        if bermudan:
            lower, upper = (max(found.value + side * error, intrinsic) for side in (-1, 1))
            middle, half = (lower + upper) / 2, (upper - lower) / 2
            return replace(found, value=middle, error=min(half, error), bounds=(lower, upper))
        return replace(found, value=intrinsic) if self._floored else found

    def sensitivities(self) -> Sensitivities:
        """Return those of the last estimate."""
        if self._best is None or self._floored:
            return _greeks.of_values(self._model, self._intrinsic)
        best = self._best
        own = _greeks.of_grids(best.solved, self._ledger)
        if best.defect is None:
            return own
        work = _GREEKS_WORK * best.sampled + best.solved.combined.cost
        return _greeks.with_defect(own, best.defect, work, self._ledger)

    def rough(self) -> float:
        """Return the value with all minor axes frozen, which is good to a percent or so."""
        if self.certain:
            return float(self._intrinsic[0])
        frozen = (0,) * (self._model.size - 1)
        scheme = Scheme({(0, *frozen): -1 / 3, (1, *frozen): 4 / 3})
        return float(values_on(self.aligned(math.inf), scheme, self._ledger)[0])

    def glance(self) -> float:
        """Return a European's value from the first grids and paths. It is smooth in the model."""
        if self.certain or self._model.size == 1:
            return self.rough()
        reduced = self._reduced(_BERMUDAN_REACH, sloped=False)
        return _sketch(reduced, self._ledger) + float(self._sampling(reduced)[1].mean[0])

    def weight_slopes(self) -> Array:
        """Return the last estimate's derivatives by the logarithm of each payment date's weight.

        They are small beside the deltas, so the first grids of the reduced PDE serve. The value is
        homogeneous in the weights, and the slopes are made to add up to it.
        """
        contract, model = self._contract, self._model
        value = self.estimate(Goal(math.inf, 0)).value

        def sketch(own: Contract) -> float:
            if self.certain or self._floored:
                return float(own.intrinsic_bp(model.forward))
            reduced = Reduced.of(model, own, model.forward[None], _BERMUDAN_REACH, sloped=False)
            return _sketch(reduced, self._ledger)

        if model.size == 1:
            return np.array([value])
        base, bumps = sketch(contract), 1 + _WEIGHT_BUMP * np.eye(model.size)
        bumped = [sketch(replace(contract, legs=contract.legs.weighted(row))) for row in bumps]
        slopes, weights = (np.array(bumped) - base) / _WEIGHT_BUMP, contract.legs.floating
        return np.asarray(slopes + (value - slopes.sum()) * weights / weights.sum())

    def aligned(self, tolerance: float) -> Aligned:
        """Return the formulation with minor axes, on a domain that should serve a tolerance."""
        reach = deviations(self._scale, tolerance)
        return Aligned.of(self._model, self._contract, self._curves, reach)

    def first(self, tolerance: float) -> Aligned | Reduced:
        """Return the formulation that a run to a tolerance begins with."""
        if self._mild(tolerance):
            return self.aligned(tolerance)
        return self._reduced(self._reach(tolerance), sloped=False)

    def _mild(self, tolerance: float) -> bool:
        """Return whether grids alone can be trusted to know their error."""
        model, contract = self._model, self._contract
        if model.size == 1:
            return True
        if model.shapes:  # Each rate then has a clock of its own, and the grids have one.
            return False
        horizon = contract.horizon
        spread = model.relative.max() * math.sqrt(horizon)
        if model.log_vol_spread(horizon) > _MILD_Y_SPREAD or spread > _MILD_SPREAD:
            return False
        if contract.bermudan and model.size > _FEW_RATES:
            return False
        # No minor axis follows a rate close to zero, and the grids absorb all rates at once.
        reaches = {0.0: self._scale, CAPPED_FROM: _MINOR_SHARE * self._scale}
        return model.beta == 1 or all(
            model.deviations_to(share, horizon) >= tail(worth, tolerance)
            for share, worth in reaches.items()
        )

    @cached_property
    def _scale(self) -> float:
        return scale_bp(self._model, self._contract)

    @property
    def _floored(self) -> bool:
        """Whether the intrinsic value, which is a lower bound, lies above the best estimate."""
        bounded = self._contract.optional and self._contract.fair
        return bool(bounded and self._best and self._intrinsic[0] > self._best.estimate.value)

    def _choose(self, goal: Goal) -> None:
        """Try what is quick, and spend the rest of the budget where the forecast is better."""
        if not self._mild(goal.tolerance):
            self._best = self._best if self._best and self._best.defect else None
            self._by_defect(goal)
            return
        alone = self._model.size == 1
        grids = self._by_grids(goal.tolerance, min(goal.budget, PATIENCE if alone else _QUICK))
        if grids.error <= goal.tolerance:
            return
        if not alone and min(grids.needed, goal.budget) > 2 * _QUICK:
            trial = Goal(goal.tolerance, min(goal.budget, grids.needed), firm=False)
            paths = self._by_defect(trial)
            if paths.error <= goal.tolerance:
                return
            if paths.needed < grids.needed:
                self._by_defect(goal)
                return
        if goal.firm or grids.needed <= 2 * goal.budget:
            goal.announce(grids.needed, self._ledger.pace)
            self._by_grids(goal.tolerance, goal.budget)

    def _keep(self, attempt: _Attempt) -> _Attempt:
        if self._best is None or attempt.error <= self._best.error:
            self._best = attempt
        return attempt

    def _by_grids(self, tolerance: float, budget: float) -> _Attempt:
        formulate = partial(Aligned.of, self._model, self._contract, self._curves)
        reach = deviations(self._scale, tolerance)
        safety = _BERMUDAN_SAFETY if self._contract.bermudan else 1.0
        solved = Solved.of(formulate, reach, tolerance / safety, budget, self._ledger)
        history = tuple((work, x, safety * error) for work, x, error in solved.combined.history)
        estimate = Estimate(solved.value, safety * solved.error, history=history)
        return self._keep(_Attempt(estimate, solved.forecast(tolerance / safety), solved))

    def _by_defect(self, goal: Goal) -> _Attempt:
        sloped, share = False, _PDE_SHARE * goal.tolerance
        reach = self._reach(goal.tolerance)
        if self._contract.bermudan:  # No refinement of the PDE or of the paths closes the gap.
            gap = self._first_gap(reach, sloped=False)
            if sloped := gap > _GAP_SHARE * goal.tolerance:
                gap = self._first_gap(reach, sloped=True)
            share = _BERMUDAN_PDE_SHARE * max(goal.tolerance - gap, gap / 4)
            if gap > goal.tolerance and not goal.firm:
                share = math.inf
            elif gap > goal.tolerance:
                _log.warning(
                    "%g bp is out of reach in any time: the bounds stay about %.2g bp apart",
                    *(goal.tolerance, 2 * gap),
                )
        elif self._leverage is None:
            plain = self._reduced(reach, sloped=False)
            if self._sampling(plain)[1].noise[0] > _NOISY * goal.tolerance:
                self._leverage = fitted(plain, self._seed, self._ledger)
        formulate = partial(self._reduced, sloped=sloped)
        solved = Solved.of(formulate, reach, share, goal.budget / 2, self._ledger)
        assert isinstance(solved.problem, Reduced)
        defect, means = self._sampling(solved.problem)

        def floor(mean: Array) -> float:
            return solved.error + _half_gap(mean)

        left = replace(goal, budget=max(goal.budget - solved.combined.cost, goal.budget / 2))
        needed = means.refine(left, _MIDDLE, floor)
        estimate = means.estimate(solved.value, solved.combined.cost)
        return self._keep(_Attempt(estimate, needed, solved, defect, means.spent))

    def _reach(self, tolerance: float) -> int:
        """Return the first reach to try for the reduced PDE."""
        if self._contract.bermudan:
            return _BERMUDAN_REACH
        return deviations(self._scale, _PDE_SHARE * tolerance)

    def _reduced(self, reach: int, sloped: bool) -> Reduced:
        plain = Reduced.of(self._model, self._contract, self._curves, reach, sloped)
        return replace(plain, leverage=self._leverage)

    def _first_gap(self, reach: int, sloped: bool) -> float:
        return _half_gap(self._sampling(self._reduced(reach, sloped))[1].mean)

    def _sampling(self, reduced: Reduced) -> tuple[Defect, Multilevel]:
        if reduced.key not in self._means:
            defect = Defect.of(reduced, self._seed)
            means = Multilevel(defect, self._ledger, RATE_STEP, telescoping=False)
            self._means[reduced.key] = defect, means
        return self._means[reduced.key]


def _sketch(reduced: Reduced, ledger: Ledger) -> float:
    """Return the value of a PDE without a slope, from its first two levels."""
    return float(values_on(reduced, Scheme({(0,): -1 / 3, (1,): 4 / 3}), ledger)[0])


def _half_gap(bounds: Array) -> float:
    return float(abs(bounds[1] - bounds[0])) / 2
