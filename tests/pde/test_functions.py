"""Pointwise functions: their derivatives against SymPy, and their machine code against NumPy."""

import subprocess
import sys
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import special

import opsplit as op
from opsplit import t, u
from opsplit.pde import Discretisation
from opsplit.pde._codegen import _machine
from opsplit.pde._discrete._passes import Pass
from opsplit.pde._recent import Recent
from opsplit.pde._symbolic import Bundle, Input, Scope, _functions, _numerics, along, derivative

FUNCTIONS = _functions.FUNCTIONS | _functions._special_functions()
x, y = op.variables("x y")
a, b = sp.symbols("a b", real=True)
half, pi = sp.Rational(1, 2), sp.pi


def truth(condition):
    return sp.Piecewise((1, condition), (0, True))


def truncated(value):
    return sp.Piecewise((sp.floor(value), value > 0), (-sp.floor(-value), True))


SYMPY = {
    "add": a + b,
    "subtract": a - b,
    "multiply": a * b,
    "divide": a / b,
    "negative": -a,
    "positive conjugate": a,
    "square": a**2,
    "reciprocal": 1 / a,
    "sqrt": sp.sqrt(a),
    "cbrt": sp.Piecewise((sp.cbrt(a), a > 0), (-sp.cbrt(-a), True)),
    "power float_power": a**b,
    "hypot": sp.sqrt(a**2 + b**2),
    "exp2": 2**a,
    "expm1": sp.exp(a) - 1,
    "log2": sp.log(a, 2),
    "log10": sp.log(a, 10),
    "log1p": sp.log(1 + a),
    "logaddexp": sp.log(sp.exp(a) + sp.exp(b)),
    "logaddexp2": sp.log(2**a + 2**b, 2),
    **{f: getattr(sp, f)(a) for f in ("exp", "log", "erf", "erfc", "erfi", "erfinv", "gamma")},
    **{f + h: getattr(sp, f + h)(a) for f in ("sin", "cos", "tan") for h in ("", "h")},
    **{f"arc{f}{h}": getattr(sp, f"a{f}{h}")(a) for f in ("sin", "cos", "tan") for h in ("", "h")},
    "arctan2": sp.atan2(a, b),
    "radians deg2rad": a * pi / 180,
    "degrees rad2deg": a * 180 / pi,
    "sinc": sp.sin(pi * a) / (pi * a),
    "absolute fabs": abs(a),
    "maximum fmax": sp.Max(a, b),
    "minimum fmin": sp.Min(a, b),
    "table": sp.interpolating_spline(1, a, [-1, half, 2], [1, 4, 2]),
    "table_with_jumps": sp.Piecewise((9, a < 0), (1 + 2 * a, True)),
    "table_slope": sp.Piecewise((2, a < half), (-sp.Rational(4, 3), True)),
    "sign": sp.sign(a),
    "floor": sp.floor(a),
    "ceil": -sp.floor(-a),
    "trunc": truncated(a),
    "rint": sp.floor(a + half),
    "floor_divide": sp.floor(a / b),
    "heaviside": truth(a > 0),
    "copysign": abs(a) * sp.sign(b),
    "remainder": a - b * sp.floor(a / b),
    "fmod": a - b * truncated(a / b),
    "where": sp.Piecewise((a**3 * b, a > b), (sp.sin(a * b), True)),
    "less less_equal": truth(a < b),
    "greater greater_equal": truth(a > b),
    "equal": truth(sp.Eq(a, b)),
    "not_equal": truth(sp.Ne(a, b)),
    "signbit logical_not invert": truth(a < 0),
    "isfinite": 1 + 0 * a,
    "isinf isnan": 0 * a,
    "bitwise_and logical_and": truth((a > 0) & (b > 0)),
    "bitwise_or logical_or": truth((a > 0) | (b > 0)),
    "bitwise_xor logical_xor": truth(a * b < 0),
    "erfcx": sp.exp(a**2) * sp.erfc(a),
    "erfcinv": sp.erfinv(1 - a),
    "dawsn": sp.sqrt(pi) / 2 * sp.exp(-(a**2)) * sp.erfi(a),
    "ndtr": sp.erfc(-a / sp.sqrt(2)) / 2,
    "ndtri": sp.sqrt(2) * sp.erfinv(2 * a - 1),
    "log_ndtr": sp.log(sp.erfc(-a / sp.sqrt(2)) / 2),
    "expit": 1 / (1 + sp.exp(-a)),
    "logit": sp.log(a / (1 - a)),
    "xlogy": a * sp.log(b),
    "gammaln": sp.log(sp.gamma(a) ** 2) / 2,
    "psi": sp.polygamma(0, a),
    "polygamma": sp.polygamma(2, a),
    "expi": sp.Ei(a),
    "exp1": sp.expint(1, a),
    **{
        f + name: getattr(sp, "bessel" + f)(order, a)
        for f in "jyik"
        for name, order in {"0": 0, "1": 1, "v": sp.Rational(4, 3)}.items()
    },
}
SYMPY = {name: formula for names, formula in SYMPY.items() for name in names.split()}
POINTS = (0.3, 0.8), (0.7, -0.4), (-0.6, 1.3), (1.7, 0.45), (-0.9, -0.2)


