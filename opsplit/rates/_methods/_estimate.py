"""What a method returns, and what it has cost."""

from dataclasses import dataclass

from ...combination import Combined
from .._checks import Array


@dataclass
class Work:
    """A tally of what the components of a price have cost."""

    grids: int = 0
    reused: int = 0
    point_steps: float = 0.0

    def add(self, combined: Combined, overhead: float = 0.0) -> Array:
        """Count a combination, less the set-up charged per grid, and return its value."""
        self.grids += len(combined.results)
        self.reused += combined.reused
        self.point_steps += combined.cost - overhead * len(combined.results)
        return combined.value


@dataclass(frozen=True)
class Valuation:
    """The value of one claim in bp, with whatever else its method gives.

    `slopes` and `curvature` are the derivatives in the claim's own forwards and along their
    parallel shift, and `ageing` is that in time; all hold P(0, T_a) fixed.
    """

    value: float
    error: float | None
    converged: bool = True
    history: tuple[tuple[float, float, float], ...] = ()
    upper: float | None = None
    slopes: Array | None = None
    curvature: float = 0.0
    vega: float = 0.0
    ageing: float = 0.0
