"""The parameters of the SABR/LIBOR market model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array, Default, InputError, number, numbers, settle, truth, whole
from .._market import MAX_PERIODS, Curve
from ._correlation import checked_matrix, leading_factors, with_volatility
from ._dynamics import Dynamics
from ._hump import Hump, Shapes

_OUT_OF_REACH = 1e4  # In standard deviations. A farther floor would only cost digits.
_ZERO, _ONE = Default(0.0), Default(1.0)


@dataclass(frozen=True)
class Model:
    """dF_i = drift + α_i·g(T_i − t)·V·(F_i + shift)^β dW_i, and dV = σ·V dZ with V(0) = 1.

    For β < 1 a rate is absorbed at −shift. A list or a matrix has one entry per period of the
    curve, or one per rate of the product. `calibrate` keeps what is given, and chooses the rest.

    Attributes:
        beta: The elasticity β, from 0 (normal) to 1 (lognormal).
        shift: The shift that admits negative rates.
        vol_of_vol: σ.
        rate_vol_correlation: The correlation φ_i of W_i with Z: one number or a list.
        correlation_decay: λ in ρ_ij = exp(−λ·|T_i − T_j|).
        correlation: The full matrix ρ, in place of the decay.
        absorbing: False gives the plain normal model for β = 0, in which rates can be negative.
        factors: How many leading principal components of ρ to keep, if not all.
        hump: (a, b, c, d) in g(s) = (a + b·s)·exp(−c·s) + d. Without it, g is 1.
    """

    beta: float = _ONE
    shift: float = _ZERO
    vol_of_vol: float = _ZERO
    rate_vol_correlation: Any = _ZERO
    correlation_decay: float | None = None
    correlation: Any = None
    absorbing: bool = True
    factors: int | None = None
    hump: Any = None

    def __post_init__(self) -> None:
        check = numbers if isinstance(self.rate_vol_correlation, Iterable) else number
        settle(
            self,
            beta=number("beta", self.beta, 0, 1),
            shift=number("shift", self.shift, 0, 0.99),
            vol_of_vol=number("vol_of_vol", self.vol_of_vol, 0, 5),
            rate_vol_correlation=check("rate_vol_correlation", self.rate_vol_correlation, -1, 1),
        )
        if self.correlation_decay is not None:
            if self.correlation is not None:
                raise InputError("give correlation_decay or correlation, but not both")
            settle(
                self, correlation_decay=number("correlation_decay", self.correlation_decay, 0, 1e6)
            )
        elif self.correlation is not None:
            settle(self, correlation=checked_matrix(self.correlation))
        if self.factors is not None:
            settle(self, factors=whole("factors", self.factors, 1, MAX_PERIODS))
        if self.hump is not None:
            settle(self, hump=Hump.checked(self.hump))
        settle(self, absorbing=truth("absorbing", self.absorbing))
        if not self.absorbing and self.beta:
            raise InputError(
                f"absorbing = false needs beta = 0, not {self.beta:g}: only a normal rate can "
                "pass through −shift"
            )

    def _stated(self, name: str) -> bool:
        """Return whether a parameter was given."""
        return not isinstance(getattr(self, name), Default | None)

    @property
    def _correlated(self) -> bool:
        """Whether the rates' correlation was given."""
        return self.factors == 1 or any(map(self._stated, ("correlation", "correlation_decay")))

    @property
    def _listed(self) -> bool:
        """Whether the correlations are given rate by rate."""
        return self.correlation is not None or isinstance(self.rate_vol_correlation, tuple)

    def _for(self, curve: Curve, rates: range, strip: range) -> "Model":
        """Return the model with only a strip's entries of the lists for a product's rates."""

        def entries(name: str, values: Any) -> list[int]:
            if len(values) == curve.start.size:
                return list(strip)
            if strip[0] < rates[0] or strip[-1] > rates[-1]:
                raise InputError(f"{name} covers only the rates of the deal's product")
            return [i - rates[0] for i in strip]

        rho, phi = self.correlation, self.rate_vol_correlation
        if rho is not None:
            rho = np.array(rho)[np.ix_(*[entries("correlation", rho)] * 2)]
        if isinstance(phi, tuple):
            phi = np.array(phi)[entries("rate_vol_correlation", phi)]
        return replace(self, correlation=rho, rate_vol_correlation=phi)

    def _dynamics(
        self, curve: Curve, rates: range, strip: range, dates: Array, horizon: float
    ) -> Dynamics:
        """Return the model for a strip among the rates of a product, given its tenor dates."""
        forward = curve.forward[strip]
        alpha = np.zeros(len(strip)) if curve.alpha is None else curve.alpha[strip]
        rho, phi = self._correlations(curve, rates, strip)
        shapes = self.hump and Shapes.of(self.hump, dates[:-1], horizon)
        alpha, shift = alpha * shapes.scales if shapes else alpha, self.shift
        if not self.absorbing:
            shift = _OUT_OF_REACH * (alpha.max() * horizon**0.5 + 1e-6) + np.abs(forward).max()
        scalars = float(self.beta), float(shift), float(self.vol_of_vol)
        return Dynamics(forward, alpha, rho, phi, *scalars, self.absorbing, shapes=shapes)

    def _correlations(self, curve: Curve, rates: range, strip: range) -> tuple[Array, Array]:
        """Return ρ and φ for a strip among the rates of a product."""
        within = slice(strip[0] - rates[0], strip[-1] + 1 - rates[0])
        phi = np.array(self.rate_vol_correlation)
        if phi.ndim:
            phi = phi[_entries("rate_vol_correlation", len(phi), curve, rates)[within]]
        if self.correlation is not None:
            entries = _entries("correlation", len(self.correlation), curve, rates)[within]
            rho = np.array(self.correlation)[np.ix_(entries, entries)]
        elif self.correlation_decay is not None or len(strip) == 1 or self.factors == 1:
            starts = curve.start[strip]
            rho = np.exp(-(self.correlation_decay or 0) * np.abs(starts - starts[:, None]))
        else:
            raise InputError("several rates need correlation_decay, or a correlation matrix")
        phi = np.full(len(strip), phi if self.vol_of_vol else 0.0)
        if self.factors is not None:
            rho, phi = leading_factors(rho, phi, self.factors)
        return rho, with_volatility(rho, phi)


def _entries(name: str, count: int, curve: Curve, rates: range) -> range:
    if count == curve.start.size:
        return rates
    if count == len(rates):
        return range(count)
    raise InputError(
        f"{name} has {count} entries; give one per period of the curve ({curve.start.size}) "
        f"or one per rate of the product ({len(rates)})"
    )
