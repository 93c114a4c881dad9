"""AMFR-W as a `method=` of `scipy.integrate.solve_ivp`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from ._control import BlowUpError, Controller
from ._method import Method
from ._split import Array, MatrixSplit, Split, Weighted
from ._system import as_split
from ._w_method import AMFR_W2


class AMFRW(OdeSolver):
    """Use as `solve_ivp(fun, t_span, y0, method=AMFRW, jac=...)`.

    `jac` is the Jacobian of `fun`: a split operator, a list [A₀, A₁, …, A_N], one matrix, or a
    function of (t, y) that returns one of these. Without it, a dense one is found by
    differences, which suits small systems only. `scheme` may be any other opsplit method.
    """

    t: float
    y: Array

    def __init__(
        self,
        fun: Callable[[float, Array], Array],
        t0: float,
        y0: Array,
        t_bound: float,
        vectorized: bool = False,
        *,
        jac: Any = None,
        scheme: Method = AMFR_W2,
        rtol: float = 1e-3,
        atol: Any = 1e-6,
        first_step: float | None = None,
        max_step: float = np.inf,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized)
        if t_bound < t0:
            raise ValueError("AMFRW integrates forwards only; substitute t → −t")
        if jac is None and self.n > 2000:
            raise ValueError("pass the split operator as jac=; a dense Jacobian would be too large")
        self._scheme, self._max_step = scheme, max_step
        first = first_step or min(t_bound - t0, 1e6) / 128
        self._control = Controller(_System(self.fun, jac), self.y, first, rtol, np.asarray(atol))

    def _step_impl(self) -> tuple[bool, str | None]:
        self._previous, y = self.y, self.y.copy()
        stop = min(self.t_bound, self.t + self._max_step)
        try:
            self.t = self._control.advance(self._scheme, self.t, y, stop)
        except BlowUpError as error:
            return False, str(error)
        self.y = y
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return _Parabola(self.t_old, self.t, self._previous, self._control.middle.copy(), self.y)


class _Parabola(DenseOutput):
    """Interpolates states alone: in a stiff system, F(y) magnifies their errors."""

    def __init__(self, t_old: Any, t: float, *states: Array) -> None:
        super().__init__(t_old, t)
        self._states = np.stack(states, axis=1)

    def _call_impl(self, t: Array) -> Array:
        s = (t - self.t_old) / (self.t - self.t_old)
        return self._states @ np.array([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])


class _System:
    def __init__(self, fun: Callable[[float, Array], Array], jac: Any) -> None:
        self._fun, self._jac = fun, self._differences if jac is None else jac
        self._fixed = None if callable(self._jac) and not hasattr(jac, "shape") else _split(jac)

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        out[:] = scale * self._fun(t, y) + sum(weight * vector for weight, vector in plus)

    def jacobian(self, t: float, y: Array) -> Split:
        return self._fixed or _split(self._jac(t, y))

    def time_derivative(self, t: float, y: Array, dt: float) -> Array:
        return (self._fun(t + 1e-3 * dt, y) - self._fun(t, y)) / (1e-3 * dt)

    def _differences(self, t: float, y: Array) -> Array:
        here, bumps = self._fun(t, y), 1e-8 * (np.abs(y) + np.abs(y).max() * 1e-3 + 1e-8)
        return np.stack([self._fun(t, y + bump) - here for bump in np.diag(bumps)], axis=1) / bumps


def _split(jac: Any) -> Split:
    whole = not hasattr(jac, "factor") and (hasattr(jac, "shape") or np.ndim(jac[-1]) == 1)
    return MatrixSplit([None, jac]) if whole else as_split(jac)
