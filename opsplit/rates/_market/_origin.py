"""What a curve was made from, so that it can be laid through other dates."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array, number
from .._conventions import Years
from .._files import Account, Source
from .._readers import FILE_KEYS, LARGEST_ALPHA, alpha_knots
from ._yields import Yields


@dataclass(frozen=True, eq=False)
class Alphas:
    """α as a function of a rate's fixing time: linear between some knots, and flat beyond."""

    fixings: Array
    values: Array
    account: Account | None = None

    @classmethod
    def of(cls, given: Any) -> "Alphas":
        """Return one α for all rates, or those of a file."""
        if not isinstance(given, str | os.PathLike | Mapping):
            value = number("alpha (a number, or the name of a file)", given, 0, LARGEST_ALPHA)
            return cls(np.array([np.inf]), np.array([value]))
        fixings, values, reading = alpha_knots(Source.of(given, "alpha", FILE_KEYS))
        return cls(fixings, values, reading.account())

    def __call__(self, fixings: Array) -> Array:
        return np.interp(fixings, self.fixings, self.values)


@dataclass(frozen=True, eq=False)
class Origin:
    """The quoted curves and the α behind a curve's columns.

    Attributes:
        yields: What projects the forwards, unless they were given as such.
        discounting: What discounts, if that is another curve of pillars.
        accounts: How the files of the curves were read.
    """

    yields: Yields | None = None
    discounting: Yields | None = None
    alphas: Alphas | None = None
    accounts: tuple[Account, ...] = ()

    @property
    def curves(self) -> dict[str, Yields]:
        """The curves of pillars, by their keys in a deal."""
        both = {"curve": self.yields, "discount_curve": self.discounting}
        return {key: one for key, one in both.items() if one}

    def columns(self, dates: Array, dating: Years) -> dict[str, Any]:
        """Return the columns that these determine, for the periods between some dates."""
        columns, paid = {}, dating.payments(dates[1:])
        if self.yields:
            bonds, accrual = self.yields.discounts(dates), dating.accruals(dates, dating.day_count)
            forward = (bonds[:-1] / bonds[1:] - 1) / accrual
            columns = {"start": dates[:-1], "end": dates[1:], "forward": forward}
            if dating.fixed_day_count:
                columns["accrual"] = accrual
            if dating.fixed_day_count != dating.day_count:
                columns["fixed_accrual"] = dating.accruals(dates, dating.fixed_day_count)
        lagged = self.yields if paid[-1] > dates[-1] else None
        if discounting := self.discounting or lagged:
            columns["discounts"] = discounting.discounts(paid)
        return columns | ({"alpha": self.alphas(dating.fixings(dates)[:-1])} if self.alphas else {})

    def moved(self, curve: str, pillar: int, by: float) -> "Origin":
        """Return these with one quote changed, and all others as they are."""
        moved = self.curves[curve].moved(pillar, by)
        if curve == "curve":
            return replace(self, yields=moved)
        yields = self.yields and replace(self.yields, discounting=moved)
        return replace(self, yields=yields, discounting=moved)