def applied(f):
    """Return a formula in x and y whose outermost function is a row of the table."""
    if f is _numerics.table_slope:
        return along(applied(_numerics.table), "x")
    if f.__name__.startswith(("bitwise", "logical", "invert")):
        return f(*(x > 0, y > 0)[: f.nin])
    own = {
        _numerics.sinc: np.sinc(x),
        _numerics.table: np.interp(x, [-1, 0.5, 2], [1, 4, 2]),
        _numerics.table_with_jumps: np.interp(x, [0, 2], [1, 5], left=9),
        np.where: np.where(x > y, x**3 * y, np.sin(x * y)),
        special.polygamma: op.function(special.polygamma, 2, x),
        **{g: g(4 / 3, x) for g in (special.jv, special.yv, special.iv, special.kv)},
    }
    return own[f] if f in own else f(*(x, y)[: f.nin])


def sampled(formula, nodes, time=0.0):
    problem = op.Problem(0 * u.d(x, x), {x: nodes}, formula, op.Dirichlet())
    return op.solve(problem, (time, time)).values


@pytest.mark.parametrize("f", FUNCTIONS, ids=lambda f: f.__name__)
def test_each_row_has_sympys_value_and_derivatives(f):
    formula, checked = applied(f), 0
    for point in POINTS:
        scope = Scope({"x": np.array(point[:1]), "y": np.array(point[1:])})
        if not np.isfinite(scope.unchecked(formula)) or (f is special.polygamma and point[0] < 0):
            continue
        checked, at = checked + 1, dict(zip((a, b), point, strict=True))
        local = SYMPY[f.__name__].replace(sp.floor, lambda z, at=at: sp.floor(z.subs(at)))
        for names in (c for n in range(3) for c in combinations_with_replacement("xy", n)):
            ours, exact = formula, local
            for name in names:
                ours, exact = along(ours, name), exact.diff(a if name == "x" else b)
            expected = complex(exact.subs(at)).real
            assert_allclose(scope.unchecked(ours), expected, 1e-12, 1e-14, err_msg=f"{names} {at}")
    assert checked


def test_each_of_numpys_float_ufuncs_has_a_row():
    ufuncs = {f for f in vars(np).values() if isinstance(f, np.ufunc)}
    floats = {f for f in ufuncs if {"d->d", "dd->d"} & {*f.types} and not f.signature}
    assert floats - FUNCTIONS.keys() == {np.nextafter, np.spacing}  # They have no derivative.


def test_known_formulas_are_differentiated_exactly_on_any_axis():
    wide, fine = np.geomspace(0.01, 400, 60), np.sinh(np.linspace(-10, 10, 81)) / 1e4
    assert_allclose(sampled(np.log10(x).d(x), wide), 1 / (wide * np.log(10)), 1e-14)
    bell = 2e4 / np.sqrt(np.pi) * np.exp(-((1e4 * fine) ** 2))
    assert_allclose(sampled(special.erf(1e4 * x).d(x), fine), bell, 1e-12, 1e-300)


@pytest.mark.parametrize("power", [0, 1, 2, 3, 2.5])
def test_a_power_has_its_slope_at_zero(power):
    nodes, (n,) = np.array([0, 0.5, 2]), op.parameters(n=power)
    expected = [float((a ** sp.nsimplify(power)).diff(a).subs(a, node)) for node in nodes]
    for exponent in power, n:
        assert_allclose(sampled((x**exponent).d(x), nodes), expected, 1e-14)


def test_the_slope_of_a_table():
    nodes, table = np.array([-1, 0, 0.2, 0.5, 1, 2, 3]), ([0, 0.5, 2], [1, 2, -1])
    assert sampled(np.interp(x, *table).d(x), nodes).tolist() == [0, 2, 2, 0, -2, -2, 0]
    periodic = np.interp(x, [0.25, 0.5], [1, 2], period=1).d(x)
    assert_allclose(sampled(periodic, [-0.7, 0.1, 0.9, 2.4]), [4, -4 / 3, -4 / 3, 4])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_sinc_is_smooth_through_zero(order):
    nodes, exact = [-40.3, -5.1, -5.05, -1e-9, 0, 1e-4, 0.5], SYMPY["sinc"].diff(a, order)
    at_zero = SYMPY["sinc"].series(a, 0, 5).removeO().diff(a, order).subs(a, 0)
    expected = [float(exact.subs(a, sp.Float(z, 80)) if z else at_zero) for z in nodes]
    assert_allclose(sampled(np.sinc(x).d(*[x] * order), nodes), expected, 1e-11, 1e-13)


