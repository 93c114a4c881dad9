"""Taking a caller's numbers without losing any of their meaning."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def unmasked(values: Any, name: object) -> NDArray[Any]:
    """Return a plain array. NumPy would use whatever lies under a mask, so that is refused."""
    rows = values if isinstance(values, list | tuple) else ()
    if np.ma.is_masked(values) or any(map(np.ma.is_masked, rows)):
        raise ValueError(f"{name} has masked entries; give them values, as with .filled(0)")
    return np.asarray(values)


def real(values: Any, name: object) -> NDArray[np.float64]:
    """Return a plain array of floats, which may be the given one."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    if isinstance(values, float | int):
        return np.array(values, float)
    array = unmasked(values, name)
    if array.dtype.kind == "c":
        raise ValueError(
            f"{name} is complex, and opsplit's grids are real; take .real, or solve a linear "
            "problem once for each part"
        )
    return np.asarray(array, float)


def require_indices(shape: tuple[int, ...], cure: str) -> None:
    """Refuse a sparse array with more places than its 64-bit indices can count."""
    if (places := math.prod(shape)) >= 2**63:
        raise ValueError(
            f"a sparse array of shape {shape} has about 2^{places.bit_length() - 1} places, and "
            f"its indices end at 2^63; {cure}"
        )


def extremes(values: NDArray[Any]) -> tuple[Any, Any]:
    """Return an array's least and greatest entry. `min` and `max` take longer to start."""
    flat = values.ravel("K")
    return flat[flat.argmin()], flat[flat.argmax()]
