"""The file format of a solution."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._archive import read_archive, write_archive
from ..grids import Grid
from ._evaluate import Array

Part = tuple[float, Grid, Array]

_FORMAT, _VERSION = "opsplit solution", 1


def write(
    path: str | os.PathLike[str],
    names: Sequence[str],
    t: Array,
    parts: Sequence[Part],
    steps: int | None,
    order: int,
) -> None:
    """Write a solution. A file already at the path stays whole if this fails."""
    arrays: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, "names": list(names), "t": t}
    arrays |= {"steps": -1 if steps is None else steps, "coefficients": [c for c, _, _ in parts]}
    arrays["order"] = order
    for i, (_, grid, values) in enumerate(parts):
        arrays[f"nodes_{i}"], arrays[f"values_{i}"] = np.concatenate(grid.nodes), values
    write_archive(path, arrays)


def read(path: str | os.PathLike[str]) -> tuple[list[str], Array, list[Part], int | None, int]:
    """Return what `write` was given."""
    try:
        arrays = read_archive(path)
        if arrays["format"] != _FORMAT:
            raise ValueError("it is of another format")
        if arrays["version"] > _VERSION:
            raise ValueError(f"it has version {arrays['version']}; upgrade opsplit to read it")
        names, parts = arrays["names"].tolist(), []
        for i, coefficient in enumerate(arrays["coefficients"].tolist()):
            values = arrays[f"values_{i}"]
            grid = Grid(np.split(arrays[f"nodes_{i}"], np.cumsum(values.shape[1:-1], dtype=int)))
            if values.shape != (arrays["t"].size, *grid.shape) or grid.ndim != len(names):
                raise ValueError("its values do not fit its grid")
            parts.append((coefficient, grid, values))
        steps = int(arrays["steps"])
        return names, arrays["t"], parts, None if steps < 0 else steps, int(arrays.get("order", 2))
    except KeyError as missing:
        raise ValueError(f"{path} is not a saved solution: it lacks {missing}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be read as a solution: {error}") from None