@pytest.mark.parametrize("names", ["t", "tt", "xt", "tx", "xxt"])
def test_derivatives_in_time(names):
    nodes, exact = np.linspace(0, 1, 5), sp.exp(-b * a) * sp.sin(a + b**2) + sp.sqrt(b)
    ours = (np.exp(-t * x) * np.sin(x + t**2) + t**0.5).d(*({"x": x, "t": t}[n] for n in names))
    exact = exact.diff(*({"x": a, "t": b}[name] for name in names))
    expected = [float(exact.subs({a: node, b: 0.3})) for node in nodes]
    assert_allclose(sampled(ours, nodes, 0.3), expected, 1e-12, 1e-14)


def test_a_manufactured_solution():
    exact = np.exp(-2 * t) * np.cos(x)
    equation = u.d(x, x) + exact.d(t) - exact.d(x, x)
    problem = op.Problem(equation, {x: op.Axis.uniform(0, 1, 16)}, exact, op.Dirichlet(exact))
    assert op.solve(problem, (0, 0.1))(0.5) == pytest.approx(np.exp(-0.2) * np.cos(0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: (x * (t > 1)).d(t), "jump in time"),
        (lambda: (x * np.floor(t)).d(x, t), "jump in time"),
        (lambda: abs(t - 1).d(t, t), "jump in time"),
        (lambda: u.d(t), "holds an unknown"),
        (lambda: (x * u).d(t), "holds an unknown"),
        (lambda: (x * u).d(x, t), "holds an unknown"),
    ],
)
def test_a_derivative_in_time_of_a_jump_or_an_unknown_is_refused(write, message):
    with pytest.raises(ValueError, match=message):
        op.Problem(u.d(x, x) + write(), {x: [0, 0.5, 1]}, 0, op.Dirichlet())


WIDE, FINE = np.linspace(-300, 300, 13), np.sinh(np.linspace(-3, 3, 13)) / 1e4
DIFFERENCED = {
    "wide": (np.sin, sp.sin(a), WIDE),
    "growing": (np.exp, sp.exp(a), WIDE),
    "very fine": (np.exp, sp.exp(a), np.linspace(-1e-9, 1e-9, 9)),
    "fine and far": (np.sin, sp.sin(a), 1 + np.linspace(0, 1e-9, 5)),
    "rounded zero": (np.exp, sp.exp(a), np.array([-1, 0, 1e-17, 1e-12, 1e-6, 1e-3, 1])),
    "fast": (lambda z: np.tanh(1e4 * z + 0.3), sp.tanh(10**4 * a + 0.3), FINE / 4),
    "fast wave": (lambda z: np.sin(1e4 * z + 1), sp.sin(10**4 * a + 1), np.linspace(0, 1, 12)),
    "slow": (lambda z: np.exp(z / 1e4), sp.exp(a / 10**4), np.linspace(0, 1e4, 5)),
    "logarithm": (np.log, sp.log(a), np.geomspace(1e-12, 1e3, 16)),
    "edge": (np.arcsin, sp.asin(a), 1 - np.geomspace(0.1, 1e-5, 5)),
    "root": (lambda z: np.sqrt(z - 2), sp.sqrt(a - 2), 2 + np.geomspace(1e-5, 1, 6)),
}


@pytest.mark.parametrize(("order", "rtol"), [(1, 1e-8), (2, 1e-5)])
@pytest.mark.parametrize("name", DIFFERENCED)
def test_a_users_function_is_differenced_with_a_local_step(name, order, rtol):
    f, exact, nodes = DIFFERENCED[name]
    expected = [float(exact.diff(a, order).subs(a, node)) for node in nodes]
    found = sampled(op.function(lambda z: f(z), x).d(*[x] * order), nodes)
    assert_allclose(found, expected, rtol, 1e-9 * (name == "wide"))


def test_unlisted_ufuncs_and_several_arguments_are_differenced_too():
    nodes = np.geomspace(1e-6, 20, 9)
    assert special.entr not in FUNCTIONS
    assert_allclose(sampled(special.entr(x).d(x), nodes), -1 - np.log(nodes), 1e-8)
    assert_allclose(sampled(special.entr(x).d(x, x), nodes), -1 / nodes, 1e-5)
    own = op.function(lambda p, q: p**2 * np.sin(q), x, t)
    assert_allclose(sampled(own.d(x, t), nodes, 0.3), 2 * nodes * np.cos(0.3), 1e-5)
    in_order = np.pi / 2 * special.y0(1.5)  # DLMF 10.15.4.
    assert sampled(special.jv(x, 1.5).d(x), [0, 1, 2])[0] == pytest.approx(in_order, rel=1e-8)


