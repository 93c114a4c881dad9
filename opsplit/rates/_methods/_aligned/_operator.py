"""The generator of a diffusion that V drives, as a split operator.

The first axis is the swap rate and the last is y = log V, which is reflected at its ends. Those
between describe the rest of the curve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....grids import Grid
from ....operators import Band, SplitOperator, Term, difference
from ..._checks import Array


@dataclass(frozen=True)
class Coefficients:
    """The local moments of the axes before y, on the whole grid or constant along y.

    Attributes:
        covariances: For each pair i ≤ j of axes, per unit of V².
        with_vol: Each axis's covariance with Z, per unit of V.
        drifts: For the axes that have one, per unit of V².
        tilt: The drift of Z per unit of V, if it has one.
    """

    covariances: Mapping[tuple[int, int], Array]
    with_vol: Sequence[Array]
    drifts: Mapping[int, Array]
    tilt: Array | None


def grid_of(nodes: Sequence[Array]) -> Grid:
    """Return the grid with y slowest. Then V² is a number per row of the stencil's tables."""
    return Grid(nodes, range(len(nodes))[::-1])


@lru_cache(maxsize=128)
def _differences(nodes: bytes, rule: str) -> tuple[Band, Band, Band]:
    """Return an axis's first and second difference, and the first one for mixed terms.

    That one is the slope between both neighbours. The usual three-point formula leans on the
    nearer neighbour, by the ratio of the two cells. Where cells grow fast, as from zero for β
    near 1, the mixed term then outweighs the diffusion, and the solution blows up.
    """
    x = np.frombuffer(nodes)
    across = np.zeros(x.size)
    across[1:-1] = 1 / (x[2:] - x[:-2])
    chord = Band((-1, 1), np.array([-across, across]))
    return difference(x, 1, rule, rule), difference(x, 2, rule, rule), chord


def generator(
    grid: Grid, local: Coefficients, sigma: float, shape: float = 1.0, minor: str = "dirichlet"
) -> SplitOperator:
    """Return the operator. S stops at its ends, `shape` scales every α, and `minor` is a rule."""
    y = grid.ndim - 1
    rules = ["dirichlet", *[minor] * (y - 1), "neumann"]
    first, second, chord = zip(
        *(_differences(x.tobytes(), rule) for x, rule in zip(grid.nodes, rules, strict=True)),
        strict=True,
    )
    v = shape * np.exp(grid.along(y, grid.nodes[y]))
    v2, lean = v * v, sigma * v
    explicit, implicit = [], {}
    for (i, j), covariance in local.covariances.items():
        if i == j:
            implicit[i] = [Term({i: second[i]}, covariance / 2, v2)]
        else:
            explicit.append(Term({i: chord[i], j: chord[j]}, covariance, v2))
    for i, drift in local.drifts.items():
        implicit[i].append(Term({i: first[i]}, drift, v2))
    if grid.shape[y] > 1:
        for i, covariance in enumerate(local.with_vol):
            explicit.append(Term({i: chord[i], y: chord[y]}, covariance, lean))
        implicit[y] = [Term({y: second[y]}, sigma**2 / 2), Term({y: first[y]}, -(sigma**2) / 2)]
        if local.tilt is not None:
            implicit[y].append(Term({y: first[y]}, local.tilt, lean))
    return SplitOperator(grid, explicit, implicit)
