"""From a table with a row per period to the columns of a curve, and from one of α to its knots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import SAME_DATE, SUSPECT_RATE, Array, InputError, blamed, counted, listed, number
from ..._conventions import Conventions
from ..._files import (
    Column,
    Part,
    Reading,
    Scope,
    Source,
    Table,
    chosen,
    find_tables,
    plainest,
    relabel,
)
from .._keys import begin_curve, check_market
from .._units import as_shift, largest, per_year, rate, rate_unit, stated_shift, units_in
from ._quoting import settled_day_count
from ._tables import VOLATILITIES, column_of, value_columns
from ._terms import terms_down

_TIMES = ("start", "end", "accrual", "fixed accrual")
MAX_PERIODS = 2000  # Over a century of months.
LARGEST_ALPHA = 5.0  # A volatility over 500% is a percentage without its sign.
LARGEST_NORMAL_VOL = 0.2  # A larger one was written in percent or in bp.


def forwards(
    reading: Reading, tables: Sequence[Table], conventions: Conventions, alone: bool
) -> dict[str, Any]:
    """Return the arguments of a curve that a table gives, and `day_count` if a label does.

    Unless the file is `alone`, the market's `curve_unit` may be meant for the discount curve.
    """
    if len(tables) > 1:
        places = [x.source if x.sheet.name else f"{x.source}, row {x.top}" for x in tables]
        raise InputError(
            f"{listed(places, 4)} each hold a curve; choose one with sheet in [market]"
        )
    [table] = tables
    times = {name.replace(" ", "_"): x for name in _TIMES if (x := table.column_on(name))}
    rates = column_of(table, "forward") or [x for x in value_columns(table) if not x["kind"]]
    texts = [x for x in table.columns if not (x.numeric or x in times.values())]
    [part] = chosen(reading, [Part(table, rates, texts, table.rows)])
    forward, others = _only(table, "forward", part.values) or part.values[0], _others(table)
    if not 1 <= (count := len(part.rows)) <= MAX_PERIODS:
        raise InputError(f"{table.source}: a curve has 1 to {MAX_PERIODS:,} periods, not {count:,}")
    table.require_sound(used := [forward, *others.values(), *times.values()])
    reading.use(used)
    columns: dict[str, Any] = {x: _times(reading, part, y, conventions) for x, y in times.items()}
    scope = Scope.of(reading, table, [*forward.labels, *part.labels(reading, part.rows[-1])])
    columns["forward"] = _forwards(scope, part, forward, alone)
    check_market(scope, conventions.market)
    reading.say(counted(count, "period"))
    for name, column in others.items():
        columns[name] = _secondary(reading, part, column, name)
        reading.say(f"with {name}")
    black = others.get("black_vol")
    columns["quote_shift"] = _shift(reading, part, black) if black else reading.key("shift")
    if "discount" in columns:
        columns["discounts"] = _at_ends(columns.pop("discount"), columns)
    columns["day_count"] = settled_day_count(scope, "day count")
    return columns | {"_rows": [table.where(row) for row in part.rows]}


def alpha_knots(source: Source) -> tuple[Array, Array, Reading]:
    """Return the fixing times and the values of a file of α."""

    def fixing_column(table: Table) -> Column | None:
        return table.column_on("fixing") or table.column_on("start")

    reading = begin_curve(source, source.keys, source.keys, conventions := Conventions())
    table, *others = find_tables(
        reading,
        lambda table: 2 * bool(fixing_column(table) and column_of(table, "alpha")),
        "the columns fixing and alpha",
        ("fixing", "alpha"),
    )
    if others:
        raise InputError(f"{source.name} has several tables of alpha; choose one with sheet")
    time, alpha = fixing_column(table), _only(table, "alpha", column_of(table, "alpha"))
    assert time and alpha
    if not table.rows:
        raise InputError(f"{source.name}: there is no row under the header")
    table.require_sound([time, alpha])
    reading.use([time, alpha, *(x for x in (*table.titles, *table.asides) if "alpha" in x["kind"])])
    part = Part(table, [alpha], [], table.rows)
    fixings = _times(reading, part, time, conventions)
    values, order = _secondary(reading, part, alpha, "alpha"), fixings.argsort(kind="stable")
    for at, gap in zip(order.tolist(), np.diff(fixings[order], prepend=-1.0), strict=True):
        where = table.where(table.rows[at])
        if gap <= SAME_DATE or not np.isfinite(fixings[at]):
            raise InputError(f"{where}: the fixing {fixings[at]:g} repeats another, or is past")
        number(f"{where}: alpha (20% is 0.2)", values[at], 0, LARGEST_ALPHA)
    reading.say(f"alpha at {counted(order.size, 'fixing')}", first=True)
    return fixings[order], values[order], reading


def _others(table: Table) -> dict[str, Column]:
    """Return the columns of volatilities and of discount factors, by their names in a curve."""
    names = {**VOLATILITIES, "discount": "discount"}
    found = {
        name: x for kind, name in names.items() if (x := _only(table, name, column_of(table, kind)))
    }
    if len(volatilities := [name for name in found if name != "discount"]) > 1:
        raise InputError(
            f"{table.source}: keep only one of {' and '.join(volatilities)}, or "
            + relabel(found[volatilities[1]].name, "")
        )
    return found


def _only(table: Table, name: str, columns: Sequence[Column]) -> Column | None:
    """Return the one column with a name, if there is any."""
    plain = [x for x in plainest(columns) if not x["doubt"] and (x.understood or name == "forward")]
    if len(plain) > 1:
        raise InputError(
            f"{table.source}, row {table.top}: the column {name} appears twice; "
            f"{relabel(plain[1].name, '')}, or choose one with column"
        )
    return next(iter(plain), None)


def _times(reading: Reading, part: Part, column: Column, conventions: Conventions) -> Array:
    return np.array([term.years for term in terms_down(reading, part, column, conventions)], float)


def _forwards(scope: Scope, part: Part, column: Column, alone: bool) -> Array:
    scope.require_no_doubt(sure=True)
    for label in (x for x in scope.near("frequency") if "continuous" in x["frequency"]):
        scope.reading.warn(f"the {label} says continuous, but forwards are read as simple rates")
    reading, size = scope.reading, largest(column.sample, marked=False)
    shared = reading.key("unit") and not (alone or reading.insists("unit") or scope.every("unit"))
    if shared and reading.key("unit") != "decimal" and 0 < size < SUSPECT_RATE:
        reading.warn(
            "its forwards are read as decimals; to apply curve_unit, give it for this file"
        )
        unit = ""
    else:
        unit = rate_unit(scope, size)
    reading.settled.add("frequency")  # A forward is a simple rate.
    reading.use(label for label in scope.every("kind") if "forward" in label["kind"])
    reading.say(f"forwards in {listed(units_in(reading, column.sample, unit), 3)}", first=True)
    return _numbers(part, column, "forward", unit, SUSPECT_RATE)


def _numbers(part: Part, column: Column, name: str, unit: str, suspect: float | None) -> Array:
    values = []
    for row, [text] in zip(part.rows, part.table.numbers([column], part.rows), strict=True):
        with blamed(f"{part.table.where(row)}, {name}"):
            cure = 'set curve_unit = "%" in [market]'
            values.append(rate(text, unit, suspect, cure))
    return np.array(values)


def _secondary(reading: Reading, part: Part, column: Column, name: str) -> Array:
    """Return volatilities or discount factors. A title's unit is theirs if they need one."""
    table, size = part.table, largest(column.sample, marked=False)
    unit = next(iter(column["unit"]), "")
    titles = [x for x in (*table.titles, *table.asides) if len(x["unit"]) == 1]
    if titles and size and not unit:
        if size > {"normal_vol": LARGEST_NORMAL_VOL, "discount": 2}.get(name, LARGEST_ALPHA):
            unit = titles[0].first("unit")
            reading.use(titles[:1])
        elif name != "discount" and titles[0].first("unit") != "decimal":
            reading.warn(
                f"{name} is read as decimals, and not in the unit of the {titles[0]}; if that is "
                f"wrong, {relabel(column.name, f'{name} (%)')}"
            )
    values = _numbers(part, column, name, unit, None)
    return values * per_year(next(iter(column["per"]), None))


def _shift(reading: Reading, part: Part, black: Column) -> float | None:
    """Return the shift that the labels or a column give to a curve's Black volatilities."""
    own = list(black.labels)
    if column := part.table.column_on("shift"):
        reading.use([column])
        with blamed(f"{part.table.source}, {column}"):
            own += [as_shift(reading, text, column.labels) for text in column.sample]
    return stated_shift(Scope.of(reading, part.table, own))


def _at_ends(discounts: Any, columns: dict[str, Any]) -> Any:
    """Return discount factors for the periods' ends. A column that begins with 1 is of the starts.

    The last period then has the spread of the one before.
    """
    order = columns["start"].argsort()
    bonds, accrual = discounts[order], columns.get("accrual", columns["end"] - columns["start"])
    growth = (1 + accrual * columns["forward"])[order]
    if bonds[0] != 1 or growth[0] == 1 or not np.all(bonds * growth > 0):
        return discounts
    spread = bonds[-1] / bonds[-2] * growth[-2] if bonds.size > 1 else 1.0
    return np.append(bonds[1:], bonds[-1] * spread / growth[-1])[order.argsort()]
