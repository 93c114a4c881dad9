"""From text to calendar dates and to tenors, as market data writes them."""

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress

from .._checks import InputError, Tenor, shown
from ._text import parse_number, tidy
from ._vocabulary import NAMED_TENORS, TIME_UNITS

DAYS = 365  # Actual/365 Fixed.
BUSINESS_DAYS = 252  # A year, as desks count them.

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_TIME_OF_DAY = re.compile(r"[ t]\d{1,2}:\d\d.*")
_NUMERIC = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})|((?:19|20)\d\d)()(\d\d)(\d\d)")
_NAMED = re.compile(
    r"(?:(\d{1,2})[-./ ]*([a-z]{3,9})[-.,/ ]*|([a-z]{3,9})[-. ]+(\d{1,2})[-., ]+)(\d\d(?:\d\d)?)"
)
_SERIAL = re.compile(r"[2-8]\d{4}")  # A spreadsheet's count of days, from 1954 to 2146.
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_UNITS = {word: unit for unit, words in TIME_UNITS.items() for word in words.split(", ")}
_UNIT = rf"(?:{'|'.join(sorted(_UNITS, key=len, reverse=True))})s?"
_COUNT = re.compile(rf"(\d+(?:[.,]\d+)?|\.\d+)[-_ ]*({_UNIT})")
_PAIR = re.compile(
    rf"([\d.]+ ?(?:{_UNIT})?) ?(?:[x×*]|into|(?<=[a-z])[-/_ ](?=[\d.]+ ?y)) ?([\d.]+ ?(?:{_UNIT})?)"
    r"|(\d+ ?[dwmy]r?)(\d+ ?yr?)"
)
_PER_YEAR = {
    "days": DAYS,
    "business days": BUSINESS_DAYS,
    "weeks": DAYS / 7,
    "months": 12,
    "years": 1,
}
_NAMES = {word: name for name, words in NAMED_TENORS.items() for word in words.split(", ")}
_NIGHTS = {"TN": "2D", "SN": "3D"}  # When they end, without a calendar.
_PIVOT = 90  # A year of two digits lies in this century below this. Pillars reach far ahead.

# As parts of a longer text. Years and the months after them make one tenor.
TENOR_IN_TEXT = (
    r"(?:\d+ ?y(?:r|ear)?s? ?(?=(?:[1-9]|1[01]) ?m(?:o|onth)?s?(?![a-z])))?"
    rf"(?:\d+(?:\.\d+|,\d(?!\d))?|\.\d+)[-_ ]?{_UNIT}(?![a-wyz]|x(?!\d))"
)
DATE_IN_TEXT = (
    r"(?<!\d)(?:(?:19|20)\d\d(?:[-/._]\d\d?[-/._]\d\d?|[01]\d[0-3]\d)|\d\d?[-/.]\d\d?[-/.]\d{4}"
    rf"|\d\d?[-. ]?(?:{_MONTHS.replace(' ', '|')})[a-z]*[-., ]*\d\d(?:\d\d)?"
    rf"|(?:{_MONTHS.replace(' ', '|')})[a-z]*[-. ]+\d\d?[-., ]+\d{{4}})(?!\d)"
)


def is_date(text: str) -> bool:
    """Return whether text has the form of a calendar date."""
    word = _TIME_OF_DAY.sub("", tidy(text[:100]))
    if named := _NAMED.fullmatch(word):
        return (named[2] or named[3])[:3] in _MONTHS.split()
    return bool(_NUMERIC.fullmatch(word) or _SERIAL.fullmatch(word))


