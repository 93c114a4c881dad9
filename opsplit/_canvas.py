"""Where a plot goes."""

from importlib.util import find_spec
from typing import Any


def require_matplotlib() -> None:
    """Say how to get Matplotlib, if it is missing."""
    if find_spec("matplotlib") is None:
        raise ImportError("plots need matplotlib: install opsplit[plot], or pip install matplotlib")


def axes_for(ax: Any) -> Any:
    """Return the given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
