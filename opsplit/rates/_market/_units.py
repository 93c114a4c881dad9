"""From cells to numbers: the unit that the labels give them, if their size bears it out."""

import re
from collections.abc import Sequence
from contextlib import suppress

from .._checks import InputError, Tenor, shown
from .._files import Label, Reading, Table, is_number, parse_number, parse_tenor, tidy


def unit_of(reading: Reading, table: Table, own: Sequence[Label], key: str) -> str:
    """Return the unit of some quotes, or "" if nothing settles one."""
    unit = reading.settle("unit", table, own, cure=f'set {key} = "%" or "bp" in [market]')
    for label in (*own, *table.context("unit")) if unit is None else ():
        if len(label["unit"]) > 1:
            reading.warn(f"the {label} names several units, and none is applied; {key} sets one")
    return str(unit or "")


def cell_unit(text: str) -> str:
    """Return the unit that a number's own text has."""
    found = re.search(r"%|bp", tidy(text))
    return found[0] if found else ""


def note_own_units(reading: Reading, texts: Sequence[str], unit: str, stated: bool) -> list[str]:
    """Return the units that apply to some cells. Warn of a cell's own, if a label `stated` another."""
    units = list(dict.fromkeys(cell_unit(text) or unit or "decimal" for text in texts))
    for other in (x for x in units if x != unit and stated and unit in ("%", "bp")):
        reading.warn(f"cells that show {other} are read so, though a label or a key says {unit}")
    return units


def largest(texts: Sequence[str], marked: bool) -> float:
    """Return the size of the largest number that has a unit of its own, or that has none."""
    sizes = [0.0]
    for text in texts:
        with suppress(InputError):
            value, own = parse_number(text)
            sizes += [abs(value)] * (own == marked)
    return max(sizes)


def rate(text: str, unit: str, suspect: float | None, cure: str) -> float:
    """Return a number with its unit applied, unless it may be a percentage without its sign."""
    value, marked = parse_number(text, unit)
    if not marked and suspect is not None and abs(value) >= suspect:
        raise InputError(
            f"{shown(text)} may be a percentage; write {value:g}% or {value / 100:g}, or {cure}"
        )
    return value


def time_unit(reading: Reading, table: Table, own: Sequence[Label], axes: Sequence[str]) -> str:
    """Return the unit of an axis of bare times, or "" for years.

    Args:
        reading: The file.
        table: Where the axis is.
        own: Its headers. In them, a unit that follows no axis is its own.
        axes: The names by which a label may call it.
    """

    def restated(label: Label) -> Label:
        bound = [unit for axis in axes for unit in label[f"{axis} unit"]]
        free = label["time unit"] * bool(label in own or label["counted"])
        return label.saying("time unit", *dict.fromkeys(bound or free))

    cure = "set labels, across or down in [market]"
    labels = [restated(label) for label in own]
    return str(reading.settle("time unit", table.restated(restated), labels, cure=cure) or "")


def time_in(reading: Reading, text: str, unit: str, place: int = -1) -> float:
    """Return the time of a cell or a header. Of several tenors in a name, `place` chooses."""
    try:
        return parse_tenor(text, unit)
    except InputError:
        label = reading.label("cell", text)
        if not label["times"] or label["dates"] or re.search(r"\d *(?:[a-z]+ *)?x *\d", tidy(text)):
            raise
        return Tenor(label["times"][place])


def varying(reading: Reading, texts: Sequence[str]) -> int:
    """Return which tenor varies among names such as `Euribor 6M swap 10Y`: 0, or −1 for the last."""
    times = [own for text in texts[:50] if (own := reading.label("cell", text)["times"])]
    return max((-1, 0), key=lambda place: len({own[place] for own in times}))


def check_years(reading: Reading, texts: Sequence[str], unit: str, name: str) -> None:
    """Warn of bare times that are read as years, and look like months."""
    bare = {float(parse_number(x)[0]) for x in texts if is_number(x) and not cell_unit(x)}
    long = [time for time in bare if time >= 12]
    if not unit and len(long) > 1 and all(time % 6 == 0 for time in long):
        reading.warn(
            f"{name} has no unit, and is read in years; if it is in months, say so with labels, "
            "across or down in [market]"
        )
