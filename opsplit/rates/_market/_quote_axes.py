"""The axes of a table of quotes: which columns and headers give expiries, tenors and strikes.

A list has all its axes down, one per column. A matrix has one or more across as well, one per row
of its header. An axis gets its role from a key, its own header, the corner or a title; and
otherwise from the look of its points and from what the other axes leave.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .._checks import InputError, shown
from .._files import (
    Column,
    Label,
    Reading,
    Table,
    is_filler,
    is_number,
    is_point,
    plainest,
    stated,
    tidy,
)

TIMES, RATES = ("expiry", "tenor", "term", "end"), ("strike", "offset", "shift")

_PAIR = re.compile(
    r"([\d.]+ ?[a-z]*?) ?(?:[x×*/_-]|into|by) ?([\d.]+ ?[a-z]*)|(\d+ ?[dwmy]r?) ?(\d+ ?yr?)"
)
_SHORTEST_SWAP = 0.2  # Years. A time below this on one axis only is an expiry.


@dataclass
class Axis:
    """One coordinate of the quotes.

    Attributes:
        role: One of `TIMES` or `RATES`; or "time" or "rate" while only its look is known, or
            "number" if even that is in doubt.
        points: The text of each, by the number of its row, or by the place of its column.
        labels: The headers that may name it and its unit.
        column: That which holds it, unless it runs across.
        named_by: The label that gave it its role, if one did.
    """

    role: str
    points: dict[int, str]
    labels: list[Label] = field(default_factory=list)
    column: Column | None = None
    named_by: Label | None = None

    @property
    def way(self) -> str:
        """`down` or `across`: which is also the key that settles its role."""
        return "down" if self.column else "across"

    @property
    def texts(self) -> list[str]:
        """Its distinct points."""
        return [text for text in dict.fromkeys(self.points.values()) if not is_filler(text)]


def key_and_value_columns(reading: Reading, table: Table) -> tuple[list[Column], list[Column]]:
    """Return the columns that are axes, and those that may hold quotes."""
    keys, values = list[Column](), list[Column]()
    for column in table.columns:
        pointed = column.numeric and has_point(column) and bool(keys or values)
        named = column["kind"] or "named" in column["number"]
        timed = [x for x in column.sample[:20] if _is_time(reading, x) or "atm" in tidy(x)]
        leading = not (values or keys) or not (values or column.name or column.sample == [])
        if column.axis in (*TIMES, *RATES) and not pointed:
            keys.append(column)
        elif (
            column.axis not in (None, "time")
            and not pointed
            and not (timed and column.axis == "name" and leading)
        ):
            continue
        elif leading and (
            2 * len(timed) > len(column.sample[:20])
            or (
                column.numeric
                and not (named and _has_times(table))
                and not _counts_rows(table, column)
            )
        ):
            keys.append(column)
        elif pointed or column.numeric or named or (has_point(column) and column.understood):
            values.append(column)
    # Of two columns for one axis, the plainer counts. One of dates beside it adds nothing.
    best: dict[object, Column] = {}
    for column in sorted(
        keys, key=lambda x: (not x.understood, "date" in x["axis"], bool(x["doubt"]))
    ):
        first = best.setdefault(
            column.axis if column.axis not in (None, "term", "time") else column, column
        )
        if first is not column and first.name == column.name:
            raise InputError(f"{table.source}, row {table.top}: the {column} appears twice")
    times = [x for x in best.values() if x.axis in TIMES]
    times.sort(key=lambda x: (x.axis not in TIMES[:2], x.axis == "end"))
    spare = [
        x
        for x in best.values()
        if x in times[2:] or (x["doubt"] and x.axis in RATES and not x.understood)
    ]
    spare += [x for x in best.values() if not x.axis and len(times) > 1 and not x.name]
    return [x for x in keys if x in best.values() and x not in spare], values


def has_point(column: Column) -> bool:
    """Return whether a header has a tenor, a strike, an offset or `ATM` in it."""
    return any(_time_of(label) or _rate_of(label) for label in column.levels)


def quote_columns(reading: Reading, keys: Sequence[Column], values: list[Column]) -> list[Column]:
    """Return the columns to read: those with points, or else those with the plainest headers."""
    listed = sum(column.axis in TIMES for column in keys) > 1
    pointed = [
        x for x in values if any(_rate_of(y) or (_time_of(y) and not listed) for y in x.levels)
    ]
    pointed = [column for column in pointed if not column["doubt"]] or pointed * (pointed == values)
    plain = [x for x in values if x not in pointed and x.understood and not x["doubt"]]
    named = [column for column in plain if column["kind"] or "named" in column["number"]]
    # Beside the column `vol` of a list, one called `ATM vol` is there for reference.
    if pointed and not (named and all(x["money"] and not x["offset"] for x in pointed)):
        return pointed
    wanted = [column for column in named if reading.key("kind") in column["kind"]]
    return plainest(wanted or values)


def axes_of(
    reading: Reading, table: Table, keys: Sequence[Column], values: Sequence[Column], cap: bool
) -> list[Axis]:
    """Return a table's axes, each with its role. `cap` is whether its labels speak of caps."""
    down = [axis for column in keys for axis in _down(reading, table, column)]
    across = list(_across(reading, table, keys, values, down))
    _name_by_labels(reading, table, down, across)
    axes = [*down, *across]
    for axis in axes:
        if axis.role == "number":
            axis.role = _look_of_numbers(reading, table, axis, axes, cap)
    times = [axis for axis in axes if axis.role in (*TIMES, "time")]
    if len(times) > 2 or sum(axis.role == "rate" for axis in axes) > 1:
        raise InputError(
            f"{table.source}: it has more axes than expiry, tenor and strike; {_cure(times[-1] if len(times) > 2 else axes[-1])}"
        )
    if len(times) == 2:
        _tell_apart(reading, table, *times)
    return axes


