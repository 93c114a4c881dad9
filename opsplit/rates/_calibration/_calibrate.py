"""The entry points of calibration."""

import logging
import os
from dataclasses import replace

import numpy as np

from ..._runtime.jit import clock
from ...combination import Runner
from .._deal import Deal
from ._caplets import caplet_alphas
from ._fit import Fit, rms
from ._report import Calibration, report

_log = logging.getLogger("opsplit")

# All in bp of normal volatility.
_EXACT = 0.05  # What an exact fit may miss by.
_LARGEST_ERROR = 0.1  # A price with a larger error is reported as not converged.
_POOR = 5.0  # A root mean square that deserves a warning.

_MANY = 30  # Quotes, which take long enough to be announced.


def calibrate(
    deal: Deal | str | os.PathLike[str],
    *,
    co_terminal: bool = False,
    every_expiry: bool = False,
    runner: Runner | None = None,
) -> Calibration:
    """Fit the model of a deal, or of the deal in a file, to its quotes.

    What the deal states stays. The rest is fitted where the quotes determine it, and gets a
    default elsewhere: α by fixing time, the hump and the correlation's decay from a surface of
    swaptions, and the vol of vol and its correlation from smiles.

    Args:
        deal: A deal with quotes, or the path of its file.
        co_terminal: Whether to fit α alone, exactly, to the swaptions from each exercise date to
            the deal's end. Otherwise all quotes that end by then are fitted by least squares.
        every_expiry: Whether to fit also the quotes that expire between tenor dates. They are on
            other rates than the deal's, and the shortest of them can spoil the fit to the rest.
        runner: Threads or a cluster, and a checkpoint folder, for the prices.
    """
    deal = deal if isinstance(deal, Deal) else Deal.read(deal)
    started, fit = clock(), Fit.of(deal, co_terminal, every_expiry)
    if fit.market.size >= _MANY:
        _log.info("fitting %d quotes, each of which is then priced in full", fit.market.size)
    x, values, errors, settled = fit.refined(fit.search(), runner or Runner())
    market = fit.market
    misfit = rms(values - market)
    exact = not co_terminal or not x.size or np.abs(values - market).max() <= _EXACT
    converged = bool(settled and exact and errors.max() <= _LARGEST_ERROR)
    if misfit > _POOR or not exact:
        _log.warning(
            "the fit misses the quotes by %.3g bp of normal volatility, as a root mean square; "
            "check them, or %s",
            misfit,
            "try another beta or shift" if "alpha" in fit.unknowns.free else "leave alpha unstated",
        )
    elif not converged:
        _log.warning("the fit has not settled, or its prices err by up to %.2g bp", errors.max())
    if deal.product.type == "bermudan" and not (
        "correlation_decay" in fit.unknowns.free or deal.model._correlated
    ):
        _log.warning(
            "these quotes say nothing of the correlation, which moves a Bermudan by several per "
            "cent; correlation_decay has its default, unless you state one from a fuller fit"
        )
    fitted, free = fit.fitted(x), fit.unknowns.free
    outcome = {"converged": converged, "seconds": clock() - started}
    return report(deal, fitted, free, fit.selection, (values, errors), **outcome)


def prepared(
    deal: Deal | str | os.PathLike[str], runner: Runner | None = None, rough: bool = False
) -> Deal:
    """Return a deal, read from its file if need be, with an α for each of its rates.

    If it is `rough`, the cheap formula's fit to the quotes will do.
    """
    deal = deal if isinstance(deal, Deal) else Deal.read(deal)
    if deal._to_calibrate and rough:
        fit = Fit.of(deal)
        return fit.fitted(fit.search())
    if deal._to_calibrate:
        found = calibrate(deal, runner=runner)
        _log.info(
            "calibrated to %d quotes, within %.2f bp of normal volatility as a root mean square "
            "and %.2f bp at worst; `opsplit calibrate` shows the fit and keeps it",
            *(len(found.quotes), found.rms_bp, found.max_bp),
        )
        return found.deal
    if deal.curve.alpha is not None or not deal.curve._volatile:
        return deal
    return replace(deal, curve=caplet_alphas(deal.curve, deal.model, deal._rates))
