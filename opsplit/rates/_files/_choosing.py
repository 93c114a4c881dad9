"""Choosing among the columns, rows and days of a file, and joining bids to their asks."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._checks import InputError, listed, shown, suggestion
from ._cells import Row
from ._dates import date_readings, is_date, parse_dates
from ._labels import Label
from ._reading import Reading
from ._scope import Scope
from ._tables import Column, Table
from ._text import is_filler, keyword

_PLAIN = ("kind", "hint", "number", "unit", "per", "book", "frequency", "day count", "paying")


@dataclass(frozen=True)
class Part:
    """The cells of a table that may be read.

    Attributes:
        values: The columns of numbers.
        texts: The columns whose cells label their rows.
    """

    table: Table
    values: list[Column]
    texts: list[Column]
    rows: list[Row]

    def cells(self, reading: Reading, row: Row) -> list[Label]:
        """Return the words in a row, but for its notes."""
        cells = [row.cell(column.index) for column in self.texts if column.axis != "note"]
        return [reading.label("cell", text) for text in cells if not is_filler(text)]

    def names(self, reading: Reading, row: Row, column: Column) -> tuple[Label, ...]:
        """Return the labels that tell a number from others: sheet, caption, words and header."""
        sheet = reading.label("sheet name", self.table.sheet.name)
        caption = self.table.titles[-1:] or [reading.label("title", "")]
        return sheet, *caption, *self.cells(reading, row), reading.label("column", column.name)

    def labels(self, reading: Reading, row: Row) -> list[Label]:
        """Return the words in a row that speak of its numbers. Free text does not."""
        sorting = [row.cell(x.index) for x in self.texts if x.axis in ("type", "sort", "unit")]
        return [x for x in self.cells(reading, row) if x.understood or x.text in sorting]


@dataclass(frozen=True)
class Entry:
    """A number that was read.

    Attributes:
        point: What it is a quote of. Two entries with one point are of one thing.
        names: The labels that tell it from other entries.
        book: `bid`, `ask`, `mid` or None.
    """

    point: Hashable
    value: float
    where: str
    names: tuple[Label, ...]
    book: str | None
    payload: Any = None


def chosen(reading: Reading, parts: Sequence[Part]) -> list[Part]:
    """Return the columns, or else the rows, or else the tables that the key `column` names."""
    if (name := reading.key("column")) is None:
        return list(parts)

    def named(labels: Iterable[Label]) -> bool:
        texts = [label.text for label in labels]
        return keyword(name) in map(keyword, [*texts, " ".join(texts)])

    def in_header(column: Column) -> bool:
        """Return whether it is a word of a header, or the start of a series code."""
        words = re.sub(r"\W", "_", keyword(column.name))
        return f"_{keyword(name)}{'' if column['times'] else '_'}" in f"_{words}_"

    ways: list[Callable[[Part], Part]] = [
        lambda part: replace(part, values=[x for x in part.values if named(x.labels)]),
        lambda part: replace(part, rows=[x for x in part.rows if named(part.cells(reading, x))]),
        lambda part: replace(part, rows=part.rows * named(part.table.titles)),
        lambda part: replace(part, values=[x for x in part.values if in_header(x)]),
    ]
    for way in ways:
        if found := [part for part in map(way, parts) if part.values and part.rows]:
            reading.heed("column")
            reading.say(f"of {shown(name)} alone")
            reading.tables[:] = [
                x for x in reading.tables if any(x.columns is y.table.columns for y in found)
            ]
            reading.use(x for part in found for x in part.table.titles if named([x]))
            reading.use(
                x for part in found for x in part.cells(reading, part.rows[0]) if named([x])
            )
            return found
    if reading.insists("column"):
        names = [column.name for part in parts for column in part.values]
        raise InputError(
            f"{reading.source.name} has no column or row {shown(name)}; {suggestion(name, names)}"
        )
    return list(parts)


def plainest(columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose headers most plainly name quotes: `par rate` before `mid`."""

    def tier(column: Column) -> int:
        naming = [label for label in column.levels if label["kind"] or label["number"]]
        if column["doubt"] or not naming:
            return 4 + bool(column["doubt"])
        if not all(x.only(*_PLAIN) and (" in " in x.text or not x["filler"]) for x in naming):
            return 3
        if column["kind"] or column["hint"]:
            return 0
        return 2 if {"bid", "ask"} & {*column["book"]} else 1

    best = min(map(tier, columns), default=0)
    return [column for column in columns if tier(column) == best]


