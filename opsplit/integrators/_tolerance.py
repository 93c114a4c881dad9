"""Measuring a local error against the tolerances, in whatever units the state has."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ._split import Array
from ._system import System

# A state that rises from nothing has no size of its own yet, so it borrows this share of what the
# data may bring. The share is small because that forecast is rough.
_BORROWED = 1e-3
# A field that starts at zero counts as this share of the largest at least, or steps would chase
# the rounding that the others leave in it.
_TRACE = 1e-6


class Tolerance:
    """The norm in which a step's error may be 1.

    Without `atol`, it is `share` times the largest mean size that the state has had, which counts
    up to `largest`. Each of its `fields` has a size of its own.
    """

    def __init__(
        self,
        rtol: ArrayLike,
        atol: ArrayLike | None,
        y: Array,
        share: float,
        largest: float = math.inf,
        fields: int = 1,
    ) -> None:
        self._rtol = real(rtol, "rtol")
        self._atol = None if atol is None else real(atol, "atol")
        self._share, self._largest, self._sizes = share, largest, np.zeros(fields)
        self._trace = _TRACE * (self._means(y) == 0)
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

    def _means(self, y: Array) -> Array:
        return np.abs(y).reshape(self._sizes.size, -1 if y.size else 0).sum(axis=1) / max(
            y.size // self._sizes.size, 1
        )

    def note(self, y: Array) -> None:
        """Count a state of the solution."""
        if self._atol is None:
            self._sizes = np.maximum(self._sizes, self._means(y))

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
                    if np.isfinite(sizes := self._means(response)).all():
                        self._sizes = np.maximum(self._sizes, _BORROWED * sizes)

    def scales(self, before: Array, after: Array) -> Array:
        """Return the error that each entry may have in a step between two states."""
        sizes = np.abs(after)
        fields = sizes.reshape(self._sizes.size, -1)
        usual = np.maximum(self._sizes, fields.mean(axis=1)) if self._atol is None else self._sizes
        np.maximum(sizes, np.abs(before), out=sizes)
        sizes *= self._rtol
        if self._atol is not None:
            return sizes + (self._atol + 1e-300)
        usual = np.minimum(np.maximum(usual, self._trace * usual.max()), self._largest)
        fields += self._share * usual[:, None] + 1e-300
        return sizes


def mean_size(y: Array) -> float:
    """Return the mean of |y|."""
    return float(np.abs(y).mean())


def norm(error: Array, scales: Array) -> float:
    """Return the root mean square of an error over its scales, or infinity if there is none."""
    ratios = np.abs(error / scales)
    size = math.sqrt(np.square(ratios, out=ratios).mean())
    return size if math.isfinite(size) else math.inf
