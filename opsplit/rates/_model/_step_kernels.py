"""The model's step along a path, compiled.

Arrays hold one row per rate and one column per path, so that the paths fill vector lanes. A rate
is stored with its shift, as f = F + shift, and is absorbed at f = 0.
"""

import math

import numpy as np

from ..._runtime.jit import kernel
from .._checks import Array

_LARGEST = 1e6  # Rates and V stop here, long after they have ceased to matter, and never overflow.
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_LOG_2 = math.log(2)


@kernel
def _exp(x: float) -> float:
    """Return exp(x) to 1e-14. Unlike a library call, this vectorises."""
    x = min(max(x, -700.0), 700.0)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    r = (x - (rounded - _ROUNDER) * _LOG_2) / 4
    y = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320)))
    y = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * y))))
    power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return (y * y) * (y * y) * power


@kernel
def _log(x: float) -> float:
    """Return log(x) to 1e-12 for a normal, positive x, from its exponent and a series."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    whole = np.int64(np.float64(_ROUNDER).view(np.int64) + exponent).view(np.float64) - _ROUNDER
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q * (1 / 13))))))
    return whole * _LOG_2 + 2 * s * series


@kernel
def volatilities(shifted: Array, alpha: Array, beta: float, vol: Array) -> None:
    """Set α·f^β, which is zero once a rate is absorbed."""
    for i in range(alpha.size):
        f, out, a = shifted[i], vol[i], alpha[i]
        if beta == 1.0:
            for p in range(f.size):
                out[p] = a * f[p]
        elif beta == 0.5:
            for p in range(f.size):
                out[p] = a * math.sqrt(f[p])
        elif beta == 0.0:
            for p in range(f.size):
                out[p] = a if f[p] > 0 else 0.0
        else:
            for p in range(f.size):
                out[p] = a * _exp(beta * _log(max(f[p], 1e-300))) * (f[p] > 0)


@kernel
def advance(
    shifted: Array,
    log_v: Array,
    vol: Array,
    pulls: Array,
    owed: Array,
    halves: Array,
    before: Array,
    after: Array,
    exponential: Array,
    dt: float,
    shape: float,
    phi: Array,
    beta: float,
    sigma: float,
) -> None:
    """Take one step, of weak order 2 away from absorption.

    `before[0]` and `after[0]` are Z at both ends of the step, and the other rows are what the
    W_i do beyond φ_i·Z. `shape` is the mean square of the volatility's shape in time.

    V and ∫V dZ are exact, and ∫V² dt is its mean given both ends. Over the step, a rate's
    volatility is taken as linear in the rate, with the value and slope of α·f^β. That is a
    displaced lognormal process, which is sampled exactly: `exponential` decides whether its
    bridge touched zero. So a rate without drift is a martingale for every β and every step.

    Drifts are integrated by the trapezoid rule. Its second half is known only after the step,
    so it is left for the next one, as owed + halves·pulls.
    """
    states = log_v.size
    scratch = np.empty((4, states))
    variance, along, across, expected = scratch[0], scratch[1], scratch[2], scratch[3]
    start, end, tilt, debt, half = before[0], after[0], pulls[0], owed[0], halves[0]
    root = math.sqrt(shape)
    for p in range(states):
        v = _exp(log_v[p])
        own = root * v * dt
        drift = min(max(sigma * (debt[p] + tilt[p] * (half[p] + own)), -1.0), 1.0)
        debt[p], expected[p] = -tilt[p] * own / 2, drift
        variance[p] = v
    for p in range(states):
        drift, v, dz = expected[p], variance[p], end[p] - start[p]
        move = sigma * dz - sigma * sigma * dt / 2
        growth, middle = _exp(move), root * v * _exp(drift / 2)
        log_v[p] = min(log_v[p] + move + drift, math.log(_LARGEST))
        half[p] = middle * growth * dt / 2
        expected[p] = middle * middle * dt
        variance[p] = expected[p] * growth * (1 + move * move / 6 + sigma * sigma * dt / 3)
        along[p] = middle * ((growth - 1) / sigma if sigma > 1e-6 else dz)
    for p in range(states):
        across[p] = math.sqrt(variance[p] / dt)

    concavity, half = beta * (1 - beta), halves[1]
    depth = 1e300 if beta == 1 else -math.log1p(-beta) / beta if beta > 1e-6 else 1.0
    over_beta, moves = 1 / max(beta, 1e-6), np.empty(states)
    for i in range(phi.size):
        f, own_vol, pull, debt, lean = shifted[i], vol[i], pulls[1 + i], owed[1 + i], phi[i]
        start, end = before[1 + i], after[1 + i]
        for p in range(states):
            drift = debt[p] + pull[p] * (half[p] + variance[p])
            moves[p] = drift + lean * along[p] + across[p] * (end[p] - start[p])
        for p in range(states):
            debt[p] = -pull[p] * variance[p] / 2
        for p in range(states):
            a = own_vol[p] / max(f[p], 1e-100)
            if concavity:  # The curvature of f^β takes a little variance away.
                a /= math.sqrt(math.sqrt(1 + concavity * a * a * expected[p]))
            spread = a * a * variance[p]
            z = a * moves[p] - beta * spread / 2
            growth = _exp(beta * z) - 1 if beta > 1e-6 else 1e-6 * z
            new = min(f[p] * (1 + growth * over_beta), _LARGEST)
            f[p] = max(new, 0.0) if 2 * depth * (z + depth) > exponential[p] * spread else 0.0
    for p in range(states):
        half[p] = variance[p] / 2
