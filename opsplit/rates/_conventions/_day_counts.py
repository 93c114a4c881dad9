"""Day counts: the share of a year between two dates, after the 2006 ISDA Definitions, 4.16."""

import calendar
import datetime
from typing import Any

from .._checks import InputError, shown, suggestion
from .._files import DAY_COUNTS, DAYS, tidy

Date = datetime.date

_NAMES = {word: name for name, words in DAY_COUNTS.items() for word in words.split(", ")}


def day_count(key: str, given: Any) -> str:
    """Return our name of a day count."""
    if isinstance(given, str) and (name := known_day_count(given)):
        return name
    raise InputError(
        f"{key} cannot be {shown(given)}; {suggestion(str(given).upper(), DAY_COUNTS)}"
    )


def known_day_count(text: str) -> str | None:
    """Return our name of a day count, if the text is one."""
    return _NAMES.get(tidy(text))


def accrual(count: str | None, start: Date, end: Date) -> float:
    """Return the share of a year between two dates. Without a day count it is Actual/365."""
    if count == "ACT/ACT":
        return _in_years(end) - _in_years(start)
    if count is None or count.startswith("ACT"):
        return (end - start).days / days_a_year(count)
    first, last = start.day, end.day
    if count == "30U/360" and _ends_february(start):
        first, last = 30, 30 if _ends_february(end) else last
    if count == "30E/360" or first >= 30:
        last = min(last, 30)
    months = 12 * (end.year - start.year) + end.month - start.month
    return (30 * months + last - min(first, 30)) / 360


def days_a_year(count: str | None) -> int:
    """Return how many actual days make an accrual of 1, in a year without a leap day."""
    return 360 if count == "ACT/360" else DAYS


def _in_years(date: Date) -> float:
    days = DAYS + calendar.isleap(date.year)
    return date.year - 2000 + (date - Date(date.year, 1, 1)).days / days


def _ends_february(date: Date) -> bool:
    return date.month == 2 and date.day == 28 + calendar.isleap(date.year)
