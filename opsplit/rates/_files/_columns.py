"""From rows of cells to named columns."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from .._checks import InputError, shown, suggestion
from ._cells import MAX_COLUMNS, Rows
from ._text import keyword, parse_number, parse_years, tidy, unit_of

_HEADER = re.compile(r"(.*?)(?:_?[(\[]?(?:in_)?(%|(?<![a-z])(?:bps?|percent|pct|years?|y))[)\]]?)?")
_BLANK = re.compile(r"\s*(?:$|#(?!#|N/A|NV|[A-Z/0]+[!?]))")  # Empty, or a comment but no #REF!.
_NUMBER_PART = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)? *(?:%|bps?)?")


@dataclass(frozen=True)
class Layout:
    """A table to look for.

    Attributes:
        columns: Each entry lists columns of which it has at least one.
        optional: The other columns that it may have.
        times: The columns that hold times, and no rates.
        aliases: Other names for columns.
    """

    columns: tuple[tuple[str, ...], ...]
    optional: tuple[str, ...] = ()
    times: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def known(self) -> list[str]:
        """The names of all columns."""
        return [name for options in (*self.columns, self.optional) for name in options]

    def headers(self, cells: list[str]) -> list[tuple[str, str]]:
        """Return the name and the unit of each cell: `Forward (%)` is ("forward", "%")."""
        found = []
        for cell in cells[:MAX_COLUMNS]:
            match = _HEADER.fullmatch(keyword(cell[:100]))
            assert match
            name = match[1] or match[2] or ""
            found.append((self.aliases.get(name, name), unit_of(match[2] or "") or ""))
        return found

    def missing(self, cells: list[str]) -> list[tuple[str, ...]]:
        """Return the entries of `columns` that a header row lacks."""
        names = {name for name, _ in self.headers(cells)}
        return [options for options in self.columns if names.isdisjoint(options)]

    def complaint(self, cells: list[str]) -> str:
        """Return why a row is not the header."""
        known = self.known
        names = [name for name, _ in self.headers(cells) if name not in known]
        hints = [(name, suggestion(name, known)) for name in names]
        guesses = "".join(f" For {shown(name)}, {hint}" for name, hint in hints if "mean" in hint)
        missing = [
            first + f" (or {', or '.join(others)})" * bool(others)
            for first, *others in self.missing(cells)
        ]
        plural = "s" * (len(missing) > 1)
        return f"no header row has the column{plural} {', '.join(missing)}.{guesses}"


@dataclass(frozen=True)
class Table:
    """Columns of text under the headers of a layout.

    Attributes:
        source: The file, and perhaps the sheet.
        title: The text above the header.
        labels: For each row, how a message names it.
    """

    source: str
    title: str
    layout: Layout
    texts: dict[str, list[str]]
    units: dict[str, str]
    labels: list[str]

    @classmethod
    def of(cls, source: str, title: str, rows: Rows, layout: Layout) -> "Table":
        """Return the table whose header is the first row. A row of units may follow it."""
        (top, header), body = rows[0], filled(rows[1:])
        places, units, where = {}, {}, f"{source}, row {top}"
        for index, (name, unit) in enumerate(layout.headers(header)):
            if name in places:
                raise InputError(f"{where}: the column {name} appears twice")
            if name in layout.known:
                places[name], units[name] = index, unit
        body = with_any(body, list(places.values()))
        if body and (below := units_row(body[0][1], list(places.values()))):
            where = f"{source}, row {body.pop(0)[0]}"
            for name, unit in zip(places, below, strict=True):
                if unit and units[name] not in ("", unit):
                    raise InputError(f"{where}: {name} is in {unit} here and {units[name]} above")
                units[name] = unit or units[name]
        for name, unit in units.items():
            if unit and (name in layout.times) != (unit == "years"):
                raise InputError(f"{where}: {name} cannot be in {unit}")
        labels = [f"{source}, row {number}" for number, _ in body]
        for label, (_, cells) in zip(labels, body, strict=True):
            require_fit(label, cells, header)
        texts = {name: [cell(row, index) for _, row in body] for name, index in places.items()}
        return cls(source, title, layout, texts, units, labels)

    def one_of(self, names: Sequence[str]) -> str | None:
        """Return the name of the one column among some, if there is one."""
        if len(given := [name for name in names if name in self.texts]) > 1:
            raise InputError(f"{self.source}: keep only one of {' and '.join(given)}")
        return given[0] if given else None

    def parsed(self, name: str, row: int, parse: Callable[[str], float]) -> float:
        """Return one cell's number."""
        try:
            return parse(_written(self.texts[name][row]))
        except InputError as error:
            raise InputError(f"{self.labels[row]}, {name}: {error}") from None

    def numbers(self, name: str, suspect: float | None = None) -> list[float]:
        """Return a column's times or rates. From a suspect size on, a rate needs a unit."""

        def parse(text: str) -> float:
            if name in self.layout.times:
                return parse_years(text)
            return rate(text, self.units[name], suspect, f"head the column '{name} (%)'")

        return [self.parsed(name, row, parse) for row in range(len(self.labels))]


def rate(text: str, unit: str, suspect: float | None, cure: str) -> float:
    """Return a number with its unit applied, unless it may be a percentage without its sign."""
    value, marked = parse_number(_written(text), unit)
    if not marked and suspect is not None and abs(value) >= suspect:
        raise InputError(
            f"{shown(text)} may be a percentage; write {value:g}% or {value / 100:g}, or {cure}"
        )
    return value


def _written(text: str) -> str:
    if not tidy(text):
        raise InputError("the cell is empty; fill it in, or delete the row")
    return text


def cell(cells: list[str], index: int) -> str:
    """Return a cell of a row that may end early."""
    return cells[index] if index < len(cells) else ""


def filled(rows: Rows) -> Rows:
    """Return the rows that are neither empty nor comments."""
    return [(number, cells) for number, cells in rows if not _BLANK.match("".join(cells))]


def with_any(rows: Rows, places: Sequence[int]) -> Rows:
    """Return the rows that have something in some places, and not only a note elsewhere."""
    return [row for row in rows if any(tidy(cell(row[1], index)) for index in places)]


def units_row(cells: list[str], places: Sequence[int]) -> list[str] | None:
    """Return the units in some places of a row, if it holds nothing else there."""
    texts = [cell(cells, index) for index in places]
    units = [unit_of(text) for text in texts]
    if None in units or not any(map(tidy, texts)):
        return None
    return [unit or "" for unit in units]


def require_fit(label: str, cells: list[str], header: list[str]) -> None:
    """Refuse a row with more numbers than headers. A note beside it does no harm."""
    if any(_NUMBER_PART.fullmatch(tidy(text)) for text in cells[len(header) :]):
        raise InputError(
            f"{label}: there are more cells than headers; if the numbers have decimal "
            "commas, separate the cells with semicolons"
        )
