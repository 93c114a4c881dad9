"""Black's and Bachelier's formulas, and the volatilities that they imply."""

import math
from collections.abc import Callable, Sequence

from .._checks import number
from .._contracts import Contract
from .._model import Dynamics

Parts = Sequence[tuple[Dynamics, Contract]]
_HIGHEST_VOL, _HALVINGS = 16.0, 44  # Beyond any market's, and down to 1e-12.


def normal_cdf(x: float) -> float:
    """Return the standard normal distribution function."""
    return 0.5 * math.erfc(-x / math.sqrt(2))


def _deviation(vol: float, expiry: float) -> float:
    return number("vol", vol, 0) * math.sqrt(number("expiry", expiry, 0))


def black(forward: float, strike: float, vol: float, expiry: float, *, call: bool = True) -> float:
    """Return the undiscounted price of an option on a lognormal forward."""
    sign, deviation = 1 if call else -1, _deviation(vol, expiry)
    if deviation == 0 or number("forward", forward, 0) == 0 or strike <= 0:
        return max(sign * (forward - strike), 0.0)
    d = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * normal_cdf(sign * d) - strike * normal_cdf(sign * (d - deviation)))


def bachelier(
    forward: float, strike: float, vol: float, expiry: float, *, call: bool = True
) -> float:
    """Return the undiscounted price of an option on a normal forward."""
    gain, deviation = forward - strike if call else strike - forward, _deviation(vol, expiry)
    if deviation == 0:
        return max(gain, 0.0)
    d = gain / deviation
    return gain * normal_cdf(d) + deviation * math.exp(-d * d / 2) / math.sqrt(2 * math.pi)


def quoted_price(
    parts: Parts, formula: Callable[..., float], shift: float
) -> Callable[[float], float]:
    """Return the price in bp of European contracts as a function of one volatility for all."""
    legs = []
    for model, contract in parts:
        annuity, rate, strike = contract.quoted(model.forward)
        time = model.variance_time(contract.horizon)
        legs.append((annuity, rate + shift, strike + shift, time, contract.sign > 0))
    return lambda vol: sum(a * formula(s, k, vol, time, call=call) for a, s, k, time, call in legs)


def implied(value: Callable[[float], float], price_bp: float, noise_bp: float) -> float | None:
    """Return the volatility that gives a price, or None if the price does not determine one."""
    low, high = 0.0, _HIGHEST_VOL
    if not value(low) + noise_bp + 1e-10 < price_bp < value(high):
        return None
    # Bisection: scipy.optimize would take longer to load than a price takes.
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if value(middle) < price_bp else (low, middle)
    return (low + high) / 2
