"""What pricing returns."""

from dataclasses import dataclass, field, fields
from typing import Any

_ALWAYS = ("error_bp", "black_vol", "normal_vol")


@dataclass(frozen=True, kw_only=True)
class Price:
    """A price, and what is known about it. The attributes are the keys of the JSON output.

    Attributes:
        price_bp: The price in basis points of the notional, or of the first of several.
        error_bp: An estimate of its error, or None on the paper's uniform grids.
        converged: False if the tolerance was not reached.
        tolerance_bp: The tolerance that applied: the user's, or else the one settled for.
        method: The method that was used.
        grids: The number of component grids.
        grids_reused: How many of them came from a checkpoint.
        point_steps: Points times steps over all grids, and the work of any paths in those units.
            For Monte Carlo, rates × paths × steps.
        seconds: The time of the solve and its set-up, without loading or compiling kernels.
        strike: The strike, if the deal says `atm`.
        value: The price in money, if the deal has a notional.
        quote_shift: The shift that the curve's column `black_vol` was taken to have.
        black_vol: The implied volatility of the shifted rate, if the price determines one.
        shift: That shift, if it is not zero.
        normal_vol: Likewise in Bachelier's model.
        delta: For each forward of the curve, bp of price per bp of that forward.
        pillar_delta: For each pillar: its `curve`, its name `pillar`, its `time`, and `delta`, in
            bp of price per 0.0001 of its quote.
        gamma: The change of the sum of the deltas per bp of a parallel shift.
        vega: The change in bp when every α grows by 1% of itself.
        theta: The change in bp per year as all dates draw nearer and the forwards stay.
        european_bp: A Bermudan's dearest co-terminal European swaption.
        premium_bp: The price less that.
        lower_bp: A Bermudan's lower bound, from a rule for exercise.
        upper_bp: Its upper bound, by duality. `error_bp` reaches both.
        dates: On a calendar, the product's `start`, `end` and count of `periods`, and an option's
            days of `exercise`.
        files: For each market file: its name `file`, how it was `read_as`, and its `warnings`.
    """

    price_bp: float
    error_bp: float | None
    converged: bool
    tolerance_bp: float | None = None
    method: str
    grids: int
    grids_reused: int
    point_steps: int
    seconds: float
    strike: float | None = None
    value: float | None = None
    quote_shift: float | None = None
    black_vol: float | None = None
    shift: float | None = None
    normal_vol: float | None = None
    delta: list[float] | None = None
    pillar_delta: list[dict[str, Any]] | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    european_bp: float | None = None
    premium_bp: float | None = None
    lower_bp: float | None = None
    upper_bp: float | None = None
    dates: dict[str, Any] | None = None
    files: list[dict[str, Any]] | None = None
    _history: tuple[tuple[float, float, float], ...] = field(default=(), repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON output, which leaves out what does not apply."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return {key: x for key, x in values.items() if x is not None or key in _ALWAYS}


def history(price: Price) -> tuple[tuple[float, float, float], ...]:
    """Return the work, the value and the error after each round of a price."""
    return price._history
