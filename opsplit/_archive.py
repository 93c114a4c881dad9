"""NumPy archives without pickle, written whole or not at all."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._writing import replacing


def write_archive(path: str | os.PathLike[str], arrays: Mapping[str, Any]) -> None:
    """Write arrays under exactly this path."""
    with replacing(path) as file:
        np.savez(file, **arrays)


def read_archive(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return every array. Raise ValueError if the file is damaged or is no such archive."""
    with Path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
        except Exception as error:  # A damaged zip file can fail in many ways.
            raise ValueError("it is damaged, or not a NumPy archive") from error
