"""The cells of a table of pillars, whether these run down or across."""

import difflib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ..._checks import InputError, listed
from ..._conventions import Conventions
from ..._files import (
    DAYS,
    Column,
    Label,
    Part,
    Reading,
    Table,
    columns_of_the_day,
    date_readings,
    is_date,
    is_filler,
    is_point,
    keyword,
    parse_tenor,
    plainest,
    relabel,
    rows_of_the_day,
    stated,
)
from .._keys import CURVE_TYPES
from ._tables import (
    VOLATILITIES,
    describes_payments,
    has_time,
    is_stamp,
    kinds_of,
    runs_across,
    time_column,
    value_columns,
)
from ._terms import Term, terms_across, terms_down

_MOST_CELLS = 20_000  # A pillar for each day of over fifty years.
_LONGEST_SPOT_LAG = 12  # Days.


class Cell(NamedTuple):
    """A quote as it stands in its table.

    Attributes:
        own: The labels of its column and its row that speak of it.
        names: Those that tell it from others.
    """

    term: Term
    text: str
    where: str
    table: Table
    own: tuple[Label, ...]
    names: tuple[Label, ...]


@dataclass(frozen=True)
class Layout:
    """Where a table has its pillars.

    Attributes:
        time: The column of their times, or None if they run across.
        stamp: The column that says which day each row is of.
    """

    reading: Reading
    table: Table
    time: Column | None
    stamp: Column | None

    @classmethod
    def of(cls, reading: Reading, table: Table) -> "Layout":
        """Return that of a table."""
        time, dates = time_column(reading, table), table.column_on("date")
        if runs_across(reading, table):
            return cls(
                reading, table, None, time if time and any(map(is_date, time.sample)) else None
            )
        stamped = dates and dates is not time and is_stamp(table, dates)
        return cls(reading, table, time, dates if stamped else None)

    def part(self) -> Part:
        """Return the cells of the market's day."""
        reading, table = self.reading, self.table
        values = [column for column in value_columns(table) if column is not self.time]
        for column in values:
            for kind in {*VOLATILITIES} & {*kinds_of(column.labels)}:
                raise InputError(
                    f"{table.source}: a curve of pillars cannot have the column "
                    f"{VOLATILITIES[kind]}; give quotes in [market] or alpha in [model], or "
                    f"{relabel(column.name, '')} to leave it unused"
                )
        values = (
            columns_of_the_day(reading, table, values) if self.time else [*filter(has_time, values)]
        )
        taken = *values, self.time, self.stamp
        texts = [column for column in table.columns if not (column.numeric or column in taken)]
        return Part(
            table,
            values,
            texts,
            rows_of_the_day(reading, table, self.stamp, [self.time] if self.time else []),
        )

    def cells(self, part: Part, conventions: Conventions) -> Iterator[Cell]:
        """Yield the quotes among the chosen cells."""
        reading, table, time = self.reading, self.table, self.time
        columns = self._quoting(part.values)
        if time and conventions.dating is not conventions.years:
            time = self._maturities(columns) or time
        if len(columns) * len(part.rows) > _MOST_CELLS:
            raise InputError(
                f"{table.source}: {len(part.rows):,} rows of {len(columns)} numbers are too many "
                "for one curve; choose one with column or date in [market]"
            )
        table.require_sound(used := [*columns, time] if time else columns)
        reading.use(used)
        if time:
            self._require_from_spot(part, columns, conventions)
            terms = [[term] * len(columns) for term in terms_down(reading, part, time, conventions)]
        else:
            terms = [terms_across(reading, table, columns, conventions)] * len(part.rows)
        terms_of_payment = [*filter(describes_payments, table.columns)]
        first, skipped = table.columns[0], []
        corner = first.labels if first is time or not first.numeric else ()  # As `Rates (%)`.
        # The only column of quotes may not have a hole. Of several, some end sooner than others.
        whole = time and len({*value_columns(table)} - {time}) == 1
        for row, texts, row_terms in zip(
            part.rows, table.numbers(columns, part.rows), terms, strict=True
        ):
            words = part.labels(reading, row)
            for other in terms_of_payment:
                words.append(reading.label("cell", f"{other.name} {row.cell(other.index)}"))
            if time and not is_point(row.cell(time.index)):  # A name, as in `EUR swap 10Y`.
                words.append(reading.label("cell", row.cell(time.index)))
            for column, text, term in zip(columns, texts, row_terms, strict=True):
                if is_filler(text) and (text or not whole):
                    if not time or all(map(is_filler, texts)):
                        skipped.append(term.name)
                    continue
                where = f"{table.where(row)}, {_name_of(column)}".removesuffix(", ")
                derived = {"zero", "discount"} & {*kinds_of(column.labels)}
                # Beside a bootstrapped curve, `deposit` or `future` says where a pillar came from.
                told = [x.saying("hint").saying("doubt") for x in words] if derived else words
                own = *column.labels, *told, *corner
                yield Cell(term, text, where, table, own, part.names(reading, row, column))
        if skipped:
            tell = reading.warn if whole else reading.say
            tell(f"it has no value for {listed(dict.fromkeys(skipped), 6)}")

    def _quoting(self, columns: list[Column]) -> list[Column]:
        """Return the columns to read: those of the wanted kind, under the plainest headers."""
        told = self.reading.key("kind")
        wanted = [told] if told else stated(self.table.titles, "kind")
        kinds = {column: kinds_of(column.labels) for column in columns}
        usable = [x for x in columns if "forward" not in kinds[x] and not x["doubt"]] or columns
        if not self.time:
            return usable
        fitting = [column for column in usable if {*kinds[column]} & {*wanted}]
        mute = [x for x in usable if told and not kinds[x] and x.understood and x["number"]]
        columns = plainest(fitting or mute or usable)
        for column in () if told or self.reading.key("column") else columns:
            near = difflib.get_close_matches(keyword(column.name), CURVE_TYPES.values(), 1, 0.85)
            if near and not column.understood:
                raise InputError(
                    f"{self.table.source}: for the {column}, did you mean {near[0]!r}? If so, "
                    f"{relabel(column.name, near[0])}"
                )
        return columns

    def _maturities(self, columns: list[Column]) -> Column | None:
        """Return a column of the very days of zero rates or discount factors, if there is one."""
        labels = [label for column in columns for label in column.labels]
        kinds = kinds_of(labels) or [self.reading.key("kind")]
        dated = (self.table.column_on(axis) for axis in ("end", "maturity", "date"))
        found = [
            x
            for x in dated
            if x and x is not self.stamp and x.sample and all(map(is_date, x.sample))
        ]
        return found[0] if found and {*kinds} <= {"zero", "discount"} else None

    def _require_from_spot(
        self, part: Part, columns: list[Column], conventions: Conventions
    ) -> None:
        """Refuse rates that a column says begin later than spot."""
        start = self.table.column_on("start")
        if not start or "discount" in kinds_of(columns[0].labels):
            return
        texts = [row.cell(start.index) for row in part.rows]
        dates = [date_readings(text) for text in texts if is_date(text)]
        spreads = [max(own) - min(own) for own in zip(*dates, strict=True) if all(own)]  # type: ignore[operator, type-var]
        later = bool(spreads) and min(spreads).days > _LONGEST_SPOT_LAG
        later |= bool(dates and conventions.date) and all(
            (x - conventions.date).days > _LONGEST_SPOT_LAG for x in dates[0] if x
        )
        with suppress(InputError):
            later |= not dates and max(parse_tenor(x) for x in texts) * DAYS > _LONGEST_SPOT_LAG
        if later:
            raise InputError(
                f"{self.table.source}: by the {start}, some rates begin later than spot; if they "
                f"are forwards, {relabel(columns[0].name, 'forward')}"
            )


def _name_of(column: Column) -> str:
    """Return how messages name a column of quotes."""
    kinds = kinds_of(column.labels)
    plain = kinds and column.understood and not (column["book"] or column["times"])
    return CURVE_TYPES.get(kinds[0], column.name) if plain else column.name
