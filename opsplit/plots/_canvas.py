"""Where a plot goes."""

from typing import Any


def axes_for(ax: Any) -> Any:
    """Return the given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
