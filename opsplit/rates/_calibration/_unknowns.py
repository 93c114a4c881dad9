"""What a calibration fits, what it gives a default, and what it prefers where quotes are mute."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import SAME_DATE, Array
from .._conventions import Calendar
from .._deal import Deal
from .._market import LARGEST_ALPHA, Alphas
from .._model import Hump, Model
from ._target import AT_THE_MONEY, Target

_BETA, _DECAY = 0.5, 0.1  # Defaults: halfway from normal to lognormal, and the paper's decay.
_HEADROOM = 0.02  # A default shift lets the lowest forward or strike fall by at least this.
_WEEK = 0.018  # Years: just under one.
_INSIDE = 0.98  # The share of its possible range that φ may take.
_DIGITS, _DECIMALS = 7, 10  # Of a fitted number. A fitted deal is priced as it is written.
# In units of the misfit of one quote: what a change of 1 costs in the slope of log α, summed in
# squares over years, and in log α itself over a year.
_CURVATURE_WEIGHT, _SLOPE_WEIGHT = 4.0, 0.5


class _Scalar(NamedTuple):
    """One unknown: its bounds, its likely value, and a change that costs one quote's misfit."""

    low: float
    high: float
    likely: float
    scale: float


# A hump is 1 at the fixing. It is fitted as b over `_steepest`, its decay c and its far level d.
_SCALARS = {
    "hump": [_Scalar(-0.9, 5, 0, 1), _Scalar(0.02, 3, 0.5, 1), _Scalar(0.05, 10, 1, 1)],
    "correlation_decay": [_Scalar(0.0, 2.0, _DECAY, 0.1)],
    "vol_of_vol": [_Scalar(0.01, 2.0, 0.3, 0.5)],
    "rate_vol_correlation": [_Scalar(-_INSIDE, _INSIDE, 0.0, 1.0)],
}
# The misfit has local minima, so the search begins from a dip, a hump and a slow decay.
_FIRST_HUMPS = (-0.4, 0.7, 1.0), (0.8, 0.7, 1.0), (0.0, 0.15, 0.6)


def with_defaults(deal: Deal, targets: Sequence[Target]) -> Model:
    """Return the deal's model with a β, a shift and a correlation, if it is to get an α."""
    model = deal.model
    rates = [deal.curve.forward[deal._rates], *(m.forward for x in targets for m, _ in x.parts)]
    lowest = min(np.concatenate(rates).min(), *(target.strike for target in targets))
    chosen: dict[str, Any] = {}
    if model.correlation is None and model.correlation_decay is None:
        chosen["correlation_decay"] = _DECAY
    if deal.curve.alpha is None and not model._stated("beta"):
        chosen["beta"] = _BETA
    if not model._stated("shift") and model.absorbing and ("beta" in chosen or lowest <= 0):
        chosen["shift"] = max(_HEADROOM, math.ceil(100 * (_HEADROOM - lowest)) / 100)
    return replace(model, **chosen)


