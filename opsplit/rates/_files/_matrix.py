"""From rows of cells to a matrix whose columns are headed by tenors."""

import re
from dataclasses import dataclass
from itertools import pairwise

from .._checks import InputError, shown
from ._cells import MAX_COLUMNS, Rows
from ._columns import cell, filled, require_fit, units_row, with_any
from ._dates import is_date, tenor_in
from ._text import tidy, unit_in

_FILLER = re.compile(r"|[-.x*?]+|#?n[./ ]?[adv]\.?|nan|null|none|#n/a .*")


def is_filler(text: str) -> bool:
    """Return whether a cell says that it has no value."""
    return bool(_FILLER.fullmatch(tidy(text[:100])))


@dataclass(frozen=True)
class Matrix:
    """Cells of text, with a name for each row and a tenor for each column.

    Attributes:
        source: The file, and perhaps the sheet.
        title: The text above the header, and in it.
        headers: Each column's header.
        tenors: Its time in years.
        units: Its unit, if the file states one.
        names: Each row's first cell.
        labels: For each row, how a message names it.
        ignored: The headers of the columns that name no tenor.
    """

    source: str
    title: str
    headers: list[str]
    tenors: list[float]
    units: list[str]
    names: list[str]
    labels: list[str]
    cells: list[list[str]]
    ignored: list[str]

    @classmethod
    def of(cls, source: str, title: str, rows: Rows) -> "Matrix":
        """Return the matrix whose header is the first row. A row of units may follow it."""
        (top, header), body = rows[0], filled(rows[1:])
        tenors, corner = _tenors(header), _corner(header)
        assert corner is not None
        body = with_any(body, [corner, *tenors])
        first = {years: index for index, years in reversed(tenors.items())}
        for index, years in tenors.items():
            if first[years] != index:
                raise InputError(f"{source}, row {top}: the tenor {shown(header[index])} repeats")
        general = unit_in(header[corner]) or unit_in(title)
        units = [unit_in(header[index]) or general for index in tenors]
        if body and (below := units_row(body[0][1], list(tenors))):
            body, units = body[1:], [new or old for new, old in zip(below, units, strict=True)]
        labels = [f"{source}, row {number}" for number, _ in body]
        for label, (_, cells) in zip(labels, body, strict=True):
            require_fit(label, cells, header)
        return cls(
            source,
            " ".join([title, *header]),
            [header[index].strip() for index in tenors],
            list(tenors.values()),
            units,
            [cell(cells, corner) for _, cells in body],
            labels,
            [[cell(cells, index) for index in tenors] for _, cells in body],
            [x for i, x in enumerate(header) if i not in tenors and i != corner and tidy(x)],
        )


def is_header(cells: list[str]) -> bool:
    """Return whether a row has a corner, and mostly tenors beside it."""
    if len(cells) < 2 or any(re.search(r"[;\t|]", text) for text in cells):
        return False
    tenors, corner = _tenors(cells), _corner(cells)
    others = sum(bool(tidy(text)) for text in cells) - len(tenors)
    if corner is None or len(tenors) < max(others, 1):
        return False
    if is_date(cells[corner]) or re.match(r"[-+.,]*\d", tidy(cells[corner])):
        return False
    if any(re.search("[a-z]", tidy(cells[index])) for index in tenors):
        return True
    years = list(tenors.values())  # Bare numbers could be data.
    return len(years) > 1 and all(0 < early < late <= 200 for early, late in pairwise(years))


def _tenors(cells: list[str]) -> dict[int, float]:
    found = {index: tenor_in(text) for index, text in enumerate(cells[:MAX_COLUMNS]) if tidy(text)}
    return {index: years for index, years in found.items() if years is not None}


def _corner(cells: list[str]) -> int | None:
    """Return the column that names the rows."""
    if not (tenors := _tenors(cells)):
        return None
    others = [index for index, text in enumerate(cells) if tidy(text) and index not in tenors]
    telling = [i for i in others if re.search("date|day|period|expir|option", tidy(cells[i]))]
    before = [min(tenors) - 1] if min(tenors) else []
    return next(iter([*telling, *before, *others]), None)
