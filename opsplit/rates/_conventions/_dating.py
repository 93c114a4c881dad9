"""When the periods of a swap begin, end, fix and pay: in plain years, or on a calendar.

A time is in years from today, counted Actual/365 Fixed. On a calendar a tenor becomes a business
day, and the rules are those of QuantLib's `MakeOIS`, `MakeVanillaSwap` and `MakeSwaption`, against
which the tests hold them. They are written out here since a day count must work without QuantLib.
"""

import calendar
import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import count, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from .._checks import SAME_DATE, Array, Dated, InputError, Tenor
from .._files import DAYS
from ._day_counts import accrual, days_a_year
from ._markets import Market
from ._schedule import YEAR, payments, rolled, through

Date = datetime.date

_NIGHTS = {"1D": 0, "TN": 1, "SN": 2}  # On which business day from today each begins.
_WEEK = datetime.timedelta(7)  # No holiday moves a date further, as a rule.


class Span(NamedTuple):
    """A product's times as they were stated.

    Attributes:
        option: Whether they are of a swap that an option enters.
        caplets: `one` for a caplet, `several` for a cap, and empty for a swap.
        fixed_period: That of the swap's fixed leg, if the product states one.
    """

    start: float
    end: float
    option: bool = False
    exercise: tuple[float, ...] = ()
    caplets: str = ""
    fixed_period: float | None = None


class Swap(NamedTuple):
    """The swap of a par rate: the times of its floating leg, and when and what each leg pays."""

    floating: Array
    floating_paid: Array
    fixed_paid: Array
    fixed_accruals: Array


@dataclass(frozen=True)
class Years:
    """Periods in plain years: a tenor is its share of 365 days, and all happens without a lag.

    Attributes:
        today: The market's date, if it has one.
        day_count: That of the floating leg, if it has one.
        fixed_day_count: That of the fixed leg.
    """

    today: Date | None = None
    day_count: str | None = None
    fixed_day_count: str | None = None

    def time(self, date: Date) -> Dated:
        """Return the time to a calendar date."""
        if self.today is None:
            raise InputError(
                f"{date} is a calendar date; give today's as date = 2026-12-21 in [market], or "
                "give years from today, such as 0.5 or 6M"
            )
        return Dated((date - self.today).days / DAYS)

    def day(self, time: float) -> Date:
        """Return the calendar date that is nearest a time."""
        assert self.today
        return self.today + datetime.timedelta(round(time * DAYS))

    def marks(self, span: Span, period: float) -> Span:
        """Return a span's times as tenor dates."""
        return span

    def grid(self, span: Span, period: float) -> Array:
        """Return tenor dates from today on that hold those of a span."""
        return through([span.start, *span.exercise, span.end], period)

    def whole(self, last: float, period: float) -> Span:
        """Return the most whole periods that end by a time, or else the span to it."""
        return Span(0.0, period * int(last / period + 1e-9) or last)

    def fixed_ends(
        self, span: Span, dates: Array, period: float
    ) -> np.typing.NDArray[np.int64] | None:
        """Return where among a swap's dates its fixed leg pays, or None if it pays between them."""
        found = (payments(dates, rolled(dates[0], dates[-1], x)) for x in (period, period * YEAR))
        return next((places for places in found if places is not None), None)

    def accruals(self, dates: Array, count: str | None) -> Array:
        """Return the share of a year for which each period earns, by a day count."""
        return np.diff(dates) * (DAYS / days_a_year(count))

    def shortfall(self, dates: Array) -> float:
        """Return what a fixed period accrues beyond the sum of its parts, as 30/360 can."""
        count = self.fixed_day_count
        if self.today is None or count not in ("30/360", "30U/360"):
            return 0.0
        days = [self.day(time) for time in dates.tolist()]
        parts = sum(accrual(count, *pair) for pair in pairwise(days))
        return round(360 * (accrual(count, days[0], days[-1]) - parts)) / 360

    def fixings(self, dates: Array) -> Array:
        """Return when a rate that begins on each date is fixed, or an option on it exercised."""
        return dates

    def payments(self, dates: Array) -> Array:
        """Return when a period that ends on each date is paid."""
        return dates

    def pillar(self, name: str, term: float) -> float:
        """Return the time of a zero rate's or a discount factor's tenor."""
        return float(term)

    def swap(self, name: str, term: float, period: float, fixed_period: float) -> Swap:
        """Return the swap of a par rate."""
        start = _NIGHTS.get(name, 0) / DAYS
        floating, fixed = (rolled(start, term, length) for length in (period, fixed_period))
        if (places := payments(floating, fixed)) is not None:
            fixed = floating[[0, *places]]
        return Swap(floating, floating[1:], fixed[1:], self.accruals(fixed, self.fixed_day_count))


