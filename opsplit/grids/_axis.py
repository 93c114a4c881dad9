"""Axes that can be refined by level."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import real

Array = NDArray[np.float64]


def checked_nodes(nodes: ArrayLike, name: str = "an axis") -> Array:
    """Return a copy of the nodes as floats, if they are finite and increase."""
    x = real(nodes, name).copy()
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ValueError(f"the nodes of {name} must be a flat, non-empty list of finite numbers")
    rising = x[1:] > x[:-1]
    if not rising.all():
        i = int(np.argmin(rising))
        raise ValueError(f"the nodes of {name} must increase, but {x[i + 1]:g} follows {x[i]:g}")
    return x


@lru_cache(maxsize=64)
def _hermite_nodes(count: int) -> Array:
    return np.polynomial.hermite_e.hermegauss(count)[0]


@dataclass(frozen=True)
class Axis:
    """A family of node sets, one per level. Each level halves the intervals of the one before.

    Build one with `uniform`, `clustered`, `through` or `polynomial`.
    """

    _kind: Literal["uniform", "clustered", "through", "polynomial"]
    _knots: tuple[float, ...]
    _intervals: int
    _centres: tuple[float, ...] = ()
    _width: float = 1.0

    def __post_init__(self) -> None:
        checked_nodes(self._knots)
        if not isinstance(self._intervals, Integral) or self._intervals < 1:
            raise ValueError(f"intervals must be a whole number from 1, not {self._intervals!r}")
        if not 0 < self._width < np.inf or not np.isfinite(self._centres).all():
            raise ValueError("an axis needs a positive width or scale, and finite centres")

    @classmethod
    def uniform(cls, lower: float, upper: float, intervals: int = 1) -> "Axis":
        """Return an axis with this many equal intervals at level 0."""
        return cls("uniform", (float(lower), float(upper)), intervals)

    @classmethod
    def clustered(
        cls,
        lower: float,
        upper: float,
        intervals: int,
        *,
        around: float | Sequence[float],
        width: float,
    ) -> "Axis":
        """Return an axis whose nodes are dense within about `width` of the given points.

        The nodes are equally spaced in Σ asinh((x − point) / width).
        """
        centres = tuple(map(float, around if np.ndim(around) else [around]))  # type: ignore[arg-type]
        if not centres:
            raise ValueError("give at least one point to cluster around")
        return cls("clustered", (float(lower), float(upper)), intervals, centres, float(width))

    @classmethod
    def through(cls, nodes: ArrayLike) -> "Axis":
        """Return an axis with these nodes at level 0. Higher levels add midpoints."""
        x = checked_nodes(nodes)
        if x.size < 2:
            raise ValueError("an axis needs at least two nodes")
        return cls("through", tuple(x.tolist()), x.size - 1)

    @classmethod
    def polynomial(cls, centre: float, scale: float) -> "Axis":
        """Return an unbounded axis for a variable on which the solution depends smoothly.

        Level l has the 2l + 1 Gauss-Hermite nodes of a normal distribution with this centre
        and scale, and differentiates the polynomial through them. Level 0 freezes the variable.
        The axis has no faces and its terms are explicit, so `scale` should be about the
        distance that the variable diffuses.
        """
        return cls("polynomial", (float(centre),), 1, (), float(scale))

    @property
    def bounded(self) -> bool:
        """Whether the axis has two faces, as all but a polynomial one have."""
        return self._kind != "polynomial"

    def points(self, level: int = 0) -> int:
        """Return the number of nodes at a level, without making them."""
        if not isinstance(level, Integral) or not 0 <= level <= 60:
            raise ValueError(f"a level must be a whole number from 0 to 60, not {level!r}")
        return int(self._intervals) * 2 ** int(level) + 1 if self.bounded else 2 * int(level) + 1

    def nodes(self, level: int = 0) -> Array:
        """Return the nodes at a level."""
        count = self.points(level)
        if self._kind == "polynomial":
            return self._knots[0] + self._width * _hermite_nodes(count)
        if self._kind == "clustered":
            return self._clustered_nodes(count)
        spans = len(self._knots) - 1
        return np.interp(np.linspace(0, spans, count), np.arange(spans + 1), self._knots)

    def _clustered_nodes(self, count: int) -> Array:
        def stretch(x: Array) -> Array:
            return np.asarray(np.arcsinh((x[:, None] - self._centres) / self._width).sum(axis=1))

        lower, upper = self._knots
        start, stop = stretch(np.array(self._knots))
        targets = np.linspace(start, stop, count)
        if len(self._centres) == 1:
            x = self._centres[0] + self._width * np.sinh(targets)
        else:
            x = np.full(count, lower)
            for halving in range(1, 60):
                trial = x + (upper - lower) / 2**halving
                x = np.where(stretch(trial) <= targets, trial, x)
        x[0], x[-1] = lower, upper
        return x