def _down(reading: Reading, table: Table, column: Column) -> Iterator[Axis]:
    """Yield the axis of a column, or two for pairs such as `1Yx5Y`."""
    texts = [own[0] for own in table.numbers([column], table.rows)]
    cells = dict(zip((row.number for row in table.rows), texts, strict=True))
    own = [label for label in column.levels if label.text]
    named = next((label for label in reversed(own) if label["axis"]), None)
    pairs = {number: _PAIR.fullmatch(tidy(text)) for number, text in cells.items()}
    if 2 * sum(map(bool, pairs.values())) > len(column.sample):
        roles = ("tenor", "expiry") if named and named["axis"][:2] == ("tenor", "expiry") else TIMES
        for side, role in enumerate(roles[:2]):
            points = {n: x[1 + side] or x[3 + side] if x else cells[n] for n, x in pairs.items()}
            yield Axis(role, points, own, column, named)
        return
    look = _look(reading, column.sample)
    role = column.axis if column.axis in (*TIMES, *RATES) else None
    if role and look != "number" and (role in TIMES) != (look == "time") and not column["kind"]:
        role = next((x for x in column["axis"] if (x in TIMES) == (look == "time")), role)
    if role in TIMES or (not role and look == "time"):  # A merged cell holds for the rows under it.
        last = ""
        for number, text in cells.items():
            cells[number] = last = text or last
    yield Axis(role or look, cells, own, column, named if role else None)


def _across(
    reading: Reading,
    table: Table,
    keys: Sequence[Column],
    values: Sequence[Column],
    down: list[Axis],
) -> Iterator[Axis]:
    """Yield the axes in the rows of the header."""
    listed = sum(axis.role in (*TIMES, "time") for axis in down) > 1
    wordy = [x for column in values for x in column.levels if not (_time_of(x) or _rate_of(x))]
    for level in range(len(values[0].levels)):
        labels = {column.index: column.levels[level] for column in values}
        beside = [x.levels[level] for x in table.columns if x.index < values[0].index]
        lower = [x for x in keys if any(label["axis"] for label in x.levels[level + 1 :])]
        beside = (
            [x for x in beside if x.text]
            if lower
            or len(values[0].levels) > 1
            and not any(
                x.levels[level] in y.labels and x.levels[level] is y.named_by
                for x in keys
                for y in down
            )
            else []
        )
        heads = list(dict.fromkeys([*beside, *labels.values(), *wordy]))
        timed = {at: label for at, label in labels.items() if _time_of(label) and not listed}
        rated = {at: label.text for at, label in labels.items() if _rate_of(label)}
        if pairs := [_PAIR.fullmatch(tidy(label.text)) for label in timed.values()]:
            if all(pairs):
                for side, role in enumerate(TIMES[:2]):
                    yield Axis(
                        role,
                        {
                            at: x[1 + side] or x[3 + side]
                            for at, x in zip(timed, pairs, strict=True)
                            if x
                        },
                    )
                continue
            named = next((x for x in heads if {*x["axis"]} & {*TIMES}), None)
            role = next((x for x in named["axis"] if x in TIMES), "time") if named else "time"
            points = {
                at: label.text
                for at, label in labels.items()
                if at in timed or is_number(label.text)
            }
            yield Axis(role, points, heads, None, named)
            rated = {at: text for at, text in rated.items() if not is_number(text)}
        if rated:
            look = _look(reading, list(rated.values()))
            roles = RATES if look == "rate" or timed else (*RATES, *TIMES)
            named = next((x for x in heads if {*x["axis"]} & {*roles}), None)
            role = (
                next(x for x in named["axis"] if x in roles) if named else "rate" if timed else look
            )
            yield Axis(role, rated, heads, None, named)


