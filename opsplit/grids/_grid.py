"""Tensor grids and how they lie in memory."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from ._axis import Array, checked_nodes


class Grid:
    """The tensor product of 1-D node sets.

    Attributes:
        nodes: The nodes of each axis.
        shape: The number of nodes of each axis.
        size: The number of points.
        layout: The axes from the slowest to the fastest in a flat vector. The default is
            NumPy's order, and the paper's is its reverse.
    """

    def __init__(self, nodes: Sequence[ArrayLike], layout: Sequence[int] | None = None) -> None:
        self.nodes = tuple(checked_nodes(x, f"axis {i}") for i, x in enumerate(nodes))
        self.shape = tuple(x.size for x in self.nodes)
        self.size = math.prod(self.shape)
        self.layout = tuple(range(self.ndim) if layout is None else layout)
        if not self.nodes or sorted(self.layout) != list(range(self.ndim)):
            raise ValueError("a grid needs at least one axis, and a layout that names each once")

    @classmethod
    def longest_last(cls, nodes: Sequence[ArrayLike]) -> "Grid":
        """Return the grid in the layout that the kernels run fastest on."""
        return cls(nodes, sorted(range(len(nodes)), key=lambda i: (np.size(nodes[i]), -i)))

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The nodes of each axis, shaped to broadcast against the grid."""
        return tuple(self.along(axis, x) for axis, x in enumerate(self.nodes))

    def along(self, axis: int, values: ArrayLike) -> Array:
        """Shape one value per node of an axis so that it broadcasts against the grid."""
        return real(values, "an array along an axis").reshape(
            [-1 if i == axis else 1 for i in range(self.ndim)]
        )

    def flatten(self, values: ArrayLike) -> Array:
        """Return a new flat vector of values that broadcast to the grid."""
        vector = np.empty(self.size)
        self.unflatten(vector)[...] = real(values, "an array on the grid")
        return vector

    def unflatten(self, vector: Array) -> Array:
        """Return a view of a flat vector with the grid's shape."""
        stored = vector.reshape([self.shape[i] for i in self.layout])
        return stored.transpose([self.layout.index(i) for i in range(self.ndim)])

    def __repr__(self) -> str:
        return f"Grid({' × '.join(map(str, self.shape))})"
