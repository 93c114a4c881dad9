"""NumPy's pointwise functions that are no ufuncs, in terms of those that are.

They are listed by name, so that NumPy may drop any of them.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from . import _numerics as numerics

_LARGEST = float(np.finfo(float).max)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    limits = (a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)
    for bound, limit in limits:
        a = a if bound is None else limit(a, bound)
    return a


def _select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Sequence[Any]) -> Any:
    conditions = list(condlist) if isinstance(condlist, Sequence) else [condlist]
    choices = [one(x) if callable(one) else one for one in funclist]
    default = choices.pop() if len(choices) == len(conditions) + 1 else 0
    return _select(conditions[::-1], choices[::-1], default)  # Here the last condition wins.


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    if posinf is None and neginf is None:
        return np.where(np.isnan(x), nan, _clip(x, -_LARGEST, _LARGEST))
    ends = _LARGEST if posinf is None else posinf, -_LARGEST if neginf is None else neginf
    return np.where(np.isnan(x), nan, np.where(np.isinf(x), np.where(x > 0, *ends), x))


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    close = ((abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b)) | ((a <= b) & (a >= b))
    return close | (np.isnan(a) & np.isnan(b)) if equal_nan else close


def _dot(a: Any, b: Any) -> Any:
    return a * b if np.isscalar(a) or np.isscalar(b) else NotImplemented


REWRITES: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "select": _select,
    "piecewise": _piecewise,
    "round": _round,
    "around": _round,
    "fix": np.trunc,
    "nan_to_num": _nan_to_num,
    "isclose": _isclose,
    "dot": _dot,
    "sinc": lambda x: x._call(numerics.sinc, x, 0),
    "polyval": lambda p, x: reduce(lambda total, one: total * x + one, p),
    "real": lambda val: val,
    "zeros_like": lambda a, dtype=None: np.float64(0),
    "ones_like": lambda a, dtype=None: np.float64(1),
    "full_like": lambda a, fill_value, dtype=None: 1.0 * fill_value,
    "shape": lambda a: (),  # So that np.ones(np.shape(x)) is a constant.
    "ndim": lambda a: 0,
    "stack": lambda arrays: np.array(arrays, object),
    "hstack": lambda tup: np.array(tup, object),
}
