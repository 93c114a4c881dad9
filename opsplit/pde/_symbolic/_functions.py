"""The table of pointwise functions. One row says all that opsplit knows of a function."""

import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from . import _numerics as numerics

Rule = Callable[..., Any]

BY_DIFFERENCES = object()
"""Stands for a partial derivative that has no formula."""


@dataclass(frozen=True, eq=False)
class Function:
    """A row of the table.

    Attributes:
        partials: From the function's value and its arguments, as formulas, the derivative with
            respect to each argument. None is zero.
        code: Its name in C's library, or what writes its few instructions with an `Emitter`.
            Without either, NumPy evaluates it.
        branch: From the arguments' values, a number that changes at each kink or jump.
        jumps: Whether the function jumps between its branches.
        condition: Whether its values are true or false.
        numpy: What evaluates it, if not the function itself.
    """

    partials: Rule
    code: str | Rule | None = None
    branch: Rule | None = None
    jumps: bool = False
    condition: bool = False
    numpy: Rule | None = None


def _flat(f: Any, *arguments: Any) -> tuple[None, ...]:
    return (None,) * len(arguments)


def _side(a: Any, b: Any = 0.0) -> Any:
    return np.sign(1.0 * a - b)


def _instruction(name: str) -> Rule:
    return lambda e, *arguments: e.instruction(name, *arguments)


def _intrinsic(name: str) -> Rule:
    return lambda e, *arguments: e.intrinsic(name, *arguments)


def _comparison(symbol: str) -> Function:
    return Function(_flat, lambda e, a, b: e.compare(symbol, a, b), _side, True, True)


def _connective(name: str, logical: Rule) -> Function:
    return Function(_flat, lambda e, a, b: e.connect(name, a, b), condition=True, numpy=logical)


def _staircase(function: Rule, name: str | None = None) -> Function:
    return Function(_flat, name, function, jumps=True)


def _power(f: Any, a: Any, b: Any) -> tuple[Any, ...]:
    if (exponent := b._number) is not None:
        return (b * a ** (exponent - 1) if exponent else None), None
    return b * a ** (b - (b != 0) if b._uniform else b - 1), f * np.log(np.maximum(a, _TINY))


def _larger(f: Any, a: Any, b: Any) -> tuple[Any, ...]:
    return a >= b, a < b


def _smaller(f: Any, a: Any, b: Any) -> tuple[Any, ...]:
    return a < b, a >= b


def _chosen(f: Any, a: Any, b: Any) -> tuple[Any, ...]:
    return (first := (f <= a) & (f >= a)), ~first


def _bessel(function: Rule, below: float, above: float) -> Function:
    def partials(f: Any, order: Any, a: Any) -> tuple[Any, ...]:
        return BY_DIFFERENCES, below * function(order - 1, a) + above * function(order + 1, a)

    return Function(partials)


def _lookup(f: Any, x: Any, *table: Any) -> tuple[Any, ...]:
    return x._call(numerics.table_slope, x, *table), *_flat(f, *table)


def _sinc(f: Any, x: Any, order: Any) -> tuple[Any, ...]:
    return x._call(numerics.sinc, x, order + 1), None


_TINY = np.finfo(float).tiny
_ROOT_PI, _LOG_2, _LOG_10 = np.sqrt(np.pi), np.log(2), np.log(10)
_NOT = Function(_flat, lambda e, a: e.where(a, 0.0, 1.0), condition=True, numpy=np.logical_not)
_ABSOLUTE = Function(lambda f, a: (np.sign(a),), _intrinsic("fabs"), _side)
_RADIANS, _DEGREES = Function(lambda f, a: (np.pi / 180,)), Function(lambda f, a: (180 / np.pi,))
_EQUALITY = partial(Function, _flat, None, _side, True, True)