def of_the_day(
    reading: Reading, table: Table, texts: Sequence[str], places: Sequence[str], noun: str = "row"
) -> list[int]:
    """Return which of some rows or columns are of the market's date, given the date of each."""
    today: datetime.date | None = reading.key("date")
    distinct = dict(zip(texts, places, strict=True))
    if len(distinct) == 1 and (today is None or today in date_readings(texts[0])):
        reading.say(f"dated {today or texts[0].removesuffix(' 00:00:00')}")
        return list(range(len(texts)))
    found = parse_dates([*distinct], [*distinct.values()], day_order(reading, table), today)
    if today is None:
        raise InputError(
            f"{table.source}: it has {len(found)} days; choose a day with date = {max(found)} in "
            "[market]"
        )
    if today not in found:
        nearest = min(found, key=lambda date: abs(date - today))
        raise InputError(f"{table.source}: no {noun} is of {today}; the nearest is {nearest}")
    reading.say(f"dated {today}, of {len(found):,} days")
    dates = dict(zip(distinct, found, strict=True))
    return [at for at, text in enumerate(texts) if dates[text] == today]


def rows_of_the_day(
    reading: Reading, table: Table, column: Column | None, keys: Sequence[Column]
) -> list[Row]:
    """Return the rows whose cell in a column of dates is the market's date.

    If the `keys` already tell all rows apart, the dates are stamps, which choose nothing.
    """
    rows = [row for row in table.rows if column and is_date(row.cell(column.index))]
    if not (column and rows):
        return table.rows
    reading.use([column])
    texts = [row.cell(column.index) for row in rows]
    points = {tuple(row.cell(key.index) for key in keys) for row in rows}
    if len(table.rows) > 1 and (len(set(texts)) == 1 or (keys and len(points) == len(rows))):
        days = {date_readings(text) for text in texts}
        reading.check_date(reading.label("date", texts[0]))
        if len(days) > 1:
            reading.warn(f"the {column} has {len(days)} days, and the rows of all are read")
        return table.rows
    table.skipped.extend(row for row in table.rows if not is_date(row.cell(column.index)))
    return [rows[at] for at in of_the_day(reading, table, texts, [*map(table.where, rows)])]


def columns_of_the_day(reading: Reading, table: Table, columns: list[Column]) -> list[Column]:
    """Return the columns that are headed by the market's date, if several dates head any."""
    dated = [column for column in columns if column["dates"]]
    if not dated:
        return columns
    texts, places = [x["dates"][0] for x in dated], [f"{table.source}, {x}" for x in dated]
    reading.use(dated)
    return [dated[at] for at in of_the_day(reading, table, texts, places, "column")]


def day_order(reading: Reading, table: Table) -> bool | None:
    """Return whether the day comes before the month in a table's dates, if anything says."""
    labels = [label for column in table.columns for label in column.labels]
    return Scope.of(reading, table, labels).settle("day first", "set day_first in [market]")


def merged(
    reading: Reading,
    entries: Sequence[Entry],
    what: str,
    clash: Callable[[Entry, Entry], str],
    widest: Callable[[float], float],
) -> list[Entry]:
    """Return the entries with one for each bid and its ask, and refuse two values of one thing.

    Args:
        reading: The file.
        entries: Its numbers.
        what: What it holds several of, if labels tell such values apart.
        clash: The complaint if none do, or "" if the second may stay.
        widest: The most by which a bid and its ask may differ, given the smaller in size.
    """
    names = {name for entry in entries for name in entry.names if len(name["currency"]) == 1}
    if len({name["currency"] for name in names}) > 1:
        raise InputError(f"{reading.source.name}: {_several(sorted(names, key=str), what)}")
    books: dict[Hashable, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        same = books[entry.point][entry.book or "mid"]
        if same and (complaint := clash(same[0], entry)):
            pairs = zip(same[0].names, entry.names, strict=False)
            apart = (
                [] if len(same[0].names) != len(entry.names) else [x for x in pairs if x[0] != x[1]]
            )
            if not apart:
                raise InputError(f"{entry.where}: {complaint}")
            at = entry.names.index(apart[0][1])
            rivals = [x.names[at] for x in entries if x.point == entry.point and len(x.names) > at]
            raise InputError(f"{reading.source.name}: {_several(rivals, what)}")
        same.append(entry)
    result = []
    for book in books.values():
        if "mid" in book or len(book) == 1:
            side = "mid" if "mid" in book else next(iter(book))
            result += book[side]
            if side != "mid":
                reading.say(f"the {side} where there is no other side")
        else:
            bid, ask = book["bid"][0], book["ask"][0]
            if abs(ask.value - bid.value) > widest(min(abs(bid.value), abs(ask.value))):
                raise InputError(
                    f"{ask.where}: {ask.value:g} is too far from the bid, {bid.value:g}; correct "
                    "one or leave it empty, or choose a side with column in [market]"
                )
            reading.say("the mean of bid and ask")
            result.append(replace(bid, value=(bid.value + ask.value) / 2))
    return result


def _several(names: Iterable[Label], what: str) -> str:
    labels = list(dict.fromkeys(names))
    labels = [label for label in labels if label.text]
    key = "sheet" if labels[0].place == "sheet name" else "column"
    return (
        f"it holds several {what}: {listed([shown(label.text) for label in labels], 8)}; choose "
        f'one with {key} = "{labels[0].text[:80]}" in [market]'
    )
