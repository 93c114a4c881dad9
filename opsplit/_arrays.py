"""Taking a caller's numbers without losing any of their meaning."""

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
