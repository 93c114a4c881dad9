"""The terms of a product."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import (
    SAME_DATE,
    Array,
    Dated,
    InputError,
    blamed,
    choice,
    number,
    numbers,
    settle,
    shown,
    truth,
)
from .._conventions import LONGEST, Calendar, Span, Years, calendar_date, period
from .._files import is_date, parse_tenor
from .._market import Curve
from ._contract import Contract
from ._legs import Legs

MAX_RATES = 240  # Sixty years of quarters. More are likelier a slip in the period.
_LONGEST_NOTICE = 0.04  # Years. On a calendar, an exercise lies some days before its period.
CAPS = ("caplet", "floorlet", "cap", "floor")
OPTIONS = ("swaption", "bermudan")
SWAPS = ("swap", *OPTIONS)


@dataclass(frozen=True)
class Product:
    """A product's terms. A list has one entry per rate, or one per period of the fixed leg.

    A time is in years, or is a tenor such as `"18M"`, or a calendar date that its deal turns into
    years. Under conventions, whole months are a tenor, and a date begins or ends a period.

    Attributes:
        type: `caplet`, `floorlet`, `cap`, `floor`, `swap`, `swaption` or `bermudan`.
        expiry: The first fixing or exercise date.
        end: The last payment date.
        strike: The fixed rate as a fraction, a list of them, or `atm` for the forward par rate.
        side: `payer` or `receiver`, for the last three types.
        exercise: A Bermudan's dates. The default is the start of each period of the fixed leg.
        backward_looking: Whether a caplet's rate compounds over its period, until the end.
        fixed_period: That of a swap's fixed leg, in years or as a tenor, if it is not the
            market's, or without conventions the rates' own.
        notional: A number or a list. Prices are in bp of the first.
    """

    type: str
    expiry: Any
    end: Any
    strike: Any
    side: str | None = None
    exercise: Any = None
    backward_looking: bool = False
    fixed_period: Any = None
    notional: Any = None

    def __post_init__(self) -> None:
        settle(
            self,
            type=choice("type", self.type, CAPS + SWAPS),
            expiry=_time("expiry", self.expiry, 0),
            end=_time("end", self.end, 0),
        )
        self._check_terms()
        if not _has_dates(self.expiry, self.end) and self.end <= self.expiry + 2 * SAME_DATE:
            raise InputError(f"end {self.end:g} must come after expiry {self.expiry:g}")
        if self.side is not None:
            settle(self, side=choice("side", self.side, ("payer", "receiver")))
        if self.type in SWAPS and self.side is None:
            raise InputError(f"a {self.type} needs a side: payer or receiver")
        if self.type in CAPS and self.side not in (None, "payer" if self._sign > 0 else "receiver"):
            raise InputError(f"a {self.type} cannot be a {self.side}; leave side out")
        settle(self, backward_looking=truth("backward_looking", self.backward_looking))
        if self.backward_looking and self.type in SWAPS:
            raise InputError("backward_looking applies to caplets, floorlets, caps and floors")
        if self.exercise is not None:
            self._check_exercise()

    @property
    def _sign(self) -> int:
        if self.type in CAPS:
            return 1 if self.type.startswith("cap") else -1
        return 1 if self.side == "payer" else -1

    @property
    def _span(self) -> Span:
        caplets = "" if self.type in SWAPS else "one" if self.type.endswith("let") else "several"
        terms = self.type in OPTIONS, self.exercise or (), caplets, self.fixed_period
        return Span(self.expiry, self.end, *terms)

    def _in_years(self, dating: Years) -> "Product":
        """Return the product with its calendar dates as times from today."""
        if not _has_dates(self.expiry, self.end, *self.exercise or ()):
            return self

        def years(name: str, time: Any) -> float:
            with blamed(name):
                if _has_dates(time) and dating.time(time) < 0:
                    raise InputError(
                        f"{time} is past; only what begins today or later can be priced"
                    )
                return dating.time(time) if _has_dates(time) else time

        times: dict[str, Any] = {
            name: years(name, getattr(self, name)) for name in ("expiry", "end")
        }
        exercise = self.exercise and [years("exercise", time) for time in self.exercise]
        return replace(self, exercise=exercise, **times)

    def _marks(self, curve: Curve) -> Span:
        """Return its times as a curve's calendar has them."""
        return curve._dating.marks(self._span, curve._conventions.period_of(self._span))

    def _days(self, curve: Curve) -> dict[str, Any] | None:
        """Return the days on which it begins and ends, and is exercised, if it has a calendar."""
        if not isinstance(dating := curve._dating, Calendar):
            return None
        rates = self._rates(curve)
        times = {"start": curve.start[rates[0]], "end": curve.end[rates[-1]]}
        days: dict[str, Any] = {name: dating.day(time).isoformat() for name, time in times.items()}
        days["periods"] = len(rates)
        if self.type in OPTIONS:
            fixings = [curve._fixings[rates[k]] for k in self._exercises(curve)]
            days["exercise"] = [dating.day(time).isoformat() for time in fixings]
        return days

    def _rates(self, curve: Curve) -> range:
        """Return the periods of the curve that the product covers."""
        marks = self._marks(curve)
        rates = range(curve._index("expiry", marks.start), curve._index("end", marks.end))
        if not rates:
            raise InputError(f"expiry {self.expiry:g} and end {self.end:g} are one tenor date")
        if self.type in ("caplet", "floorlet") and len(rates) > 1:
            raise InputError(
                f"a {self.type} covers one period, but {self.expiry:g} to {self.end:g} "
                f"is {len(rates)}; use type {self.type[:-3]!r}"
            )
        if len(rates) > MAX_RATES:
            raise InputError(f"the product has {len(rates)} rates; the limit is {MAX_RATES}")
        return rates

    def _contracts(self, curve: Curve, convention: str) -> list[Contract]:
        """Return the contracts that the product is the sum of: for a cap, one per rate."""
        rates, cap = self._rates(curve), self.type in CAPS
        if convention == "paper" and self.type == "bermudan":
            raise InputError("the paper has no Bermudans; leave convention out")
        exercises = self._exercises(curve)
        strips = [range(i, i + 1) for i in rates] if cap else [rates]
        # The model's clock stops for a rate at its fixing. A compounded one runs on to its end.
        fixings = curve._dates if self.backward_looking else curve._fixings
        lengths = curve._lengths if fixings is curve._dates else np.diff(fixings)
        return [
            Contract(
                first=strip[0],
                expiry=float(fixings[strip[0]]) if strip[0] else 0.0,
                discount=curve._bond(strip[0]),
                lengths=lengths[strip],
                accrual=curve.accrual[strip],
                legs=legs,
                sign=self._sign,
                optional=self.type != "swap",
                exercises=exercises,
                numeraire=int(cap or convention == "paper"),
                settlement=int(cap),
                observation=int(self.backward_looking),
            )
            for strip, legs in zip(strips, self._legs(curve), strict=True)
        ]

    def _strikes(self, curve: Curve) -> Any:
        """Return the strike or the strikes, with `atm` as a number."""
        return (
            self._swap(curve, 0.0).par(curve.forward[self._rates(curve)])[1]
            if self._atm
            else self.strike
        )

    @property
    def _atm(self) -> bool:
        return isinstance(self.strike, str)

    def _legs(self, curve: Curve) -> list[Legs]:
        """Return those of each contract. A caplet is discounted from its own start alone."""
        swap = self._swap(curve, self._strikes(curve))
        if self.type in SWAPS:
            return [swap]
        before = np.append(1.0, curve._spreads[self._rates(curve)].cumprod()[:-1])
        weights, none = (swap.floating / before)[:, None], np.zeros(1)
        pairs = zip(weights, swap.strikes[:, None], strict=True)
        return [Legs(weight, weight, strike, swap.delays[:1], none) for weight, strike in pairs]

    def _swap(self, curve: Curve, strike: Any) -> Legs:
        """Return the swap on all of the product's rates, per unit of its first notional."""
        rates, ends = self._rates(curve), self._fixed_ends(curve)
        periods = ends.searchsorted(np.arange(len(rates)), side="right")  # Of the fixed leg.
        paid, accrual = ends[periods] - 1, curve.accrual[rates]
        notional = _by_rate("notional", self.notional or 1.0, periods)
        notional, spreads = notional / notional[0], curve._spreads[rates].cumprod()
        own = curve.fixed_accrual is not None and self.type in SWAPS
        counted = (curve.fixed_accrual[rates] if own else accrual).copy()
        if curve.accrual is not curve._lengths:
            for first, last in pairwise([0, *ends.tolist()]):
                dates = curve._dates[rates[0] + first : rates[0] + last + 1]
                counted[last - 1] += curve._dating.shortfall(dates) if last > first + 1 else 0.0
        fixed = notional * counted * spreads[paid]
        strikes, delays = _by_rate("strike", strike, periods), paid - np.arange(len(rates))
        return Legs(notional * accrual * spreads, fixed, strikes, delays, accrual)

    def _fixed_ends(self, curve: Curve) -> NDArray[np.int64]:
        """Return after how many of the product's rates each period of the fixed leg ends."""
        rates = self._rates(curve)
        usual = curve._conventions.fixed_period if curve._conventions.conventions else None
        if self.type in CAPS or not (length := self.fixed_period or usual):
            return np.arange(1, len(rates) + 1)
        ends = curve._dating.fixed_ends(self._span, curve._dates[rates[0] : rates[-1] + 2], length)
        if ends is None:
            raise InputError(
                f"with fixed_period {length:g}, the fixed leg would pay between tenor "
                "dates; make it a multiple of the rates' period, which is period in [market]"
            )
        return ends

    def _exercises(self, curve: Curve) -> tuple[int, ...]:
        """Return the rates at whose fixing the swap can be entered."""
        if self.type != "bermudan":
            return (0,)
        allowed, first = (0, *self._fixed_ends(curve)[:-1].tolist()), self._rates(curve)[0]
        dates = self._marks(curve).exercise
        wanted = {curve._index("exercise date", date) - first: date for date in dates}
        for start, date in wanted.items():
            if start not in allowed:
                named = curve._dating.day(date) if isinstance(date, Dated) else f"{date:g}"
                raise InputError(
                    f"exercise date {named} does not begin a period of the fixed leg; move it, or "
                    "change fixed_period"
                )
        return tuple(sorted(wanted)) or allowed

    def _check_terms(self) -> None:
        if isinstance(self.strike, str):
            if self.strike.strip().lower() != "atm":
                raise InputError(f'strike is a number, a list or "atm", not {shown(self.strike)}')
            settle(self, strike="atm")
        else:
            settle(self, strike=_amounts("strike (a fraction: 1.1% is 0.011)", self.strike, -1, 1))
        if self.notional is not None:
            settle(self, notional=_amounts("notional", self.notional, -1e18, 1e18))
            if np.min(self.notional) <= 0:
                raise InputError("notional must be positive; end the product where it has run off")
        if self.fixed_period is not None:
            if self.type in CAPS:
                raise InputError(f"a {self.type} has no fixed leg; leave fixed_period out")
            settle(self, fixed_period=period("fixed_period", self.fixed_period))

    def _check_exercise(self) -> None:
        if self.type != "bermudan":
            raise InputError(f"a {self.type} has no exercise list; that is for type 'bermudan'")
        if isinstance(self.exercise, str | dict) or not isinstance(self.exercise, Iterable):
            raise InputError(f"exercise must be a list of times, not {shown(self.exercise)}")
        dates = tuple(_time("exercise", time, -LONGEST) for time in self.exercise)
        if not dates:
            raise InputError("exercise lists no date; leave it out to allow every tenor date")
        if _has_dates(self.expiry, self.end, *dates):  # Their deal checks them.
            return settle(self, exercise=dates)
        dates = tuple(sorted(set(dates)))
        for date in dates:
            early = _LONGEST_NOTICE if isinstance(date, Dated) else SAME_DATE
            if not self.expiry - early <= date < self.end - SAME_DATE:
                raise InputError(
                    f"exercise date {date:g} is outside the swap: dates run from expiry "
                    f"{self.expiry:g} to before end {self.end:g}"
                )
        settle(self, exercise=dates)


