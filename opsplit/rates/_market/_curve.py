"""The forward curve and the volatility of each rate."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SAME_DATE, Array, Dated, InputError, number, settle, shown
from .._conventions import LONGEST, YEAR, Conventions, Span, Years, calendar_date, drift
from .._files import Account, File, Source, require_heeded
from .._readers import CURVE_KEYS, LARGEST_ALPHA, LARGEST_NORMAL_VOL, MAX_PERIODS, VOLATILITIES
from ._origin import Alphas, Origin
from ._quantlib import quantlib_columns
from ._sources import unpacked

_VOLATILITIES = tuple(VOLATILITIES.values())
_OPTIONAL = (*_VOLATILITIES, "accrual", "fixed_accrual", "discounts")
_WIDEST_SPREAD = 0.2  # A year, between the discount rate and the forward.
_LONGEST_SPOT_LAG = 0.03  # Years: two business days across a week of holidays.
_DAY_COUNT, _HOLIDAYS = 0.25, 0.02  # An accrual may be off its period by this share, and a week.


@dataclass(frozen=True, eq=False)
class Curve:
    """Consecutive accrual periods from today, with their forward rates.

    Times are in years and rates are fractions. An option needs one of the three volatilities, or
    quotes in its deal. `price` fits α to a curve's own quotes, of at-the-money caplets.

    Attributes:
        start: When each period starts and its rate fixes (T_i).
        end: When it ends (T_{i+1}).
        forward: Its simple forward rate (F_i).
        alpha: The model's volatility of that rate (α_i).
        black_vol: Black's volatility of the rate plus `quote_shift`.
        normal_vol: Bachelier's volatility.
        quote_shift: The model's shift unless given.
        accrual: The share of a year for which the rate pays (τ_i); end − start unless given.
        fixed_accrual: That for which a swap's fixed leg pays, if it counts days another way.
        discounts: The discount factor of each period's payments, if the forwards do not discount or
            the payments lag. Its ratio to the forwards' own bond is then deterministic.
    """

    start: Any
    end: Any
    forward: Any
    alpha: Any = None
    _: KW_ONLY
    black_vol: Any = None
    normal_vol: Any = None
    quote_shift: float | None = None
    accrual: Any = None
    fixed_accrual: Any = None
    discounts: Any = None
    _rows: Sequence[str] = field(default=(), repr=False)
    # An accrual that is this very array was not given, so it follows the dates under `replace`.
    _lengths: Any = field(default=None, repr=False)
    _conventions: Conventions = field(default=Conventions(), repr=False)
    _origin: Origin = field(default=Origin(), init=False, repr=False)

    def __post_init__(self) -> None:
        if self.accrual is self._lengths:
            settle(self, accrual=None)
        given = [name for name in _OPTIONAL if getattr(self, name) is not None]
        if len(volatilities := [name for name in given if name in _VOLATILITIES]) > 1:
            raise InputError(f"a curve takes only one of {', '.join(_VOLATILITIES)}")
        columns = {n: _column(n, getattr(self, n)) for n in ("start", "end", "forward", *given)}
        count = columns["start"].size
        if not 1 <= count <= MAX_PERIODS:
            raise InputError(f"a curve has from 1 to {MAX_PERIODS:,} periods, not {count:,}")
        if any(values.shape not in ((), (count,)) for values in columns.values()):
            raise InputError("the columns of a curve must be flat and of one length")
        order = np.argsort(columns["start"].ravel(), kind="stable")
        rows = self._rows or [f"row {i + 1} of the curve" for i in range(count)]
        settle(self, _rows=tuple(rows[i] for i in order))
        for name, values in columns.items():
            column = np.broadcast_to(values, count)[order]
            self._require(np.isfinite(column), f"{name} is NaN or infinite")
            column.flags.writeable = False
            settle(self, **{name: column})
        settle(self, _lengths=self.end - self.start)
        self._lengths.flags.writeable = False
        settle(self, accrual=self._lengths if self.accrual is None else self.accrual)
        self._check_periods()
        self._check_rates()
        for name in volatilities:
            self._require(getattr(self, name) >= 0, f"{name} is negative")
            largest = LARGEST_NORMAL_VOL if name == "normal_vol" else LARGEST_ALPHA
            self._require(
                getattr(self, name) <= largest,
                f"{name} is implausibly large; write 20% as 0.2, and 80 bp as 0.008",
            )
        if self.quote_shift is not None:
            settle(self, quote_shift=number("quote_shift", self.quote_shift, 0, 0.99))

    @property
    def files(self) -> list[dict[str, Any]]:
        """For each file behind it: its name `file`, how it was `read_as`, and its `warnings`."""
        return [account.as_dict() for account in self._accounts]

    @classmethod
    def read(cls, path: File, **market: Any) -> "Curve":
        """Read forwards, par rates, zero rates or discount factors, from text or a workbook.

        A deal lays a curve of pillars anew through its own dates. The keywords are keys of a deal
        file. To give one for one file alone, name the file by a mapping, as in
        `{"file": "rates.xlsx", "sheet": "OIS"}`.

        | keyword | meaning |
        |---|---|
        | `date` | today |
        | `conventions` | a market's calendar, lags, day counts and periods, such as `USD-SOFR` |
        | `day_count`, `fixed_day_count` | of both legs, and of the fixed one if that is another |
        | `period` | the accrual period of the model's rates; the market's, or a year |
        | `cap_period` | that of a cap's rates, if `period` is not given |
        | `fixed_period` | of the fixed leg of a par rate; a year unless given |
        | `compounding` | of zero rates: `continuous`, `simple`, `annual`, `semiannual`, … |
        | `interpolation` | `log-linear`, `linear-zero` or `log-cubic` |
        | `curve_type`, `curve_unit` | `par`, `zero` or `discount`; `%`, `bp` or `decimal` |
        | `sheet`, `column` | which sheet, and which column or row of several curves |
        | `labels` | a mapping from the file's words to known ones |
        | `day_first` | whether 01/02/2027 is the first of February |
        | `discount_curve` | a second file of pillars, which discounts |
        | `alpha` | one α for all rates, or a file of α by fixing |
        | `quote_shift` | that of a column `black_vol` |
        """
        curve = cls._from(Source.of(path, "curve", CURVE_KEYS), market)
        require_heeded(market, curve._accounts)
        return curve

    @classmethod
    def from_frame(cls, frame: Any, **market: Any) -> "Curve":
        """Do as `read` does with a data frame, or any mapping from column names to columns."""
        curve = cls._from(Source.of_frame(frame), market)
        require_heeded(market, curve._accounts)
        return curve

    @classmethod
    def from_discounts(
        cls, times: ArrayLike, discounts: ArrayLike, alpha: Any = None, **quotes: Any
    ) -> "Curve":
        """Build a curve from the discount factors P(0, T) at increasing tenor dates."""
        t, p = _column("times", times), _column("discounts", discounts)
        if t.ndim != 1 or t.shape != p.shape or not t.size:
            raise InputError("times and discounts must be flat and of one length")
        if t[0] != 0:
            t, p = np.append(0.0, t), np.append(1.0, p)
        if not (np.all(np.diff(t) > 0) and np.all(p > 0) and abs(p[0] - 1) < 1e-12):
            raise InputError("times must increase, and discounts be positive with P(0, 0) = 1")
        return cls(t[:-1], t[1:], (p[:-1] / p[1:] - 1) / np.diff(t), alpha, **quotes)

    @classmethod
    def from_quantlib(
        cls,
        term_structure: Any,
        schedule: Any,
        day_count: Any,
        alpha: Any = None,
        *,
        discount_curve: Any = None,
        fixed_day_count: Any = None,
        **quotes: Any,
    ) -> "Curve":
        """Build a curve on the dates of a QuantLib schedule, with times in Actual/365 Fixed.

        If the schedule begins after the reference date, the time until then is one more period.
        A rate fixes on the day that its period starts.

        Args:
            term_structure: It projects the forwards.
            schedule: The dates of the floating leg.
            day_count: That of the floating leg.
            alpha: As for the class, and so are `black_vol`, `normal_vol` and `quote_shift`.
            discount_curve: The term structure that discounts, if it is another.
            fixed_day_count: That of a swap's fixed leg, if it is another.
        """
        terms = term_structure, schedule, day_count, discount_curve, fixed_day_count
        return cls(**quantlib_columns(*terms), alpha=alpha, **quotes)

    def discount(self, time: float | datetime.date) -> float:
        """Return P(0, time) for a tenor date, or on a curve of pillars for any time.

        The time is in years of 365 days, or a calendar date.
        """
        if isinstance(time, datetime.date | str):
            time = self._dating.time(calendar_date("time", time))
        if quoted := self._origin.discounting or self._origin.yields:
            return float(quoted.discounts(number("time", time, 0)))
        index = self._index("time", time)
        if self.discounts is not None and index:
            return float(self.discounts[index - 1])
        return float(1 / np.prod((1 + self.accrual * self.forward)[:index]))

    @classmethod
    def _from(cls, source: Source, market: dict[str, Any]) -> "Curve":
        columns, origin = unpacked(source, market)
        if not origin.yields:
            return cls(**columns)._with(origin)
        rules, last = columns["_conventions"], min(x.times[-1] for x in origin.curves.values())
        period = rules.swap_period
        span = rules.dating.whole(min(last, (MAX_PERIODS - 1) * period), period)
        return cls._laid(origin, rules, rules.dating.grid(span, period))

    @classmethod
    def _laid(cls, origin: Origin, rules: Conventions, dates: Array) -> "Curve":
        assert origin.yields
        nearest = origin.yields.times.searchsorted(dates[1:] - SAME_DATE)
        labels = np.take(origin.yields.labels, nearest, mode="clip").tolist()
        curve = cls(**origin.columns(dates, rules.dating), _rows=labels, _conventions=rules)
        settle(curve, _origin=origin)
        return curve

    def _with(self, origin: Origin) -> "Curve":
        """Return the curve on the same dates, with the columns that another origin determines."""
        columns = origin.columns(self._dates, self._dating)
        quotes = dict.fromkeys(_VOLATILITIES if origin.alphas else ())
        curve = replace(self, **{**quotes, **columns})
        settle(curve, _origin=origin)
        return curve

    def _with_alphas(self, alphas: Alphas) -> "Curve":
        curve = replace(self, alpha=alphas(self._fixings[:-1]), black_vol=None, normal_vol=None)
        settle(curve, _origin=replace(self._origin, alphas=alphas))
        return curve

    def _through(self, span: Span, period: float | None = None) -> "Curve":
        """Return a curve of pillars on the dates of a swap, or another curve as it is.

        A `period` takes the place of its own, also when it is laid again.
        """
        rules = self._conventions
        if not self._origin.yields:
            return self
        if period not in (None, rules.period):
            rules = replace(rules, period=period)
        dates = rules.dating.grid(span, rules.period_of(span))
        if rules is self._conventions and np.array_equal(dates, self._dates):
            return self
        return self._laid(self._origin, rules, dates)

    @property
    def _accounts(self) -> tuple[Account, ...]:
        alphas = self._origin.alphas
        return *self._origin.accounts, *([alphas.account] if alphas and alphas.account else [])

    @property
    def _dating(self) -> Years:
        """How its periods are dated. Given periods keep to a calendar only under conventions."""
        rules = self._conventions
        return rules.dating if self._origin.yields or rules.conventions else rules.years

    @property
    def _period(self) -> float:
        """The usual length of a period."""
        return (
            self._conventions.swap_period
            if self._origin.yields
            else float(np.median(self._lengths))
        )

    @cached_property
    def _fixings(self) -> Array:
        """When each period's rate is fixed, and one more that would begin at the curve's end."""
        return self._dating.fixings(self._dates)

    def _bond(self, index: int) -> float:
        """Return the discount factor in which the payments from a period on are stated."""
        if self.discounts is not None and index:
            return float(self.discounts[index - 1])
        return self.discount(self.start[index])

    @property
    def _volatile(self) -> bool:
        return any(getattr(self, name) is not None for name in _VOLATILITIES)

    @cached_property
    def _dates(self) -> Array:
        return np.append(self.start, self.end[-1])

    @cached_property
    def _spreads(self) -> Array:
        """For each period, the discount over it in units of that by its forward."""
        if self.discounts is None:
            return np.ones(self.start.size)
        ratios = self.discounts / np.append(1.0, self.discounts[:-1])
        return np.asarray(ratios * (1 + self.accrual * self.forward))

    def _index(self, name: str, time: float) -> int:
        """Return the number of periods before a tenor date.

        A curve with accruals of its own comes from a calendar, so a round time finds its date.
        That lies so many calendar years after spot, which leap days move away from the time.
        """
        dates, slack, wanted = self._dates, SAME_DATE, time
        if self.accrual is not self._lengths:
            slack = drift(self._lengths.max())
            round_ = not isinstance(time, Dated) and abs(math.remainder(time, 1 / 12)) < SAME_DATE
            spot = dates[1] if dates[1] < min(_LONGEST_SPOT_LAG, self._lengths.max() / 2) else 0.0
            later = spot + time * YEAR
            if (
                round_
                and np.abs(dates - time).min() > SAME_DATE
                and np.abs(dates - later).min() <= slack
            ):
                wanted = later
        nearest = int(np.abs(dates - wanted).argmin())
        if abs(dates[nearest] - wanted) <= slack:
            return nearest
        if time > dates[-1]:
            raise InputError(f"{name} {time:g} is beyond the curve, which ends at {dates[-1]:g}")
        raise InputError(
            f"{name} {time:g} is off the tenor grid; the nearest is {dates[nearest]:g}"
        )

    def _check_rates(self) -> None:
        for name in ("accrual", "fixed_accrual"):
            if (accrual := getattr(self, name)) is not None:
                near = np.abs(accrual - self._lengths) <= _DAY_COUNT * self._lengths + _HOLIDAYS
                self._require(near & (accrual > 0), f"{name} is a share of a year near end − start")
        self._require(
            np.abs(self.forward) < 1, "the forward is 100% or more; write 1.18% as 0.0118"
        )
        self._require(1 + self.accrual * self.forward > 0, "the forward gives no positive discount")
        if self.discounts is not None:
            self._require(self.discounts > 0, "a discount factor must be positive")
            self._require(
                np.abs(np.log(self._spreads)) < _WIDEST_SPREAD * self._lengths + 1e-3,
                "this cannot be the discount factor of the period's end, given its forward",
            )

    def _require(self, holds: Any, complaint: str) -> None:
        if not holds.all():
            raise InputError(f"{self._rows[int(holds.argmin())]}: {complaint}")

    def _check_periods(self) -> None:
        self._require(self.end <= LONGEST, "times are years from today, and this looks like a date")
        self._require(self._lengths > 2 * SAME_DATE, "the period must end after it starts")
        reached = np.append(0.0, self.end[:-1])
        for i in np.nonzero(np.abs(self.start - reached) > SAME_DATE)[0].tolist():
            if self.start[i] > reached[i]:
                cause = f"there is a gap in the curve from {reached[i]:g} to {self.start[i]:g}"
            elif i == 0:
                cause = "the first period must start today, at 0"
            else:
                verb = "repeats" if self.start[i] == self.start[i - 1] else "overlaps"
                cause = f"the period from {self.start[i]:g} {verb} that of {self._rows[i - 1]}"
            raise InputError(f"{self._rows[i]}: {cause}")


def _column(name: str, values: Any) -> Array:
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be numbers, with times in years, not {shown(values)}"
        ) from None
