"""Slices of a solution, at one time or through all that were kept. This loads Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation

from ..._canvas import axes_for
from ..._text import plot_label

_MOST_INTERVALS = 256  # Per axis. A picture shows no more.


def draw(solution: Any, t: float | None, ax: Any, fixed: dict[str, float]) -> Any:
    """Draw a curve per field or contours, over the one or two free variables. Return the axes."""
    view, ax = _Slice(solution, fixed), axes_for(ax)
    if len(view.lines) == 1:
        view.curves(ax, view.values(t))
    else:
        ax.figure.colorbar(
            ax.contourf(*view.lines, view.values(t), levels=24), ax=ax, label=view.name
        )
    view.label(ax, solution.t[-1] if t is None else t)
    return ax


def play(solution: Any, seconds: float, ax: Any, fixed: dict[str, float]) -> FuncAnimation:
    """Play that slice through the kept times, on one scale. In a notebook it shows as a player."""
    if solution.t.size < 2:
        raise ValueError("an animation needs several times; give them to the solve as t_eval")
    view, ax = _Slice(solution, fixed), axes_for(ax)
    frames = np.array([view.values(t) for t in solution.t])
    if len(view.lines) == 1:
        curves = view.curves(ax, frames[0])
        ax.update_datalim([(view.lines[0][0], end) for end in (frames.min(), frames.max())])
        ax.autoscale_view()
    else:
        scale = {"vmin": frames.min(), "vmax": frames.max()}
        colours = ax.pcolormesh(*view.lines, frames[0], shading="gouraud", **scale)
        ax.figure.colorbar(colours, ax=ax, label=view.name)

    def show(i: int) -> list[Any]:
        if len(view.lines) == 1:
            for curve, values in zip(curves, np.atleast_2d(frames[i]), strict=True):
                curve.set_ydata(values)
        else:
            colours.set_array(frames[i])
        view.label(ax, solution.t[i])
        return []

    return _Player(ax.figure, show, len(frames), interval=1000 * seconds / len(frames))


class _Player(FuncAnimation):
    def _repr_html_(self) -> str:
        return self.to_jshtml()


class _Slice:
    """The lines of nodes of the variables that are not fixed."""

    def __init__(self, solution: Any, fixed: dict[str, float]) -> None:
        self._solution, self._fixed, self.name = solution, fixed, plot_label(solution._label)
        self._free = free = [name for name in solution.names if name not in fixed]
        if fixed.keys() - set(solution.names) or len(free) not in (1, 2):
            raise ValueError(f"fix all but one or two of {solution.names} by name, such as x=0.5")
        if solution.fields and len(free) == 2:
            raise ValueError(
                f"a map shows one field; choose it as solution[{solution.fields[0]!r}]"
            )
        nodes = dict(zip(solution.names, solution.grid.nodes, strict=True))
        self.lines = [nodes[x][:: max(1, (nodes[x].size - 1) // _MOST_INTERVALS)] for x in free]

    def values(self, t: float | None) -> Any:
        at: dict[str, Any] = self._fixed | dict(
            zip(self._free, np.meshgrid(*self.lines), strict=True)
        )
        return self._solution(*(at[name] for name in self._solution.names), t=t)

    def curves(self, ax: Any, values: Any) -> Any:
        curves = ax.plot(self.lines[0], values.T)
        if self._solution.fields:
            ax.legend(curves, map(plot_label, self._solution.fields))
        return curves

    def label(self, ax: Any, t: float) -> None:
        title = ", ".join(f"{name} = {value:g}" for name, value in {"t": t, **self._fixed}.items())
        across, up, *_ = (*map(plot_label, self._free), "" if self._solution.fields else self.name)
        ax.set(xlabel=across, ylabel=up, title=plot_label(title))
