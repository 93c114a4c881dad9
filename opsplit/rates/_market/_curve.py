"""The forward curve and the volatility of each rate."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SAME_DATE, SUSPECT_RATE, Array, InputError, settle, shown
from .._files import Layout, Table, frame_table, read_table

MAX_PERIODS = 2000
VOLATILITIES = ("alpha", "black_vol", "normal_vol")

_LAYOUT = Layout(
    "curve",
    columns=(("start",), ("end",), ("forward",), VOLATILITIES),
    times=("start", "end"),
    suspect={"forward": SUSPECT_RATE},
)


@dataclass(frozen=True, eq=False)
class Curve:
    """Consecutive accrual periods from today, with their forward rates.

    Times are in years and rates are fractions. Give one of the three volatilities. Quotes are
    those of at-the-money caplets, and `price` fits α to them.

    Attributes:
        start: When each period starts and its rate fixes (T_i).
        end: When it ends (T_{i+1}).
        forward: Its simple forward rate (F_i).
        alpha: The model's volatility of that rate (α_i).
        black_vol: Black's volatility of the rate plus the model's shift.
        normal_vol: Bachelier's volatility.
    """

    start: Any
    end: Any
    forward: Any
    alpha: Any = None
    _: KW_ONLY
    black_vol: Any = None
    normal_vol: Any = None
    _rows: Sequence[str] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        given = [name for name in VOLATILITIES if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(f"a curve needs exactly one of {', '.join(VOLATILITIES)}")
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
        self._check_periods()
        self._require(
            np.abs(self.forward) < 1, "the forward is 100% or more; write 1.18% as 0.0118"
        )
        self._require(1 + self.accrual * self.forward > 0, "the forward gives no positive discount")
        volatility = getattr(self, given[0])
        self._require(volatility >= 0, f"{given[0]} is negative")
        too_large = f"{given[0]} is implausibly large; write 20% as 0.2, and 80 bp as 0.008"
        self._require(volatility <= (0.2 if given[0] == "normal_vol" else 5), too_large)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Curve":
        """Read a delimited text file or an .xlsx workbook."""
        return cls._from_table(read_table(path, _LAYOUT))

    @classmethod
    def from_frame(cls, frame: Any) -> "Curve":
        """Build a curve from a data frame, or any mapping from column names to columns."""
        return cls._from_table(frame_table(frame, _LAYOUT))

    @classmethod
    def _from_table(cls, table: Table) -> "Curve":
        if not 1 <= (count := len(table.labels)) <= MAX_PERIODS:
            raise InputError(
                f"{table.source}: a curve has 1 to {MAX_PERIODS:,} periods, not {count:,}"
            )
        return cls(**table.columns, _rows=table.labels)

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

    @property
    def accrual(self) -> Array:
        """The length of each period (τ_i)."""
        return np.asarray(self.end - self.start)

    def discount(self, time: float) -> float:
        """Return P(0, time) for a tenor date."""
        return float(1 / np.prod((1 + self.accrual * self.forward)[: self._index("time", time)]))

    def _index(self, name: str, time: float) -> int:
        """Return the number of periods before a tenor date."""
        dates = np.append(self.start, self.end[-1])
        nearest = int(np.abs(dates - time).argmin())
        if abs(dates[nearest] - time) <= SAME_DATE:
            return nearest
        if time > dates[-1]:
            raise InputError(f"{name} {time:g} is beyond the curve, which ends at {dates[-1]:g}")
        raise InputError(
            f"{name} {time:g} is off the tenor grid; the nearest is {dates[nearest]:g}"
        )

    def _require(self, holds: Any, complaint: str) -> None:
        if not holds.all():
            raise InputError(f"{self._rows[int(holds.argmin())]}: {complaint}")

    def _check_periods(self) -> None:
        self._require(self.end <= 200, "times are years from today, and this looks like a date")
        self._require(self.accrual > 2 * SAME_DATE, "the period must end after it starts")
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