def test_the_jacobian_of_a_users_function():
    state = np.array([-2, 0, 1e-9, 0.5, 3])
    slope = derivative(op.function(lambda z: np.sin(z), 2 * u), u)
    found = Scope({"x": state}, inputs={u: state}).unchecked(slope)
    assert_allclose(found, 2 * np.cos(2 * state), 1e-5)


SIZES = 0.0, 5e-324, 1e-310, 1e-160, 0.5, 1.0, 2.5, 3.0, 710.0, 1e155, 1.7e308, np.inf
SPECIAL = np.array([*SIZES, *np.negative(SIZES), np.nan])
COMPILED = {
    f.__name__: lambda *values, f=f: f(*values[: f.nin])
    for f, row in FUNCTIONS.items()
    if row.code and isinstance(f, np.ufunc) and not f.__name__.startswith(("bitwise", "invert"))
} | {
    "where": lambda p, q: np.where(p, q, -q),
    "connectives": lambda p, q: (p > 0) & ~(q < 1) | (p < q) ^ (q >= 0),
    "clip": lambda p, q: np.clip(p, -1, q),
    "nan_to_num": lambda p, q: np.nan_to_num(p),
    "nan_to_num with ends": lambda p, q: np.nan_to_num(p, nan=2, posinf=3),
    "isclose": np.isclose,
    "isclose with NaN": lambda p, q: np.isclose(p, q, equal_nan=True),
    **{
        f"power {n}": lambda p, q, n=n: np.power(p, n)
        for n in (0, 1, 2, 3, -1, -2, -3, 0.5, 0.3, 16, 17)
    },
}
HALF_POWERS = {f"power {n}": lambda p, q, n=n: np.power(p, n) for n in (-0.5, 1.5, 2.5, -1.5)}


def compiled(f, width):
    """Return two arrays that pair all special values, and f of them, from rows of some width."""
    p, q = (np.resize(one, 2 * 324) for one in np.array([*product(SPECIAL, SPECIAL)]).T)
    problem = op.Problem(u.d(x, x), {x: op.Axis.uniform(0, 1, width - 1)}, 0, op.Neumann())
    inputs, out = [Input("test", i) for i in range(2)], np.empty(p.size)
    run = Pass(Discretisation(problem)._system.data, Bundle(of=[f(*inputs)]), 1)
    assert run.replayable
    for row in (slice(i, i + width) for i in range(0, p.size, width)):
        run(0.0, dict(zip(inputs, (p[row], q[row]), strict=True)), out[row])
    return p, q, out


@pytest.mark.parametrize("libmvec", [True, False])
@pytest.mark.parametrize("functions", [COMPILED, HALF_POWERS], ids=["rows", "half powers"])
def test_machine_code_agrees_with_numpy_on_special_values(functions, libmvec, monkeypatch):
    """Rows of 324 points fill the vector lanes, and rows of 3 are all tail."""
    monkeypatch.setattr(_machine, "_kernels", Recent(20e6))
    if not libmvec:
        monkeypatch.setattr(_machine, "_vector_library", lambda: None)
    wrong = {}
    for (name, f), width in product(functions.items(), (324, 3)):
        p, q, found = compiled(f, width)
        with np.errstate(all="ignore"):
            expected = 1.0 * f(p, q)
            bad = ~np.isclose(found, expected, 1e-14, np.finfo(float).tiny, equal_nan=True)
        if bad.any():
            wrong[name] = np.unique(p[bad]).tolist()
    assert not wrong, f"the first arguments at which they differ: {wrong}"


def test_equality_has_a_local_tolerance():
    wide = (np.arange(-4, 11) * 0.1 - 0.3) * 1e6
    assert wide[7] != 0 and sampled(x == 0, wide).nonzero()[0].tolist() == [7]
    geometric = np.geomspace(1e-20, 1e3, 24)
    assert not sampled(x == 0, geometric).any() and sampled(x != 0, geometric).all()
    assert sampled(x == 1e-18, geometric).nonzero()[0].tolist() == [2]
    assert sampled(x == 0, [0, *geometric]).nonzero()[0].tolist() == [0]


def test_opsplit_imports_without_numpys_fix():
    script = (
        "import numpy, scipy.special, scipy.sparse, numba; vars(numpy).pop('fix', None);"
        "import opsplit; assert repr(numpy.round(opsplit.t))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
