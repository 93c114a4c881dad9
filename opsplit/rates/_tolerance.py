"""The tolerance that applies: the user's, the usual aim, or a share of the price."""

import logging
import math
from collections.abc import Sequence

from ._contracts import Contract
from ._methods import AIM, PATIENCE, Estimate, Goal, Solver, Valuation

_log = logging.getLogger("opsplit")

# The shares of a price that do for a tolerance where none is given and the aim is too dear.
EUROPEAN_SHARE, _BERMUDAN_SHARE, _LONG_BERMUDAN_SHARE = 2e-4, 2e-3, 5e-3
_LONG = 20  # Rates.
_BRACKET_PATIENCE = 8  # Times the usual, for a bracket whose whole width is within that share.


def total_value(estimates: Sequence[Estimate]) -> float:
    """Return the price."""
    return math.fsum(one.value for one in estimates)


def binding_error(estimates: Sequence[Estimate]) -> float:
    """Return the error that the tolerance applies to."""
    return math.fsum((one.error or 0.0) - one.settled for one in estimates)


def estimated(
    methods: Sequence[Valuation], solver: Solver, contract: Contract
) -> tuple[list[Estimate], float]:
    """Return the estimates and their tolerance."""

    def attempt(tolerance: float, patience: float = math.inf) -> list[Estimate]:
        count, budget = len(methods), min(solver.budget, patience * PATIENCE)
        goal = Goal(tolerance / count, budget / count, patience == math.inf, count)
        return [method.estimate(goal) for method in methods]

    if solver.tolerance is not None:
        return attempt(solver.tolerance), solver.tolerance
    if binding_error(estimates := attempt(AIM, patience=1)) <= AIM:
        return estimates, AIM
    share = EUROPEAN_SHARE
    if contract.bermudan:
        share = _LONG_BERMUDAN_SHARE if contract.size > _LONG else _BERMUDAN_SHARE
    tolerance = _two_digits(share * (abs(total_value(estimates)) - binding_error(estimates)))
    if tolerance <= AIM:
        return attempt(AIM), AIM
    _log.info(
        "%g bp would take long here, so this settles for %g bp, which is %g%% of the price; "
        "give a tolerance to choose another",
        *(AIM, tolerance, 100 * share),
    )
    if contract.bermudan and solver.method == "adaptive":
        attempt(tolerance / 2, _BRACKET_PATIENCE)
    return attempt(tolerance), tolerance


def _two_digits(x: float) -> float:
    """Round down to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(max(x, 1e-300))) - 1)
    return float(f"{math.floor(max(x, 0.0) / unit) * unit:.2g}")
