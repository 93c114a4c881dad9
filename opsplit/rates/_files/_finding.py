"""Finding the one table in a file or a data frame."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from .._checks import InputError
from ._cells import Rows, readings
from ._columns import Layout, Table
from ._matrix import Matrix, is_header
from ._text import read_bytes

_HEAD = 200  # A matrix begins within so many rows.


def read_table(
    path: str | os.PathLike[str], name: str, layouts: Sequence[Layout], matrix: bool = False
) -> Table | Matrix:
    """Read the one table that has the headers of a layout, or else a matrix if one will do."""
    return _find(list(readings(read_bytes(path), path)), str(path), name, layouts, matrix)


def frame_table(
    frame: Any, name: str, layouts: Sequence[Layout], matrix: bool = False
) -> Table | Matrix:
    """Read a data frame or mapping as a file would be. An index with labels is a column."""
    if hasattr(frame, "reset_index") and (frame.index.name or frame.index.dtype.kind not in "iu"):
        frame = frame.reset_index(allow_duplicates=True)
    names = list(frame.columns if hasattr(frame, "columns") else frame)
    columns = [
        ["" if x is None or str(x) in ("nan", "<NA>") else str(x) for x in frame[name]]
        for name in names
    ]
    if len(set(names)) != len(names) or len({len(column) for column in columns}) != 1:
        raise InputError("the frame's columns must have distinct names and one length")
    rows = list(enumerate([list(map(str, names)), *map(list, zip(*columns, strict=True))]))
    return _find([("the frame", rows)], "the frame", name, layouts, matrix)


def _find(
    sheets: list[tuple[str, Rows]], path: str, name: str, layouts: Sequence[Layout], matrix: bool
) -> Table | Matrix:
    """Text has one reading per delimiter, all under the file's name, and the first one counts."""
    nearest = (1.0, layouts[0], [""])
    for layout in (*layouts, *[None] * matrix):
        found: dict[str, tuple[Rows, int]] = {}
        for source, rows in sheets:
            for position, (_, cells) in enumerate(() if source in found else rows):
                if layout is None:
                    missing = float(position > _HEAD or not is_header(cells))
                elif (missing := len(layout.missing(cells)) / len(layout.columns)) < nearest[0]:
                    nearest = missing, layout, cells
                if not missing:
                    found[source] = rows, position
                    break
        if len(found) > 1:
            raise InputError(f"{' and '.join(found)} each hold {name}; keep one in the file")
        for source, (rows, position) in found.items():
            title = _joined(rows[:position]) + source.removeprefix(path)
            if layout is None:
                return Matrix.of(source, title, rows[position:])
            return Table.of(source, title, rows[position:], layout)
    _, layout, cells = nearest
    raise InputError(f"{path}: {layout.complaint(cells)}")


def _joined(rows: Iterable[tuple[int, list[str]]]) -> str:
    return " ".join(text for _, cells in rows for text in cells)[:2000]
