"""Measuring a local error against the tolerances, in whatever units the state has."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from .._runtime.jit import kernel
from .._runtime.lanes import larger, load, splat, total
from ._split import Array
from ._system import System

# A state that rises from nothing has no size of its own yet, so it borrows this share of what the
# data may bring. The share is small because that forecast is rough.
_BORROWED = 1e-3
# A field that starts at zero counts as this share of the largest at least, or steps would chase
# the rounding that the others leave in it.
_TRACE = 1e-6
_SUMS = 16  # Partial sums in a kernel: enough to hide the latency of an addition.


class Tolerance:
    """The norm in which a step's error may be 1.

    Without `atol`, it is `share` times the largest mean size that the state has had, which counts
    up to `largest`. Each of its `fields` has a size of its own, and the last few may be `hidden`
    from the norm.
    """

    def __init__(
        self,
        rtol: ArrayLike,
        atol: ArrayLike | None,
        y: Array,
        share: float,
        largest: float = math.inf,
        fields: int = 1,
        hidden: int = 0,
    ) -> None:
        self._rtol = real(rtol, "rtol")
        self._atol = None if atol is None else real(atol, "atol")
        self._share, self._largest, self._sizes = share, largest, np.zeros(fields)
        self._judged, self._first_hidden = fields - hidden, (fields - hidden) * (y.size // fields)
        self._trace = _TRACE * (mean_sizes(y, fields) == 0)
        for name, value in (("rtol", self._rtol), ("atol", self._atol)):
            if value is not None and value.shape not in ((), (1,), y.shape):
                raise ValueError(f"`{name}` has shape {value.shape}; give one number or {y.size}")
        given = share if self._atol is None else self._atol
        if not np.all((self._rtol >= 0) & (given >= 0) & (self._rtol + given > 0)):
            raise ValueError("rtol and atol must not be negative, nor both zero")

    @property
    def size(self) -> float:
        """That of the largest field."""
        return float(self._sizes.max())

    def note(self, y: Array) -> None:
        """Count a state of the solution."""
        if self._atol is None:
            self._sizes = np.maximum(self._sizes, mean_sizes(y, self._sizes.size))

    def foresee(
        self, system: System, t: float, y: Array, times: Iterable[float], horizon: float
    ) -> None:
        """Count what the change of the data up to some later times might do over a horizon."""
        if self._atol is not None:
            return
        now, change, response = (np.empty_like(y) for _ in range(3))
        system.rate(t, y, now, horizon)
        for later in times:
            with suppress(FloatingPointError):
                system.rate(later, y, change, horizon, [(-1.0, now)])
                if change.any():
                    system.jacobian(later, y).factor(horizon)(change, response)
                    if np.isfinite(sizes := mean_sizes(response, self._sizes.size)).all():
                        self._sizes = np.maximum(self._sizes, _BORROWED * sizes)

    def scales(self, before: Array, after: Array) -> Array:
        """Return the error that each entry may have in a step between two states."""
        floors, scales = np.zeros(self._sizes.size), np.empty(after.size)
        if self._atol is None:
            usual = np.maximum(self._sizes, mean_sizes(after, floors.size))
            usual = np.minimum(
                np.maximum(usual, self._trace * usual[: self._judged].max()), self._largest
            )
            floors = self._share * usual + 1e-300
        if self._rtol.size == 1:
            _scale(_plain(before), _plain(after), self._rtol.item(), floors, scales)
        else:
            scales = self._rtol * np.maximum(abs(before), abs(after))
            scales += floors.repeat(after.size // floors.size)
        if self._atol is not None:
            scales += self._atol + 1e-300
        scales[self._first_hidden :] = np.inf
        return scales

    def usual(self, sizes: Array) -> Array:
        """Return about the error that each field may have, if it has some mean size."""
        if self._atol is None:
            sizes = np.maximum(sizes, self._trace * sizes.max())
            return self._rtol.mean() * sizes + self._share * sizes
        each = self._atol.size >= sizes.size
        return self._rtol.mean() * sizes + mean_sizes(self._atol, sizes.size if each else 1)


def mean_sizes(y: Array, fields: int) -> Array:
    """Return the mean of |y| over each of so many equal parts."""
    _mean_sizes(_plain(y), means := np.empty(fields))
    return means


def norm(error: Array, scales: Array) -> float:
    """Return the root mean square of an error over its scales, or infinity if there is none."""
    size = math.sqrt(_mean_square(_plain(error), scales))
    return size if math.isfinite(size) else math.inf


def _plain(y: Array) -> Array:
    """Return contiguous floats of the same magnitudes."""
    return np.ascontiguousarray(np.abs(y) if y.dtype.kind == "c" else y, float)


@kernel
def _mean_sizes(y: Array, means: Array) -> None:
    size = y.size // means.size
    for field in range(means.size):
        sums, end = splat(0.0, _SUMS), (field + 1) * size
        for i in range(end - size, end - size % _SUMS, _SUMS):
            values = load(y, i, _SUMS)
            sums += larger(values, -1.0 * values)
        whole = total(sums)
        for i in range(end - size % _SUMS, end):
            whole += abs(y[i])
        means[field] = whole / max(size, 1)


@kernel
def _scale(before: Array, after: Array, rtol: float, floors: Array, scales: Array) -> None:
    size = scales.size // floors.size
    for field in range(floors.size):
        floor = floors[field]
        for point in range(field * size, (field + 1) * size):
            i = np.uint64(point)
            scales[i] = rtol * max(abs(before[i]), abs(after[i])) + floor


@kernel
def _mean_square(error: Array, scales: Array) -> float:
    sums, rest = splat(0.0, _SUMS), error.size % _SUMS
    for i in range(0, error.size - rest, _SUMS):
        ratios = load(error, i, _SUMS) / load(scales, i, _SUMS)
        sums += ratios * ratios
    squares: float = total(sums)
    for i in range(error.size - rest, error.size):
        ratio = error[i] / scales[i]
        squares += ratio * ratio
    return squares / error.size
