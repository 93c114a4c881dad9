"""Normal draws from Sobol' points with Owen's scrambling."""

import math
import threading
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...._runtime.jit import kernel, untimed
from ..._checks import Array

Bits = NDArray[np.uint64]

DIMENSIONS = 256  # Beyond the most important draws, plain random numbers do as well.
# The table of the normal quantile. Each depth zooms in on the tail, down to the last point.
_CELLS, _ZOOM, _DEPTHS = 1024, 32, 7
_USUAL_BITS = 13  # Most prices need fewer points than this many bits can count.
_loading = threading.Lock()


class Sobol:
    """A run of points from one scrambling of the sequence.

    Args:
        random: The source of the scrambling.
        start: The first point, a multiple of `count`.
        count: How many points, a power of two.
    """

    def __init__(self, random: np.random.Generator, start: int, count: int) -> None:
        self._keys = random.integers(2**32, size=(DIMENSIONS, 5), dtype=np.uint64)
        with _loading:
            directions = _directions(max((start + count - 1).bit_length(), _USUAL_BITS))
            self._points, self._tables = _first_points(count), _quantiles()
        bits = [bit for bit in range(start.bit_length()) if start >> bit & 1]
        self._origin = np.bitwise_xor.reduce(directions[:, bits], axis=1)

    def fill(self, out: Array, rows: NDArray[np.intp], dimensions: NDArray[np.intp]) -> None:
        """Set each of the rows of `out` to the normal quantiles of a dimension, to about 1e-8."""
        _normals(self._points, self._origin, self._keys, self._tables, rows, dimensions, out)


@cache
def _directions(bits: int) -> Bits:
    """Return SciPy's direction numbers, with their leading digits in the low bits.

    SciPy lists the points in Gray code, so the two around each power of two differ by one.
    """
    with untimed():
        from scipy.stats import qmc
    engine, pairs = qmc.Sobol(DIMENSIONS, scramble=False, bits=32), []
    for bit in range(bits):
        engine.reset()
        if bit:
            engine.fast_forward(2**bit - 1)
        pairs.append((engine.random(2) * 2**32).astype(np.uint64))
    numbers = np.bitwise_xor.reduce(pairs, axis=1).T
    digits = np.arange(32, dtype=np.uint64)
    return np.asarray(((numbers[..., None] >> digits & 1) << digits[::-1]).sum(axis=-1))


@cache
def _first_points(count: int) -> Bits:
    points = np.zeros((DIMENSIONS, 1), np.uint64)
    for direction in _directions(_USUAL_BITS).T[: count.bit_length() - 1]:
        points = np.hstack([points, points ^ direction[:, None]])
    return points


@cache
def _quantiles() -> Array:
    """Return Hermite cubics on (0, 1/2], and again on each tail that is `_ZOOM` times shorter.

    Looking them up is several times faster than `ndtri`.
    """
    from scipy.special import ndtri

    width = 0.5 / _CELLS / float(_ZOOM) ** np.arange(_DEPTHS)[:, None]
    x = ndtri(np.arange(_CELLS + 2).clip(1) * width)
    slope = width * math.sqrt(2 * math.pi) * np.exp(x * x / 2)
    rise, left, right = np.diff(x), slope[:, :-1], slope[:, 1:]
    cubic = [x[:, :-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    return np.stack(cubic, axis=-1)


@kernel
def _scrambled(x: np.uint32, a: int, b: int, c: int, d: int, e: int) -> np.uint32:
    """Flip each digit at random, given the digits before it, and put the leading one on top.

    Sums and products only carry from low bits to high ones, which makes them such a scrambling
    (Laine and Karras, 2011).
    """
    u = np.uint32
    x = u(x ^ u(x * u(a & ~1)))
    x = u(u(x + u(b)) * u(c | 1))
    x = u(x ^ u(x * u(d & ~1)))
    x = u(x ^ u(x * u(e & ~1)))
    x = u(u(x >> u(1)) & u(0x55555555) | u(x & u(0x55555555)) << u(1))
    x = u(u(x >> u(2)) & u(0x33333333) | u(x & u(0x33333333)) << u(2))
    x = u(u(x >> u(4)) & u(0x0F0F0F0F) | u(x & u(0x0F0F0F0F)) << u(4))
    x = u(u(x >> u(8)) & u(0x00FF00FF) | u(x & u(0x00FF00FF)) << u(8))
    return u(x >> u(16) | x << u(16))


@kernel
def _normals(
    points: Bits,
    origin: Bits,
    keys: Bits,
    tables: Array,
    rows: NDArray[np.intp],
    dimensions: NDArray[np.intp],
    out: Array,
) -> None:
    for entry in range(rows.size):
        row, k = out[rows[entry]], dimensions[entry]
        own, first, key = points[k], origin[k], keys[k].astype(np.int64)
        a, b, c, d, e = key[0], key[1], key[2], key[3], key[4]
        for p in range(row.size):
            row[p] = _scrambled(np.uint32(own[p] ^ first), a, b, c, d, e) * 2.0**-32
        for p in range(row.size):
            centred = row[p] + (2.0**-33 - 0.5)  # The middle of the point's cell.
            place, depth = (0.5 - abs(centred)) * (2 * _CELLS), 0
            while place < _CELLS / _ZOOM:
                place, depth = place * _ZOOM, depth + 1
            cell = np.uint64(np.int64(place))
            s, cubic = place - np.int64(cell), tables[np.uint64(depth), cell]
            value = cubic[0] + s * (cubic[1] + s * (cubic[2] + s * cubic[3]))
            row[p] = math.copysign(value, centred)
