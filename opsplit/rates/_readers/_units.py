"""From cells to numbers: the units of rates, times and shifts, as labels give them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from .._checks import SUSPECT_RATE, InputError, Tenor, number, shown
from .._files import (
    BUSINESS_DAYS,
    DAYS,
    Amount,
    Label,
    Reading,
    Scope,
    is_number,
    parse_number,
    parse_tenor,
    stated,
    tenor_pair,
    tidy,
)

# No curve has been below the first throughout, and few below the second, which is in %.
_LEAST_RATE, _LEAST_PERCENT = 5e-5, 0.1
_LARGEST_SHIFT, _LEAST_SHIFT_IN_BP = (
    0.06,
    25,
)  # Of bare ones. No market has shifted by more or less.


def unit_of(scope: Scope, key: str, size: float, least: float) -> str:
    """Return the unit of some numbers, or "" if nothing settles one.

    A unit from outside their header gives way to decimals, with a warning, if it would make the
    largest bare number, `size`, smaller than `least`.
    """
    unit = scope.settle("unit", f'set {key} = "%" or "bp" in [market]', several="warn") or ""
    binding = stated(scope.own, "unit") or scope.reading.insists("unit")
    if not binding and parse_number(f"{size:.12f}", unit)[0] < least <= size:
        scope.reading.warn(f"its numbers are too small to be in {unit}, and are read as decimals")
        return "decimal"
    return unit


def rate_unit(scope: Scope, size: float) -> str:
    """Return the unit of a curve's rates, of which the largest bare one has a size."""
    unit = unit_of(scope, "curve_unit", size, _LEAST_RATE)
    if unit == "%" and 0 < size < _LEAST_PERCENT and not stated(scope.own, "unit"):
        scope.reading.warn(
            f"its rates are read in %, so that none exceeds {size:g}%; if they are decimals, set "
            'curve_unit = "decimal" for this file'
        )
    return unit


def cell_unit(text: str) -> str:
    """Return the unit that a number's own text has."""
    found = re.search(r"%|bp", tidy(text))
    return found[0] if found else ""


def units_in(reading: Reading, texts: Sequence[str], unit: str) -> list[str]:
    """Return the units that apply to some cells. Warn if their own is not that of their labels."""
    units = list(dict.fromkeys(cell_unit(text) or unit or "decimal" for text in texts))
    for other in (x for x in units if x != unit and unit in ("%", "bp")):
        reading.warn(f"cells that show {other} are read so, though a label or a key says {unit}")
    return ["decimals" if one == "decimal" else one for one in units]


def largest(texts: Sequence[str], marked: bool) -> float:
    """Return the size of the largest number that has a unit of its own, or that has none."""
    sizes = [0.0]
    for text in texts:
        with suppress(InputError):
            value, own = parse_number(text)
            if own == marked:
                sizes.append(abs(value))
    return max(sizes)


def rate(text: str, unit: str, suspect: float | None, cure: str) -> float:
    """Return a number with its unit applied, unless it may be a percentage without its sign."""
    value, marked = parse_number(text, unit)
    if not marked and suspect is not None and abs(value) >= suspect:
        raise InputError(
            f"{shown(text)} may be a percentage; write {value:g}% or {value / 100:g}, or {cure}"
        )
    return value


def per_year(per: str | None) -> float:
    """Return the factor from a volatility per day, or per year, to a yearly one."""
    return math.sqrt({"day": BUSINESS_DAYS, "calendar day": DAYS}.get(per or "", 1))


def stated_shift(scope: Scope) -> float | None:
    """Return the shift of some Black volatilities, if a label or a key gives one."""
    cure = "set quote_shift in [market]"

    def shift_of(label: Label, amount: Amount) -> float:
        size, unit = abs(amount.number), amount.unit or label.first("unit of shift")
        if not (unit or scope.reading.key("shift")) and _LARGEST_SHIFT < size < SUSPECT_RATE:
            raise scope.refusal(f"the {label} may be in % or not; {cure}")
        fitting = "bp" if size >= _LEAST_SHIFT_IN_BP else "%" if size >= SUSPECT_RATE else ""
        return parse_number(amount.text, unit or fitting)[0]

    scope = scope.restated("shift", lambda x: [shift_of(x, amount) for amount in x["shift"]])
    shift, shifted = scope.settle("shift", cure), scope.every("shifted")
    if shift is None and (labels := shifted + scope.every("shift")):
        raise scope.refusal(
            f"the {labels[0]} says that there is a shift, but not how large; {cure}"
        )
    for label in scope.every("axis"):
        if shift is None and "shift" in label["axis"]:
            scope.reading.warn(f"the {label} speaks of a shift, but some quotes get none; {cure}")
    scope.reading.use(shifted)
    return None if shift is None else number("the shift", shift, 0, 0.99)


def as_shift(reading: Reading, text: str, headers: Sequence[Label]) -> Label:
    """Return a cell of shifts as a label that says so, in the unit that its headers state."""
    parse_number(text)
    units = [
        *stated(headers, "unit of shift"),
        *stated([x for x in headers if x.only("unit")], "unit"),
    ]
    return reading.label(
        "cell", f"shift {text} {units[0] if units and not cell_unit(text) else ''}"
    )


def time_unit(scope: Scope, axes: Sequence[str]) -> str:
    """Return the unit of an axis of bare times, or "" for years.

    In the scope's own labels, a unit that follows no axis is this one's. `axes` are its names.
    """

    def units(label: Label) -> Sequence[str]:
        bound = [unit for axis in axes for unit in label[f"unit of {axis}"]]
        return bound or label["time unit"] * bool(label in scope.own or label["counted"])

    cure = "correct one with labels in [market]"
    return str(scope.restated("time unit", units).settle("time unit", cure) or "")


def time_in(reading: Reading, text: str, unit: str, place: int) -> float:
    """Return the time of a cell or a header. Of several tenors in a name, `place` chooses."""
    try:
        return parse_tenor(text, unit)
    except InputError:
        label = reading.label("cell", text)
        if not label["times"] or label["dates"] or tenor_pair(text):
            raise
        return Tenor(label["times"][place])


def varying(reading: Reading, texts: Sequence[str]) -> int:
    """Return which tenor varies among names such as `Euribor 6M swap 10Y`: 0 or −1."""
    times = [own for text in texts[:50] if (own := reading.label("cell", text)["times"])]
    return max((-1, 0), key=lambda place: len({own[place] for own in times}))


def check_years(reading: Reading, texts: Sequence[str], unit: str, name: str, cure: str) -> None:
    """Warn of bare times that are read as years, and look like months."""
    bare = {float(text) for text in texts if is_number(text) and text.replace(".", "").isdigit()}
    long = [time for time in bare if time >= 12]
    if not unit and len(long) > 1 and all(time % 6 == 0 for time in long):
        reading.warn(f"{name} has no unit, and is read in years; if it is in months, {cure}")
