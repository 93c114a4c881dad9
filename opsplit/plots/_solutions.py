"""Slices of a solution."""

from typing import Any

import numpy as np

from .._text import plot_label
from ..pde import Solution
from ._canvas import axes_for


def solution_slice(
    solution: Solution, *, t: float | None = None, ax: Any = None, **fixed: float
) -> Any:
    """Draw a curve or contours over the one or two free variables. Return the axes."""
    free = [name for name in solution.names if name not in fixed]
    if fixed.keys() - set(solution.names) or len(free) not in (1, 2):
        raise ValueError(f"fix all but one or two of {solution.names} by name, such as x=0.5")
    nodes = dict(zip(solution.names, solution.grid.nodes, strict=True))
    lines = [nodes[name][:: max(1, (nodes[name].size - 1) // 256)] for name in free]
    at: dict[str, Any] = {**fixed, **dict(zip(free, np.meshgrid(*lines), strict=True))}
    values = solution(*(at[name] for name in solution.names), t=t)

    ax = axes_for(ax)
    if len(free) == 1:
        ax.plot(lines[0], values)
    else:
        ax.figure.colorbar(ax.contourf(*lines, values, levels=24), ax=ax, label="u")
    where = {"t": solution.t[-1] if t is None else t, **fixed}
    title = ", ".join(f"{name} = {value:g}" for name, value in where.items())
    ax.set(xlabel=plot_label(free[0]), ylabel=plot_label([*free, "u"][1]), title=plot_label(title))
    return ax
