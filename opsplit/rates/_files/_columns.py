"""From rows of cells to named columns of numbers."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._checks import InputError, shown, suggestion
from ._cells import Rows, readings
from ._text import keyword, parse_number, parse_years, read_bytes, tidy

_HEADER = re.compile(r"(.*?)(?:_?[(\[]?(?:in_)?(%|(?<![a-z])(?:bps?|years?|y))[)\]]?)?")
_BLANK = re.compile(r"\s*(?:$|#(?!#|N/A|NV|[A-Z/0]+[!?]))")  # Empty, or a comment but no #REF!.


@dataclass(frozen=True)
class Layout:
    """The table to look for.

    Attributes:
        name: What it holds, for messages.
        columns: Each entry lists columns of which it has exactly one.
        times: The columns that hold times. The others hold rates.
        suspect: For some columns, the size from which a bare number may be a percentage.
    """

    name: str
    columns: tuple[tuple[str, ...], ...]
    times: tuple[str, ...]
    suspect: Mapping[str, float]

    @property
    def known(self) -> list[str]:
        """The names of all columns."""
        return [name for options in self.columns for name in options]

    def missing(self, cells: list[str]) -> list[tuple[str, ...]]:
        """Return the entries of `columns` that a header row lacks."""
        names = set(_names(cells))
        return [options for options in self.columns if names.isdisjoint(options)]


@dataclass(frozen=True)
class Table:
    """Columns of numbers, with where they came from and a label for each row."""

    source: str
    columns: dict[str, list[float]]
    labels: list[str]


def read_table(path: str | os.PathLike[str], layout: Layout) -> Table:
    """Read the one table in a file that has the layout's headers."""
    found, nearest = {}, (len(layout.columns), [""])
    for source, rows in readings(read_bytes(path), path):
        for position, (_, cells) in enumerate(rows):
            if not (missing := layout.missing(cells)):
                found[source] = rows[position:]
                break
            nearest = min(nearest, (len(missing), cells), key=lambda pair: pair[0])
        if str(path) in found:
            break
    if len(found) > 1:
        raise InputError(f"{' and '.join(found)} each hold a {layout.name}; keep one in the file")
    if not found:
        raise InputError(f"{path}: {_what_is_missing(nearest[1], layout)}")
    return _table(*found.popitem(), layout)


def frame_table(frame: Any, layout: Layout) -> Table:
    """Read the columns of a data frame or mapping as those of a file would be."""
    names = list(frame.columns if hasattr(frame, "columns") else frame)
    columns = [["" if x is None else str(x) for x in frame[name]] for name in names]
    if len(set(names)) != len(names) or len({len(column) for column in columns}) != 1:
        raise InputError("the frame's columns must have distinct names and one length")
    header = [str(name) for name in names]
    if layout.missing(header):
        raise InputError(f"the frame: {_what_is_missing(header, layout)}")
    rows = list(enumerate([header, *map(list, zip(*columns, strict=True))]))
    return _table("the frame", rows, layout)


def _header(cell: str) -> tuple[str, str]:
    """Return the name of a column and its unit: `Forward (%)` is ("forward", "%")."""
    match = _HEADER.fullmatch(keyword(cell[:100]))
    assert match
    return match[1], match[2] or ""


def _names(cells: list[str]) -> list[str]:
    return [_header(cell)[0] for cell in cells[:256]]


def _what_is_missing(cells: list[str], layout: Layout) -> str:
    known = layout.known
    hints = [(name, suggestion(name, known)) for name in _names(cells) if name not in known]
    guesses = "".join(f" For {shown(name)}, {hint}" for name, hint in hints if "mean" in hint)
    missing = [
        first + f" (or {', or '.join(others)})" * bool(others)
        for first, *others in layout.missing(cells)
    ]
    return f"no header row has the column{'s' * (len(missing) > 1)} {', '.join(missing)}.{guesses}"


def _places(header: list[str], layout: Layout, where: str) -> dict[str, tuple[int, str]]:
    """Return the index and the unit of each known column."""
    places: dict[str, tuple[int, str]] = {}
    for index, (name, unit) in enumerate(map(_header, header)):
        if name in places:
            raise InputError(f"{where}: the column {name} appears twice")
        if name in layout.known:
            if unit and (name in layout.times) != unit.startswith("y"):
                raise InputError(f"{where}: {name} cannot be in {unit}")
            places[name] = index, unit
    for options in layout.columns:
        if len(given := [name for name in options if name in places]) > 1:
            raise InputError(f"{where}: keep only one of {' and '.join(given)}")
    return places


def _table(source: str, rows: Rows, layout: Layout) -> Table:
    (top, header), *body = rows
    places = _places(header, layout, f"{source}, row {top}")
    body = [(n, cells) for n, cells in body if not _BLANK.match("".join(cells))]
    columns: dict[str, list[float]] = {name: [] for name in places}
    labels = [f"{source}, row {number}" for number, _ in body]
    for label, (_, cells) in zip(labels, body, strict=True):
        if "".join(cells[len(header) :]).strip():
            raise InputError(
                f"{label}: there are more cells than headers; if the numbers have decimal "
                "commas, separate the cells with semicolons"
            )
        for name, (index, unit) in places.items():
            text = cells[index] if index < len(cells) else ""
            try:
                columns[name].append(_number(text, name, unit, layout))
            except InputError as error:
                raise InputError(f"{label}, {name}: {error}") from None
    return Table(source, columns, labels)


def _number(text: str, name: str, unit: str, layout: Layout) -> float:
    if not tidy(text):
        raise InputError("the cell is empty; fill it in, or delete the row")
    if name in layout.times:
        return parse_years(text)
    value, marked = parse_number(text, unit)
    if not marked and name in layout.suspect and abs(value) >= layout.suspect[name]:
        raise InputError(
            f"{shown(text)} may be a percentage; write {value:g}% or {value / 100:g}, "
            f"or head the column '{name} (%)'"
        )
    return value
