"""What the kernels need of a vector. They read and write raw memory, so every entry checks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import real
from .._runtime.tape import spoil
from ._band import Array

Weighted = Sequence[tuple[float, Array]]

_FLOAT = np.dtype(float)


def ready(vector: Any, size: int) -> bool:
    """Return whether a kernel can take the vector as it is."""
    plain = type(vector) is np.ndarray and vector.dtype == _FLOAT
    return plain and vector.shape == (size,) and vector.flags.carray


def readable(vector: Any, size: int, out: Array, may_be_out: bool = True) -> Array:
    """Return the vector, or a copy if it is of another kind or writing to `out` would spoil it."""
    if ready(vector, size):
        if vector is out:
            if may_be_out:
                return out
        elif (vector.base is None and out.base is None) or not np.may_share_memory(vector, out):
            return vector
    spoil()
    return _sized(real(vector, "a vector"), size).flatten()


def writable(out: Any, size: int) -> Array:
    """Return the vector, or a stand-in whose result `deliver` hands over."""
    if ready(out, size):
        return out
    if not (isinstance(out, np.ndarray) and out.dtype.kind == "f" and out.flags.writeable):
        raise ValueError("the result needs a writable array of floats, such as np.empty(size)")
    return np.empty(_sized(out, size).size)


def deliver(result: Array, out: Array) -> None:
    """Copy from a stand-in, if there was one."""
    if result is not out:
        spoil()
        out[...] = result.reshape(out.shape)


def _sized(vector: Array, size: int) -> Array:
    if vector.size != size or max(vector.shape, default=1) != size:
        raise ValueError(
            f"the operator acts on flat vectors of {size} entries, not on shape {vector.shape}; "
            "see Grid.flatten"
        )
    return vector
