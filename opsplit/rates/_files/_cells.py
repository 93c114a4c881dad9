"""From delimited text or a data frame to rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from .._checks import InputError
from ._dates import TENOR_IN_TEXT, is_date
from ._text import is_number, tidy

MAX_ROWS = 20_000  # Eighty years of business days.
MAX_COLUMNS = 256  # Far more pillars than any market has.

_SAMPLE, _SAMPLED_WIDTH = 100, 400  # The lines with digits, and their characters, to judge by.
_TENOR = re.compile(TENOR_IN_TEXT)
# Between single spaces, a unit or a bracket stays with what comes before it.
_UNIT = r"(?:%|bps?|d|dy|days?|wks?|weeks?|mos?|months?|yrs?|years?|[wmy])(?!\S)"
_SPACED = {
    " ": re.compile(rf'"[^"]*"|\S*\d {_UNIT}|\S+(?: [(\[][^)\]]*[)\]]| %(?!\S))?', re.IGNORECASE),
    "  ": re.compile(r"\S+(?: \S+)*"),
}


class Row(NamedTuple):
    """The cells of one line.

    Attributes:
        fault: Why they cannot be trusted as data, if they cannot.
        printed: The words that cell formats print, by column.
    """

    number: int
    cells: list[str]
    fault: str = ""
    printed: Mapping[int, str] = {}

    def cell(self, column: int) -> str:
        """Return a cell, which is empty where the row has ended."""
        return self.cells[column].strip() if 0 <= column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        """The columns that hold anything."""
        return [column for column, text in enumerate(self.cells) if text and tidy(text)]


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or text under one delimiter. Its rows can be walked once."""

    rows: Iterable[Row]
    name: str = ""
    hidden: bool = False
    delimiter: str = ""


def is_point(text: str) -> bool:
    """Return whether a cell is a number, a tenor or a date."""
    return is_number(text) or bool(_TENOR.fullmatch(tidy(text[:100]))) or is_date(text)


def text_sheets(text: str, path: object) -> list[Sheet]:
    """Return the text under the delimiters that may be its own, the likeliest first."""
    lines = text.rstrip().split("\n")
    if len(lines) > MAX_ROWS + 1:
        raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} rows")
    starts = [line[:_SAMPLED_WIDTH] for line in lines]
    sample = [line for line in starts if re.search(r"\d", line)] or starts
    sample = sample[: _SAMPLE // 2] + sample[_SAMPLE // 2 :][-_SAMPLE // 2 :]
    scores = {mark: sum(_score(line, mark) for line in sample) for mark in (*",;\t|", "  ", " ")}
    ranked = sorted(scores, key=lambda mark: -scores[mark])
    likely = [mark for mark in ranked if scores[mark] > scores[ranked[0]] / 2][:2] or [","]
    return [
        Sheet(_aligned(lines, x) if x in _SPACED else _delimited(lines, x, path), delimiter=x)
        for x in likely
    ]


def frame_sheet(frame: Any) -> Sheet:
    """Return a data frame or a mapping as a file would hold it. A labelled index is a column."""
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    if not hasattr(frame, "items"):
        raise InputError("a frame maps the names of columns to columns, as a data frame does")
    keys: list[tuple[Any, Any]] = []
    index = getattr(frame, "index", None)
    if index is not None and (any(index.names) or index.dtype.kind not in "iu"):
        keys = [(name, index.get_level_values(i)) for i, name in enumerate(index.names)]
    levels = list(getattr(getattr(frame, "columns", None), "names", [None]))
    heads = [name if len(levels) > 1 else (name,) for name, _ in frame.items()]
    header = [
        [""] * (len(keys) - 1) + [_text(level)] * bool(keys) + [_text(head[i]) for head in heads]
        for i, level in enumerate(levels)
    ]
    names = [_text(name) for name, _ in keys]
    if any(levels) and any(names):  # The index's names get a row, as pandas saves them.
        header.append(names + [""] * len(heads))
    elif keys:
        corner = f"columns: {levels[-1]}" * bool(levels[-1])
        header[-1][: len(keys)] = [*names[:-1], names[-1] or corner]
    try:
        columns = [list(map(_text, column)) for _, column in (*keys, *frame.items())]
        body = list(map(list, zip(*columns, strict=True)))
    except (TypeError, ValueError):
        raise InputError("the frame's columns must be lists of one length") from None
    return Sheet([Row(i, cells) for i, cells in enumerate([*header, *body], 1 - len(header))])


def _text(value: Any) -> str:
    return "" if value is None or str(value) in ("nan", "<NA>", "NaT") else str(value)


def _split(line: str, mark: str) -> list[str]:
    if mark in _SPACED:
        return [cell.strip('"') for cell in _SPACED[mark].findall(line)]
    return next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])


