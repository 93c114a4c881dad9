"""The axes of a table of quotes: which columns and headers give expiries, tenors and strikes.

A list has all its axes down, one per column. A matrix has one or more across as well, one per row
of its header. An axis gets its role from a key, its own header, the corner or a title; and
otherwise from the look of its points and from what the other axes leave.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..._checks import InputError, shown
from ..._files import Column, Label, Reading, Row, Scope, Table, is_filler, is_number, tenor_pair
from ._tables import RATES, TIMES, has_rate, has_time, look

_SHORTEST_SWAP = 0.2  # Years. A time below this, on one axis only, is an expiry.
_LONGEST_SWAP = 60  # Years. A larger bare number is in another unit, or is a strike.


@dataclass(eq=False)
class Axis:
    """One coordinate of the quotes.

    Attributes:
        role: One of `TIMES` or `RATES`; or `time`, `rate` or `number` while only its look is known.
        points: The text of each, by the number of its row, or by the place of its column.
        labels: The headers that may give its unit.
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
        """`down` or `across`, which is also the key that settles its role."""
        return "down" if self.column else "across"

    @property
    def texts(self) -> list[str]:
        """Its distinct points."""
        return [text for text in dict.fromkeys(self.points.values()) if not is_filler(text)]

    @property
    def of_times(self) -> bool:
        """Whether it is known to be one of expiries or tenors."""
        return self.role in (*TIMES, "time")

    @property
    def told(self) -> bool:
        """Whether a key gave it its role."""
        return bool(self.named_by and self.named_by.place == "key")

    def point(self, row: Row, column: Column) -> str:
        """Return the text of a cell's point."""
        return self.points.get(row.number if self.column else column.index, "")

    def suits(self, role: str) -> bool:
        """Return whether its points could have a role."""
        return role in (*TIMES, *RATES) and (
            self.role == "number" or self.of_times == (role in TIMES)
        )

    def name_from(self, labels: Sequence[Label]) -> "Axis":
        """Take the first role that suits it from some labels."""
        found = [(role, label) for label in labels for role in label["axis"] if self.suits(role)]
        if found:
            self.role, self.named_by = found[0]
        return self

    def cure(self, role: str) -> str:
        """Return the advice to give it a role."""
        return f'set {self.way} = "{role}" in [market]'


def axes_of(
    reading: Reading, table: Table, keys: Sequence[Column], values: Sequence[Column], cap: bool
) -> list[Axis]:
    """Return a table's axes, each with its role. `cap` is whether its labels speak of caps."""
    down = [axis for column in keys for axis in _down(reading, table, column)]
    axes = [*down, *_across(reading, table, values, down)]
    _name_from_corner(table, axes)
    for way in ("down", "across"):
        _name_by_direction(reading, table, axes, way)
    for axis in axes:
        if axis.role == "number":
            axis.role = _role_of_numbers(reading, table, axis, axes, cap)
    times = [axis for axis in axes if axis.of_times]
    if len(times) > 2 or sum(axis.role == "rate" for axis in axes) > 1:
        raise InputError(
            f"{table.source}: it has more axes than expiry, tenor and strike; name each with "
            "labels, across or down in [market]"
        )
    if len(times) == 2:
        expiry, other = times[::-1] if _is_transposed(reading, table, *times) else times
        if other.role == "term" and other.way == expiry.way:
            reading.say(f"the {other.named_by} as the swap's length")
        expiry.role, other.role = "expiry", "end" if other.role == "end" else "tenor"
    reading.use(axis.named_by for axis in axes if axis.named_by)
    return axes


def _down(reading: Reading, table: Table, column: Column) -> Iterator[Axis]:
    """Yield the axis of a column, or two for pairs such as `1Yx5Y`."""
    texts = table.numbers([column], table.rows)
    points = {row.number: text for row, [text] in zip(table.rows, texts, strict=True)}
    labels = [label for label in reversed(column.levels) if label.text]
    axis = Axis(look(reading, column.sample), points, labels, column).name_from(labels)
    # A header counts, even where its cells do not look the part.
    if column.axis == "offset" or (column.axis in (*TIMES, "strike") and not axis.named_by):
        axis.role = column.axis
    if axis.of_times:  # A merged cell holds for the rows under it.
        last = ""
        for number, text in points.items():
            points[number] = last = text or last
    yield from _unpaired(axis)