def _name_by_labels(reading: Reading, table: Table, down: list[Axis], across: list[Axis]) -> None:
    """Give roles to the axes that a key, a corner of two words, a heading or a title names."""
    corner = down[-1].labels if down else []
    for label in (
        *corner,
        *(
            x
            for x in table.titles
            if x.place == "heading"
            and x.only(
                "axis", "unit", "time unit", "counted", *(f"{y} unit" for y in (*TIMES, *RATES))
            )
        ),
    ):
        roles = [x for x in label["axis"] if x in (*TIMES, *RATES)]
        taken = [axis.role for axis in down if axis.named_by is label]
        for role in [x for x in roles if x not in taken][:1] if not label["across"] else ():
            for axis in [x for x in across if not x.named_by and _suits(x, role)][-1:]:
                axis.role, axis.named_by = role, label
                axis.labels.append(label)
    for way, axes in ("down", down), ("across", across):
        own = [x for x in corner if x[way]]
        told: Label | None = reading.key(way)
        said = (
            told.first("axis")
            if told
            else reading.settle(way, table, own, cure=f"set {way} in [market]")
        )
        if said not in (*TIMES, *RATES) or not axes:
            continue
        fitting = [axis for axis in axes if _suits(axis, said)] or axes[-1:] * bool(told)
        axis = next((x for x in fitting if x.role == said), fitting[0] if fitting else None)
        if axis and axis.named_by and axis.role not in (said, "term") and not own:
            if not told:
                raise InputError(
                    f"{table.source}: a title has the {said} {way}, and the {axis.named_by} says otherwise; {_cure(axis)}"
                )
            reading.warn(f"{way} wins over the {axis.named_by}")
        if axis:
            for other in (x for x in (*down, *across) if x is not axis and x.role == said):
                other.role, other.named_by = _look(reading, other.texts), None
            axis.role, axis.named_by = (
                said,
                told or next(iter([*own, *table.context(way), *table.asides])),
            )
            axis.labels[:] = [told] if told and not told.only("axis") else axis.labels
    reading.use(axis.named_by for axis in (*down, *across) if axis.named_by)


def _look_of_numbers(
    reading: Reading, table: Table, axis: Axis, axes: list[Axis], cap: bool
) -> str:
    """Return whether an axis of bare numbers without a name is one of times or of rates."""
    numbers = [amount.number for x in axis.texts for amount in reading.label("cell", x)["amounts"]]
    times = [x for x in axes if x is not axis and x.role in (*TIMES, "time")]
    if len(times) > 1 or (min(numbers, default=1) <= 0 and not axis.column):
        return "rate"
    if axis.column and not times:
        return "time"
    for label in (*table.titles, *table.handed_down, *table.asides[:2]):
        roles = [x for x in label["axis"] if x in RATES[:2] and not label[x]]
        if roles and not (label["money"] and roles[0] == "strike"):
            axis.named_by = label
            reading.use([label])
            return str(roles[0])
    if cap and times and times[0].role != "expiry":
        return "strike"
    if (
        cap
        or any(x % 0.25 for x in numbers if x < 0.08)
        or max(numbers, default=0) > 60
        and not any(
            x["time unit"] or x["tenor unit"] or x["expiry unit"]
            for x in (*axis.labels, *table.titles, *table.columns[0].labels)
        )
    ):
        doubt = f"the numbers {axis.way}, from {shown(axis.texts[0])} on, may be tenors or strikes"
        if any(x % 1 or x > 60 for x in numbers):
            raise InputError(f"{table.source}: {doubt}; {_cure(axis, 'strike (%)')}")
        reading.warn(f"{doubt}, and are read as tenors; {_cure(axis, 'strike (%)')}")
    return "time"


