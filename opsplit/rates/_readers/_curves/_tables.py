"""What kind of curve a table holds, and which of its columns hold what."""

from collections.abc import Sequence

from ..._files import Column, Label, Reading, Table, find_tables, is_date, is_number

VOLATILITIES = {"alpha": "alpha", "black": "black_vol", "normal": "normal_vol"}

_TIMES = ("tenor", "time", "maturity", "end", "date")  # In the order of preference.
_NAMES = ("start", "end", "forward", "tenor", "par_rate", "zero_rate", "discount")
_WANTED = (
    "the columns start, end and forward; or tenor and one of par_rate, zero_rate and discount; or "
    "tenors across"
)
# The ranks of tables: called something else; with unknown headers; with tenors across; with
# known headers; of forwards.
_DOUBTED, _GUESSED, _ACROSS, _NAMED, _FORWARDS = range(1, 6)


def curve_tables(reading: Reading, forwards: bool = True) -> list[Table]:
    """Return the tables of a file that hold a curve of pillars, or one of `forwards`."""

    def rank(table: Table) -> int:
        if holds_forwards(table):
            return _FORWARDS if forwards else _NAMED * bool(column_of(table, "discount"))
        time, values = time_column(reading, table), value_columns(table)
        across = runs_across(reading, table)
        rates = [x for x in values if x.understood and not {*x["kind"]} & {*VOLATILITIES}]
        if time and not across and any(x["kind"] or x["number"] for x in rates):
            doubted = any(label["doubt"] for label in table.titles[-1:])
            return _DOUBTED if doubted else _NAMED
        if not (table.rows and (across or (time and set(values) - {time}))):
            return 0
        labels = [*table.titles, *table.asides[:1], *table.columns[0].labels]
        if any(label["doubt"] or {*label["kind"]} & {*VOLATILITIES} for label in labels):
            return _DOUBTED
        return _ACROSS if across else _GUESSED

    return find_tables(reading, rank, _WANTED, _NAMES)


def holds_forwards(table: Table) -> bool:
    """Return whether a table has a row for each period, with its forward rate."""
    called = any(
        "forward" in label["kind"] + label["hint"] for label in table.titles + table.asides
    )
    rates = [x for x in value_columns(table) if x["number"] and not (x["kind"] or x["hint"])]
    periods = table.column_on("start") and table.column_on("end")
    return bool(periods and (column_of(table, "forward") or (called and rates)))


def column_of(table: Table, kind: str) -> list[Column]:
    """Return the columns whose headers name a kind of number, such as `forward`."""
    return [column for column in value_columns(table) if kind in kinds_of(column.labels)]


def kinds_of(labels: Sequence[Label]) -> list[str]:
    """Return the kinds of number that some headers state, or else suggest."""
    kinds = [kind for label in labels for kind in label["kind"]]
    return kinds or [kind for label in labels for kind in label["hint"]]


def value_columns(table: Table) -> list[Column]:
    """Return the columns that may hold quotes."""

    def holds_numbers(column: Column) -> bool:
        named = bool(column["kind"] or column["number"])
        return (column.numeric and not describes_payments(column)) or (column.understood and named)

    return [x for x in table.columns if (not x.axis or x["times"]) and holds_numbers(x)]


def describes_payments(column: Column) -> bool:
    """Return whether a column says how often rates pay or compound, or how they count days."""
    return bool(column["asks"] or column["paying"]) and not (
        column["kind"] or column["number"] or column["frequency"]
    )


def time_column(reading: Reading, table: Table) -> Column | None:
    """Return the column that has each row's pillar, if a table's pillars run down."""

    def share(column: Column, bare: bool) -> float:
        texts = column.sample[:20]
        timed = [
            is_date(x) or (bare and is_number(x)) or bool(reading.label("cell", x)["times"])
            for x in texts
        ]
        return sum(timed) / len(texts) if texts else float(bare)

    named = [x for axis in _TIMES for x in table.columns if x.axis == axis and not x["times"]]
    named.sort(key=lambda x: not x.understood)
    fitting = [column for column in named if share(column, bare=True) >= 0.5]
    coded = [x for x in table.columns[:4] if not x.numeric and share(x, bare=False) > 0.5]
    if fitting and not (fitting[0].axis == "date" and is_stamp(table, fitting[0]) and coded[1:]):
        return fitting[0]
    coded = [column for column in coded if column not in fitting and column.axis != "start"]
    first = table.columns[0]
    unnamed = [first] * (first.numeric and not first.axis and not first["kind"] + first["number"])
    return next(iter([*coded, *named, *unnamed]), None)


def is_stamp(table: Table, column: Column) -> bool:
    """Return whether a column's dates say when the quotes are of, and not when they mature."""
    dates = [text for row in table.rows[:400] if is_date(text := row.cell(column.index))]
    return 2 * len(set(dates)) <= len(dates)


def runs_across(reading: Reading, table: Table) -> bool:
    """Return whether a table has a column for each pillar."""
    time, values = time_column(reading, table), value_columns(table)
    keys = [text for text in time.sample[:20] if not is_date(text)] if time else []
    if any(is_number(text) or reading.label("cell", text)["times"] for text in keys):
        return False
    if time and not keys and time["axis"] in (["end"], ["maturity"]):  # Dates on which they mature.
        return not any(column["kind"] or column["number"] for column in values)
    pointed = [*filter(has_time, values)]
    bare = any(label.only("times") and label["times"] for x in pointed for label in x.levels)
    return 2 * len(pointed) >= max(len(values), 1) and (len(pointed) > 1 or bare)


def has_time(column: Column) -> bool:
    """Return whether a header has a tenor in it, or is a number."""
    return any(label["times"] or is_number(label.text) for label in column.levels)
