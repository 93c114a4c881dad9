"""The times of a curve's rows or columns: tenors, years or calendar dates."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._checks import InputError, Tenor, blamed
from ..._conventions import Conventions
from ..._files import (
    Column,
    Part,
    Reading,
    Scope,
    Table,
    day_order,
    is_date,
    is_number,
    named_tenor,
    parse_dates,
    relabel,
    tenor_text,
)
from .._units import check_years, time_in, time_unit, varying

_AXES = ("tenor", "time", "maturity", "end")


class Term(NamedTuple):
    """A time in years, and how it is written: as a tenor, a calendar date or a number."""

    name: str
    years: float


def terms_down(
    reading: Reading, part: Part, column: Column, conventions: Conventions
) -> list[Term]:
    """Return the time in each row of a column."""
    table, rows, name = part.table, part.rows, column.axis or "tenor"
    if column["unit"] and not column["number"] + column["kind"] and column is not table.columns[0]:
        raise InputError(
            f"{table.source}, row {table.top}: {name} cannot be in {column['unit'][0]}"
        )
    unit = time_unit(Scope.of(reading, table, column.labels), [name, *_AXES])
    texts = _with_units(reading, part, [text for [text] in table.numbers([column], rows)])
    check_years(reading, texts, unit, f"the {column}", relabel(column.name, f"{name} (months)"))
    # A number of five digits is a spreadsheet's date, unless it has a unit or there is no today.
    dated = [
        at
        for at, text in enumerate(texts)
        if is_date(text)
        and not (is_number(text) and (unit or not (conventions.date or name == "date")))
    ]
    order = day_order(reading, table) if dated else None
    found = parse_dates([texts[at] for at in dated], [table.where(rows[at]) for at in dated], order)
    dates, place, terms = dict(zip(dated, found, strict=True)), varying(reading, texts), []
    for at, row in enumerate(rows):
        with blamed(f"{table.where(row)}, {name}"):
            if date := dates.get(at):
                terms.append(Term(date.isoformat(), conventions.years.time(date)))
            else:
                terms.append(_term(reading, texts[at], unit, place, conventions))
    return terms


def terms_across(
    reading: Reading, table: Table, columns: Sequence[Column], conventions: Conventions
) -> list[Term]:
    """Return the time in the header of each of some columns."""
    if not columns:
        return []
    texts = [
        next(x.text for x in reversed(column.levels) if x["times"] or is_number(x.text))
        for column in columns
    ]
    # Of two rows of times, such as months and years, the lower counts, with its own corner.
    rows = zip(table.columns[0].levels, columns[0].levels, strict=True)
    heads = [
        (corner, head) for corner, head in rows if head.text == texts[0] or not is_number(head.text)
    ]
    own = [label for pair in heads for label in pair if not (label["times"] or label["stamp"])]
    unit, place = time_unit(Scope.of(reading, table, own), _AXES), varying(reading, texts)
    reading.use(table.columns[:1])
    check_years(reading, texts, unit, "the header", relabel(table.columns[0].name, "months"))
    with blamed(f"{table.source}, row {table.top}"):
        return [_term(reading, text, unit, place, conventions) for text in texts]


def _with_units(reading: Reading, part: Part, texts: list[str]) -> list[str]:
    """Return terms with their units, if another column has those."""
    for column in part.texts:
        labels = [reading.label("cell", row.cell(column.index)) for row in part.rows]
        units = [
            x for x in labels if x["time unit"] and x.only("time unit", "stamp", "counted", "axis")
        ]
        if 2 * len(units) > len(labels):
            reading.use([column])
            pairs = zip(texts, labels, strict=True)
            return [f"{x} {y.text}" if is_number(x) and not is_date(x) else x for x, y in pairs]
    return texts


def _term(reading: Reading, text: str, unit: str, place: int, conventions: Conventions) -> Term:
    years = time_in(reading, text, unit, place)
    # On a calendar, 2 years and the tenor 2Y are days apart.
    plain = isinstance(years, Tenor) or conventions.dating is conventions.years
    return Term(named_tenor(text) or (tenor_text(years) if plain else repr(years)), years)
