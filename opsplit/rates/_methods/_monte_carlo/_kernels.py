"""Compiled pieces of a path. The paths lie along the last axis, so that they fill vector lanes."""

import math

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..._checks import Array


@kernel
def _exp(x: float) -> float:
    """Return exp(x) by a series and squaring, which vectorises where a library call does not."""
    r = min(max(x, -40.0), 40.0) / 256
    y = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    for _ in range(8):
        y *= y
    return y


@kernel
def bridge(draws: Array, plan: NDArray[np.int64], weights: Array, out: Array) -> None:
    """Build Brownian paths `out[time, factor, path]` from `draws[rank, factor, path]`.

    Rank r sets the time `plan[r, 0]` from the two times `plan[r, 1:]` and its own draw.
    """
    for rank in range(plan.shape[0]):
        a, b, c = weights[rank, 0], weights[rank, 1], weights[rank, 2]
        for factor in range(out.shape[1]):
            new, draw = out[plan[rank, 0], factor], draws[rank, factor]
            left, right = out[plan[rank, 1], factor], out[plan[rank, 2], factor]
            for p in range(new.size):
                new[p] = a * left[p] + b * right[p] + c * draw[p]


@kernel
def advance(
    shifted: Array,
    v: Array,
    brownian: Array,
    times: Array,
    fades: Array,
    patience: Array,
    start: int,
    stop: int,
    stride: int,
    alive: int,
    summed: int,
    alpha: Array,
    accrual: Array,
    rho: Array,
    phi: Array,
    beta: float,
    shift: float,
    sigma: float,
) -> None:
    """Step the shifted forwards from `alive` on, and V, from time `start` to time `stop`.

    `brownian[time, 0]` drives V, which is exact, and so is the part of ∫V dW that goes with it.
    The last motion gives the area under its bridge, and so ∫V² dt to second order.
    `brownian[time, 1 + i]` is the rest of rate i's motion. The drift sums from rate `summed`.
    A lognormal rate takes a log-Euler step. Any other takes a step of Brownian motion, and is
    absorbed if its bridge touches zero, which the exponential draws in `patience` decide. That
    keeps it a martingale and its bias linear in the step, which a Milstein term would spoil.
    """
    rates, paths = shifted.shape
    vol, bonds = np.empty((rates, paths), np.float64), np.empty((rates, paths), np.float64)
    scratch = np.empty((4, paths), np.float64)
    variance, along, across, drift = scratch[0], scratch[1], scratch[2], scratch[3]
    for step in range(start, stop, stride):
        for p in range(paths):
            variance[p] = along[p] = 0.0
        for k in range(step, step + stride):  # V takes the short steps even where rates take long.
            dt, fade = times[k + 1] - times[k], fades[k]
            before, after = brownian[k, 0], brownian[k + 1, 0]
            start_area, end_area = brownian[k, rates + 1], brownian[k + 1, rates + 1]
            root = math.sqrt(fade)
            for p in range(paths):
                old, move = v[p], sigma * (after[p] - before[p]) - sigma * sigma * dt / 2
                v[p] = new = old * _exp(move)
                area = sigma * (end_area[p] - start_area[p]) / math.sqrt(3)
                between = _exp(area + (move * move + sigma * sigma * dt) / 6)
                variance[p] += fade * dt * old * new * between
                along[p] += root * ((new - old) / sigma if sigma > 1e-5 else after[p] - before[p])
        for p in range(paths):
            across[p] = math.sqrt(variance[p] / (times[step + stride] - times[step]))
        for i in range(alive, rates):
            f, own, bond, tau, a = shifted[i], vol[i], bonds[i], accrual[i], alpha[i]
            if beta == 1.0:
                for p in range(paths):
                    own[p] = a * f[p]
            elif beta == 0.5:
                for p in range(paths):
                    own[p] = a * math.sqrt(f[p])
            else:
                for p in range(paths):
                    own[p] = 0.0 if f[p] <= 0 else a if beta == 0 else a * f[p] ** beta
            for p in range(paths):
                bond[p] = tau * own[p] / (1 + tau * (f[p] - shift))
                drift[p] = 0.0
            for j in range(summed, i + 1):
                weight, other = rho[i, j], bonds[j]
                for p in range(paths):
                    drift[p] += weight * other[p]
            before, after, lean = brownian[step, 1 + i], brownian[step + stride, 1 + i], phi[i]
            for p in range(paths):
                drift[p] = (
                    drift[p] * variance[p] + lean * along[p] + across[p] * (after[p] - before[p])
                )
            if beta == 1.0:
                for p in range(paths):
                    f[p] = min(f[p] * _exp(a * (drift[p] - a * variance[p] / 2)), 1e6)
            else:
                draw = patience[step]
                for p in range(paths):
                    move, spread = own[p] * drift[p], own[p] * own[p] * variance[p]
                    new = min(f[p] + move, 1e6)
                    f[p] = new if 2 * f[p] * new > draw[p] * spread else 0.0


@kernel
def discount_back(forward: Array, accrual: Array, strike: float, start: int, sums: Array) -> None:
    """Add up a payer swap in `sums[0]` and its annuity in `sums[1]`, from the last rate back."""
    value, annuity = sums[0], sums[1]
    for i in range(forward.shape[0] - 1, start - 1, -1):
        f, tau = forward[i], accrual[i]
        for p in range(f.size):
            bond = 1 / (1 + tau * f[p])
            value[p] = (value[p] + tau * (f[p] - strike)) * bond
            annuity[p] = (annuity[p] + tau) * bond
