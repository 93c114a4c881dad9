"""Which tables of a file hold quotes, and which of their columns are axes or quotes."""

from collections.abc import Sequence

from ..._checks import InputError
from ..._files import RATE_AXES, Column, Label, Reading, Table, find_tables, plainest, tenor_pair

TIMES, RATES = ("expiry", "tenor", "term", "end"), RATE_AXES  # In the order of preference.

_NAMES = ("expiry", "tenor", "strike", "offset", "black_vol", "normal_vol", "price")
_WANTED = (
    "the columns expiry, tenor and one of black_vol, normal_vol and price; or tenors or strikes "
    "across"
)
_TELLING = ("kind", "number", "money", "offset", "strike", "amounts", "instrument", "unit", "axis")
_DOUBTED, _MUTE, _LABELLED = 1, 2, 3  # The ranks of tables.


def quote_tables(reading: Reading) -> list[Table]:
    """Return the tables of a file that hold quotes."""

    def rank(table: Table) -> int:
        keys, values = split_columns(reading, table)
        named, listed = any(map(names_quotes, values)), _is_list(reading, keys)
        if not (
            values
            and (
                any(map(has_point, values))
                or (keys and (named or listed or any(x["number"] for x in values)))
            )
        ):
            return 0
        if not (table.rows or (named and listed)):
            return 0
        labels = [*table.titles, *table.handed_down, *table.asides[:1], *table.columns[0].labels]
        if any(label["doubt"] for label in labels) and not (named and listed):
            return _DOUBTED
        if not keys and not any(tenor_pair(column.name) for column in values):
            return 0
        return _LABELLED if named or any(x[topic] for x in labels for topic in _TELLING) else _MUTE

    return find_tables(reading, rank, _WANTED, _NAMES)


def split_columns(reading: Reading, table: Table) -> tuple[list[Column], list[Column]]:
    """Return the columns that are axes, and those that may hold quotes."""
    keys, values = list[Column](), list[Column]()
    headed = [x for x in table.columns if x.axis in TIMES and not has_point(x)]
    timed = [x for x in table.columns if look(reading, x.sample) == "time" and not x.axis]
    # Without a header that names an axis, the keys are the first tenors, or else the first column.
    corner = None if headed else next(iter(timed), table.columns[0])
    for column in table.columns:
        if column.numeric and has_point(column) and column is not corner:
            values.append(column)
        elif column.axis in (*TIMES, *RATES):
            keys.append(column)
        elif column.axis not in (None, "time"):
            named = column.axis == "name" and look(reading, column.sample) == "time"
            keys += [column] * (named and not headed)
        elif column is corner or (
            not values and len(headed) < 2 and (column in timed or not (headed or column.name))
        ):
            keys.append(column)
        elif column.numeric or names_quotes(column) or (has_point(column) and column.understood):
            values += [column] * (not column.counts_rows)
    return _distinct(reading, table, keys), values


def quote_columns(reading: Reading, keys: Sequence[Column], values: list[Column]) -> list[Column]:
    """Return the columns to read: those with points, or else those with the plainest headers."""
    listed = _is_list(reading, keys)
    sound = [column for column in values if not column["doubt"]] or values
    pointed = [
        column
        for column in sound
        if any(has_rate(label) or (has_time(label) and not listed) for label in column.levels)
    ]
    named = [x for x in sound if x not in pointed and x.understood and names_quotes(x)]
    # Beside the column `vol` of a list, one called `ATM vol` is there for reference.
    if pointed and not (named and all(is_money(label) for x in pointed for label in x.labels[:1])):
        return pointed
    wanted = [column for column in named if reading.key("kind") in column["kind"]]
    return plainest(wanted or [column for column in sound if column not in pointed])


def look(reading: Reading, texts: Sequence[str]) -> str:
    """Return whether some points look like a `time`, like a `rate`, or are each a bare `number`."""
    labels = [reading.label("cell", text) for text in texts[:20]]
    if 2 * sum(bool(x["times"] or tenor_pair(x.text)) for x in labels) >= max(len(labels), 1):
        return "time"
    amounts = [label.first("amounts") for label in labels]
    return "number" if all(x and not (x.unit or x.signed) for x in amounts) else "rate"


def names_quotes(column: Column) -> bool:
    """Return whether a header calls its column one of volatilities or premiums."""
    return bool(column["kind"] or "named" in column["number"])


def has_point(column: Column) -> bool:
    """Return whether a header has a tenor, a strike, an offset or `ATM` in it."""
    return any(has_time(label) or has_rate(label) for label in column.levels)


def has_time(label: Label) -> bool:
    """Return whether a header is a point in time. The 3M of `vol vs 3M` is none."""
    indexed = label["times"] == label["index period"] and bool(label["kind"] or label["number"])
    return bool(label["times"]) and not indexed


def has_rate(label: Label) -> bool:
    """Return whether a header is a strike, an offset or the money, or a number that may be one."""
    amount = label.first("amounts")
    number = amount and (amount.unit or (label.understood and not label["times"]))
    money = label["money"] and not {*label["axis"]} & {*RATES}  # Not in `strike vs ATM`.
    return bool(number or money or label["offset"] or label["strike"])


def is_money(label: Label) -> bool:
    """Return whether a label says `ATM`, with no offset."""
    return bool(label["money"] and not label["offset"])


def _is_list(reading: Reading, keys: Sequence[Column]) -> bool:
    """Return whether both the expiry and the tenor run down."""
    times = [x for x in keys if x.axis in TIMES or look(reading, x.sample) == "time"]
    return len(times) > 1 or any(x.sample and tenor_pair(x.sample[0]) for x in times)


def _distinct(reading: Reading, table: Table, keys: list[Column]) -> list[Column]:
    """Return the plainest column for each axis. Beside expiry and tenor, an end adds nothing."""
    best: dict[object, Column] = {}

    def oddness(column: Column) -> tuple[bool, ...]:
        wordy = column.axis in TIMES and look(reading, column.sample) == "rate"
        return wordy, not column.understood, "date" in column["axis"]

    for column in sorted(keys, key=oddness):
        first = best.setdefault(column if column.axis in (None, "term") else column.axis, column)
        if first is not column and first.name == column.name:
            raise InputError(f"{table.source}, row {table.top}: the {column} appears twice")
    times = sorted(
        (x for x in best.values() if x.axis in TIMES), key=lambda x: TIMES.index(str(x.axis))
    )
    return [column for column in keys if column in best.values() and column not in times[2:]]
