"""From the cells of a file to the pillars of a curve, whether they run down or across."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._checks import SUSPECT_RATE, InputError, shown
from .._files import (
    Layout,
    Matrix,
    Table,
    is_date,
    is_filler,
    keyword,
    parse_dates,
    parse_number,
    parse_tenor,
    rate,
    tenor_text,
)
from ._conventions import CURVE_TYPES, Conventions
from ._yields import Yields

_log = logging.getLogger("opsplit")

_TIMES = ("tenor", "time", "maturity", "date")  # In the order of preference.
_UNTOLD = "rate"
_OUT_OF_LINE = 4  # Times the largest rate that has a unit.
_WORDS = {
    "par_rate": "par|swaps?",
    "zero_rate": "zeros?|spot",
    "discount": "discounts?(?! curve)|df",
}
_OTHER_NAMES = {
    "tenor": "term pillar",
    "time": "t years year",
    "maturity": "end",
    "date": "maturity_date end_date",
    "par_rate": "par par_rates par_yield par_swap_rate swap swap_rate",
    "zero_rate": "zero zero_rates zero_yield zero_coupon_rate spot spot_rate",
    "discount": "df discounts discount_factor discount_factors",
    _UNTOLD: "yield quote value mid",
}
_VOLATILITIES = ("alpha", "black_vol", "normal_vol")

LAYOUT = Layout(
    columns=(_TIMES, (*CURVE_TYPES.values(), _UNTOLD)),
    optional=_VOLATILITIES,
    times=_TIMES,
    aliases={other: name for name, others in _OTHER_NAMES.items() for other in others.split()},
)

Cells = list[tuple[float, str, str, str, str]]  # Time, name, label, text and unit of each pillar.


def pillars(
    found: Table | Matrix, conventions: Conventions, discounting: Yields | None = None
) -> Yields:
    """Return the curve that a table or a matrix quotes."""
    kind, cells = (
        _down(found, conventions) if isinstance(found, Table) else _across(found, conventions)
    )
    suspect, rows = None if kind == "discount" else _suspect([cell[3] for cell in cells]), []
    for time, name, label, text, unit in cells:
        unit = unit or (conventions.curve_unit or "") * (kind != "discount")
        try:
            value = rate(text, unit, suspect, 'set curve_unit = "%" in [market]')
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        if time or (kind == "discount" and value != 1):  # Today's own row says nothing.
            rows.append((time, value, name if is_date(name) else tenor_text(time), label))
    if not rows:
        raise InputError(f"{found.source}: there is no pillar after today")
    times, values, names, labels = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    return Yields(kind, np.array(times), np.array(values), names, labels, conventions, discounting)


def _suspect(texts: Sequence[str]) -> float:
    """Return the size from which a bare rate may be a percentage. Others with a sign lower it."""
    sizes = []
    for text in texts:
        with suppress(InputError):
            value, marked = parse_number(text)
            sizes += [abs(value)] * marked
    return min(SUSPECT_RATE, _OUT_OF_LINE * max(sizes, default=1.0) or SUSPECT_RATE)


def _down(table: Table, conventions: Conventions) -> tuple[str, Cells]:
    if other := table.one_of(_VOLATILITIES):
        raise InputError(
            f"{table.source}: a curve of pillars cannot have the column {other}; give quotes in "
            "[market] or alpha in [model], or give the columns start, end and forward"
        )
    kinds = [kind for kind in CURVE_TYPES.values() if kind in table.texts]
    if (wanted := CURVE_TYPES.get(conventions.curve_type or "")) in kinds:
        kinds = [str(wanted)]
    if len(kinds) > 1:
        raise InputError(
            f"{table.source}: keep only one of {' and '.join(kinds)}, or choose one with "
            "curve_type in [market]"
        )
    column = kinds[0] if kinds else _UNTOLD
    when = next(name for name in _TIMES if name in table.texts)
    names, rows = [text.strip() for text in table.texts[when]], range(len(table.labels))
    dated = [row for row in rows if is_date(names[row])]
    dates = parse_dates([names[row] for row in dated], [table.labels[row] for row in dated])
    for row, date in zip(dated, dates, strict=True):
        names[row] = date.isoformat()
    known = {date.isoformat(): date for date in dates}

    def years(row: int) -> float:
        date = known.get(names[row])
        return table.parsed(
            when, row, lambda x: conventions.years(date) if date else parse_tenor(x)
        )

    labels, unit = [f"{label}, {column}" for label in table.labels], table.units[column]
    columns = map(years, rows), names, labels, table.texts[column]
    cells = [(*row, unit) for row in zip(*columns, strict=True)]
    return kinds[0] if kinds else _kind(table, conventions), cells


def _across(matrix: Matrix, conventions: Conventions) -> tuple[str, Cells]:
    row, cells, skipped = _today(matrix, conventions), [], []
    columns = matrix.tenors, matrix.headers, matrix.cells[row], matrix.units
    for time, name, text, unit in zip(*columns, strict=True):
        if is_filler(text):
            skipped.append(name)
        else:
            cells.append((time, name, f"{matrix.labels[row]}, {name}", text, unit))
    if skipped:
        _log.info("%s: skipped %s, without a value", matrix.labels[row], ", ".join(skipped))
    if matrix.ignored:
        _log.info("%s: skipped %s, which name no tenor", matrix.source, _listed(matrix.ignored))
    return _kind(matrix, conventions), cells


def _today(matrix: Matrix, conventions: Conventions) -> int:
    """Return the row of the market's date, or the only one."""
    rows = [row for row, name in enumerate(matrix.names) if is_date(name)]
    if len(matrix.names) == 1 and not (rows and conventions.date):
        return 0
    if not rows:
        raise InputError(f"{matrix.source}: under a header of tenors, each row starts with a date")
    dates = parse_dates([matrix.names[row] for row in rows], [matrix.labels[row] for row in rows])
    chosen = [row for row, date in zip(rows, dates, strict=True) if date == conventions.date]
    if len(chosen) > 1:
        raise InputError(f"{matrix.labels[chosen[1]]}: the date {conventions.date} repeats")
    if chosen:
        return chosen[0]
    if conventions.date is None:
        raise InputError(
            f"{matrix.source}: it has {len(matrix.names)} rows; choose a day with "
            f"date = {max(dates)} in [market]"
        )
    nearest = min(dates, key=lambda date: abs(date - conventions.date))
    raise InputError(f"{matrix.source}: no row is of {conventions.date}; the nearest is {nearest}")


def _kind(found: Table | Matrix, conventions: Conventions) -> str:
    """Return what the numbers are, by the deal's word, or else by the file's title or name."""
    if conventions.curve_type:
        return CURVE_TYPES[conventions.curve_type]
    for text in (found.title, Path(found.source).stem):
        words = keyword(text).replace("_", " ")
        kinds = [kind for kind, own in _WORDS.items() if re.search(rf"\b(?:{own})\b", words)]
        if len(kinds) == 1:
            _log.info("%s: read as %s, by its title or name", found.source, kinds[0])
            return kinds[0]
    _log.warning(
        '%s does not say what its rates are, and is read as par rates; set curve_type = "par", '
        '"zero" or "discount" in [market]',
        found.source,
    )
    return "par_rate"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:8]))