def _score(line: str, mark: str) -> int:
    """Return how many characters a delimiter puts into cells that are numbers, tenors or dates."""
    cells = _split(line, mark)
    if len(cells) < 2 or (mark in _SPACED and re.search(r"[\t;|]|,(?!\d)", line)):
        return 0
    points = [cell for cell in cells if is_point(cell)]
    return sum(len(cell.strip()) for cell in points) * (mark != " " or 3 * len(points) > len(cells))


def _delimited(lines: list[str], mark: str, path: object) -> Iterator[Row]:
    """Yield the rows. A quoted cell may span lines, but not swallow those that look like rows."""
    number = 0
    while number < len(lines):
        line, count = lines[number], 1
        if line.count('"') % 2:
            line, count = _closed(lines, number, mark)
        try:
            cells = next(csv.reader(io.StringIO(line), delimiter=mark, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{path}, row {number + 1}: {error}") from None
        yield Row(number + 1, cells[:MAX_COLUMNS])
        number += count


def _closed(lines: list[str], first: int, mark: str) -> tuple[str, int]:
    """Return a line with an open quote, up to where that closes or else without it, and a count."""
    for last in range(first + 1, min(first + 10, len(lines))):
        inside, closes, _ = lines[last].partition('"')
        if sum(map(is_point, inside.split(mark)[:8])) > 1:
            break
        if closes and lines[last].count('"') % 2:
            return "\n".join(lines[first : last + 1]), last + 1 - first
    return "".join(lines[first].rsplit('"', 1)), 1


def _aligned(lines: list[str], mark: str) -> Iterator[Row]:
    """Yield the rows of a table that spaces align. A short row's cells go under their columns."""
    last: list[tuple[int, int]] = []
    for number, line in enumerate(lines):
        spans = _spans(line, mark)
        cells = [line[start:stop].strip('"') for start, stop in spans]
        if not any(map(is_point, cells[:8])):
            yield Row(number + 1, cells)
            continue
        nearby = [_spans(other, mark) for other in lines[number + 1 : number + 4]]
        rows = [x for x in (last, *nearby) if len(x) > len(spans)]
        above = _spans(lines[number - 1], mark) if number else []
        placed = _placed(spans, cells, [*rows, *[above] * (len(above) > len(spans))])
        if placed:
            yield Row(number + 1, placed)
            continue
        gaps = [start - stop for (_, stop), (start, _) in pairwise([(0, 0), *spans])]
        ragged = len(last) > len(spans) and max(gaps) > 1
        fault = "a cell is blank, and the columns do not line up to show which; write - in it"
        yield Row(number + 1, cells, fault * ragged)
        last = last if ragged else spans


def _spans(line: str, mark: str) -> list[tuple[int, int]]:
    return [cell.span() for cell in _SPACED[mark].finditer(line[: 32 * MAX_COLUMNS])][:MAX_COLUMNS]


def _placed(
    spans: list[tuple[int, int]], cells: list[str], fuller: list[list[tuple[int, int]]]
) -> list[str] | None:
    """Return a row's cells in the columns of a fuller row, if each lies in just one of them."""
    for columns in fuller:
        places = [
            [i for i, (left, right) in enumerate(columns) if left < stop and start < right]
            for start, stop in spans
        ]
        if all(len(own) == 1 for own in places) and len({own[0] for own in places}) == len(places):
            filled = {own[0]: cell for own, cell in zip(places, cells, strict=True)}
            return [filled.get(i, "") for i in range(len(columns))]
    return None
