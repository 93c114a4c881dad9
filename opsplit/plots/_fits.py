"""The picture that `opsplit calibrate --plot` draws."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from .._text import plot_label
from ..rates import Calibration

_MOST_LABELS = 12  # A longer legend would hide the curves.

Row = dict[str, Any]


def calibration_report(result: Calibration, title: str = "") -> Figure:
    """Draw quotes as dots and the model as lines, the misses, any smiles, and the volatilities."""
    smiles = _grouped(result.quotes, lambda x: (x["type"], x["expiry"], x["tenor"]))
    smiles = {key: own for key, own in smiles.items() if len(own) > 1}
    figure = Figure(figsize=(10.5, 8) if smiles else (15, 4.4), layout="constrained")
    axes = figure.subplots(*((2, 2) if smiles else (1, 3))).ravel()
    misses = f"{result.rms_bp:.2f} bp root mean square, {result.max_bp:.2f} bp at worst"
    figure.suptitle(f"{plot_label(title)}{': ' * bool(title)}{misses}")

    _surface(axes[0], result.quotes)
    _misses(axes[1], result.quotes)
    if smiles:
        labels = {f"{key[1]:g}y into {key[2]:g}y": own for key, own in smiles.items()}
        _against(axes[2], labels, lambda x: 1e4 * (x["strike"] - x["forward"]))
        axes[2].set(xlabel="strike less forward (bp)", title="smiles")
    _volatilities(axes[-1], result)
    for ax in axes:
        ax.grid(alpha=0.3)
    return figure


def _grouped(quotes: list[Row], key: Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for quote in quotes:
        groups[key(quote)].append(quote)
    return groups


def _surface(ax: Any, quotes: list[Row]) -> None:
    """Draw each option's quote nearest the money: by tenor, or by expiry if each has one tenor."""
    options = _grouped(quotes, lambda x: (x["type"], x["expiry"], x["tenor"])).values()
    nearest = [min(own, key=lambda x: abs(x["strike"] - x["forward"])) for own in options]
    rows = _grouped(
        nearest, lambda x: f"{x['type']}s at {x['expiry']:.3g}y".removeprefix("swaptions ")
    )
    across = "expiry" if len(rows) == len(nearest) else "tenor"
    rows = _grouped(nearest, lambda x: f"{x['type']}s") if across == "expiry" else rows
    _against(ax, rows, lambda x: x[across])
    ax.set(xlabel=f"{across} (years)", title="quotes (dots) and model (lines), nearest the money")


def _against(ax: Any, groups: Mapping[str, list[Row]], place: Callable[[Row], float]) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(groups)))
    for (label, own), colour in zip(groups.items(), colours, strict=True):
        x, market, model = np.array(
            sorted((place(q), q["market_bp"], q["model_bp"]) for q in own)
        ).T
        ax.plot(x, market, "o", color=colour, markersize=4)
        ax.plot(x, model, "-" if x.size > 1 else "_", color=colour, label=label)
    ax.set(ylabel="normal volatility (bp)")
    if len(groups) <= _MOST_LABELS:
        ax.legend(fontsize="small", ncols=2)


def _misses(ax: Any, quotes: list[Row]) -> None:
    """Draw them by expiry and tenor. Of several strikes, the worst comes on top."""
    rows = [(x["tenor"], x["expiry"], x["model_bp"] - x["market_bp"]) for x in quotes]
    tenors, expiries, misses = np.array(sorted(rows, key=lambda row: abs(row[2]))).T
    limit = max(abs(misses[-1]), 0.05)
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "edgecolors": "grey"}
    dots = ax.scatter(tenors, expiries, 90, misses, marker="s", linewidths=0.4, **style)
    ax.figure.colorbar(dots, ax=ax, label="bp")
    ax.set(xlabel="tenor (years)", ylabel="expiry (years)", title="model less market")


def _volatilities(ax: Any, result: Calibration) -> None:
    curve, model, product = result.deal.curve, result.deal.model, result.deal.product
    middles = (curve.start + curve.end) / 2
    rates = np.flatnonzero((curve.start > 0) & (middles > product.expiry) & (middles < product.end))
    shown = (
        rates[np.unique(np.linspace(0, rates.size - 1, 6).round().astype(int))]
        if rates.size
        else []
    )
    for i, colour in zip(shown, colormaps["viridis"](np.linspace(0, 0.9, len(shown))), strict=True):
        times = np.linspace(0, curve.start[i], 200)
        level = 1e4 * curve.alpha[i] * (curve.forward[i] + model.shift) ** model.beta
        shape = model.hump(curve.start[i] - times) if model.hump else np.ones(times.size)
        ax.plot(times, level * shape, color=colour)
        ax.plot(times[-1], level * shape[-1], "o", color=colour)
    ax.set(xlabel="time (years)", ylabel="normal volatility (bp)", ylim=(0, None))
    ax.set(title="some rates' volatilities, until they fix (dots)")