def _across(
    reading: Reading, table: Table, values: Sequence[Column], down: Sequence[Axis]
) -> Iterator[Axis]:
    """Yield the axes in the rows of the header."""
    listed = sum(axis.of_times for axis in down) > 1
    taken = [axis.named_by for axis in down]
    wordy = [x for column in values for x in column.levels if not (has_time(x) or has_rate(x))]
    for level in range(len(values[0].levels)):
        heads = {column.index: column.levels[level] for column in values}
        beside = [x.levels[level] for x in table.columns if x.index < values[0].index]
        beside = [label for label in beside if label.text and not any(label is x for x in taken)]
        labels = list(dict.fromkeys([*beside, *heads.values(), *wordy]))
        rates = {at: label.text for at, label in heads.items() if has_rate(label)}
        if not listed and any(map(has_time, heads.values())):
            times = {at: x.text for at, x in heads.items() if has_time(x) or is_number(x.text)}
            yield from _unpaired(Axis("time", times, labels).name_from(labels))
            rates = {at: text for at, text in rates.items() if not is_number(text)}
            yield from [Axis("rate", rates, labels).name_from(labels)] * bool(rates)
        elif rates:
            yield Axis(look(reading, [*rates.values()]), rates, labels).name_from(labels)


def _unpaired(axis: Axis) -> list[Axis]:
    """Return an axis, or its two halves if each point has an expiry and a tenor."""
    pairs: Mapping[int, tuple[str, str] | None] = {
        at: tenor_pair(x) for at, x in axis.points.items()
    }
    if 2 * sum(map(bool, pairs.values())) <= len(pairs):
        return [axis]
    turned = axis.named_by and axis.named_by["axis"][:2] == ("tenor", "expiry")
    return [
        Axis(
            role,
            {at: pair[side] if pair else axis.points[at] for at, pair in pairs.items()},
            *(axis.labels, axis.column, axis.named_by),
        )
        for side, role in enumerate(("tenor", "expiry") if turned else ("expiry", "tenor"))
    ]


def _name_from_corner(table: Table, axes: Sequence[Axis]) -> None:
    """Name an axis across by the second word of a corner, or by a heading over the columns."""
    corner = [axis.named_by for axis in axes if axis.column and axis.named_by][-1:]
    headings = [x for x in table.titles if x.place == "heading" and x.names_axis]
    for label in (*corner, *headings):
        taken = [axis.role for axis in axes if axis.named_by is label]
        rest = label.saying("axis", *(role for role in label["axis"] if role not in taken))
        for axis in [x for x in axes if not (x.column or x.named_by or label["across"])][-1:]:
            axis.labels += [label] * bool(axis.name_from([rest]).named_by)


def _name_by_direction(reading: Reading, table: Table, axes: Sequence[Axis], way: str) -> None:
    """Name the axis that a key, or a label such as `rows: tenor`, says runs one way."""
    told: Label | None = reading.key(way)
    corner = [x for x in table.columns[0].labels if x[way]]
    scope, cure = Scope.of(reading, table, corner), f"set {way} in [market]"
    role = told.first("axis") if told else scope.settle(way, cure)
    own = [axis for axis in axes if axis.way == way]
    fitting = [axis for axis in own if axis.suits(role)] or own[-1:] * bool(told)
    if not fitting:
        return
    axis = next((x for x in fitting if x.role == role), fitting[0])
    if axis.named_by and axis.role not in (role, "term") and not corner:
        if not told:
            raise InputError(
                f"{table.source}: a title has the {role} {way}, and the {axis.named_by} says "
                f"otherwise; {cure}"
            )
        reading.warn(f"{way} wins over the {axis.named_by}")
    for other in axes:
        if other is not axis and other.role == role:
            other.role, other.named_by = look(reading, other.texts), None
    axis.role = role
    axis.named_by = told or scope.every(way)[0]
    if told and not told.only("axis"):  # It has a unit too.
        axis.labels = [told]


