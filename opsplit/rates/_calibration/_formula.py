"""A cheap formula for the normal volatilities of all targets at once.

With its weights frozen at today's curve, a swap rate is a SABR process. Its variance is Rebonato's
sum over pairs of rates, and its smile is the expansion of Hagan, Kumar, Lesniewski and Woodward
(2002). A cap's flat volatility is the mean of its caplets', weighted by vega.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._checks import BP, Array
from .._deal import Deal
from .._market import Alphas
from .._model import Hump, Model, swap_loadings
from ._target import Target

_FLAT = Hump(0.0, 0.0, 0.0, 1.0)


class Formula:
    """The formula for some targets. Arrays have a row per swaption or caplet, padded with zeros.

    Args:
        targets: The options.
        deals: Each as a deal under a model with the final β, shift and lists of correlations.
    """

    def __init__(self, targets: Sequence[Target], deals: Sequence[Deal]) -> None:
        legs = [(i, *part) for i, deal in enumerate(deals) for part in deal._parts()]
        size, self._beta = max(model.size for _, model, _ in legs), legs[0][1].beta
        self._owners = np.array([owner for owner, _, _ in legs])
        self._exposures, self._fixings, self._phis = np.zeros((3, len(legs), size))
        listed = deals[0].model.correlation is not None
        self._rho, rows = np.zeros((len(legs), size, size)) if listed else None, []
        for row, (_, model, contract) in enumerate(legs):
            own, shifted = np.s_[row, : model.size], model.shifted
            annuity, rate, strike = contract.quoted(model.forward)
            slopes = swap_loadings(shifted, 0 * shifted + 1, *contract.terms(), model.shift)[0]
            scale = contract.annuity_bp(model.forward) / annuity
            self._exposures[own], self._phis[own] = scale * slopes * shifted**model.beta, model.phi
            self._fixings[row] = np.pad(contract.dates[:-1], (0, size - model.size), "edge")
            if self._rho is not None:
                self._rho[row, : model.size, : model.size] = model.rho
            rows.append((annuity, rate + model.shift, strike + model.shift, contract.expiry))
        annuities, self._rates, self._strikes, self._expiries = np.array(rows).T
        deviations = np.array([x.market for x in targets])[self._owners] * self._expiries**0.5
        bells = np.exp(-(((self._rates - self._strikes) / deviations).clip(-30, 30) ** 2) / 2)
        vegas = annuities * self._expiries**0.5 * bells
        self._weights = vegas / np.bincount(self._owners, vegas)[self._owners]
        self._loadings = lru_cache(maxsize=8)(self._make_loadings)

    @property
    def fixings(self) -> Array:
        """When the rates that matter fix."""
        return np.unique(self._fixings)

    def __call__(self, model: Model, alphas: Alphas) -> Array:
        """Return each target's normal volatility in bp."""
        vols = self._exposures * alphas(self._fixings)
        factors = vols[..., None] * self._loadings(model.hump or _FLAT)
        variance = self._variance(factors, model.correlation_decay or 0.0).clip(1e-20)
        phis = self._phis if isinstance(model.rate_vol_correlation, tuple) else None
        phis = model.rate_vol_correlation if phis is None else phis
        leaning = (phis * np.linalg.norm(factors, axis=-1)).sum(axis=-1) / variance**0.5
        smile = self._smile(variance**0.5, leaning.clip(-0.999, 0.999), model.vol_of_vol)
        return np.bincount(self._owners, self._weights * smile) / BP

    def _make_loadings(self, hump: Hump) -> Array:
        """Return three numbers per rate, whose products are the means of g_i·g_j until expiry."""
        expiries = self._expiries[:, None]
        values, vectors = np.linalg.eigh(hump.integrals(self._expiries) / expiries[..., None])
        roots = vectors * np.sqrt(values.clip(0))[:, None]
        return hump.loadings(self._fixings - expiries) @ roots

    def _variance(self, factors: Array, decay: float) -> Array:
        """Return Σ ρ_ij·factors_i·factors_j. Under an exponential decay, one sweep does that."""
        if self._rho is not None:
            return (factors * (self._rho @ factors)).sum(axis=(1, 2))
        links = np.exp(-decay * np.diff(self._fixings))[..., None]
        earlier = np.zeros(factors.shape)
        for i in range(1, factors.shape[1]):
            earlier[:, i] = links[:, i - 1] * (earlier[:, i - 1] + factors[:, i - 1])
        return (factors * (factors + 2 * earlier)).sum(axis=(1, 2))

    def _smile(self, vol: Array, rho: Array, sigma: float) -> Array:
        beta, f, k = self._beta, self._rates, self._strikes.clip(1e-8)
        middle = np.sqrt(f * k) if beta else (f + k) / 2
        alpha, log = vol / f**beta, np.log(f / k)
        # The harmonic mean of x^β between the strike and the rate.
        local = middle**beta * _sinhc(log / 2) / _sinhc((1 - beta) * log / 2)
        zeta = sigma * (f - k) / (alpha * local)
        zeta = np.where(np.abs(zeta) < 1e-6, 1e-6, zeta)
        chi = np.log((np.sqrt(1 - 2 * rho * zeta + zeta**2) + zeta - rho) / (1 - rho))
        relative = alpha * middle ** (beta - 1)
        growth = -beta * (2 - beta) * relative**2 + 6 * beta * rho * sigma * relative
        growth = (growth + (2 - 3 * rho**2) * sigma**2) * self._expiries / 24
        return alpha * local * zeta / chi * np.where(growth > 0, 1 + growth, 1 / (1 + abs(growth)))


def _sinhc(x: Array) -> Array:
    safe = np.where(np.abs(x) < 1e-8, 1e-8, x)
    return np.asarray(np.sinh(safe) / safe)
