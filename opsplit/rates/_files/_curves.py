"""From rows of cells to a curve."""

import os
import re
from typing import Any

from .._checks import InputError, shown, suggestion
from .._curve import MAX_PERIODS, VOLATILITIES, Curve
from ._tables import Rows, readings
from ._text import keyword, parse_number, parse_years, read_bytes, tidy

_TIMES = ("start", "end")
_COLUMNS = (*_TIMES, "forward", *VOLATILITIES)
_HEADER = re.compile(r"(.*?)(?:_?[(\[]?(?:in_)?(%|(?<![a-z])(?:bps?|years?|y))[)\]]?)?")
_BLANK = re.compile(r"\s*(?:$|#(?!#|N/A|NV|[A-Z/0]+[!?]))")  # Empty, or a comment but no #REF!.
_SUSPECT_FORWARD = 0.25


def read_curve(path: str | os.PathLike[str]) -> Curve:
    """Read the one table in a file that has a curve's headers."""
    found, nearest = {}, (0, [""])
    for source, rows in readings(read_bytes(path), path):
        for position, (_, cells) in enumerate(rows):
            names = {_header(cell)[0] for cell in cells[:256]}
            if {*_TIMES, "forward"} <= names and names & {*VOLATILITIES}:
                found[source] = rows[position:]
                break
            nearest = max(nearest, (len(names & {*_COLUMNS}), cells), key=lambda pair: pair[0])
        if str(path) in found:
            break
    if len(found) > 1:
        raise InputError(f"{' and '.join(found)} each hold a curve; keep one in the file")
    if not found:
        raise InputError(f"{path}: {_what_is_missing(nearest[1])}")
    return _curve(*found.popitem())


def frame_curve(frame: Any) -> Curve:
    """Read the columns of a data frame or mapping as those of a file would be."""
    names = list(frame.columns if hasattr(frame, "columns") else frame)
    columns = [["" if x is None else str(x) for x in frame[name]] for name in names]
    if len(set(names)) != len(names) or len({len(column) for column in columns}) != 1:
        raise InputError("the frame's columns must have distinct names and one length")
    header = [str(name) for name in names]
    known = {_header(name)[0] for name in header}
    if not ({*_TIMES, "forward"} <= known and known & {*VOLATILITIES}):
        raise InputError(f"the frame: {_what_is_missing(header)}")
    return _curve("the frame", list(enumerate([header, *map(list, zip(*columns, strict=True))])))


def _header(cell: str) -> tuple[str, str]:
    """Return the name of a column and its unit: `Forward (%)` is ("forward", "%")."""
    match = _HEADER.fullmatch(keyword(cell[:100]))
    assert match
    return match[1], match[2] or ""


def _what_is_missing(cells: list[str]) -> str:
    names = [_header(cell)[0] for cell in cells[:256]]
    hints = [(name, suggestion(name, _COLUMNS)) for name in names if name not in _COLUMNS]
    guesses = "".join(f" For {shown(name)}, {hint}" for name, hint in hints if "mean" in hint)
    missing = [name for name in _COLUMNS[:3] if name not in names]
    if not {*VOLATILITIES} & {*names}:
        missing.append("alpha (or black_vol, or normal_vol)")
    return f"no header row has the column{'s' * (len(missing) > 1)} {', '.join(missing)}.{guesses}"


def _curve(source: str, rows: Rows) -> Curve:
    (top, header), *body = rows
    places: dict[str, tuple[int, str]] = {}
    for index, (name, unit) in enumerate(map(_header, header)):
        if name in places:
            raise InputError(f"{source}, row {top}: the column {name} appears twice")
        if name in _COLUMNS:
            if unit and (name in _TIMES) != unit.startswith("y"):
                raise InputError(f"{source}, row {top}: {name} cannot be in {unit}")
            places[name] = index, unit
    if len(kinds := [name for name in VOLATILITIES if name in places]) > 1:
        raise InputError(f"{source}, row {top}: keep only one of {' and '.join(kinds)}")

    body = [(n, cells) for n, cells in body if not _BLANK.match("".join(cells))]
    if not 1 <= len(body) <= MAX_PERIODS:
        raise InputError(f"{source}: a curve has 1 to {MAX_PERIODS:,} periods, not {len(body):,}")
    columns: dict[str, Any] = {name: [] for name in places}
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
                if not tidy(text):
                    raise InputError("the cell is empty; fill it in, or delete the row")
                value, marked = (
                    (parse_years(text), False) if name in _TIMES else parse_number(text, unit)
                )
                if name == "forward":
                    _refuse_percentage(text, value, marked)
            except InputError as error:
                raise InputError(f"{label}, {name}: {error}") from None
            columns[name].append(value)
    return Curve(**columns, _rows=labels)


def _refuse_percentage(text: str, value: float, marked: bool) -> None:
    if not marked and abs(value) >= _SUSPECT_FORWARD:
        raise InputError(
            f"{shown(text)} may be a percentage; write {value:g}% or {value / 100:g}, "
            "or head the column 'forward (%)'"
        )
