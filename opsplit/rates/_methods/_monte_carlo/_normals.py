"""The inverse of the normal distribution, by tables: several times faster than `ndtri`."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ...._jit import kernel
from ..._checks import Array

_CELLS, _ZOOM, _DEPTHS = 1024, 32, 7


@cache
def _tables() -> Array:
    """Return Hermite cubics on (0, 1/2], and again on each tail that is `_ZOOM` times shorter."""
    width = 0.5 / _CELLS / float(_ZOOM) ** np.arange(_DEPTHS)[:, None]
    x = ndtri(np.arange(_CELLS + 2).clip(1) * width)
    slope = width * math.sqrt(2 * math.pi) * np.exp(x * x / 2)
    rise, left, right = np.diff(x), slope[:, :-1], slope[:, 1:]
    cubic = [x[:, :-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    return np.stack(cubic, axis=-1)


def to_normals(uniforms: Array, rows: NDArray[np.intp], out: Array) -> None:
    """Set `out[rows[d], path]` to the normal quantile of `uniforms[path, d]`, to about 1e-8."""
    _look_up(uniforms, rows, _tables(), out)


@kernel
def _look_up(uniforms: Array, rows: NDArray[np.intp], tables: Array, out: Array) -> None:
    for block in range(0, uniforms.shape[0], 8):
        for d in range(rows.size):
            for path in range(block, min(block + 8, uniforms.shape[0])):
                centred = uniforms[path, d] + (2.0**-31 - 0.5)  # The middle of a Sobol' cell.
                place, depth = max(0.5 - abs(centred), 2.0**-31) * (2 * _CELLS), 0
                while place < _CELLS / _ZOOM:
                    place, depth = place * _ZOOM, depth + 1
                cell = np.uint64(np.int64(place))
                s, cubic = place - np.int64(cell), tables[np.uint64(depth), cell]
                value = cubic[0] + s * (cubic[1] + s * (cubic[2] + s * cubic[3]))
                out[np.uint64(rows[d]), np.uint64(path)] = math.copysign(value, centred)
