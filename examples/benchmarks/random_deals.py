"""Seeded random swaptions, for the study of the error estimate."""

import numpy as np

import opsplit as op


def random_deal(seed):
    """Return a swaption, and the same one at the money."""
    rng = np.random.default_rng([2408, seed])
    rates = int(np.clip(np.exp(rng.uniform(0, np.log(48))), 1, 40))
    expiry = rng.choice([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20])
    accrual = rng.choice([0.25, 0.5, 1.0] if rates <= 20 else [0.25, 0.5])
    periods = accrual * (rng.uniform(0.9, 1.1, rates) if rng.random() < 0.3 else np.ones(rates))
    dates = np.concatenate([[0, expiry], expiry + periods.cumsum()])

    beta = np.clip(rng.uniform(-0.15, 1.15), 0, 1)
    shift = max(rng.uniform(-0.02, 0.03), 0)
    level = rng.uniform(0.015, 0.05) + shift / 2
    forward = level * (1 + rng.uniform(-0.3, 0.4) * (1 - np.exp(-dates[:-1] / 4))) - shift
    lognormal = rng.uniform(0.1, 0.3) * (1 + rng.uniform(-0.2, 0.4) * np.exp(-dates[:-1] / 3))
    curve = op.Curve(dates[:-1], dates[1:], forward, lognormal * (forward + shift) ** (1 - beta))

    decay = rng.uniform(0.01, 0.1) if rng.random() < 0.5 else rng.uniform(0.1, 0.5)
    rho = np.exp(-decay * np.abs(dates[1:-1] - dates[1:-1, None]))
    largest = 1 / np.sqrt(np.linalg.inv(rho).sum())  # Beyond it, no joint correlation exists.
    vol_of_vol = np.sqrt(rng.uniform(0, min(3, 0.64 * expiry)) / expiry)
    model = op.Model(beta, shift, vol_of_vol, rng.uniform(-0.6, 0.6) * largest, decay)

    weights = periods * [curve.discount(date) for date in dates[2:]]
    shifted = weights @ forward[1:] / weights.sum() + shift
    exposure = weights / weights.sum() * (lognormal * (forward + shift))[1:]
    deviation = np.sqrt(exposure @ rho @ exposure * expiry)
    strike = shifted * np.exp(rng.uniform(-2, 2) * deviation / shifted) - shift
    side = rng.choice(["payer", "receiver"])
    return [
        op.Deal(curve, model, op.Product("swaption", expiry, dates[-1], own, side))
        for own in (strike, shifted - shift)
    ]
