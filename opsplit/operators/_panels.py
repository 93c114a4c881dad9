"""Cutting the lines of one axis into the panels that a kernel solves at once."""

import math
from typing import NamedTuple

import numpy as np

from ._product_kernels import Integers
from ._tridiagonal_kernels import PANEL

NARROWEST_ROW = 24  # Fewer lines side by side would wait for each other's results.

_LONG_LINE = 32  # A shorter one shares much of its cache lines with the next.
_PANEL_POINTS = 32_768  # A panel of this size stays in cache between its two sweeps.
_NARROWEST_PANEL = 256  # Shorter rows defeat the prefetcher.


class Panels(NamedTuple):
    """How the lines and their factors are laid out.

    Attributes:
        panels: A row for each panel, as its kernel describes it.
        varying: The axes over which the factors are stored.
        table_shape: That of a plane of factors: (any, nodes of a line, lanes).
        lane_stride: For lines side by side, whether they have a factor each.
        sources: For gathered lines, where each lane's diagonal starts over the varying axes.
    """

    panels: Integers
    varying: frozenset[int]
    table_shape: tuple[int, int, int]
    lane_stride: int = 0
    sources: Integers | None = None


def side_by_side(shape: tuple[int, ...], axis: int, varying: frozenset[int]) -> Panels:
    """Cut the lines into panels that are contiguous both in the grid and in the table."""
    run, n = len(shape), shape[axis]
    while math.prod(shape[run:]) < NARROWEST_ROW:
        run -= 1
    lane_stride = int(any(i in varying for i in range(run, len(shape))))
    while run - 1 > axis and (run - 1 in varying) == lane_stride:
        run -= 1
    if lane_stride:
        varying = varying.union(range(run, len(shape)))
    compact = tuple(n if i in varying else 1 for i, n in enumerate(shape))

    others = [i for i in range(run) if i != axis]
    width = math.prod(shape[run:])
    pieces = max(1, width // max(_NARROWEST_PANEL, _PANEL_POINTS // n))
    cuts = np.array([*(i * width // pieces // PANEL * PANEL for i in range(pieces)), width])
    origins = _positions(others, shape, shape)[:, None]
    panels = np.empty((origins.size, pieces, 3), np.int64)
    panels[..., 0] = origins + cuts[:-1]
    panels[..., 1] = cuts[1:] - cuts[:-1]
    panels[..., 2] = _positions(others, shape, compact)[:, None] + cuts[:-1] * lane_stride
    table_shape = math.prod(compact[:axis]), n, math.prod(compact[axis + 1 :])
    return Panels(panels.reshape(-1, 3), varying, table_shape, lane_stride)


def gathered(shape: tuple[int, ...], axis: int, varying: frozenset[int]) -> Panels:
    """Deal the lines out in eights, so that the same factors recur from sheet to sheet."""
    others, n = [i for i in range(len(shape)) if i != axis], shape[axis]
    own = [i for i in others if i in varying]
    distinct = _positions(own, shape, shape)
    repeats = _positions([i for i in others if i not in varying], shape, shape)
    copies = 1
    while copies < repeats.size and -copies * distinct.size % PANEL > copies * distinct.size / 8:
        copies += 1
    lanes = np.arange(-(-copies * distinct.size // PANEL) * PANEL)
    copy, lines = np.divmod(lanes, distinct.size)
    repeat = np.arange(0, repeats.size, copies)[:, None] + copy
    spare = (copy >= copies) | (repeat >= repeats.size)
    starts = repeats[np.minimum(repeat, repeats.size - 1)] + distinct[lines]
    # A spare lane shadows the first of its panel, whose result is written last.
    starts, spare = starts.reshape(len(repeat), -1, PANEL), spare.reshape(len(repeat), -1, PANEL)
    panels = np.empty((*starts.shape[:2], PANEL + 1), np.int64)
    panels[..., :PANEL] = np.where(spare, starts[..., :1], starts)
    panels[..., PANEL] = np.arange(panels.shape[1])
    if n >= _LONG_LINE:  # Then each lane runs on through memory, and the factors stay.
        panels, spare = panels.swapaxes(0, 1), spare.swapaxes(0, 1)
    compact = tuple(n if i in varying else 1 for i, n in enumerate(shape))
    sources = _positions(own, shape, compact)[lines].reshape(-1, PANEL)
    return Panels(panels[~spare[..., 0]], varying, (len(sources), n, PANEL), sources=sources)


def _positions(axes: list[int], shape: tuple[int, ...], held: tuple[int, ...]) -> Integers:
    """Return where the points of some axes lie in an array whose shape broadcasts to the grid."""
    positions = np.zeros(1, np.int64)
    for i in axes:
        step = math.prod(held[i + 1 :]) if held[i] > 1 else 0
        positions = (positions[:, None] + step * np.arange(shape[i])).ravel()
    return positions