FUNCTIONS: dict[Any, Function] = {
    np.add: Function(lambda f, a, b: (1, 1), _instruction("fadd"), numpy=operator.add),
    np.subtract: Function(lambda f, a, b: (1, -1), _instruction("fsub"), numpy=operator.sub),
    np.multiply: Function(lambda f, a, b: (b, a), _instruction("fmul"), numpy=operator.mul),
    np.divide: Function(
        lambda f, a, b: (1 / b, -f / b), _instruction("fdiv"), numpy=operator.truediv
    ),
    np.negative: Function(lambda f, a: (-1,), _instruction("fneg"), numpy=operator.neg),
    np.positive: Function(lambda f, a: (1,), lambda e, a: a),
    np.conjugate: Function(lambda f, a: (1,), lambda e, a: a),
    np.square: Function(lambda f, a: (2 * a,), lambda e, a: e.instruction("fmul", a, a)),
    np.reciprocal: Function(lambda f, a: (-f * f,), lambda e, a: e.instruction("fdiv", 1.0, a)),
    np.sqrt: Function(lambda f, a: (0.5 / f,), _intrinsic("sqrt")),
    np.cbrt: Function(lambda f, a: (1 / (3 * f * f),), "cbrt"),
    np.power: Function(_power, "pow"),
    np.float_power: Function(_power, "pow"),
    np.hypot: Function(lambda f, a, b: (a / f, b / f), "hypot"),
    # Exponentials and logarithms.
    np.exp: Function(lambda f, a: (f,), "exp"),
    np.exp2: Function(lambda f, a: (_LOG_2 * f,), "exp2"),
    np.expm1: Function(lambda f, a: (np.exp(a),), "expm1"),
    np.log: Function(lambda f, a: (1 / a,), "log"),
    np.log2: Function(lambda f, a: (1 / (_LOG_2 * a),), "log2"),
    np.log10: Function(lambda f, a: (1 / (_LOG_10 * a),), "log10"),
    np.log1p: Function(lambda f, a: (1 / (1 + a),), "log1p"),
    np.logaddexp: Function(lambda f, a, b: (np.exp(a - f), np.exp(b - f))),
    np.logaddexp2: Function(lambda f, a, b: (np.exp2(a - f), np.exp2(b - f))),
    # Angles.
    np.sin: Function(lambda f, a: (np.cos(a),), "sin"),
    np.cos: Function(lambda f, a: (-np.sin(a),), "cos"),
    np.tan: Function(lambda f, a: (1 + f * f,), "tan"),
    np.sinh: Function(lambda f, a: (np.cosh(a),), "sinh"),
    np.cosh: Function(lambda f, a: (np.sinh(a),), "cosh"),
    np.tanh: Function(lambda f, a: (1 - f * f,), "tanh"),
    np.arcsin: Function(lambda f, a: (1 / np.sqrt((1 - a) * (1 + a)),), "asin"),
    np.arccos: Function(lambda f, a: (-1 / np.sqrt((1 - a) * (1 + a)),), "acos"),
    np.arctan: Function(lambda f, a: (1 / (1 + a * a),), "atan"),
    np.arctan2: Function(lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)), "atan2"),
    np.arcsinh: Function(lambda f, a: (1 / np.hypot(a, 1),), "asinh"),
    np.arccosh: Function(lambda f, a: (1 / np.sqrt((a - 1) * (a + 1)),), "acosh"),
    np.arctanh: Function(lambda f, a: (1 / ((1 - a) * (1 + a)),), "atanh"),
    **dict.fromkeys((np.radians, np.deg2rad), _RADIANS),
    **dict.fromkeys((np.degrees, np.rad2deg), _DEGREES),
    numerics.sinc: Function(_sinc),
    # Kinks.
    **dict.fromkeys((np.absolute, np.fabs), _ABSOLUTE),
    np.maximum: Function(_larger, _intrinsic("maximum"), _side),
    np.minimum: Function(_smaller, _intrinsic("minimum"), _side),
    **dict.fromkeys((np.fmax, np.fmin), Function(_chosen, None, _side)),
    numerics.table: Function(_lookup, None, numerics.table_stretch),
    # Jumps.
    numerics.table_with_jumps: Function(_lookup, None, numerics.table_stretch, jumps=True),
    numerics.table_slope: _staircase(numerics.table_stretch),
    np.sign: Function(
        _flat,
        lambda e, a: e.where(e.compare(">", a, 0.0), 1.0, e.where(e.compare("<", a, 0.0), -1.0, a)),
        _side,
        jumps=True,
    ),
    **{f: _staircase(f, f.__name__) for f in (np.floor, np.ceil, np.trunc, np.rint)},
    np.floor_divide: _staircase(np.floor_divide),
    np.heaviside: _staircase(lambda a, _: _side(a)),
    np.copysign: Function(
        lambda f, a, b: (np.copysign(1, b) * np.sign(a), None), None, lambda _, b: _side(b), True
    ),
    np.remainder: Function(lambda f, a, b: (1, -(a // b)), None, np.floor_divide, True),
    np.fmod: Function(
        lambda f, a, b: (1, -np.trunc(a / b)), "fmod", lambda a, b: np.trunc(a / b), True
    ),
    # Conditions. The derivative of a choice is the choice of the derivatives.
    np.where: Function(_flat, lambda e, *arguments: e.where(*arguments)),
    np.less: _comparison("<"),
    np.less_equal: _comparison("<="),
    np.greater: _comparison(">"),
    np.greater_equal: _comparison(">="),
    np.equal: _EQUALITY(numerics.nearly_equal),
    np.not_equal: _EQUALITY(lambda a, b: ~numerics.nearly_equal(a, b)),
    np.signbit: Function(_flat, None, _side, True, True),
    np.isfinite: Function(
        _flat, lambda e, a: e.compare("<", e.intrinsic("fabs", a), np.inf), condition=True
    ),
    np.isinf: Function(
        _flat, lambda e, a: e.compare("==", e.intrinsic("fabs", a), np.inf), condition=True
    ),
    np.isnan: Function(
        _flat, lambda e, a: e.where(e.compare("==", a, a), 0.0, 1.0), condition=True
    ),
    **dict.fromkeys((np.bitwise_and, np.logical_and), _connective("and_", np.logical_and)),
    **dict.fromkeys((np.bitwise_or, np.logical_or), _connective("or_", np.logical_or)),
    **dict.fromkeys((np.bitwise_xor, np.logical_xor), _connective("xor", np.logical_xor)),
    **dict.fromkeys((np.invert, np.logical_not), _NOT),
}


def _special_functions() -> dict[Any, Function]:
    """Return the rows of `scipy.special`. It is slow to load, so they wait until a user has it."""
    from scipy import special

    return {
        special.erf: Function(lambda f, a: (2 / _ROOT_PI * np.exp(-a * a),), "erf"),
        special.erfc: Function(lambda f, a: (-2 / _ROOT_PI * np.exp(-a * a),), "erfc"),
        special.erfcx: Function(lambda f, a: (2 * a * f - 2 / _ROOT_PI,)),
        special.erfi: Function(lambda f, a: (2 / _ROOT_PI * np.exp(a * a),)),
        special.erfinv: Function(lambda f, a: (_ROOT_PI / 2 * np.exp(f * f),)),
        special.erfcinv: Function(lambda f, a: (-_ROOT_PI / 2 * np.exp(f * f),)),
        special.dawsn: Function(lambda f, a: (1 - 2 * a * f,)),
        special.ndtr: Function(lambda f, a: (np.exp(-a * a / 2) / np.sqrt(2 * np.pi),)),
        special.ndtri: Function(lambda f, a: (np.exp(f * f / 2) * np.sqrt(2 * np.pi),)),
        special.log_ndtr: Function(lambda f, a: (np.exp(-a * a / 2 - f) / np.sqrt(2 * np.pi),)),
        special.expit: Function(lambda f, a: (f * special.expit(-a),)),
        special.logit: Function(lambda f, a: (1 / (a * (1 - a)),)),
        special.xlogy: Function(lambda f, a, b: (np.log(b), a / b)),
        special.gamma: Function(lambda f, a: (f * special.psi(a),)),
        special.gammaln: Function(lambda f, a: (special.psi(a),)),
        special.psi: Function(lambda f, a: (a._call(special.polygamma, 1, a),)),
        special.polygamma: Function(lambda f, n, a: (None, a._call(special.polygamma, n + 1, a))),
        special.expi: Function(lambda f, a: (np.exp(a) / a,)),
        special.exp1: Function(lambda f, a: (-np.exp(-a) / a,)),
        special.j0: Function(lambda f, a: (-special.j1(a),)),
        special.y0: Function(lambda f, a: (-special.y1(a),)),
        special.i0: Function(lambda f, a: (special.i1(a),)),
        special.k0: Function(lambda f, a: (-special.k1(a),)),
        special.j1: Function(lambda f, a: ((special.j0(a) - special.jv(2, a)) / 2,)),
        special.y1: Function(lambda f, a: ((special.y0(a) - special.yv(2, a)) / 2,)),
        special.i1: Function(lambda f, a: ((special.i0(a) + special.iv(2, a)) / 2,)),
        special.k1: Function(lambda f, a: (-(special.k0(a) + special.kv(2, a)) / 2,)),
        special.jv: _bessel(special.jv, 0.5, -0.5),
        special.yv: _bessel(special.yv, 0.5, -0.5),
        special.iv: _bessel(special.iv, 0.5, 0.5),
        special.kv: _bessel(special.kv, -0.5, -0.5),
    }


@cache
def _rows(with_special: bool) -> dict[int, Function]:
    rows = FUNCTIONS | (_special_functions() if with_special else {})
    return {id(function): row for function, row in rows.items()}


def row_of(function: Any) -> Function:
    """Return the row of a function, which need not be hashable."""
    known = _rows(False).get(id(function))
    return known or _rows("scipy.special" in sys.modules).get(id(function), UNLISTED)


UNLISTED = Function(lambda f, *arguments: (BY_DIFFERENCES,) * len(arguments))
"""The row of any other function."""

BITWISE = np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert
