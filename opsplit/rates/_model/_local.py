"""The local coefficients of the rates and of their swap rate, at many states at once."""

from typing import Any

import numpy as np

from .._checks import Array
from . import _step_kernels, _swap_kernels
from ._dynamics import Dynamics
from ._timing import Schedule

_NO_FRONT = np.zeros(0)


def columns(states: Array) -> Array:
    """Turn rates along the last axis into columns, with copies of the last to fill a vector."""
    rows = states.reshape(-1, states.shape[-1])
    out = np.empty((rows.shape[1], len(rows) + -len(rows) % _swap_kernels.WIDTH))
    out[:, : len(rows)], out[:, len(rows) :] = rows.T, rows[-1:].T
    return out


def swap_loadings(
    shifted: Array, vol: Array, weights: Array, lags: Array, shift: float
) -> tuple[Array, Array, Array]:
    """Return the loadings of S, of log A and of each log(1 + lag·F), with the rates last.

    With a `vol` of 1 they are the derivatives by the rates.
    """
    states = columns(shifted)
    out = np.empty((3, *states.shape))
    _swap_kernels.swap_loadings(states, columns(vol), weights, lags, shift, out)
    out = out[..., : shifted.size // weights.size]
    of_rate, of_annuity, of_bond = out.transpose(0, 2, 1).reshape(3, *shifted.shape)
    return of_rate, of_annuity, of_bond


class Local:
    """A swap on all rates of a model, and the drifts under a numeraire, at some states.

    Args:
        model: The rates.
        weights: What each rate pays, per unit.
        lags: For how long each rate discounts.
        bond: V has no drift under the bond that matures so many periods into the swap.
        by_annuity: Whether the numeraire is the annuity, and not that bond.
        states: How many states, as `columns` counts them.
        front: The weights of a second swap, whose shifted rate ℓ is followed too.

    Attributes:
        annuity: A at each state of the last `update`.
        rate: The swap rate S, plus the shift.
        pulls: The drifts of Z and of each W_i, per unit of V.
        moments: Under the annuity, the rows var S, cov(S, Z) and the drift of Z, per unit of V² or
            V. With a `front`, also var ℓ, cov(ℓ, S), cov(ℓ, Z), the drift of ℓ and its value.
    """

    def __init__(
        self,
        model: Dynamics,
        weights: Array,
        lags: Array,
        bond: int,
        by_annuity: bool,
        states: int,
        front: Array = _NO_FRONT,
    ) -> None:
        assert not states % _swap_kernels.WIDTH
        self.model, self.vol = model, np.empty((model.size, states))
        self.pulls = np.empty((model.size + 1, states))
        out = np.empty((10 if front.size else 5, states))
        self.annuity, self.rate, self.moments = out[0], out[1], out[2:]
        self._arguments: tuple[Any, ...] = (
            *(self.vol, weights, lags, model.shift, model.rho, model.chained, model.phi),
            *(bond, by_annuity, front, self.pulls, out),
        )

    def update(self, shifted: Array, alpha: Array | None = None) -> None:
        """Move to these states, which have one row per rate, with the model's α or another."""
        alpha = self.model.alpha if alpha is None else alpha
        _step_kernels.volatilities(shifted, alpha, self.model.beta, self.vol)
        _swap_kernels.coefficients(shifted, *self._arguments)


class Walker:
    """States of the model that move along given Brownian paths.

    Attributes:
        shifted: The rates plus the shift, with one row per rate. A rate that has fixed stays.
        log_v: log V.
        local: The coefficients of the rates that still move, at the current states.
    """

    local: Local

    def __init__(self, shifted: Array, log_v: float, paths: int) -> None:
        self.shifted = np.repeat(shifted[:, None], paths, axis=1)
        self.log_v = np.full(paths, log_v)
        self._owed, self._halves = np.zeros((shifted.size + 1, paths)), np.zeros((2, paths))
        self._moving = self.shifted

    def enter(self, local: Local, schedule: Schedule) -> None:
        """Begin a period with the last so many rates, under the numeraire of `local`."""
        if self._halves.any():  # What the last step left to integrate belongs to the old numeraire.
            self._owed[0] += self.local.pulls[0] * self._halves[0]
            self._owed[1:] += self.local.pulls[1:] * self._halves[1]
            self._halves[:] = 0.0
        self._owed = np.vstack([self._owed[:1], self._owed[-local.model.size :]])
        self.local, self._moving = local, self.shifted[-local.model.size :]
        self._schedule = schedule
        self._update(0)

    def step(self, before: Array, after: Array, exponential: Array, dt: float, step: int) -> None:
        """Follow Z and the rest of each W_i from `before` to `after`; see `advance`."""
        local, model, schedule = self.local, self.local.model, self._schedule
        if schedule.ratios is not None:
            local.vol *= schedule.ratios[step, :, None]
        state = self._moving, self.log_v, local.vol, local.pulls, self._owed, self._halves
        terms = dt, schedule.squares[step], model.phi, model.beta, model.vol_of_vol
        _step_kernels.advance(*state, before, after, exponential, *terms)
        self._update(step + 1)

    def _update(self, time: int) -> None:
        alphas = self._schedule.alphas
        self.local.update(self._moving, None if alphas is None else alphas[time])
