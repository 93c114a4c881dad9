"""A product in its market and model, and the claims that it consists of."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ._checks import InputError
from ._contracts import CAPS, Claim, Product
from ._deal_file import read_parts
from ._market import Curve
from ._model import Model

MAX_RATES = 240


@dataclass(frozen=True)
class Deal:
    """All that a price depends on. `solver` holds default settings for `price`."""

    curve: Curve
    model: Model
    product: Product
    solver: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        rates, product, shift = self._rates, self.product, self.model.shift
        if product.type in ("caplet", "floorlet") and len(rates) > 1:
            raise InputError(
                f"a {product.type} covers one period, but {product.expiry:g} to {product.end:g} "
                f"is {len(rates)}; use type {product.type[:-3]!r}"
            )
        if len(rates) > MAX_RATES:
            raise InputError(f"the product has {len(rates)} rates; the limit is {MAX_RATES}")
        lowest = rates[int(self.curve.forward[rates].argmin())]
        if (forward := self.curve.forward[lowest]) <= -shift:
            raise InputError(
                f"{self.curve._rows[lowest]}: the forward {forward:g} is at or below −shift; the "
                f"shift is {shift:g} and must exceed {abs(forward):g}, so try {0.02 - forward:.2f}"
            )
        self._exercises()
        for strip in self._strips():
            self.model._correlations(self.curve, rates, strip)

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], curve: Curve | str | os.PathLike[str] | None = None
    ) -> "Deal":
        """Read a deal file, with its own curve or the given one."""
        parts = read_parts(path, curve)
        try:
            return cls(*parts)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def _rates(self) -> range:
        index = self.curve._index
        return range(index("expiry", self.product.expiry), index("end", self.product.end))

    def _strips(self) -> list[range]:
        """Return the rates of each claim: a cap is a sum of claims on one rate each."""
        rates = self._rates
        return [range(i, i + 1) for i in rates] if self.product.type in CAPS else [rates]

    def _exercises(self) -> tuple[int, ...]:
        if self.product.exercise is None:
            return tuple(range(len(self._rates))) if self.product.type == "bermudan" else (0,)
        dates = {self.curve._index("exercise date", date) for date in self.product.exercise}
        return tuple(sorted(date - self._rates[0] for date in dates))

    def _claims(self, convention: str = "consistent") -> list[Claim]:
        curve, model, product = self.curve, self.model, self.product
        paper = convention == "paper" and product.type not in CAPS
        if paper and product.type == "bermudan":
            raise InputError("the paper has no Bermudans; leave convention out")
        claims = []
        for strip in self._strips():
            rho, phi = model._correlations(curve, self._rates, strip)
            claim = Claim(
                first=strip[0],
                expiry=float(curve.start[strip[0]]) if strip[0] else 0.0,
                discount=curve.discount(curve.start[strip[0]]),
                forward=curve.forward[strip],
                accrual=curve.accrual[strip],
                alpha=curve.alpha[strip],
                rho=rho,
                phi=phi,
                beta=model.beta,
                shift=model.shift,
                vol_of_vol=model.vol_of_vol,
                strike=product.strike,
                sign=product._sign,
                optional=product.type != "swap",
                exercises=self._exercises(),
                measure=int(paper or product.type in CAPS),
                paper=paper,
                backward=product.backward_looking,
            )
            claims.append(claim)
        return claims
