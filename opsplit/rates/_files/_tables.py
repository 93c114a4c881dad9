"""A block of a sheet as columns under labels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from .._checks import InputError, shown
from ._blocks import Block
from ._cells import Row, Sheet
from ._labels import Label, stated
from ._text import is_filler, is_number, tidy, ungrouped

Labeller = Callable[[str, str], Label]

IGNORED = "ignored"  # What the key `labels` makes of a cell that it empties.

_SAMPLE = 200  # Rows, by which a column is judged.


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    Attributes:
        index: Its place in a row.
        levels: Its cell in each row of the header. A merged cell counts for all its columns.
        formats: The words that its cell formats print.
        sample: Some of its cells that hold a value.
    """

    index: int
    levels: tuple[Label, ...]
    formats: tuple[Label, ...]
    sample: list[str] = field(repr=False)

    def __str__(self) -> str:
        return f"column {shown(self.name)}" if self.name else f"column {self.index + 1}"

    def __getitem__(self, topic: str) -> list[Any]:
        return stated(self.labels, topic)

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        """All that is said of this column alone."""
        return tuple(label for label in (*self.levels, *self.formats) if label.text)

    @cached_property
    def name(self) -> str:
        """Its header."""
        return " ".join(label.text for label in self.levels if label.text)

    @cached_property
    def axis(self) -> str | None:
        """What it holds if that is no quote: `tenor`, `strike`, `date`, `note`, …"""
        if self.numeric and (self["kind"] or "named" in self["number"]):
            return None
        if self.numeric and self["axis"] in (["note"], ["name"]) and len(self.name.split()) > 1:
            return None  # As `Broker A` has quotes.
        axes = [label["axis"] for label in reversed(self.levels) if label["axis"]]
        if axes and {"strike", "offset"} <= {*axes[0]}:  # As in `Strike (bp from ATM)`.
            return "offset"
        return str(axes[0][0]) if axes else "time" if self["time unit"] else None

    @cached_property
    def understood(self) -> bool:
        """Whether it has a header, every word of which is in the vocabulary."""
        return bool(self.name) and all(label.understood for label in self.labels)

    @property
    def counts_rows(self) -> bool:
        """Whether it only numbers the rows, as the index of a saved data frame does."""
        return not (self.name or self.index) and all(map(str.isdigit, self.sample))

    @cached_property
    def numeric(self) -> bool:
        """Whether it holds numbers, for the most part."""
        return 2 * sum(map(is_number, self.sample)) >= max(len(self.sample), 1)


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of a block, and the labels around them.

    Attributes:
        source: The file, and the sheet if it has one.
        top: The number of the header's first row.
        titles: The lines above the header.
        handed_down: Those above the sheet's first table, if this is a later one.
        asides: The names of the sheet and the file, and the notes. They give way to other labels.
        skipped: Rows with numbers and no key.
    """

    source: str
    sheet: Sheet
    top: int
    columns: list[Column]
    rows: list[Row]
    titles: list[Label]
    handed_down: list[Label]
    asides: list[Label]
    skipped: list[Row]

    @classmethod
    def of(
        cls,
        block: Block,
        source: str,
        sheet: Sheet,
        label: Labeller,
        around: tuple[Sequence[Label], Sequence[Label]] = ((), ()),
    ) -> "Table":
        """Return a block's table. `around` has the titles that are handed down, and the asides."""
        body = [
            row
            for row in block.body
            if IGNORED not in row.cells or row.cell(row.filled[0]) != IGNORED
        ]
        body = _filled_down(body, block.header[-1], label)
        sample = body[:: 1 + len(body) // _SAMPLE]
        used = sorted({at for row in (*block.header, *sample) for at in row.filled})
        levels = [_spread(row, block.header[i + 1 :]) for i, row in enumerate(block.header)]
        columns = [
            Column(
                at,
                tuple(label("column", row.cell(at)) for row in levels),
                tuple(label("format", x) for x in {row.printed.get(at, "") for row in sample}),
                [row.cell(at) for row in sample if not is_filler(row.cell(at))],
            )
            for at in used
        ]
        if (
            len(columns) > 1
            and not (columns[0].name or columns[1].name)
            and len(columns[0].sample) == 1
        ):
            beside = label("column", columns[0].sample[0])  # As a merged cell beside the keys is.
            if beside.names_axis:
                columns[:2] = [replace(columns[1], levels=(*columns[1].levels[:-1], beside))]
        titles = [
            label("heading" if row.filled[0] > used[0] else "title", line(row, sheet))
            for row in block.above
            if row.filled
        ]
        if sheet.delimiter.isspace():  # A header of several words may reach past the last column.
            spare = (
                [x.name for x in columns if not x.sample and x.index > max(body[0].filled)]
                if body
                else []
            )
            titles += [label("title", " ".join(spare))] * bool(spare and sheet.delimiter != "\t")
        top, (handed_down, asides) = block.header[0].number, map(list, around)
        return cls(source, sheet, top, columns, body, titles, handed_down, asides, block.skipped)

    def column_on(self, axis: str) -> Column | None:
        """Return the column that most plainly holds an axis, such as `start`."""
        columns = [column for column in self.columns if column.axis == axis]
        return min(columns, key=lambda x: (not x.understood, len(x["axis"])), default=None)

    def where(self, row: Row) -> str:
        """Return how a message names a row."""
        return f"{self.source}, row {row.number}"

    def numbers(self, columns: Sequence[Column], rows: Sequence[Row]) -> list[list[str]]:
        """Return the cells of columns of one kind, by row, without thousands separators."""
        texts = iter(ungrouped([row.cell(one.index) for row in rows for one in columns]))
        return [[next(texts) for _ in columns] for _ in rows]

    def require_sound(self, used: Sequence[Column]) -> None:
        """Refuse rows whose cells have slipped out of their columns."""
        places = {column.index for column in used} or {0}
        width = 1 + max((x.index for x in self.columns if x.name), default=max(places))
        wordy = {
            x.index
            for x in self.columns
            if not x.name or (x.axis in ("note", "name") and x.name != IGNORED)
        }
        split = [at for at in places if at + 1 in wordy - places] * (self.sheet.delimiter == ",")
        for row in self.rows:
            if row.fault:
                raise InputError(f"{self.where(row)}: {row.fault}")
            halves = [f"{row.cell(at)},{row.cell(at + 1)}" for at in split]
            beyond = row.cells[max(width, *places) :] if self.sheet.delimiter else []
            cure = "if the numbers have decimal commas, save the file with semicolons between cells"
            if any(map(is_number, beyond)) and max(places) < width:
                raise InputError(f"{self.where(row)}: there are more cells than headers; {cure}")
            for text in halves:
                if re.fullmatch(r"-?\d+,\d+ ?(?:%|bps?)?", tidy(text)):
                    raise InputError(
                        f"{self.where(row)}: {shown(text)} may be one number or two cells; {cure}. "
                        "If it is two, set labels = {'its header' = ''} in [market] for the second"
                    )


def line(row: Row, sheet: Sheet) -> str:
    """Return the cells of a title or a note as one text."""
    text = (", " if sheet.delimiter != " " else " ").join(row.cell(at) for at in row.filled)
    return re.sub(r"(?<=\d), (?=\d+ ?%)", ",", text).lstrip("# ")


def _filled_down(body: list[Row], header: Row, label: Labeller) -> list[Row]:
    """Return rows in which a name or a date that is written once holds for the rows under it.

    That is so in the first columns, up to one that is full.
    An empty `type` has a meaning of its own, and the name of an axis is no key.
    """
    for at in body[0].filled[:-2] if body else ():
        first = body[0].cell(at)
        if (
            all(row.cell(at) for row in body)
            or {"note", "type"} & {*label("column", header.cell(at))["axis"]}
            or is_number(first)
            or (not header.cell(at) and label("column", first).names_axis)
        ):
            break
        rows = body[:1]
        for row in body[1:]:
            cells = [*row.cells[:at], row.cell(at) or rows[-1].cell(at), *row.cells[at + 1 :]]
            rows.append(row._replace(cells=cells))
        body = rows
    return body


def _spread(row: Row, lower: list[Row]) -> Row:
    """Return a row of a header with each cell repeated over the blank ones that it spans."""
    below = {at for other in lower for at in other.filled}
    cells: list[str] = []
    for at in range(max([*below, len(row.cells) - 1]) + 1):
        blank = not row.cell(at) or re.match(r"Unnamed: \d", row.cell(at))
        spans = at in below and at - 1 in below and at > 1
        cells.append((cells[-1] if spans else "") if blank else row.cell(at))
    return row._replace(cells=cells)
