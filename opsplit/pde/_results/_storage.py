"""The file format of a solution."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._archive import read_archive, write_archive
from ...grids import Grid
from .._symbolic import Array

Part = tuple[float, Grid, Array]

_FORMAT, _PARAMETER = "opsplit solution", "parameter "
_SINGLE, _SYSTEM = 1, 2  # Versions. A single field stays readable by every release.


def write(
    path: str | os.PathLike[str],
    names: Sequence[str],
    t: Array,
    parts: Sequence[Part],
    steps: int | None,
    order: int,
    fields: Sequence[str],
    unbounded: Sequence[str],
    parameters: Mapping[str, Any],
    whole_system: bool,
) -> None:
    """Write a solution. A file already at the path stays whole if this fails."""
    arrays: dict[str, Any] = {"format": _FORMAT, "version": _SINGLE, "names": list(names), "t": t}
    arrays |= {"steps": -1 if steps is None else steps, "coefficients": [c for c, _, _ in parts]}
    arrays |= {"order": order, "unbounded": np.array(unbounded, str), "whole_system": whole_system}
    arrays |= {_PARAMETER + name: value for name, value in parameters.items()}
    if fields:
        arrays |= {"version": _SYSTEM, "fields": list(fields)}
    for i, (_, grid, values) in enumerate(parts):
        arrays[f"nodes_{i}"], arrays[f"values_{i}"] = np.concatenate(grid.nodes), values
    write_archive(path, arrays)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return what `write` was given, by name."""
    try:
        arrays = read_archive(path)
        if arrays["format"] != _FORMAT:
            raise ValueError("it is of another format")
        if arrays["version"] > _SYSTEM:
            raise ValueError(f"it has version {arrays['version']}; upgrade opsplit to read it")
        names, parts = arrays["names"].tolist(), []
        fields = arrays["fields"].tolist() if arrays["version"] == _SYSTEM else []
        lead = (arrays["t"].size, len(fields)) if fields else (arrays["t"].size,)
        for i, coefficient in enumerate(arrays["coefficients"].tolist()):
            values = arrays[f"values_{i}"]
            cuts = np.cumsum(values.shape[len(lead) : -1], dtype=int)
            grid = Grid(np.split(arrays[f"nodes_{i}"], cuts))
            if values.shape != (*lead, *grid.shape) or grid.ndim != len(names):
                raise ValueError("its values do not fit its grid")
            parts.append((coefficient, grid, values))
        steps = int(arrays["steps"])
        return {
            "names": names,
            "t": arrays["t"],
            "parts": parts,
            "steps": None if steps < 0 else steps,
            "order": int(arrays.get("order", 2)),
            "fields": fields,
            "unbounded": [*arrays.get("unbounded", ())],
            "whole_system": bool(arrays.get("whole_system", False)),
            "parameters": {
                name.removeprefix(_PARAMETER): value[()]
                for name, value in arrays.items()
                if name.startswith(_PARAMETER)
            },
        }
    except KeyError as missing:
        raise ValueError(f"{path} is not a saved solution: it lacks {missing}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be read as a solution: {error}") from None