def _tell_apart(reading: Reading, table: Table, first: Axis, second: Axis) -> None:
    """Make one of two axes of times the expiries. The first is, unless something says otherwise."""
    sure = [axis for axis in (first, second) if axis.role in ("expiry", "tenor", "end")]
    if len(sure) == 2 and first.role == second.role:
        raise InputError(f"{table.source}: both its axes are called {first.role}; {_cure(second)}")
    if first.role == second.role == "term":
        raise InputError(
            f"{table.source}: the {first.named_by} and the {second.named_by} may each be the expiry; {_cure(first, 'expiry')}"
        )
    swapped = any(axis.role == "expiry" for axis in sure if axis is second) or first.role in (
        "tenor",
        "end",
    )
    shortest = [
        min((x for text in axis.texts for x in reading.label("cell", text)["times"]), default=1.0)
        for axis in (first, second)
    ]
    looks = None if min(shortest) >= 1 or max(shortest) < 1 else shortest[1] < shortest[0]
    plain = (
        first.named_by
        and first.named_by.only("axis", "tenor unit", "term unit", "kind", "unit", "number")
        and "swap" not in tidy(first.named_by.text)
        and "und" not in tidy(first.named_by.text)
    )
    matrix = first.way != second.way
    ordered = [
        x
        for x in table.titles
        if {"expiry", "tenor"} <= {*x["axis"]} and not x["expiry"] + x["tenor"]
    ]
    tenor_first = ordered and ordered[0]["axis"].index("tenor") < ordered[0]["axis"].index("expiry")
    if matrix and sure in ([], [first]) and first.role != "expiry" and (plain or not sure):
        # A lone `tenor` or `term` in a corner is used for either axis.
        named = first.named_by or (ordered[0] if tenor_first else None)
        if named and looks is not None:
            swapped = looks
        elif named:
            swapped = swapped or bool(tenor_first)
            reading.warn(
                f"the {named} leaves in doubt which way the matrix runs; it is read with {'tenors' if swapped else 'expiries'} down. {_cure(second, 'tenor' if swapped else 'expiry').capitalize()}"
            )
        elif looks and shortest[1] < _SHORTEST_SWAP:
            raise InputError(
                f"{table.source}: no label says which way the matrix runs, and only its header has times as short as expiries; {_cure(second, 'expiry')}"
            )
        elif looks:
            reading.warn(
                f"no label says which way the matrix runs, and it is read with expiries down; if not, {_cure(second, 'expiry')}"
            )
    elif (
        matrix
        and looks is not None
        and looks != swapped
        and min(shortest) < _SHORTEST_SWAP
        and first.named_by
        and not first.named_by.place.startswith("key")
    ):
        reading.warn(
            f"by the {first.named_by} the shortest times are tenors; if not, {_cure(second, 'tenor' if swapped else 'expiry')}"
        )
    reading.use(ordered)
    expiry, other = (second, first) if swapped else (first, second)
    expiry.role, other.role = "expiry", "end" if other.role == "end" else "tenor"


def _cure(axis: Axis, role: str = "tenor") -> str:
    return f'set {axis.way} = "{role}" in [market], or whatever the axis is'


def _suits(axis: Axis, role: str) -> bool:
    return axis.role == "number" or (axis.role in (*TIMES, "time")) == (role in TIMES)


def _look(reading: Reading, texts: Sequence[str]) -> str:
    """Return whether some points look like times, like rates, or are bare numbers."""
    if any(_is_time(reading, text) for text in texts[:50]):
        return "time"
    bare = all(re.fullmatch(r"[\d.,]+", text.strip()) for text in texts[:50])
    return "number" if bare else "rate"


def _is_time(reading: Reading, text: str) -> bool:
    return bool(_PAIR.fullmatch(tidy(text)) and not is_point(text)) or bool(
        reading.label("cell", text)["times"]
    )


def _time_of(label: Label) -> bool:
    return (
        bool(label["times"])
        and label["times"] != label["index period"]
        or (bool(label["times"]) and not label["kind"] + label["number"])
    )


def _rate_of(label: Label) -> bool:
    amounts = label["amounts"] and (
        label.understood and not label["times"] or label.first("amounts").unit
    )
    return bool(amounts or label["money"] or stated([label], "offset") or label["strike"])


def _has_times(table: Table) -> bool:
    return any(column.axis in TIMES for column in table.columns)


def _counts_rows(table: Table, column: Column) -> bool:
    """Return whether a first column only numbers the rows, as a saved data frame's index does."""
    return _has_times(table) and sum(
        x.axis in TIMES and not has_point(x) for x in table.columns
    ) > (0 if not column.name else 1)
