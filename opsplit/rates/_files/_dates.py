"""From text to calendar dates and to tenors, as market data writes them."""

import datetime
import re
from collections.abc import Sequence

from .._checks import InputError, shown
from ._text import parse_years, tidy

DAYS = 365  # Actual/365 Fixed.

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_TIME_OF_DAY = re.compile(r"[ t]\d{1,2}:\d\d.*")
_NUMERIC = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})|((?:19|20)\d\d)()(\d\d)(\d\d)")
_NAMED = re.compile(
    r"(?:(\d{1,2})[-. ]*([a-z]{3,9})|([a-z]{3,9})[-. ]+(\d{1,2}))[-., ]+(\d\d(?:\d\d)?)"
)
_SERIAL = re.compile(r"[2-8]\d{4}")  # A spreadsheet's count of days, from 1954 to 2146.
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_UNIT = r"d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|ths?|onths?)?|y(?:rs?|ears?)?"
_COUNT = re.compile(rf"(\d+(?:[.,]\d+)?)[- ]*({_UNIT})")
_YEARS = {"d": 1 / DAYS, "w": 7 / DAYS, "m": 1 / 12, "y": 1.0}
_PIVOT = 90  # A year of two digits lies in this century below this. Pillars reach far ahead.


def is_date(text: str) -> bool:
    """Return whether text has the form of a calendar date."""
    word = _TIME_OF_DAY.sub("", tidy(text[:100]))
    return any(form.fullmatch(word) for form in (_NUMERIC, _NAMED, _SERIAL))


def parse_dates(texts: Sequence[str], labels: Sequence[str]) -> list[datetime.date]:
    """Return the dates of one column, which puts either the day or the month first throughout."""
    readings = [_readings(text) for text in texts]
    for text, label, (day_first, month_first) in zip(texts, labels, readings, strict=True):
        if not (day_first or month_first):
            raise InputError(f"{label}: {shown(text)} is not a date; write it as 2027-06-21")
    whole = [
        [date for date in order if date] for order in zip(*readings, strict=True) if all(order)
    ]
    if not readings or (whole and whole[0] == whole[-1]):
        return whole[0] if whole else []
    text, label, pair = next(
        row
        for row in zip(texts, labels, readings, strict=True)
        if row[2][0] != row[2][1] and (whole or not all(row[2]))
    )
    cause = f"may be {pair[0]} or {pair[1]}" if whole else "has day and month in another order"
    raise InputError(
        f"{label}: {shown(text)} {cause}{'' if whole else ' than a later row'}, so day and month "
        "are ambiguous; write dates as 2027-06-21 or 21 Jun 2027"
    )


def parse_tenor(text: str) -> float:
    """Return a time in years as `parse_years` does, or one such as `O/N`, `2W` or `10 Yr`."""
    word = tidy(text[:100])
    if word in ("on", "o/n"):
        return _YEARS["d"]
    if count := _COUNT.fullmatch(word):
        number, unit = float(count[1].replace(",", ".")), count[2][0]
        return number / 12 if unit == "m" else number * _YEARS[unit]
    return parse_years(text)


def tenor_in(text: str) -> float | None:
    """Return the time that a header such as `10Y`, `0.5` or `Swap 10Y (%)` names, if any."""
    try:
        return parse_tenor(text)
    except InputError:
        found = re.findall(rf"(?<![a-z0-9.,])(?:{_COUNT.pattern})(?![a-z0-9])", tidy(text[:100]))
        return parse_tenor("".join(found[0])) if len(found) == 1 else None


def tenor_text(years: float) -> str:
    """Return a time as a tenor if it is a whole number of units, or else to the last digit."""
    for unit, per_year, most in ("Y", 1, 1e3), ("M", 12, 1e4), ("W", DAYS / 7, 52), ("D", DAYS, 30):
        count = round(per_year * years)
        if 0 < count <= most and abs(per_year * years - count) < 1e-11:
            return f"{count}{unit}"
    return repr(float(years))


def _readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """Return the date if the day comes first, and if the month does."""
    word = _TIME_OF_DAY.sub("", tidy(text[:100]))
    if _SERIAL.fullmatch(word):
        return (_SERIAL_ZERO + datetime.timedelta(int(word)),) * 2
    if named := _NAMED.fullmatch(word):
        month = _MONTHS.find((named[2] or named[3])[:3]) / 4 + 1
        date = _date(named[5], f"{month:.0f}", named[1] or named[4]) if month % 1 == 0 else None
        return date, date
    if not (numeric := _NUMERIC.fullmatch(word)):
        return None, None
    first, separator, second, third = numeric.groups()[:4] if numeric[1] else numeric.groups()[4:]
    if len(first) == 4:
        return (_date(first, second, third),) * 2
    day_first = _date(third, second, first)
    return day_first, day_first if separator == "." else _date(third, first, second)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < _PIVOT else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
