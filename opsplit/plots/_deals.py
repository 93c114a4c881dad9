"""The picture that `opsplit price --plot` draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._text import plot_label
from ..rates import Deal, Price
from ..rates._internal import Profile, history, profile


def deal_report(deal: Deal, result: Price, title: str = "") -> Figure:
    """Draw the price against the swap rate and V, its convergence, and any exercise boundary.

    The curves are sketches from one grid, along the main direction of the forward curve.
    """
    sketch = profile(deal)
    panels = 3 if sketch.boundaries else 2
    figure = Figure(figsize=(5 * panels, 4.2), layout="constrained")
    axes = figure.subplots(1, panels)
    figure.suptitle(f"{plot_label(title)}{': ' * bool(title)}{result.price_bp:.4f} bp")

    for v, prices in sketch.prices.items():
        axes[0].plot(100 * sketch.rates, prices, label=f"V = {v:g}")
    axes[0].plot(100 * sketch.today, result.price_bp, "ko", label="today")
    axes[0].set(
        xlabel="swap rate (%)", ylabel="price (bp)", title="price against rate and volatility"
    )
    axes[0].legend()
    _convergence(axes[1], result)
    if sketch.boundaries:
        _boundary(axes[2], sketch, deal)
    for ax in axes:
        ax.grid(alpha=0.3)
    return figure


def _convergence(ax: Any, result: Price) -> None:
    ax.set(title="convergence")
    if not history(result):
        reason = "the value is exact" if result.error_bp == 0 else "a fixed grid has no estimate"
        ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    work, values, errors = np.array(history(result)).T
    ax.loglog(work, np.maximum(errors, 1e-16), "o-", label="error estimate")
    if work.size > 1:
        distances = np.abs(values - values[-1])[:-1]
        ax.loglog(work[:-1], distances, "s--", label="distance to the last value")
    ax.set(xlabel="work (point-steps)", ylabel="bp")
    ax.legend()


def _boundary(ax: Any, sketch: Profile, deal: Deal) -> None:
    for v, points in sketch.boundaries.items():
        ax.plot(list(points), [100 * rate for rate in points.values()], "o-", label=f"V = {v:g}")
    ax.axhline(100 * sketch.strike, color="grey", linestyle="--", label="strike")
    side = "above" if deal.product.side == "payer" else "below"
    ax.set(xlabel="exercise date (years)", ylabel="rate of the remaining swap (%)")
    ax.set(title=f"exercise boundary: exercise {side} it")
    ax.legend()
