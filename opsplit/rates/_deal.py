"""A product in its market and model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ._checks import InputError, blamed, settle, shown
from ._contracts import Contract, Product
from ._deal_file import read_parts
from ._market import Curve, Quotes
from ._model import Dynamics, Model

# Without absorption, a rate that discounts must still stop before 1 + τF does at zero.
_LOWEST_INTEREST = -0.5
_STILL = Model(beta=0, absorbing=False)  # For a swap without volatility, whatever its rates' signs.


@dataclass(frozen=True)
class Deal:
    """All that a price depends on.

    Attributes:
        solver: Default settings for `price`.
        quotes: What `calibrate` fits. `price` does so first if the curve has no α.
    """

    curve: Curve
    model: Model
    product: Product
    solver: Mapping[str, Any] = field(default_factory=dict)
    quotes: Quotes | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.quotes, Quotes | None):
            raise InputError(
                f"quotes come from Quotes.read or from_frame, not {shown(self.quotes)}"
            )
        settle(self, product=self.product._in_years(self.curve._dating))
        settle(self, curve=self.curve._through(self.product._span))
        if self._to_calibrate:
            self.product._contracts(self.curve, "consistent")
            return
        if not self.curve._volatile and self.product.type != "swap":
            raise InputError(
                f"a {self.product.type} needs a volatility: give quotes in [market], alpha in "
                "[model], or a curve with the column alpha, black_vol or normal_vol"
            )
        rates, shift = self._rates, max(model.shift for model, _ in self._parts())
        lowest = rates[int(self.curve.forward[rates].argmin())]
        if (forward := self.curve.forward[lowest]) <= -shift:
            cause = f"takes away over {-_LOWEST_INTEREST:.0%} in one period; check its units"
            if self.model.absorbing:
                cause = (
                    f"is at or below −shift; the shift is {shift:g} and must exceed "
                    f"{abs(forward):g}, so try {0.02 - forward:.2f}"
                ) + ", or set absorbing = false" * (self.model.beta == 0)
            raise InputError(f"{self.curve._rows[lowest]}: the forward {forward:g} {cause}")

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], curve: Curve | str | os.PathLike[str] | None = None
    ) -> "Deal":
        """Read a deal file, with its own curve or the given one.

        Another file is read with the keys that the deal gives for its own.
        """
        parts = read_parts(path, curve)
        with blamed(path):
            return cls(*parts)

    @property
    def _files(self) -> list[dict[str, Any]]:
        """How each of its market files was read."""
        return [*self.curve.files, *(self.quotes.files if self.quotes else ())]

    @property
    def _to_calibrate(self) -> bool:
        return bool(self.quotes) and self.curve.alpha is None and self.product.type != "swap"

    @property
    def _rates(self) -> range:
        return self.product._rates(self.curve)

    def _parts(self, convention: str = "consistent") -> list[tuple[Dynamics, Contract]]:
        """Return the contracts that the product is the sum of, each with the model of its rates."""
        if convention not in self._known_parts:
            self._known_parts[convention] = self._take_apart(convention)
        return self._known_parts[convention]

    @cached_property
    def _known_parts(self) -> dict[str, list[tuple[Dynamics, Contract]]]:
        return {}

    def _take_apart(self, convention: str) -> list[tuple[Dynamics, Contract]]:
        parts, rates, own = [], self._rates, self.model
        if self.product.type == "swap" and not self.curve._volatile:
            own = _STILL
        if self.product.type == "swap" and own.correlation is None:
            own = replace(own, correlation_decay=own.correlation_decay or 0.0)
        for contract in self.product._contracts(self.curve, convention):
            model = own._dynamics(
                self.curve, rates, contract.rates, contract.dates, contract.horizon
            )
            if not own.absorbing and (lag := contract.legs.lags.max()):
                model = replace(model, shift=min(model.shift, float(-_LOWEST_INTEREST / lag)))
            if contract.observation:
                model = replace(model, ramp=(contract.expiry, contract.horizon))
            parts.append((model, contract))
        return parts
