"""NumPy's other pointwise functions, in terms of ufuncs and `np.where`, so that formulas fit."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, limit in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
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


def _nan_to_num(x: Any, *, nan: float = 0.0) -> Any:
    return np.where(np.isnan(x), nan, x)


def _dot(a: Any, b: Any) -> Any:
    return a * b if np.isscalar(a) or np.isscalar(b) else NotImplemented


REWRITES: dict[Any, Callable[..., Any]] = {
    np.clip: _clip,
    np.select: _select,
    np.piecewise: _piecewise,
    np.round: _round,
    np.around: _round,
    np.fix: np.trunc,
    np.nan_to_num: _nan_to_num,
    np.dot: _dot,
    np.sinc: lambda x: np.where(x == 0, 1, np.sin(np.pi * x) / (np.pi * x)),
    np.polyval: lambda p, x: reduce(lambda total, one: total * x + one, p),
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    np.real: lambda val: val,
    np.zeros_like: lambda a, dtype=None: np.float64(0),
    np.ones_like: lambda a, dtype=None: np.float64(1),
    np.full_like: lambda a, fill_value, dtype=None: 1.0 * fill_value,
    np.shape: lambda a: (),  # So that np.ones(np.shape(x)) is a constant.
    np.ndim: lambda a: 0,
    np.stack: lambda arrays: np.array(arrays, object),
    np.hstack: lambda tup: np.array(tup, object),
}