def _time(name: str, given: Any, earliest: float) -> float | datetime.date:
    """Return a calendar date, or years from a number or a tenor."""
    if isinstance(given, datetime.date) or (isinstance(given, str) and is_date(given)):
        return calendar_date(name, given)
    with blamed(name):
        years = parse_tenor(given) if isinstance(given, str) else given
    return number(f"{name} (years from today)", years, earliest, LONGEST)


def _has_dates(*times: Any) -> bool:
    return any(isinstance(time, datetime.date) for time in times)


def _amounts(name: str, given: Any, low: float, high: float) -> float | tuple[float, ...]:
    """Return a number, or a list of them."""
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return number(name, given, low, high)
    if not (amounts := numbers(name, given, low, high)):
        raise InputError(f"{name} is an empty list")
    return amounts


def _by_rate(name: str, given: float | tuple[float, ...], periods: NDArray[np.int64]) -> Array:
    """Return an amount for each rate, given the period of the fixed leg that each lies in."""
    amounts, fixed = np.array(given), int(periods[-1]) + 1
    if amounts.ndim == 0 or amounts.size == periods.size:
        return np.broadcast_to(amounts, periods.shape).copy()
    if amounts.size == fixed:
        return amounts[periods]
    other = f", or one per period of the fixed leg ({fixed})" * (fixed != periods.size)
    usual = f"one per rate of the product ({periods.size})"
    raise InputError(f"{name} has {amounts.size} entries; give {usual}{other}")
