"""What a market's files leave unsaid."""

import datetime
from dataclasses import dataclass
from typing import Any

from .._checks import InputError, choice, number, settle, shown
from .._files import DAYS, is_date, parse_dates, parse_tenor, unit_of

CURVE_TYPES = {"par": "par_rate", "zero": "zero_rate", "discount": "discount"}
# Payments a year.
COMPOUNDING = {"continuous": None, "simple": 0, "annual": 1, "semiannual": 2, "quarterly": 4}
INTERPOLATIONS = ("log-linear", "linear-zero", "log-cubic")
LONGEST = 200  # Years.

_SHORTEST_PERIOD = 0.019  # A week.


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """The checked keys of `[market]` that concern curves; `Curve.read` describes them."""

    date: Any = None
    period: Any = 1.0
    fixed_period: Any = 1.0
    curve_type: str | None = None
    curve_unit: str | None = None
    compounding: str = "continuous"
    interpolation: str = "log-linear"

    def __post_init__(self) -> None:
        settle(
            self,
            date=None if self.date is None else calendar_date("date", self.date),
            period=period("period", self.period),
            fixed_period=period("fixed_period", self.fixed_period),
            compounding=choice("compounding", self.compounding, COMPOUNDING),
            interpolation=choice("interpolation", self.interpolation, INTERPOLATIONS),
        )
        if self.curve_type is not None:
            settle(self, curve_type=choice("curve_type", self.curve_type, CURVE_TYPES))
        if self.curve_unit is not None:
            if (unit := unit_of(str(self.curve_unit))) not in ("%", "bp"):
                raise InputError(f'curve_unit is "%" or "bp", not {shown(self.curve_unit)}')
            settle(self, curve_unit=unit)

    def years(self, date: datetime.date) -> float:
        """Return the time to a calendar date."""
        if self.date is None:
            raise InputError(
                f"{date} is a calendar date; give today's as date = 2026-12-21 in [market], or "
                "give years from today, such as 0.5 or 6M"
            )
        return float((date - self.date).days / DAYS)


def calendar_date(name: str, value: Any) -> datetime.date:
    """Return a date, from one or from its text."""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    if not (isinstance(value, str) and is_date(value)):
        raise InputError(f"{name} must be a calendar date such as 2026-12-21, not {shown(value)}")
    return parse_dates([value], [name])[0]


def period(name: str, value: Any) -> float:
    """Return the length of a period, from years or a tenor."""
    try:
        years = parse_tenor(value) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return number(f"{name} (years, or a tenor such as 6M)", years, _SHORTEST_PERIOD, LONGEST)