def _role_of_numbers(
    reading: Reading, table: Table, axis: Axis, axes: Sequence[Axis], cap: bool
) -> str:
    """Return whether an axis of bare numbers without a name is one of times or of rates."""
    numbers = [x.number for text in axis.texts for x in reading.label("cell", text)["amounts"]]
    times = [other for other in axes if other.of_times]
    if len(times) > 1 or (0 in numbers and not axis.column):
        return "rate"
    if axis.column and not times:
        return "time"
    for label in (*table.titles, *table.handed_down, *table.asides[:2]):
        roles = [role for role in label["axis"] if role in ("strike", "offset") and not label[role]]
        if roles and not (label["money"] and roles[0] == "strike"):  # Not in `strike: ATM`.
            axis.named_by = label
            return str(roles[0])
    if cap and times and times[0].role != "expiry":
        return "strike"
    around = [*axis.labels, *table.titles, *table.columns[0].labels]
    counted = any(x["time unit"] or x[f"unit of {role}"] for x in around for role in TIMES)
    large = max(numbers, default=0) > _LONGEST_SWAP and not counted
    if cap or large or min(numbers, default=1) < 1 / 13:
        doubt = f"the numbers {axis.way}, from {shown(axis.texts[0])} on, may be tenors or strikes"
        cure = f'{axis.cure("strike (%)")}, or "tenor (years)", or whichever they are'
        if large or any(number % 1 for number in numbers):
            raise InputError(f"{table.source}: {doubt}; {cure}")
        reading.warn(f"{doubt}, and are read as tenors; {cure}")
    return "time"


def _is_transposed(reading: Reading, table: Table, first: Axis, second: Axis) -> bool:
    """Return whether the second of two axes of times has the expiries."""
    if first.role == second.role != "time":
        raise InputError(
            f"{table.source}: the {first.named_by} and the {second.named_by} may each be the "
            f"expiry; {first.cure('expiry')}, or name them with labels"
        )
    said = second.role == "expiry" or first.role in ("tenor", "end")
    if first.way == second.way or first.told or second.told:
        return said
    shortest = [
        min((x for text in axis.texts for x in reading.label("cell", text)["times"]), default=1.0)
        for axis in (first, second)
    ]
    # Of two axes, the one that alone has times under a year is as a rule that of the expiries.
    seen = None if min(shortest) >= 1 or max(shortest) < 1 else shortest[1] < shortest[0]
    plain = min(shortest) < _SHORTEST_SWAP

    def cure(transposed: bool) -> str:
        return f"if it runs the other way, {second.cure('tenor' if transposed else 'expiry')}"

    name = first.named_by
    if second.role != "time" or first.role == "expiry" or (name and name["of the swap"]):
        if plain and seen not in (None, said):
            reading.warn(
                f"by the {name or second.named_by}, its shortest times are tenors; {cure(said)}"
            )
        return said
    # What is left names no axis for sure: desks put a lone `tenor` or `term` over either.
    titles = [x for x in table.titles if {"expiry", "tenor"} <= {*x["axis"]}]
    reading.use(titles)
    turned = [x for x in titles if x["axis"].index("tenor") < x["axis"].index("expiry")]
    if name := name or next(iter(turned), None):
        if seen is None:
            seen = said or bool(turned)
            way = "tenors" if seen else "expiries"
            reading.warn(
                f"the {name} may name either axis; it is read with {way} down, and {cure(seen)}"
            )
        return seen
    for label in first.labels:
        if label["unknown"] and re.search(r"[\\/]", label.text):  # Two names, in unknown words.
            reading.warn(
                f"the {label} is not known, and it is read with expiries down; {cure(False)}"
            )
    if seen and plain:
        raise InputError(
            f"{table.source}: no label says which way the matrix runs, and only its header has "
            f'times as short as expiries; {second.cure("expiry")}, or "tenor"'
        )
    if seen:
        reading.warn(
            f"no label says which way it runs, and it is read with expiries down; {cure(False)}"
        )
    return False
