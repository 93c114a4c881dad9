"""From the files of a market to the columns of a curve, or to what determines them."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._checks import SAME_DATE, InputError, shown, suggestion
from .._conventions import Calendar, Conventions
from .._files import DAYS, Reading, Source, read_together, tenor_text
from .._readers import CURVE_KEYS, VOLATILITIES, Pillars, begin_curve, curve_of
from ._origin import Alphas, Origin
from ._yields import Yields

CONVENTION_KEYS = tuple(field.name for field in fields(Conventions))
MARKET_KEYS = tuple(dict.fromkeys((*CONVENTION_KEYS, *CURVE_KEYS, "discount_curve", "quote_shift")))


def unpacked(source: Source, market: Mapping[str, Any]) -> tuple[dict[str, Any], Origin]:
    """Return the arguments of a curve that a file gives, and what determines the others."""
    for key in market.keys() - {*MARKET_KEYS, "alpha"}:
        raise InputError(f"unknown market setting {shown(key)}; {suggestion(key, MARKET_KEYS)}")
    given = {key: value for key, value in market.items() if value is not None}
    conventions = Conventions(**{key: given[key] for key in CONVENTION_KEYS if key in given})
    (found, reading), *others = _read(source, given, conventions)
    count = found.keys.get("day_count") if isinstance(found, Pillars) else found.pop("day_count")
    of_legs = not isinstance(found, Pillars) or found.kind == "par_rate"
    if count and of_legs and not conventions.years.fixed_day_count:  # The product counts so too.
        conventions = replace(conventions, day_count=count)
    origin = Origin(alphas=Alphas.of(given["alpha"]) if "alpha" in given else None)
    for quoted, other in others:
        assert isinstance(quoted, Pillars)
        same = isinstance(found, Pillars) and found.places == quoted.places
        if same and given.keys() & {"sheet", "column"}:
            raise InputError(
                f"curve and discount_curve are the same cells of {source.name}; give each its own "
                'sheet or column, as in discount_curve = {file = "rates.xlsx", sheet = "OIS"}'
            )
        origin = replace(origin, discounting=Yields.of(quoted, conventions.of_discounting()))
        other.say(_described(origin.discounting, conventions))
    if isinstance(found, Pillars):
        origin = replace(origin, yields=Yields.of(found, conventions, origin.discounting))
    columns = {} if isinstance(found, Pillars) else _completed(found, reading, origin, conventions)
    reading.say(_described(origin.yields, conventions))
    if conventions.date and conventions.market.advanced(conventions.date, 0) != conventions.date:
        reading.warn(
            f"date is {conventions.date}, which is no business day of {conventions.conventions}"
        )
    accounts = tuple(one.account() for one in (reading, *(other for _, other in others)))
    return {**columns, "_conventions": conventions}, replace(origin, accounts=accounts)


def _read(
    source: Source, keys: Mapping[str, Any], conventions: Conventions
) -> list[tuple[Pillars | dict[str, Any], Reading]]:
    """Read the file of a curve, and that of its discount curve if it has one."""
    sources = [source]
    if "discount_curve" in keys:
        sources.append(Source.of(keys["discount_curve"], "discount_curve", CURVE_KEYS))

    def rules(of: Source) -> Conventions:
        return conventions if of is source else conventions.of_discounting()

    def begin(of: Source, keys: Mapping[str, Any], firm: Collection[str]) -> Reading:
        # The legs of a term rate's swaps are not those of the overnight swaps that discount it.
        apart = ("fixed_period", "day_count", "fixed_day_count") * (rules(of) is not conventions)
        own = {key: x for key, x in keys.items() if key in of.keys or key not in apart}
        return begin_curve(of, own, firm, rules(of))

    def read(reading: Reading) -> Pillars | dict[str, Any]:
        discounts = reading.source is not source
        return curve_of(reading, rules(reading.source), discounts, alone=len(sources) == 1)

    return read_together(sources, keys, begin, read, meant_for=1)


def _completed(
    columns: dict[str, Any],
    reading: Reading,
    origin: Origin,
    conventions: Conventions,
) -> dict[str, Any]:
    """Return the columns of a curve of forwards, with those that the conventions determine."""
    name = reading.source.name
    for own in (x for x in VOLATILITIES.values() if origin.alphas and x in columns):
        raise InputError(f"{name} has the column {own}, so leave alpha out of [model]")
    if origin.discounting and "discounts" in columns:
        raise InputError(f"{name} has the column discount, so leave discount_curve out")
    periods = np.column_stack([columns["start"], columns["end"]])
    if conventions.period and np.abs(np.diff(periods) - conventions.period).min() > SAME_DATE:
        reading.warn("it has periods of its own, so period has no effect")
    dating = conventions.dating if conventions.conventions else conventions.years
    if conventions.conventions:
        days = [dating.day(time) for time in columns["end"]]
        exact = np.abs(periods * DAYS - np.round(periods * DAYS)).max() < DAYS * SAME_DATE
        if not (exact and all(conventions.market.adjusted(day) == day for day in days)):
            raise InputError(
                f"{name}: under conventions the periods of forwards end on business days; give "
                "calendar dates, or set day_count in place of conventions"
            )
    for key, count in ("accrual", dating.day_count), ("fixed_accrual", dating.fixed_day_count):
        if count and key not in columns and (key == "accrual" or count != dating.day_count):
            columns[key] = np.array([dating.accruals(pair, count)[0] for pair in periods])
    if conventions.market.payment_lag and not (origin.discounting or "discounts" in columns):
        order, lags = columns["start"].argsort(), dating.payments(columns["end"]) - columns["end"]
        growth = 1 + columns["accrual"] * columns["forward"]
        bonds = 1 / growth[order].cumprod()[order.argsort()]
        columns["discounts"] = bonds / growth ** (lags / np.diff(periods)[:, 0])
    return columns


def _described(yields: Yields | None, conventions: Conventions) -> str:
    """Return in words the conventions of a curve of pillars, or else of one of forwards."""
    conventions = yields.conventions if yields else conventions
    dating, words = conventions.dating, []
    if yields and yields.kind == "par_rate":
        leg = "fixed leg", tenor_text(conventions.fixed_period), dating.fixed_day_count
        words.append(" ".join(filter(None, leg)))
    if yields and yields.kind == "zero_rate":
        words.append(f"{conventions.compounding} compounding {yields.zero_count or 'ACT/365'}")
    if conventions.conventions and isinstance(dating, Calendar):
        words.append(f"{conventions.conventions}, with spot on {dating.spot}")
    elif dating.fixed_day_count:
        words.append(f"legs count {dating.fixed_day_count}, with no holidays or lags")
    else:
        words.append("no conventions, so a period accrues its length in years of 365 days")
    return "; ".join(words)