@dataclass(frozen=True)
class Calendar(Years):
    """Periods between the business days of a market, which roll back from a swap's end."""

    market: Market = field(default_factory=Market)

    @cached_property
    def spot(self) -> Date:
        """The day on which a swap that is traded today begins."""
        assert self.today
        traded = self.today if self.market.overnight else self.market.advanced(self.today, 0)
        return self.market.advanced(traded, self.market.spot_lag)

    def marks(self, span: Span, period: float) -> Span:
        start, end = self._ends(span)
        dates = self._rolled(start, end, period)
        exercise = tuple(self.time(self._exercise(x, span, start, dates)) for x in span.exercise)
        return span._replace(start=self.time(dates[0]), end=self.time(dates[-1]), exercise=exercise)

    def grid(self, span: Span, period: float) -> Array:
        start, end = self._ends(span)
        before = self._back(start, period, self.day(0))
        times = {*map(self.time, (*before, *self._rolled(start, end, period)))}
        return np.array(sorted({0.0, *times, *self.marks(span, period).exercise}))

    def whole(self, last: float, period: float) -> Span:
        periods = int((last - self.time(self.spot) + _WEEK.days / DAYS) / YEAR / period)
        return Span(0.0, Tenor(period * periods)) if periods else Span(Dated(0.0), Dated(last))

    def fixed_ends(
        self, span: Span, dates: Array, period: float
    ) -> np.typing.NDArray[np.int64] | None:
        wanted = self._times(self._rolled(*self._ends(span), period))
        # A stub of days that the floating leg does without is none.
        stub = wanted.size > 2 and wanted[1] < (dates[0] + dates[1]) / 2
        return payments(dates, wanted[int(stub and wanted[1] - dates[0] < _WEEK.days / DAYS) :])

    def other_start(self, span: Span) -> Date | None:
        """Return the later start of an option's swap, if its day may be the exercise as well."""
        starts = self._starts(span, self.day(span.start), self._ends(span)[1])
        return starts[1] if len(starts) > 1 else None

    def accruals(self, dates: Array, count: str | None) -> Array:
        return np.array([accrual(count, *pair) for pair in pairwise(map(self.day, dates.tolist()))])

    def fixings(self, dates: Array) -> Array:
        times = self._moved(dates, -self.market.spot_lag)
        return np.maximum(times, 2 * SAME_DATE * (np.cumsum(times <= 0) - 1).clip(0))

    def payments(self, dates: Array) -> Array:
        return self._moved(dates, self.market.payment_lag)

    def pillar(self, name: str, term: float) -> float:
        if name in _NIGHTS:
            return self.time(self._night(name)[1])
        if not isinstance(term, Tenor):
            return term
        return self.time(self.market.adjusted(self._later(self.day(0), term)))

    def swap(self, name: str, term: float, period: float, fixed_period: float) -> Swap:
        market = self.market
        start, end = self._night(name) if name in _NIGHTS else self._ends(Span(0.0, term))
        if name in _NIGHTS or (market.discounting and term < 1 - _WEEK.days / DAYS):  # A deposit.
            dates = self._times([start, self._deposit_end(start, end, term)])
            return Swap(dates, dates[1:], dates[1:], self.accruals(dates, self.day_count))
        lengths = market.period if market.index else period, fixed_period
        floating, fixed = (self._times(self._rolled(start, end, length)) for length in lengths)
        paid = self.payments(floating[1:]), self.payments(fixed[1:])
        return Swap(floating, *paid, self.accruals(fixed, self.fixed_day_count))

    def _night(self, name: str) -> tuple[Date, Date]:
        """Return the days between which an overnight deposit runs."""
        advanced = self.market.advanced
        start = advanced(advanced(self.day(0), 0), _NIGHTS[name])
        return start, advanced(start, 1)

    def _deposit_end(self, start: Date, end: Date, term: float) -> Date:
        """Return when a deposit ends. One for months keeps to month ends, and others follow."""
        if not _is_whole_months(term):
            return self.market.advanced(end, 0)
        return (self.market.month_end if self._ends_month(start) else self.market.adjusted)(end)

    def _ends(self, span: Span) -> tuple[Date, Date]:
        """Return the days on which a swap begins and ends, before holidays move them.

        A swap's tenors count from spot. An option expires a tenor from today, its swap begins the
        spot lag after that, and lasts for the difference of the tenors.
        """
        start, end = (
            self._later(self.spot, time, sticky=True) if _is_tenor(time) else self.day(time)
            for time in (span.start, span.end)
        )
        length = span.end - span.start
        if _is_tenor(span.start):
            if span.option:
                expiry = self.market.adjusted(self._later(self.day(0), span.start))
                start = self.market.advanced(expiry, self.market.spot_lag)
            from_start = span.option or not _is_whole_months(span.end)
            tenor = _is_whole_months(length) or (span.option and isinstance(span.end, Tenor))
            if from_start and tenor and not isinstance(span.end, Dated):
                end = self._later(start, length, sticky=True)
        if self.market.adjusted(start) < self.day(0):
            start = self.market.advanced(self.day(0), 0)
        if self.market.adjusted(end) <= self.market.adjusted(start):
            raise InputError(f"the swap would begin on {start}, and end on {end}")
        # An option's day of exercise may stand for its swap's start.
        return [*self._starts(span, start, end), start][0], end

    def _starts(self, span: Span, start: Date, end: Date) -> list[Date]:
        """Return which of an option's given day, and its spot, lie whole months before its end."""
        if not span.option or _is_tenor(span.start):
            return []
        adjusted = self.market.adjusted

        def fits(day: Date) -> bool:
            length = round((end - day).days / DAYS / YEAR * 12) / 12
            onward = adjusted(self._later(day, length, sticky=True)) == adjusted(end)
            return bool(length) and (onward or adjusted(self._later(end, -length)) == adjusted(day))

        spot = self.market.advanced(adjusted(start), self.market.spot_lag)
        return sorted(day for day in {spot: spot, adjusted(start): start}.values() if fits(day))

    def _exercise(self, time: float, span: Span, start: Date, dates: Sequence[Date]) -> Date:
        """Return the date among a swap's that an exercise stands for, or else the day itself."""
        if not _is_tenor(time):
            day = self.day(time)
            meant = self.market.adjusted(day), self.market.advanced(day, self.market.spot_lag)
            return next((date for date in meant if date in dates), meant[0])
        origin, tenor = (start, time - span.start) if _is_tenor(span.start) else (self.spot, time)
        day = self.market.adjusted(self._later(origin, tenor))
        return next((date for date in dates if abs(date - day) <= _WEEK), day)

    @lru_cache(maxsize=4096)  # noqa: B019  A fit asks for each quote's dates dozens of times.
    def _rolled(self, start: Date, end: Date, period: float) -> tuple[Date, ...]:
        """Return a leg's dates. They roll back from the end, and the first period may be short.

        If that leaves a stub of days only since a holiday has moved the end, they roll on from the
        start instead.
        """
        first, last = map(self.market.adjusted, (start, end))
        inner = self._back(end, period, first, sticky=self._ends_month(start))
        if inner and inner[0] - first < _WEEK:
            onward = [
                self.market.adjusted(self._later(start, k * period))
                for k in range(1, len(inner) + 1)
            ]
            inner = onward[:-1] if onward[-1] == last else inner
        return first, *inner, last

    def _back(self, end: Date, period: float, after: Date, sticky: bool = False) -> list[Date]:
        """Return the business days at whole periods before an end, back to some day."""
        days = (self.market.adjusted(self._later(end, -k * period, sticky)) for k in count(1))
        return sorted(set(takewhile(lambda day: day > after, days)))

    def _later(self, date: Date, tenor: float, sticky: bool = False) -> Date:
        """Return a date plus a tenor. If `sticky`, an overnight swap keeps to month ends."""
        if not _is_whole_months(tenor):
            return date + datetime.timedelta(round(tenor * DAYS))
        year, month = divmod(12 * date.year + date.month - 1 + round(12 * tenor), 12)
        later = Date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))
        kept = sticky and self.market.overnight and self._ends_month(date)
        return self.market.month_end(later) if kept else later

    def _ends_month(self, date: Date) -> bool:
        return date >= self.market.month_end(date)

    def _moved(self, dates: Array, days: int) -> Array:
        if not days:
            return dates
        return self._times([self.market.advanced(self.day(x), days) for x in dates.tolist()])

    def _times(self, dates: Sequence[Date]) -> Array:
        return np.array([*map(self.time, dates)], float)


def _is_whole_months(time: float) -> bool:
    return abs(math.remainder(time, 1 / 12)) < SAME_DATE


def _is_tenor(time: float) -> bool:
    """Return whether a time is a tenor: one that was given so, or whole months that are no date."""
    return isinstance(time, Tenor) or (not isinstance(time, Dated) and _is_whole_months(time))