class Unknowns:
    """A vector of the free scalars, and then of log α at some knots.

    Attributes:
        free: The names of what is fitted.
        starts: The first guesses.
        bounds: The least and the largest vector.
    """

    def __init__(
        self, deal: Deal, model: Model, targets: Sequence[Target], fixings: Array, only_alpha: bool
    ) -> None:
        self._model, self._given = model, stated_alphas(deal)
        names = [] if only_alpha else _determined(deal.model, targets)
        self._names = [name for name in names if not deal.model._stated(name)]
        self.free = ["alpha"] * (self._given is None) + self._names
        self._knots = _knots(deal, targets, fixings)
        scalars = {name: _SCALARS[name] for name in self._names}
        if "correlation_decay" in scalars and "rate_vol_correlation" not in scalars:
            scalars["correlation_decay"] = [self._decay_for_phi()]
        self._scalars = np.array([x for own in scalars.values() for x in own]).reshape(-1, 4).T
        count = self._knots.size * (self._given is None)
        shifted = np.interp(self._knots, deal.curve.start, deal.curve.forward) + model.shift
        level = np.median([x.market for x in targets]) / shifted.clip(1e-3) ** model.beta
        level = np.log(level / (model.hump(self._knots / 2) if model.hump else 1.0))[:count]
        low, high = np.full(count, math.log(1e-6)), np.full(count, math.log(LARGEST_ALPHA))
        self.bounds = np.append(self._scalars[0], low), np.append(self._scalars[1], high)
        start = np.append(self._scalars[2], level).clip(*self.bounds)
        humps = _FIRST_HUMPS if "hump" in self._names else [()]
        self.starts = [np.append(hump, start[len(hump) :]) for hump in humps]
        self._rough = _roughness(self._knots[:count])

    def parameters(self, x: Array, rounded: bool = False) -> tuple[Model, Alphas]:
        """Return what a vector stands for."""

        def written(value: float) -> float:
            return round(float(f"{value:.{_DIGITS}g}"), _DECIMALS) if rounded else value

        values, own = iter(x.tolist()), dict[str, Any]()
        for name in self._names:
            own[name] = written(next(values))
            if name == "hump":
                c, d = written(next(values)), written(next(values))
                own[name] = Hump(written(1 - d), written(own[name] * _steepest(c, d)), c, d)
        if "rate_vol_correlation" in own:
            share, decay = own["rate_vol_correlation"], own.get("correlation_decay")
            own["rate_vol_correlation"] = written(share * self._largest_phi(decay))
        alphas = self._given or Alphas(
            self._knots, np.array([written(math.exp(v)) for v in values])
        )
        return replace(self._model, **own), alphas

    def penalties(self, x: Array) -> Array:
        """Return how far a vector is from what is likely, in units of one quote's misfit."""
        _, _, likely, scale = self._scalars
        return np.append((x[: likely.size] - likely) / scale, self._rough @ x[likely.size :])

    def _largest_phi(self, decay: float | None) -> float:
        """Return the largest φ that all rates can share: 1/√(1ᵀρ⁻¹1), or just under it."""
        if self._model.correlation is not None:
            return float(np.linalg.pinv(self._model.correlation, 1e-9).sum() ** -0.5)
        decay = self._model.correlation_decay if decay is None else decay
        return float((1 + (decay or 0.0) * np.ptp(self._knots) / 2) ** -0.5)

    def _decay_for_phi(self) -> _Scalar:
        """Return the decay's range, within what goes with a stated φ."""
        usual, phi = (
            _SCALARS["correlation_decay"][0],
            np.abs(self._model.rate_vol_correlation).max(),
        )
        most = 2 * (max(phi, 1e-3) ** -2 - 1) / max(np.ptp(self._knots), 1.0)
        return usual._replace(high=min(usual.high, max(_INSIDE * most, 1e-12)))


def stated_alphas(deal: Deal) -> Alphas | None:
    """Return the deal's own α, if it has any."""
    curve = deal.curve
    return (
        None
        if curve.alpha is None
        else curve._origin.alphas or Alphas(curve._fixings[:-1], curve.alpha)
    )


def _steepest(c: float, d: float) -> float:
    """Return a size of b up to which a dip stays positive, since exp(x) ≥ 1 + x + x²/2."""
    return c * (d + math.sqrt(2 * d))


def _determined(model: Model, targets: Sequence[Target]) -> list[str]:
    """Return the scalars that the quotes tell apart from α."""
    strikes: dict[tuple[float, float, bool], list[float]] = {}
    for x in targets:
        strikes.setdefault((x.product.expiry, x.product.end, x.quote.cap), []).append(x.strike)
    swaptions = {(expiry, end) for expiry, end, cap in strikes if not cap}
    # One α per rate meets a column of caps, or a row or a diagonal of swaptions, on its own.
    expiries, ends = (Counter(terms[i] for terms in strikes) for i in (0, 1))
    surface = bool(swaptions) and min(max(expiries.values()), max(ends.values())) > 1
    names = ["hump"] * surface
    names += ["correlation_decay"] * (surface and model.correlation is None and model.factors != 1)
    smile = any(np.ptp(own) > 10 * AT_THE_MONEY for own in strikes.values())
    if smile and (model.vol_of_vol or not model._stated("vol_of_vol")):
        names += ["vol_of_vol", "rate_vol_correlation"]
    return names


def _knots(deal: Deal, targets: Sequence[Target], fixings: Array) -> Array:
    """Return the deal's tenor dates among the rates that matter, and any expiries before them."""
    dates, rates = deal.curve._fixings[:-1], deal._rates
    low, high = min(fixings[0], dates[rates[0]]), max(fixings[-1], dates[rates[-1]])
    knots = dates[(dates > max(low - SAME_DATE, SAME_DATE)) & (dates < high + SAME_DATE)]
    early = [x.times[0] for x in targets if x.times[0] < knots.min(initial=np.inf)]
    knots = np.unique([*early, *knots, high])
    # On a calendar, the fixings of a deal and of its quotes differ by days. Those share a knot.
    apart = _WEEK if isinstance(deal.curve._dating, Calendar) else 2 * SAME_DATE
    return knots[np.diff(knots, prepend=-1) > apart]


def _roughness(knots: Array) -> Array:
    """Return the matrix that takes log α to its weighted slopes and curvatures."""
    gaps = np.diff(knots)[:, None]
    slopes = np.diff(np.eye(knots.size), axis=0) / gaps
    curvatures = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
    return np.vstack([_SLOPE_WEIGHT * slopes * np.sqrt(gaps), _CURVATURE_WEIGHT * curvatures])
