"""What a calibration returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._checks import BP, Array
from .._deal import Deal
from .._deal_folder import save_deal
from .._market import Quotes
from .._model import Model
from ._caplets import assumed_shift
from ._selection import Selection

_ALWAYS = ("beta", "shift", "vol_of_vol", "rate_vol_correlation", "hump")


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A fitted deal, and how it meets the quotes. All but `deal` are keys of the JSON output.

    Attributes:
        deal: The deal with all its parameters, and without quotes.
        rms_bp: The root mean square of the misses, in bp of normal volatility.
        max_bp: The largest miss.
        converged: False if the fit has not settled, or a co-terminal one is not exact.
        model: The model's parameters, with `alpha` as pairs of a fixing time and its α.
        fitted: The names of those that were fitted.
        defaults: The names of those that were neither stated nor fitted.
        quote_shift: The shift that Black quotes were taken to have, if all have the same.
        quotes: For each: `source`, `forward`, `tenor`, its product's `type`, `expiry`, `strike`
            and `fixed_period`, and the normal volatilities `market_bp` and `model_bp`. That is of
            the price that `price` gives, within `error_bp`. `premium_bp` is today's price of a
            payer or a cap at the market's volatility, `period` that of its rates, and `dates` are
            as in a `Price`.
        left_out: For each other quote or cell: `source` and `reason`, and `expiry` and `tenor` if
            it is a quote.
        files: For each market file: its name `file`, how it was `read_as`, and its `warnings`.
        seconds: The time taken, without loading or compiling kernels.
    """

    deal: Deal
    rms_bp: float
    max_bp: float
    converged: bool
    model: dict[str, Any]
    fitted: list[str]
    defaults: list[str]
    quote_shift: float | None
    quotes: list[dict[str, Any]]
    left_out: list[dict[str, Any]]
    seconds: float
    files: list[dict[str, Any]] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON output."""
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name != "deal"}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `deal.toml` and the files that it names. Unless told, no file is replaced.

        A failure or a kill leaves the folder's deal wholly old or wholly new.
        """
        notes = dict.fromkeys(self.fitted, "fitted") | dict.fromkeys(self.defaults, "default")
        heading = (
            f"Fitted to {len(self.quotes)} quotes. It misses them by {self.rms_bp:.2f} bp of "
            f"normal volatility as a root mean square,\nand by {self.max_bp:.2f} bp at worst. Edit "
            "[product] to price another product in the same model."
        )
        save_deal(self.deal, folder, heading, notes, overwrite)


def report(
    given: Deal,
    deal: Deal,
    free: Sequence[str],
    selection: Selection,
    found: tuple[Array, Array],
    **outcome: Any,
) -> Calibration:
    """Return the report on a fitted deal, from the volatilities and errors of its targets."""
    quotes = [
        {
            "source": target.quote.source,
            "type": "cap" if target.quote.cap else "swaption",
            "expiry": float(target.product.expiry),
            "tenor": round(target.product.end - target.product.expiry, 12),
            "fixed_period": target.product.fixed_period,
            "strike": target.strike,
            "forward": target.forward,
            "market_bp": target.market / BP,
            "model_bp": float(value),
            "error_bp": float(error),
            "premium_bp": target.premium,
            "period": target.curve._period,
            "dates": target.product._days(target.curve),
        }
        for target, value, error in zip(selection.targets, *found, strict=True)
    ]
    misses = np.array([quote["model_bp"] for quote in quotes]) - [x["market_bp"] for x in quotes]
    names = [one.name for one in fields(Model)]
    names = [x for x in names if x in _ALWAYS or getattr(deal.model, x) != getattr(Model, x)]
    model = {name: np.asarray(getattr(deal.model, name)).tolist() for name in names}
    alphas = deal.curve._origin.alphas
    assert alphas
    model["alpha"] = np.column_stack(
        [alphas.fixings.clip(max=deal.product.end), alphas.values]
    ).tolist()
    return Calibration(
        deal=deal,
        rms_bp=float(np.sqrt(np.mean(misses**2))),
        max_bp=float(np.abs(misses).max()),
        model=model,
        fitted=list(free),
        defaults=[name for name in names if name not in free and not given.model._stated(name)],
        quote_shift=_quote_shift(given),
        quotes=quotes,
        left_out=selection.left_out,
        files=given._files,
        **outcome,
    )


def _quote_shift(deal: Deal) -> float | None:
    quotes = deal.quotes or Quotes(())
    if shifts := {quotes._shift(quote) for quote in quotes._entries if quote.kind == "black_vol"}:
        return shifts.pop() if len(shifts) == 1 else None
    return None if deal.curve.black_vol is None else assumed_shift(deal.curve, deal.model)
