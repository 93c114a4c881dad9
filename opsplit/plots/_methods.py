"""Pictures for teaching: stability, convergence and combination schemes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._canvas import axes_for
from .._text import plot_label
from ..combination import Scheme
from ..integrators import Method


def stability_region(
    method: Method,
    *,
    directions: int = 1,
    correlation: float = 0.0,
    extent: tuple[float, float, float, float] = (-12, 12, -12, 12),
    ax: Any = None,
) -> Any:
    """Shade where |R| <= 1 in the plane of z. Return the axes.

    Each of the N directions gets z/N. Mixed terms of one `correlation` between all of them add
    z₀ = correlation·(N − 1)·Re z.
    """
    x, y = np.linspace(*extent[:2], 301), np.linspace(*extent[2:], 301)
    z = x + 1j * y[:, None]
    mixed = correlation * (directions - 1) * z.real
    size = np.nan_to_num(np.abs(method.amplification(mixed, *[z / directions] * directions)), nan=9)
    ax = axes_for(ax)
    ax.contourf(x, y, size, levels=[0, 1 + 1e-12], colors=["#9ecae1"])
    ax.contour(x, y, size, levels=[1 + 1e-12], colors=["#08519c"])
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.axvline(0, color="grey", linewidth=0.5)
    ax.set(xlabel="Re z", ylabel="Im z")
    return ax


def convergence(
    steps: ArrayLike, errors: Mapping[str, Sequence[float]], *, label: str = "steps", ax: Any = None
) -> Any:
    """Draw errors against resolution, with their observed orders. Return the axes."""
    ax, n = axes_for(ax), np.asarray(steps, float)
    for name, values in errors.items():
        order = np.log(values[-2] / values[-1]) / np.log(n[-1] / n[-2])
        ax.loglog(n, values, "o-", label=f"{plot_label(name)}: order {order:.1f}")
    ax.set(xlabel=plot_label(label), ylabel="error")
    ax.set_xticks(n, [f"{value:g}" for value in n])
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def combination_scheme(scheme: Scheme) -> Any:
    """Draw the coefficients of a 2-D scheme beside its sparse grid. Return the figure."""
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    if {len(level) for level in scheme.coefficients} != {2}:
        raise ValueError("only a scheme in two dimensions can be drawn")
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.4), layout="constrained")
    for level, coefficient in scheme.coefficients.items():
        left.scatter(*level, s=600, marker="s", color="#9ecae1" if coefficient > 0 else "#fdae6b")
        left.text(*level, f"{coefficient:+.3g}", ha="center", va="center")
        right.plot(*np.meshgrid(*(np.linspace(0, 1, 2**n + 1) for n in level)), "k.", markersize=3)
    limits = (-0.6, max(map(max, scheme.coefficients)) + 0.6)
    left.set(xlabel="level 1", ylabel="level 2", xlim=limits, ylim=limits, title="coefficients")
    for axis in (left.xaxis, left.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    right.set(title="sparse grid", aspect="equal")
    return figure
