"""Finding the tables of a file."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice, tee

from .._checks import InputError, counted, shown, suggestion
from ._blocks import Block, Cutter
from ._cells import Row, Sheet
from ._dates import date_readings
from ._labels import FAR_NOTE, Label, stated
from ._reading import Reading
from ._tables import Table, line
from ._text import keyword, tidy

# In cells with digits: how far a file is searched for its first table, and the least for a sheet.
# That is a tenth of a second.
_PATIENCE, _LEAST_PATIENCE = 4000, 300
_LONGEST_TITLE = 12  # Rows. A smaller table of the wrong kind is part of the next one's title.


def find_tables(
    reading: Reading, rank: Callable[[Table], int], wanted: str, names: Sequence[str]
) -> list[Table]:
    """Return the tables of the highest rank, and name the others as unused.

    Args:
        reading: The file.
        rank: How surely a table is one to read: 0 if it is not, 1 if a label doubts it.
        wanted: The columns that such a table has, in words.
        names: Those of its headers, for suggestions.
    """
    rank, sheets = cache(rank), _chosen(reading, reading.source.sheets())
    patience, ranked = max(_PATIENCE // max(len(sheets), 1), _LEAST_PATIENCE), list[Table]()
    notes = list[Label]()
    for sheet in sorted(sheets, key=lambda one: one.hidden):
        if any(map(rank, ranked)) and (sheet.hidden or sheet.delimiter):
            for name in filter(None, [sheet.name]):
                reading.leave(f"hidden sheet {shown(name)}")
            continue
        rows, again = tee(sheet.rows)
        ranked += (own := list(_tables(reading, replace(sheet, rows=rows), rank, patience)))
        if sheet.name and not any(map(rank, own)):
            before = len(notes)
            notes += _notes(reading, sheet, again) if not any(len(x.rows) > 1 for x in own) else []
            for name in [sheet.name] * (len(notes) == before):
                reading.leave(f"sheet {shown(name)}")
    for table in ranked:
        table.asides.extend(notes)
    if not (best := max(map(rank, ranked), default=0)):
        headers = [keyword(column.name) for table in ranked[:3] for column in table.columns[:12]]
        hints = [(x, suggestion(x, names)) for x in headers if x not in names]
        guesses = "".join(f" For {shown(x)}, {hint}" for x, hint in hints if "mean" in hint)
        raise InputError(
            f"{reading.source.name}: no header row has {wanted}; labels in [market] can rename "
            f"the file's own.{guesses}"
        )
    reading.tables = _of_the_day(reading, [table for table in ranked if rank(table) == best])
    for table in ranked:
        place = (
            f"the table at row {table.top}{f' of {table.sheet.name!r}' * bool(table.sheet.name)}"
        )
        if 1 < rank(table) < best:
            reading.warn(f"{place} is not used; sheet or labels in [market] can choose it")
        if rank(table) < best and any(x.sheet is table.sheet for x in ranked if rank(x)):
            reading.leave(place)
        if rank(table) == best and table.sheet.hidden and not reading.key("sheet"):
            reading.warn(f"only the hidden sheet {shown(table.sheet.name)} has a table to read")
    return list(reading.tables)


def _of_the_day(reading: Reading, tables: list[Table]) -> list[Table]:
    """Return the tables but for those of other days, if any is of the market's date."""

    def days(table: Table) -> set[datetime.date | None]:
        texts = stated(
            [*table.titles, *(x for x in table.asides if x.place == "sheet name")], "dates"
        )
        if column := table.column_on("date"):
            cells = [row.cell(column.index) for row in table.rows]
            stamps = 2 * len({*cells}) <= len(cells) or any(x["times"] for x in table.columns)
            texts = [*{*cells}] if stamps else texts
        return {day for text in texts for day in date_readings(text) if day}

    today = reading.key("date")
    dated = {table: days(table) for table in tables * (len(tables) > 1 and bool(today))}
    if not any(today in own for own in dated.values()):
        return tables
    kept = [table for table in tables if today in dated[table] or not dated[table]]
    if len(kept) < len(tables):
        reading.leave(f"{counted(len(tables) - len(kept), 'table')} of other days")
    return kept


def _notes(reading: Reading, sheet: Sheet, rows: Iterable[Row]) -> list[Label]:
    """Return the lines of a short sheet without a table, which may speak of the others."""
    lines = [row for row in islice(rows, 3 * _LONGEST_TITLE) if any(row.cells)]
    short = lines if len(lines) <= 2 * _LONGEST_TITLE else []
    return [reading.label(FAR_NOTE, line(row, sheet)) for row in short]


def _chosen(reading: Reading, sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheet that a key names, or else all."""
    reading.sheet_names = [sheet.name for sheet in sheets if sheet.name]
    if (name := reading.key("sheet")) is None:
        return sheets
    if named := [sheet for sheet in sheets if tidy(sheet.name) == tidy(name)]:
        reading.heed("sheet")
        reading.say(f"sheet {shown(named[0].name)}")
    elif reading.insists("sheet"):
        cure = suggestion(name, reading.sheet_names) if reading.sheet_names else "it is no workbook"
        raise InputError(f"{reading.source.name} has no sheet {shown(name)}; {cure}")
    return named or sheets


def _tables(
    reading: Reading, sheet: Sheet, rank: Callable[[Table], int], patience: int
) -> Iterator[Table]:
    """Yield the tables of a sheet, each with the titles and notes that bear on it."""
    source = reading.source.name + f", sheet {sheet.name}" * bool(sheet.name)
    names = ("sheet name", sheet.name), ("file name", reading.source.stem)
    asides = [reading.label(place, text) for place, text in names if text]
    made = partial(Table.of, source=source, sheet=sheet, label=reading.label)
    rows = sheet.rows
    if reading.key("labels"):
        rows = (row._replace(cells=[x and reading.renamed(x) for x in row.cells]) for row in rows)
    blocks = list(
        Cutter(reading.vocabulary).blocks(
            rows, lambda block: bool(rank(made(block, around=((), asides)))), patience
        )
    )
    notes = [row for block in blocks for row in block.below]
    asides += [reading.label("note", line(row, sheet)) for row in notes[:_LONGEST_TITLE]]
    first, carried = list[Label](), list[Row]()
    for block in blocks:
        block = Block([*carried, *block.above], block.header, block.body, block.skipped)
        table, carried = made(block, around=(first, asides)), []
        if rank(table):
            first = first or table.titles
        elif len(block.body) <= _LONGEST_TITLE and block is not blocks[-1]:
            carried = [*block.above, *block.header, *block.skipped, *block.body][-_LONGEST_TITLE:]
        yield table
