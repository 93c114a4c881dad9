"""From the tables of a file to the pillars of a curve, whether they run down or across."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._checks import SUSPECT_RATE, InputError, Tenor, blamed, counted, listed
from .._files import (
    Column,
    Entry,
    Label,
    Part,
    Reading,
    Row,
    Table,
    chosen,
    columns_of_the_day,
    day_order,
    is_date,
    is_filler,
    is_number,
    keyword,
    merged,
    named_tenor,
    parse_dates,
    plainest,
    relabel,
    rows_of_the_day,
    stated,
    tenor_text,
)
from ._conventions import Conventions
from ._curve_tables import (
    VOLATILITIES,
    is_stamp,
    kinds_of,
    runs_across,
    time_column,
    value_columns,
)
from ._keys import CURVE_TYPES, check_market
from ._quoting import quoting, settled_kind
from ._units import check_years, largest, note_own_units, rate, time_in, time_unit, unit_of, varying
from ._yields import Pillars

_OUT_OF_LINE = 4  # Times the largest rate that has a unit.
_AXES = ("tenor", "time", "maturity", "end")
_WORDS = {"par": "par rates", "zero": "zero rates", "discount": "discount factors"}


class _Cell(NamedTuple):
    """A quote as it stands in its table."""

    name: str
    term: float
    text: str
    where: str
    table: Table
    own: tuple[Label, ...]  # The labels that speak of it.
    names: tuple[Label, ...]  # Those that tell it from others.


def pillars(reading: Reading, tables: Sequence[Table], conventions: Conventions) -> Pillars:
    """Return the curve that some tables quote."""
    shapes = {table: _Shape.of(reading, table, conventions) for table in tables}
    parts = chosen(reading, [shape.part() for shape in shapes.values()])
    cells = [cell for part in parts for cell in shapes[part.table].cells(part)]
    if not cells:
        raise InputError(f"{tables[0].source}: there is no pillar after today")
    kind, cells = _of_one_kind(reading, cells)
    groups: dict[tuple[Table, tuple[Label, ...]], list[_Cell]] = {}
    for cell in cells:
        groups.setdefault((cell.table, cell.own), []).append(cell)
    texts, entries, units = [cell.text for cell in cells], list[Entry](), list[str]()
    suspect = min(SUSPECT_RATE, _OUT_OF_LINE * largest(texts, marked=True) or SUSPECT_RATE)
    for (table, own), group in groups.items():
        sure = any(label["kind"] or label["hint"] for label in own)
        reading.require_no_doubt(table, own, sure)
        check_market(reading, table, list(own), conventions.market)
        unit = _unit(reading, table, own, kind, texts)
        units += note_own_units(reading, [cell.text for cell in group], unit, kind != "discount")
        book = reading.settle("book", table, own, cure="set column in [market]")
        for cell in group:
            with blamed(cell.where):
                cure = 'set curve_unit = "%" in [market]'
                value = rate(cell.text, unit, None if kind == "discount" else suspect, cure)
            if cell.term or (kind == "discount" and value != 1):  # Today's own row says nothing.
                entries.append(
                    Entry(round(cell.term, 9), value, cell.where, cell.names, book, cell)
                )
    entries = merged(reading, entries, "curves", lambda *_: "the pillar repeats another")
    if not entries:
        raise InputError(f"{tables[0].source}: there is no pillar after today")
    entries.sort(key=lambda entry: entry.payload.term)
    names = [entry.payload.name for entry in entries]
    marks = [unit for unit in dict.fromkeys(units) if unit != "decimal"]
    reading.say(_WORDS[kind] + (f" in {listed(marks, 3)}" if marks else ""), first=True)
    ways = listed(dict.fromkeys("down" if shapes[x.table].time else "across" for x in parts), 2)
    reach = " to ".join(dict.fromkeys((names[0], names[-1])))
    reading.say(f"{counted(len(names), 'pillar')} {ways}, {reach}")
    return Pillars(
        CURVE_TYPES[kind],
        names,
        [entry.payload.term for entry in entries],
        [entry.value for entry in entries],
        [entry.where for entry in entries],
        quoting(reading, list(groups), kind, conventions),
    )


@dataclass(frozen=True)
class _Shape:
    """Where a table has its pillars.

    Attributes:
        time: The column of their times, or None if they run across.
        stamp: The column that says which day each row is of.
    """

    reading: Reading
    table: Table
    conventions: Conventions
    time: Column | None
    stamp: Column | None

    @classmethod
    def of(cls, reading: Reading, table: Table, conventions: Conventions) -> "_Shape":
        time = time_column(reading, table)
        if runs_across(reading, table):
            dated = time and any(map(is_date, time.sample))
            return cls(reading, table, conventions, None, time if dated else None)
        dates = table.column_on("date")
        stamp = dates if dates is not time and dates and is_stamp(table, dates) else None
        return cls(reading, table, conventions, time, stamp)

    def part(self) -> Part:
        """Return the cells of the market's day."""
        reading, table = self.reading, self.table
        values = [column for column in value_columns(table) if column is not self.time]
        for column in values:
            if kinds := {*VOLATILITIES} & {*kinds_of(column.labels)}:
                raise InputError(
                    f"{table.source}: a curve of pillars cannot have the column "
                    f"{VOLATILITIES[kinds.pop()]}; give quotes in [market] or alpha in [model], or "
                    f"{relabel(column.name, '')} to leave it unused"
                )
        if self.time:
            values = columns_of_the_day(reading, table, values)
        else:
            values = [x for x in values if x["times"] or any(is_number(y.text) for y in x.levels)]
        keys = self.time, self.stamp
        texts = [x for x in table.columns if not (x.numeric or x in values or x in keys)]
        return Part(table, values, texts, rows_of_the_day(reading, table, self.stamp))

    def cells(self, part: Part) -> Iterator[_Cell]:
        """Yield the quotes among the chosen cells."""
        reading, table, time = self.reading, self.table, self.time
        columns = self._values(part.values)
        if time and self.conventions.dating is not self.conventions.years:
            time = self._maturities(columns) or time
        table.require_sound([*columns, *[time] * bool(time)])  # type: ignore[list-item]
        reading.use([*columns, *filter(None, [time])])
        terms = self._down(time, part) if time else self._across(columns)
        skipped = []
        for row, texts in zip(part.rows, table.numbers(columns, part.rows), strict=True):
            own = part.labels(reading, row)
            for column, text in zip(columns, texts, strict=True):
                name, term = terms[row.number if time else column.index]
                head = column.name if not time or not column.understood else _name_of(column)
                if is_filler(text) and (text or not time or len(value_columns(table)) > 1):
                    skipped.append(name)
                    continue
                where = f"{table.where(row)}, {head}".removesuffix(", ")
                labels = (*column.labels, *own, *self._corner())
                yield _Cell(
                    name, term, text, where, table, labels, part.names(reading, row, column)
                )
        if skipped:
            reading.say(f"no value for {listed(dict.fromkeys(skipped), 6)}")

    def _corner(self) -> list[Label]:
        """Return the headers of the keys, where they speak of the quotes, as `Rates (%)` can."""
        first = self.table.columns[0]
        return list(first.labels) * (first in (self.time, self.stamp) or not first.numeric)

    def _values(self, columns: list[Column]) -> list[Column]:
        """Return the columns to read: those of the wanted kind, under the plainest headers."""
        told = self.reading.key("kind")
        wanted = [told] if told else stated(self.table.titles, "kind")
        kinds = {column: kinds_of(column.labels) for column in columns}
        usable = [x for x in columns if "forward" not in kinds[x] and not x["doubt"]] or columns
        fitting = [column for column in usable if {*kinds[column]} & {*wanted}]
        mute = [x for x in usable if told and not kinds[x] and x.understood and x["number"]]
        if not self.time:
            return (
                fitting
                if len({x["times"][-1] for x in usable if x["times"]}) < len(usable) and fitting
                else usable
            )
        columns = plainest(fitting or mute or usable)
        for column in columns:
            near = difflib.get_close_matches(keyword(column.name), CURVE_TYPES.values(), 1, 0.85)
            if near and not column.understood and not (told or self.reading.key("column")):
                raise InputError(
                    f"{self.table.source}: for the {column}, did you mean {near[0]!r}? If so, "
                    f"{relabel(column.name, near[0])}"
                )
        return columns

    def _maturities(self, columns: list[Column]) -> Column | None:
        """Return a column of the very days of zero rates or discount factors, if there is one."""
        kinds = {
            self.reading.key("kind"),
            *(x for column in columns for x in kinds_of(column.labels)),
        }
        dated = (self.table.column_on(axis) for axis in ("end", "maturity", "date"))
        found = [x for x in dated if x and x is not self.stamp and all(map(is_date, x.sample))]
        return found[0] if found and kinds & {"zero", "discount"} and "par" not in kinds else None

    def _down(self, time: Column, part: Part) -> dict[int, tuple[str, float]]:
        """Return the name and the time of each row's pillar, by the row's number."""
        reading, table, rows = self.reading, self.table, part.rows
        self._require_from_spot(rows)
        unit = time_unit(reading, table, time.labels, _AXES)
        texts = [own[0] for own in table.numbers([time], rows)]
        for column in part.texts:  # A term and its unit in two columns.
            units = [reading.label("cell", row.cell(column.index)) for row in rows]
            if (
                sum(
                    x.only("time unit", "stamp", "counted", "axis") and bool(x["time unit"])
                    for x in units
                )
                > len(rows) / 2
            ):
                pairs = zip(texts, units, strict=True)
                texts = [
                    f"{x} {y.text}" if is_number(x) and not is_date(x) else x for x, y in pairs
                ]
                reading.use([column])
        check_years(reading, texts, unit, f"the {time}")
        places = [f"{table.where(row)}, {time.axis or 'tenor'}" for row in rows]
        dated = [
            at for at, text in enumerate(texts) if is_date(text) and not (unit and is_number(text))
        ]
        order = day_order(reading, table) if dated else None
        dates = parse_dates(
            [texts[at] for at in dated], [table.where(rows[at]) for at in dated], order
        )
        found, place = dict(zip(dated, dates, strict=True)), varying(self.reading, texts)
        terms = {}
        for at, row in enumerate(rows):
            with blamed(places[at]):
                if at in found:
                    terms[row.number] = (
                        found[at].isoformat(),
                        self.conventions.years.time(found[at]),
                    )
                else:
                    terms[row.number] = self._term(texts[at], unit, place)
        return terms

    def _across(self, columns: list[Column]) -> dict[int, tuple[str, float]]:
        """Return the name and the time of each column's pillar, by the column's place."""
        texts = [
            next(x.text for x in reversed(column.levels) if x["times"] or is_number(x.text))
            for column in columns
        ]
        corner = [x for x in self.table.columns[0].labels if not x["stamp"]]
        heads = [x for x in columns[0].levels if not x["times"]]
        unit = time_unit(self.reading, self.table, [*corner, *heads], _AXES)
        self.reading.use(self.table.columns[:1])
        check_years(self.reading, texts, unit, "the header")
        place = varying(self.reading, texts)
        with blamed(f"{self.table.source}, row {self.table.top}"):
            return {
                x.index: self._term(y, unit, place) for x, y in zip(columns, texts, strict=True)
            }

    def _term(self, text: str, unit: str, place: int) -> tuple[str, float]:
        term = time_in(self.reading, text, unit, place)
        plain = isinstance(term, Tenor) or self.conventions.dating is self.conventions.years
        return named_tenor(text) or (tenor_text(term) if plain else repr(term)), term

    def _require_from_spot(self, rows: list[Row]) -> None:
        """Refuse rates of periods that follow one another, as if each ran from today."""
        start, end = (self.table.column_on(axis) for axis in ("start", "end"))
        if start and end and len(rows) > 1:
            pairs = zip(rows[1:], rows, strict=False)
            if 2 * sum(x.cell(start.index) == y.cell(end.index) for x, y in pairs) >= len(rows):
                values = [x for x in value_columns(self.table) if not kinds_of(x.labels)]
                if len(values) == len(value_columns(self.table)):
                    raise InputError(
                        f"{self.table.source}: the {start} may mean that the rates are forwards; "
                        f"if so, {relabel(values[0].name, 'forward')}"
                    )


