"""From a tolerance to a domain, an index set, a value and its error, for either PDE."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....combination import Combined, Scheme, combine
from ....combination._internal import Frontier, grow
from ..._checks import Array
from ..._contracts import Contract
from ..._model import Dynamics
from .._ledger import Ledger
from ._component import Aligned
from ._line import Line
from ._reduced import Reduced

Formulation = Aligned | Reduced

_LEAST_DEVIATIONS = 4  # A narrower box would save few nodes, as they thin out at its ends.
_MARGIN = 0.6  # In standard deviations, beyond where a normal tail falls under the tolerance.
_WIDENINGS = 4  # A cut that is still large then stays in the error.
_CUT_SHARE = 0.25  # Of the tolerance, for the cut of the domain.
_ORDERS = 0.4, 1.5  # The error of a combination falls as a power of its work between these.


def scale_bp(model: Dynamics, contract: Contract) -> float:
    """Return what one standard deviation of the swap rate is worth."""
    spread = Line(model, contract).volatility * math.sqrt(model.variance_time(contract.horizon))
    return spread * float(contract.annuity_bp(model.forward))


def tail(scale: float, tolerance: float) -> float:
    """Return the standard deviations beyond which a normal tail is worth less than a tolerance."""
    return math.sqrt(2 * math.log(max(scale / tolerance, 1.0)))


def deviations(scale: float, tolerance: float) -> int:
    """Return the reach of a domain. A whole number lets nearby tolerances share their grids."""
    return max(_LEAST_DEVIATIONS, math.ceil(tail(scale, tolerance) + _MARGIN))


def values_on(problem: Formulation, scheme: Scheme, ledger: Ledger) -> Array:
    """Return the combination of a formulation's grids."""
    return combine(problem.components(), scheme, replace(ledger, set_up=problem.set_up)).value


def _tested(problem: Formulation, ledger: Ledger) -> tuple[Formulation, float]:
    """Return a formulation, and twice what extending its domain changes."""
    # At level 0 the test sees some of the grid's own error. Level 1 is cheap in 2-D.
    axes = len(problem.orders)
    coarse = Scheme({(0,) * axes if axes > 1 else (1,): 1.0})
    extended = values_on(replace(problem, extended=True), coarse, ledger)[0]
    return problem, 2 * float(abs(extended - values_on(problem, coarse, ledger)[0]))


@dataclass(frozen=True)
class Solved:
    """A formulation, combined over its grids.

    Attributes:
        cut: The allowance for the cut of its domain.
    """

    problem: Formulation
    combined: Combined
    cut: float

    @classmethod
    def of(
        cls,
        formulate: Callable[[int], Formulation],
        reach: int,
        tolerance: float,
        budget: float,
        ledger: Ledger,
    ) -> "Solved":
        """Widen the domain from a reach until extending it hardly matters, and then refine."""
        problem, cut = _tested(formulate(reach), ledger)
        for widening in range(1, _WIDENINGS + 1):
            if cut <= _CUT_SHARE * tolerance:
                break
            wider, its_cut = _tested(formulate(reach + widening), ledger)
            if its_cut > cut:  # From here on the test sees only the noise of very stiff corners.
                break
            problem, cut = wider, its_cut
        combined = grow(
            problem.components(),
            Frontier(problem.orders),  # These problems are built to be smooth.
            max(tolerance - cut, cut / 4),
            budget,
            watched=1,
            runner=replace(ledger, set_up=problem.set_up),
        )
        return cls(problem, combined, cut)

    @property
    def value(self) -> float:
        """The value at today's curve."""
        return float(self.combined.value[0])

    @property
    def error(self) -> float:
        """Its error."""
        return (self.combined.error or 0.0) + self.cut

    def forecast(self, tolerance: float) -> float:
        """Return the work in all that a tolerance takes, if the error goes on falling as it has."""
        work, _, errors = np.log(np.maximum(self.combined.history, 1e-300)).T
        order = (errors[0] - errors[-1]) / (work[-1] - work[0]) if work.size > 1 else 1.0
        excess = max(self.error / tolerance, 1.0)
        return self.combined.cost * excess ** (1 / float(np.clip(order, *_ORDERS)))
