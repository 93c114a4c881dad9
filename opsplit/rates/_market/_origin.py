"""What a curve was made from, so that it can be laid through other dates."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import SAME_DATE, Array, InputError, number
from .._files import Layout, Table, read_table
from ._conventions import Conventions
from ._yields import Yields

LARGEST_ALPHA = 5.0  # A volatility over 500% is a percentage without its sign.

_ALPHAS = Layout((("fixing",), ("alpha",)), times=("fixing",), aliases={"start": "fixing"})


@dataclass(frozen=True, eq=False)
class Alphas:
    """α as a function of a rate's fixing time: linear between some knots, and flat beyond."""

    fixings: Array
    values: Array

    @classmethod
    def of(cls, given: Any) -> "Alphas":
        """Return one α for all rates, or those of a file."""
        if not isinstance(given, str | os.PathLike):
            value = number("alpha (a number, or the name of a file)", given, 0, LARGEST_ALPHA)
            return cls(np.array([np.inf]), np.array([value]))
        table = read_table(given, "a table of alpha", [_ALPHAS])
        assert isinstance(table, Table)
        rows = sorted(zip(*map(table.numbers, ("fixing", "alpha")), table.labels, strict=True))
        if not rows:
            raise InputError(f"{given}: there is no row under the header")
        for before, (fixing, alpha, label) in zip([(-1.0,), *rows], rows, strict=False):
            if fixing <= before[0] + SAME_DATE or not np.isfinite(fixing):
                raise InputError(f"{label}: the fixing {fixing:g} repeats another, or is past")
            number(f"{label}: alpha (20% is 0.2)", alpha, 0, LARGEST_ALPHA)
        return cls(*np.array([row[:2] for row in rows]).T)

    def __call__(self, fixings: Array) -> Array:
        return np.interp(fixings, self.fixings, self.values)


@dataclass(frozen=True, eq=False)
class Origin:
    """The quoted curves and the α behind a curve's columns.

    Attributes:
        yields: What projects the forwards, unless they were given as such.
        discounting: What discounts, if that is another curve of pillars.
    """

    conventions: Conventions
    yields: Yields | None = None
    discounting: Yields | None = None
    alphas: Alphas | None = None

    @property
    def curves(self) -> dict[str, Yields]:
        """The curves of pillars, by their keys in a deal."""
        both = {"curve": self.yields, "discount_curve": self.discounting}
        return {key: one for key, one in both.items() if one}

    def columns(self, dates: Array) -> dict[str, Any]:
        """Return the columns that these determine, for the periods between some dates."""
        columns = {}
        if self.yields:
            bonds = self.yields.discounts(dates)
            forward = (bonds[:-1] / bonds[1:] - 1) / np.diff(dates)
            columns = {"start": dates[:-1], "end": dates[1:], "forward": forward}
        if self.discounting:
            columns["discounts"] = self.discounting.discounts(dates[1:])
        return columns | ({"alpha": self.alphas(dates[:-1])} if self.alphas else {})

    def moved(self, curve: str, pillar: int, by: float) -> "Origin":
        """Return these with one quote changed, and all others as they are."""
        moved = self.curves[curve].moved(pillar, by)
        if curve == "curve":
            return replace(self, yields=moved)
        yields = self.yields and replace(self.yields, discounting=moved)
        return replace(self, yields=yields, discounting=moved)
