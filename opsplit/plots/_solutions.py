"""A solution's own pictures, as functions."""

from typing import Any

from matplotlib.animation import FuncAnimation

from ..pde import Solution


def solution_slice(
    solution: Solution, *, t: float | None = None, ax: Any = None, **fixed: float
) -> Any:
    """Draw a curve per field or contours, over the one or two free variables. Return the axes."""
    return solution.plot(t=t, ax=ax, **fixed)


def solution_animation(
    solution: Solution, *, seconds: float = 5.0, ax: Any = None, **fixed: float
) -> FuncAnimation:
    """Play that slice through the kept times, on one scale. In a notebook it shows as a player."""
    return solution.animate(seconds=seconds, ax=ax, **fixed)