def _name_of(column: Column) -> str:
    """Return how messages name a column of quotes."""
    kinds = kinds_of(column.labels)
    return CURVE_TYPES.get(kinds[0], column.name) if kinds and not column["book"] else column.name


def _of_one_kind(reading: Reading, cells: list[_Cell]) -> tuple[str, list[_Cell]]:
    """Return what the numbers are, and those cells that are so, if the file has several kinds."""
    told = reading.key("kind")
    called = {
        cell: kinds_of(cell.own)
        or stated(cell.table.titles, "kind")
        or stated(cell.table.asides[:1], "kind")
        for cell in cells
    }
    cells = [cell for cell in cells if told in called[cell]] or cells
    cells = [cell for cell in cells if called[cell] != ["forward"]] or cells
    groups: dict[Any, str | None] = {(x.table, x.own): None for x in cells}
    kinds = [x for x in dict.fromkeys(settled_kind(reading, *group) for group in groups) if x]
    source = cells[0].table.source
    if len(kinds) > 1:
        raise InputError(
            f"{source}: keep only one of {' and '.join(CURVE_TYPES[x] for x in kinds)}, or choose "
            "one with curve_type, column or sheet in [market]"
        )
    if not kinds:
        cure = 'set curve_type = "par", "zero" or "discount" in [market]'
        heads = [label for label in cells[0].own if label.place == "column"]
        if not any(x["number"] or x["times"] or x["amounts"] or x["index"] for x in heads):
            raise InputError(f"{source} does not say what its numbers are; {cure}")
        reading.warn(f"it does not say what its rates are, and is read as par rates; {cure}")
    return (kinds or ["par"])[0], cells


def _unit(
    reading: Reading, table: Table, own: Sequence[Label], kind: str, texts: Sequence[str]
) -> str:
    """Return the unit of some quotes. One from a title must suit their size."""
    size, headed = largest(texts, marked=False), any(label["unit"] for label in own)
    if kind == "discount" and size < 2:
        return ""
    unit = unit_of(reading, table, own, "curve_unit")
    if size and not (headed or reading.key("unit")):
        if unit == "bp" and size < 1:
            reading.warn(
                "its rates are too small to be in bp as a label says, and are read as decimals"
            )
            return ""
        if unit == "%" and size < 0.1:
            reading.warn(
                f"its rates are read in % as a label says, so that none exceeds {size:g}%; if they "
                'are decimals, set curve_unit = "decimal" in [market]'
            )
    return unit
