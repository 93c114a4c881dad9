"""AMFR-W as a `method=` of `scipy.integrate.solve_ivp`."""

import warnings
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from .._arrays import unmasked
from ._control import BlowUpError, Controller
from ._driver import Driver
from ._function_system import FunctionSystem
from ._march import March
from ._method import Method
from ._schedule import Schedule, checked_breakpoints, checked_max_step, legs
from ._split import Array
from ._stalls import Stalls
from ._tolerance import Tolerance
from ._w_method import AMFR_W2

_ATOL = 1e-6  # SciPy's default, which we lower for a state that stays under 1.
_LEAST_RTOL = 100 * np.finfo(float).eps


class AMFRW(OdeSolver):
    """Use as `solve_ivp(fun, t_span, y0, method=AMFRW, jac=...)`, with the options of `Radau`.

    Args:
        jac: The Jacobian of `fun`: a split operator, a list [A₀, A₁, …, A_N], one matrix, or a
            function of (t, y) that returns one of these. Without it, it is found by differences.
        jac_sparsity: Where that one is not zero. A large system needs this or `jac`.
        scheme: Any other opsplit method.
        rtol: The relative local error per step.
        atol: The absolute one: 1e-6, times the size of the solution while that is under 1.
        first_step: The first step to try. It is chosen from the problem unless given.
        max_step: The longest step.
        breakpoints: The times at which `fun` jumps. Steps end there and start again with damping.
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
        jac_sparsity: Any = None,
        scheme: Method = AMFR_W2,
        rtol: Any = 1e-3,
        atol: Any = None,
        first_step: float | None = None,
        max_step: float = np.inf,
        breakpoints: ArrayLike | None = None,
        **extraneous: Any,
    ) -> None:
        if extraneous:
            names = ", ".join(f"`{name}`" for name in extraneous)
            warnings.warn(f"these arguments have no effect for AMFRW: {names}", stacklevel=3)
        super().__init__(_real_valued(fun), t0, _real(y0, "y0"), t_bound, vectorized)
        if not isinstance(scheme, Method):
            raise ValueError(f"scheme must be a method object such as AMFR_W2, not {scheme!r}")
        if np.isnan(t_bound) or not np.isfinite(t0):
            raise ValueError(f"cannot integrate from {t0} to {t_bound}; give numbers")
        if first_step is not None and not 0 < first_step <= abs(t_bound - t0):
            raise ValueError(f"`first_step` must be positive and within the span, not {first_step}")
        if np.any((np.asarray(rtol) >= 0) & (np.asarray(rtol) < _LEAST_RTOL) & (rtol != 0)):
            warnings.warn(f"`rtol` is too small; it is raised to {_LEAST_RTOL:.2g}", stacklevel=3)
            rtol = np.maximum(rtol, _LEAST_RTOL)

        self._state = self.y.copy()
        self._system = FunctionSystem(self, jac, jac_sparsity)
        driver, tolerance = Driver(self._system), Tolerance(rtol, atol, self.y, _ATOL, largest=1.0)
        longest = checked_max_step(max_step)
        self._control = Controller(driver, self._state, tolerance, longest, first_step)
        way = legs([float(t0), float(t_bound)], Schedule(checked_breakpoints(breakpoints)))
        self._steps = March(driver, scheme, self._state, way).controlled(self._control)
        self._stalls, self._taken = Stalls(driver, self._state, t_bound, tolerance), count(1)

    def _step_impl(self) -> tuple[bool, str | None]:
        try:
            step = next(self._steps)
        except BlowUpError as error:
            return False, str(error)
        self._start, self._dt, self.t, *_ = step
        self._stalls.check(next(self._taken), step, kept=False)
        self._previous, self.y = self.y, self._state.copy()
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        """Bend the parabola through three states to the slopes at both ends.

        In a stiff system F magnifies the errors of the states, so its say is filtered.
        """
        t, dt, y0, y1 = self._start, self._dt, self._previous, self.y
        middle, bends = self._control.middle if dt else y0, np.zeros((2, self.n))
        ends = (t, y0, 4 * middle - 3 * y0 - y1), (t + dt, y1, y0 - 4 * middle + 3 * y1)
        for bend, (time, y, slope) in zip(bends, ends if dt else (), strict=False):
            self._system.rate(time, y, bend, dt, [(-1.0, slope)])
            bend[:] = self._control.filtered(t, y0, dt, bend)
        return _Quartic(self.t_old, self.t, np.stack([y0, middle, y1, *bends], axis=1))


class _Quartic(DenseOutput):
    """The columns are three states, and how far each end's slope is from their parabola's."""

    def __init__(self, t_old: Any, t: float, columns: Array) -> None:
        super().__init__(t_old, t)
        self._columns = columns

    def _call_impl(self, t: Array) -> Array:
        s = (t - self.t_old) / (self.t - self.t_old)
        parabola = (1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)
        vanishing = s * (1 - s) * (1 - 2 * s)
        return self._columns @ np.array([*parabola, vanishing * (1 - s), vanishing * s])


def _real(values: Any, name: str) -> Array:
    if np.iscomplexobj(array := unmasked(values, name)):
        raise ValueError(
            f"{name} is complex, and AMFRW takes real states; stack the real and imaginary parts, "
            "or give matrices to opsplit.integrate"
        )
    return array


def _real_valued(fun: Callable[[float, Array], Array]) -> Callable[[float, Array], Array]:
    return lambda t, y: _real(fun(t, y), "the result of fun")
