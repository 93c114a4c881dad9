"""The columns of a curve, from QuantLib's objects. QuantLib itself is never imported."""

import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import InputError
from .._conventions import Conventions, known_day_count
from .._files import DAYS


def quantlib_columns(
    projection: Any, schedule: Any, day_count: Any, discounting: Any, fixed_day_count: Any
) -> dict[str, Any]:
    """Return those for the periods of a schedule, and for the time until it begins."""
    try:
        today, dates = projection.referenceDate(), list(schedule)
        if len(dates) < 2 or dates[0] < today:
            raise InputError(f"the schedule needs two dates or more, and none before {today}")
        if discounting is not None and discounting.referenceDate() != today:
            raise InputError("the two term structures must have one reference date")
        dates = [today] * (dates[0] != today) + dates
        times = np.array([(date - today) / DAYS for date in dates])
        bonds = np.array([projection.discount(date) for date in dates])
        counts = {"accrual": day_count, "fixed_accrual": fixed_day_count}
        columns = {
            name: np.array([count.yearFraction(*pair) for pair in pairwise(dates)])
            for name, count in counts.items()
            if count is not None
        }
        if discounting is not None:
            columns["discounts"] = np.array([discounting.discount(date) for date in dates[1:]])
        forward = (bonds[:-1] / bonds[1:] - 1) / columns["accrual"]
        # A fixed period of several rates needs the rule itself, since 30/360 does not add up.
        rules = Conventions(
            date=datetime.date(today.year(), today.month(), today.dayOfMonth()),
            fixed_day_count=known_day_count((fixed_day_count or day_count).name()),
        )
    except RuntimeError as error:
        raise InputError(f"QuantLib: {error}") from None
    except (AttributeError, TypeError, KeyError) as error:
        raise InputError(
            f"from_quantlib takes a yield term structure, a schedule and a day counter ({error})"
        ) from None
    return {
        "start": times[:-1],
        "end": times[1:],
        "forward": forward,
        **columns,
        "_conventions": rules,
    }