def parse_dates(
    texts: Sequence[str],
    labels: Sequence[str],
    day_first: bool | None = None,
    among: datetime.date | None = None,
) -> list[datetime.date]:
    """Return the dates of one column, which puts either the day or the month first throughout.

    Args:
        texts: The cells.
        labels: For each, how a message names it.
        day_first: The order, if it is known.
        among: A date that the column should hold. It settles the order if only one order has it.
    """
    readings = [date_readings(text) for text in texts]
    if day_first is not None:
        readings = [(pair[not day_first],) * 2 for pair in readings]
    for text, label, pair in zip(texts, labels, readings, strict=True):
        if not any(pair):
            raise InputError(f"{label}: {shown(text)} is not a date; write it as 2027-06-21")
    whole = [
        [date for date in order if date] for order in zip(*readings, strict=True) if all(order)
    ]
    if not readings or (whole and whole[0] == whole[-1]):
        return whole[0] if whole else []
    holding = [dates for dates in whole if among in dates]
    if len({dates.index(among) for dates in holding if among}) == 1:
        return holding[0]
    text, label, pair = next(
        row
        for row in zip(texts, labels, readings, strict=True)
        if row[2][0] != row[2][1] and (whole or not all(row[2]))
    )
    cause = f"may be {pair[0]} or {pair[1]}" if whole else "has day and month in another order"
    raise InputError(
        f"{label}: {shown(text)} {cause}{'' if whole else ' than a later row'}, so day and month "
        "are ambiguous; set day_first = true or false in [market], or write dates as 2027-06-21"
    )


def named_tenor(text: str) -> str | None:
    """Return our spelling of a tenor that has a name, such as `O/N`."""
    return _NAMES.get(tidy(text[:100]).replace("-", " "))


def is_tenor(text: str) -> bool:
    """Return whether a text is a count with a unit of time, such as `6M`."""
    return bool(re.fullmatch(rf"(?:{_COUNT.pattern} *){{1,2}}", tidy(text[:100])))


def parse_tenor(text: str, unit: str = "") -> float:
    """Return a time such as `0.5`, `O/N`, `10 Yr` or `1Y6M` in years.

    One with a unit, its own or the given one of `TIME_UNITS`, is a `Tenor`.
    """
    name = named_tenor(text)
    word = tidy(_NIGHTS.get(name, name) if name else text[:100])
    if is_tenor(word):
        counts = [
            (count, _UNITS.get(own) or _UNITS[own[:-1]]) for count, own in _COUNT.findall(word)
        ]
        if len(counts) == 1 or _PER_YEAR[counts[0][1]] < _PER_YEAR[counts[1][1]]:
            years = sum(float(n.replace(",", ".")) / _PER_YEAR[own] for n, own in counts)
            return Tenor(years)
    if is_date(word) and not word.isdigit():
        raise InputError(
            f"{shown(text)} is a calendar date; give years from today, such as 0.5 or 6M"
        )
    number, has_unit = parse_number(text)
    if has_unit or not math.isfinite(number):
        raise InputError(f"{shown(text)} is not a time; give years, such as 0.5 or 6M")
    return Tenor(number / _PER_YEAR[unit]) if unit not in ("", "years") else number


def tenor_pair(text: str) -> tuple[str, str] | None:
    """Return the halves of a name such as `1Yx5Y`, `1x5`, `6M10Y` or `1Y into 5Y`."""
    pair = _PAIR.fullmatch(tidy(text[:100]))
    return (pair[1] or pair[3], pair[2] or pair[4]) if pair else None


def tenor_text(years: float) -> str:
    """Return a time as a tenor if it is a whole number of units, or else to the last digit."""
    for unit, per_year, most in ("Y", 1, 1e3), ("M", 12, 1e4), ("W", DAYS / 7, 52), ("D", DAYS, 30):
        count = round(per_year * years)
        if 0 < count <= most and abs(per_year * years - count) < 1e-11:
            return f"{count}{unit}"
    return repr(float(years))


def date_readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """Return the date if the day comes first, and if the month does."""
    with suppress(ValueError):  # The usual form, quickly.
        if len(text) == 10 and text[7] == "-":
            return (datetime.date.fromisoformat(text),) * 2
    word = _TIME_OF_DAY.sub("", tidy(text[:100])).replace("_", "-")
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
