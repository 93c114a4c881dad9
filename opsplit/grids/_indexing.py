"""The paper's bijection between multi-indices and flat indices."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class IndexBox:
    """The multi-indices j with `lower[i] <= j[i] <= upper[i]`, numbered as in Lemma 3.1.

    The first index runs fastest, and the flat indices start at `lower[0]`.
    """

    lower: tuple[int, ...]
    upper: tuple[int, ...]

    def __post_init__(self) -> None:
        if not self.lower or len(self.lower) != len(self.upper) or min(self.shape) < 1:
            raise ValueError(
                f"lower {self.lower} and upper {self.upper} must have one entry per axis, "
                "with lower <= upper"
            )
        if self.size >= 2**62:
            raise ValueError(f"{self.size} multi-indices do not fit 64-bit flat indices")

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of indices along each axis."""
        return tuple(high - low + 1 for low, high in zip(self.lower, self.upper, strict=True))

    @property
    def size(self) -> int:
        """The number of multi-indices (M_T)."""
        return math.prod(self.shape)

    @property
    def strides(self) -> Indices:
        """The change of the flat index with a unit step along each axis (E_i)."""
        return np.cumprod((1, *self.shape[:-1]), dtype=np.int64)

    def flat(self, multi_index: ArrayLike) -> Indices:
        """Return ϑ(j), for multi-indices along the last axis of the argument."""
        j = np.asarray(multi_index)
        if j.shape[-1:] != (len(self.lower),) or np.any((j < self.lower) | (j > self.upper)):
            raise ValueError(f"a multi-index must lie between {self.lower} and {self.upper}")
        return np.asarray(self.lower[0] + (j - self.lower) @ self.strides)

    def multi(self, flat_index: ArrayLike) -> Indices:
        """Return ϑ⁻¹(J), by the remainders of Lemma A.1."""
        count = np.asarray(flat_index)[..., None] - self.lower[0]
        if np.any((count < 0) | (count >= self.size)):
            last = self.lower[0] + self.size - 1
            raise ValueError(f"a flat index must lie between {self.lower[0]} and {last}")
        return np.asarray(count // self.strides % self.shape + self.lower)

    def inner(self) -> Indices:
        """Return the flat indices that lie on no lower face: the paper's Inner set."""
        return self._select(on_lower_face=False)

    def outer(self) -> Indices:
        """Return the flat indices on a lower face: the paper's Outer set."""
        return self._select(on_lower_face=True)

    def _select(self, on_lower_face: bool) -> Indices:
        everything = self.lower[0] + np.arange(self.size)
        on_face = np.any(self.multi(everything) == self.lower, axis=-1)
        return np.asarray(everything[on_face == on_lower_face])
