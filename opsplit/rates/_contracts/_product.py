"""The terms of a product."""

from dataclasses import dataclass
from typing import Any

from .._checks import SAME_DATE, InputError, choice, number, numbers, settle, truth
from .._market import Curve
from ._contract import Contract

MAX_RATES = 240
CAPS = ("caplet", "floorlet", "cap", "floor")
SWAPS = ("swap", "swaption", "bermudan")


@dataclass(frozen=True)
class Product:
    """A product on a notional of 1.

    Attributes:
        type: `caplet`, `floorlet`, `cap`, `floor`, `swap`, `swaption` or `bermudan`.
        expiry: The first fixing or exercise date, in years.
        end: The last payment date.
        strike: The fixed rate, as a fraction.
        side: `payer` or `receiver`, for the last three types.
        exercise: A Bermudan's dates. The default is every tenor date from `expiry`.
        backward_looking: Whether a caplet's rate compounds over its period, until the end.
    """

    type: str
    expiry: float
    end: float
    strike: float
    side: str | None = None
    exercise: Any = None
    backward_looking: bool = False

    def __post_init__(self) -> None:
        settle(
            self,
            type=choice("type", self.type, CAPS + SWAPS),
            expiry=number("expiry (years from today)", self.expiry, 0, 200),
            end=number("end (years from today)", self.end, 0, 200),
            strike=number("strike (a fraction: 1.1% is 0.011)", self.strike, -1, 1),
        )
        if self.end <= self.expiry + 2 * SAME_DATE:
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

    def _rates(self, curve: Curve) -> range:
        """Return the periods of the curve that the product covers."""
        rates = range(curve._index("expiry", self.expiry), curve._index("end", self.end))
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
        exercises = tuple(range(len(rates))) if self.type == "bermudan" else (0,)
        if self.exercise is not None:
            dates = {curve._index("exercise date", date) for date in self.exercise}
            exercises = tuple(sorted(date - rates[0] for date in dates))
        return [
            Contract(
                first=strip[0],
                expiry=float(curve.start[strip[0]]) if strip[0] else 0.0,
                discount=curve.discount(curve.start[strip[0]]),
                accrual=curve.accrual[strip],
                strike=self.strike,
                sign=self._sign,
                optional=self.type != "swap",
                exercises=exercises,
                numeraire=int(cap or convention == "paper"),
                settlement=int(cap),
                observation=int(self.backward_looking),
            )
            for strip in ([range(i, i + 1) for i in rates] if cap else [rates])
        ]

    def _check_exercise(self) -> None:
        if self.type != "bermudan":
            raise InputError(f"a {self.type} has no exercise list; that is for type 'bermudan'")
        dates = tuple(sorted(set(numbers("exercise", self.exercise, -200, 200))))
        if not dates:
            raise InputError("exercise lists no date; leave it out to allow every tenor date")
        for date in dates:
            if not self.expiry - SAME_DATE <= date < self.end - SAME_DATE:
                raise InputError(
                    f"exercise date {date:g} is outside the swap: dates run from expiry "
                    f"{self.expiry:g} to before end {self.end:g}"
                )
        settle(self, exercise=dates)
