"""What the functions in a formula do to arrays."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import real, unmasked

Function = Callable[..., Any]

EQUALITIES = (np.equal, np.not_equal)
COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, *EQUALITIES)
CONNECTIVES = (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert)

# Of the largest operand. Nodes are computed, so the one meant to be 0.3 may miss it by this much.
_ROUNDING = 4 * np.finfo(float).eps


class Table:
    """`np.interp` with a fixed table."""

    def __init__(self, knots: Any, values: Any, left: Any, right: Any, period: Any) -> None:
        self.knots, self._values = (real(a, "np.interp's table").copy() for a in (knots, values))
        self._ends = [None if one is None else float(one) for one in (left, right, period)]
        self(0.0)  # NumPy checks the shapes, but not the order.
        if period is None and not np.all(np.diff(self.knots) >= 0):
            raise ValueError("the points of np.interp's table must increase")
        text = repr((self.knots.tolist(), self._values.tolist(), self._ends))
        self.__name__ = f"interp_{hashlib.sha256(text.encode()).hexdigest()[:16]}"

    def __call__(self, x: Any) -> Any:
        return np.interp(x, self.knots, self._values, *self._ends)

    @property
    def continuous(self) -> bool:
        """Whether it has kinks alone."""
        return self._ends[:2] == [None, None] and bool(np.diff(self.knots).all())

    def stretch(self, x: Any) -> Any:
        """Number the straight stretches."""
        if (period := self._ends[2]) is None:
            return self.knots.searchsorted(x)
        turns, within = np.divmod(x, period)
        return turns * self.knots.size + np.sort(self.knots % period).searchsorted(within)


def opaque(function: Function) -> bool:
    """Return whether it is a user's function, of which nothing is known."""
    return not (isinstance(function, np.ufunc | Table) or function is np.where)


def applied(function: Function, arguments: Sequence[Any]) -> Any:
    """Return a function's values. A condition counts as 0 or 1, as it does in Python."""
    if opaque(function):
        name = f"the result of {getattr(function, '__name__', 'a function')}"
        if (result := function(*(one.copy() for one in arguments))) is None:
            raise ValueError(f"{name} is None; it must return its values")
        values = unmasked(result, name)
        return values if values.dtype.kind in "biu" else real(values, name)
    if function in CONNECTIVES:
        return function(*(one != 0 for one in arguments))
    if function is not np.multiply:
        arguments = [one.astype(float) if one.dtype == bool else one for one in arguments]
    if function in EQUALITIES:
        a, b = arguments
        largest = max(np.abs(one).max(where=np.isfinite(one), initial=0) for one in arguments)
        return function((a == b) | (np.abs(a - b) <= _ROUNDING * largest), True)
    return function(*arguments)


def _side(a: Any, b: Any = 0.0) -> Any:
    return np.sign(1.0 * a - b)


_KINKS: dict[Function, Function] = dict.fromkeys(
    (np.absolute, np.fabs, np.maximum, np.minimum, np.fmax, np.fmin), _side
)
_JUMPS: dict[Function, Function] = {
    **dict.fromkeys((*COMPARISONS, np.sign, np.signbit), _side),
    **{whole: whole for whole in (np.floor, np.ceil, np.trunc, np.rint, np.floor_divide)},
    np.heaviside: lambda a, _: _side(a),
    np.copysign: lambda _, b: _side(b),
    np.remainder: np.floor_divide,
    np.fmod: lambda a, b: np.trunc(a / b),
}


def branches(function: Function) -> Function | None:
    """Return what numbers the smooth branches of a function, from its arguments, if it has any."""
    if isinstance(function, Table):
        return function.stretch
    return _KINKS.get(function, _JUMPS.get(function)) if isinstance(function, np.ufunc) else None


def jumps(function: Function) -> bool:
    """Return whether a function that has branches may jump between them."""
    return not function.continuous if isinstance(function, Table) else function in _JUMPS
