"""How the volatilities run through one period: as a clock for a PDE, and as steps for paths."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ._dynamics import Dynamics


@dataclass(frozen=True)
class Clock:
    """The common factor h(t) by which a swap rate's volatility differs from its period's mean.

    In the time τ = ∫h² dt the swap rate has a steady volatility, and V has σ/h. Both methods
    take the time that is left until the period's end.
    """

    model: Dynamics
    form: Array

    @classmethod
    def of(cls, model: Dynamics, gradient: Array, start: float, end: float) -> "Clock | None":
        """Return the clock of a swap rate with a gradient by the rates' logarithms, if it runs."""
        if model.shapes is None:
            return None
        # Any positive h serves for several rates. Without signs, none cancel.
        size, rho = np.abs(gradient) / model.shifted, np.abs(model.rho)
        steady = size * model.during(start, end).volatility(model.shifted)
        loadings = (size * model.volatility(model.shifted))[:, None] * model.shapes.loadings(end)
        variance = steady @ rho @ steady
        return cls(model, loadings.T @ rho @ loadings / variance) if variance > 1e-200 else None

    def pace(self, left: Array) -> Array:
        """Return h."""
        assert self.model.shapes
        basis = self.model.shapes.hump.basis(left)
        return np.sqrt(((basis @ self.form) * basis).sum(axis=-1).clip(1e-100))

    def left(self, left: Array) -> Array:
        """Return how much τ is left."""
        assert self.model.shapes
        return (self.model.shapes.hump.integrals(left) * self.form).sum(axis=(-1, -2))


@dataclass(frozen=True)
class Schedule:
    """Each rate's volatility on a time grid, as a common factor h times its own α.

    Attributes:
        paces: h at each time.
        squares: The mean of h² over each step.
        alphas: The rates' own α at each time, if they change.
        ratios: Their root mean squares over each step, over their values at its start.
    """

    paces: Array
    squares: Array
    alphas: Array | None = None
    ratios: Array | None = None

    @classmethod
    def of(cls, model: Dynamics, times: Array, clock: Clock | None = None) -> "Schedule":
        """Return the schedule whose h is a clock's, or else the ramp."""
        if clock:
            left = times[-1] - times
            paces, squares = clock.pace(left), -np.diff(clock.left(left)) / np.diff(times)
        else:
            paces = h = model.ramp_factor(times)
            squares = (h[1:] ** 2 + h[1:] * h[:-1] + h[:-1] ** 2) / 3
        if model.shapes is None:
            return cls(paces, squares)
        own, means = model.shapes.at(times).clip(1e-100), model.shapes.means(times)
        if clock:
            own, means = own / paces[:, None], means / np.sqrt(squares)[:, None]
        return cls(paces, squares, model.alpha * own, means / own[:-1])
