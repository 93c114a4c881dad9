"""Families of problems with known solutions, smooth and rough. Each draws one from a generator."""

import math
from dataclasses import dataclass, field

import numpy as np
import QuantLib as ql
from scipy import integrate, stats

import opsplit as op
from opsplit import t, u

x, y, z = SPACE = op.variables("x y z")
normal = stats.norm.cdf
MODES = np.arange(1, 20_001) * np.pi


@dataclass(frozen=True)
class Case:
    """A problem, and its true value at a point and a time. `size` is that of the solution."""

    problem: op.Problem
    end: float
    at: tuple
    truth: float
    size: float = 1.0
    options: dict = field(default_factory=dict)


def axis(rng, lower, upper, least=8, most=40):
    intervals = int(rng.integers(least, most))
    if rng.random() < 0.6:
        return op.Axis.uniform(lower, upper, intervals)
    around, width = lower + (upper - lower) * rng.uniform(0.3, 0.6), (upper - lower) / 5
    return op.Axis.clustered(lower, upper, intervals, around=around, width=width)


def cloud(rng, dimensions, width, end):
    """A normal density that drifts and spreads with a full tensor. The faces hold its values."""
    names, drift = SPACE[:dimensions], rng.uniform(-1, 1, dimensions)
    spread, rho = rng.uniform(0.5, 1, dimensions), rng.uniform(-0.4, 0.7)
    tensor = np.outer(spread, spread) * (rho + (1 - rho) * np.eye(dimensions))
    rates, turn = np.linalg.eigh(tensor)
    centre = rng.uniform(-0.5, 0.5, dimensions)

    def exact(point, time):
        off = [p - c - v * time for p, c, v in zip(point, centre, drift, strict=True)]
        value = 1
        for rate, direction in zip(rates, turn.T, strict=True):
            along = sum(a * b for a, b in zip(direction, off, strict=True))
            variance, last = width**2 + rate * time, width**2 + rate * end
            value = value * np.exp(-(along**2) / (2 * variance)) * np.sqrt(last / variance)
        return value

    equation = sum(
        0.5 * tensor[i, j] * u.d(a, b) for i, a in enumerate(names) for j, b in enumerate(names)
    ) - sum(v * u.d(a) for v, a in zip(drift, names, strict=True))
    axes = {a: axis(rng, -4, 4, 8, 48 // dimensions) for a in names}
    problem = op.Problem(equation, axes, exact(names, 0), op.Dirichlet(exact(names, t)))
    at = tuple(centre + rng.uniform(-0.7, 0.7, dimensions))
    return Case(problem, end, at, exact(at, end))


def wide_cloud(rng):
    return cloud(rng, int(rng.integers(1, 4)), rng.uniform(0.5, 1), rng.uniform(0.2, 1))


def narrow_cloud(rng):
    dimensions = int(rng.integers(1, 3))
    width = 10 ** rng.uniform(-2.5 / dimensions, -0.7)
    return cloud(rng, dimensions, width, rng.uniform(0.2, 1))


def waves(rng):
    """A mode that is carried round a ring, between insulated walls."""
    k, m, speed, end = rng.integers(1, 5), rng.integers(0, 4), rng.uniform(-2, 2), rng.random()
    rate = 0.02 * np.pi**2 * (4 * k**2 + m**2)

    def exact(a, b, time):
        return np.sin(2 * np.pi * k * (a - speed * time)) * np.cos(np.pi * m * b)

    problem = op.Problem(
        0.02 * (u.d(x, x) + u.d(y, y)) - speed * u.d(x, upwind=bool(rng.integers(2))) + rate * u,
        {x: op.Axis.uniform(0, 1, int(rng.integers(4, 24))), y: axis(rng, 0, 1, 4, 16)},
        exact(x, y, 0),
        {x: op.Periodic(), y: op.Neumann()},
    )
    at = tuple(rng.random(2))
    return Case(problem, end / k**2, at, exact(*at, end / k**2))


def front(rng):
    """The travelling wave of Burgers' or of Nagumo's equation."""
    width, end = 10 ** rng.uniform(-1.3, -0.3), rng.uniform(0.2, 1)
    if rng.random() < 0.5:
        speed, equation = 0.5, width / 2 * u.d(x, x) - u * u.d(x)
    else:
        a = rng.uniform(0.1, 0.4)
        speed, equation = width * (1 - 2 * a), 2 * width**2 * u.d(x, x) + u * (1 - u) * (u - a)
        width *= 2

    def exact(place, time):
        return 1 / (1 + np.exp((place - speed * time) / width))

    problem = op.Problem(
        equation, {x: axis(rng, -2, 2, 24)}, exact(x, 0), op.Dirichlet(exact(x, t))
    )
    at = speed * end + width * rng.uniform(-2, 2)
    return Case(problem, end, (at,), exact(at, end))


@dataclass(frozen=True)
class Market:
    """Black and Scholes' model, for a spot of 100."""

    vol: float
    rate: float
    end: float
    strike: float

    @classmethod
    def draw(cls, rng):
        vol, end = rng.uniform(0.12, 0.3), 10 ** rng.uniform(-1.5, 0)
        strike = 100 * math.exp(vol * math.sqrt(end) * rng.uniform(-1, 1))
        return cls(vol, rng.uniform(0.01, 0.08), end, round(strike, int(rng.integers(-1, 3))))

    def digital(self, spot, rate_sign=-1):
        deviation = self.vol * math.sqrt(self.end)
        moneyness = math.log(spot / self.strike) + self.rate * self.end
        return normal(moneyness / deviation + rate_sign * deviation / 2)

    def call(self, spot):
        cash = self.strike * math.exp(-self.rate * self.end)
        return spot * self.digital(spot, 1) - cash * self.digital(spot)

    def case(self, rng, payoff, truth, size=None, **options):
        equation = self.vol**2 / 2 * x**2 * u.d(x, x) + self.rate * (x * u.d(x) - u)
        problem = op.Problem(equation, {x: axis(rng, 0, 500, 20, 80)}, payoff, op.Linear())
        size = size or 100 * self.vol * math.sqrt(self.end)
        return Case(problem, self.end, (100,), truth, size, options)


def call_by_ramp(rng):
    m = Market.draw(rng)
    return m.case(rng, op.ramp(x - m.strike, along=x), m.call(100))


def call_by_maximum(rng):
    m = Market.draw(rng)
    return m.case(rng, np.maximum(x - m.strike, 0), m.call(100))


def digital(rng):
    m = Market.draw(rng)
    return m.case(rng, x > m.strike, math.exp(-m.rate * m.end) * m.digital(100), size=1)


def barrier_by_hook(rng):
    """A down-and-out call, by the method of images."""
    m = Market.draw(rng)
    barrier = min(m.strike, 100) * math.exp(-m.vol * math.sqrt(m.end) * rng.uniform(0.2, 1.5))
    image = (barrier / 100) ** (2 * m.rate / m.vol**2 - 1) * m.call(barrier**2 / 100)
    payoff = op.ramp(x - m.strike, along=x)
    return m.case(rng, payoff, m.call(100) - image, hook=lambda _, v, s: v * (s > barrier))


def exercise_by_hook(rng):
    """An American put, against QuantLib's solution of the boundary's integral equation."""
    m, today, count = Market.draw(rng), ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    def curve(rate):  # A year stands for the time to expiry.
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate * m.end, count))

    vol = ql.BlackConstantVol(today, ql.NullCalendar(), m.vol * math.sqrt(m.end), count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        curve(0),
        curve(m.rate),
        ql.BlackVolTermStructureHandle(vol),
    )
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, m.strike), ql.AmericanExercise(today, today + 365)
    )
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    put.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    payoff = op.ramp(m.strike - x, along=x)
    return m.case(rng, payoff, put.NPV(), hook=lambda _, v, s: np.maximum(v, m.strike - s))


def exchange(rng):
    """Margrabe's option in the logarithms of two prices. Its kink crosses both axes."""
    (a, b), rho, gap = rng.uniform(0.15, 0.3, 2), rng.uniform(-0.6, 0.6), rng.uniform(-0.2, 0.2)
    equation = (
        a**2 / 2 * (u.d(x, x) - u.d(x)) + b**2 / 2 * (u.d(y, y) - u.d(y)) + rho * a * b * u.d(x, y)
    )
    gain = np.exp(x) - np.exp(y)
    payoff = np.maximum(gain, 0) if rng.random() < 0.5 else op.ramp(gain, along=x)
    axes = {x: axis(rng, -1.6, 1.6, 8, 24), y: axis(rng, -1.6, 1.6, 8, 24)}
    vol = math.sqrt(a**2 + b**2 - 2 * rho * a * b)
    truth = math.exp(gap) * normal(gap / vol + vol / 2) - normal(gap / vol - vol / 2)
    return Case(op.Problem(equation, axes, payoff, op.Dirichlet()), 1, (gap, 0), truth, vol)


def rod(rng, equation, initial, faces, end, series):
    """Heat on [0, 1], whose solution is a sine series with these coefficients."""
    at = rng.uniform(0.1, 0.9)
    problem = op.Problem(equation, {x: axis(rng, 0, 1, 4, 30)}, initial, {x: faces})
    return Case(problem, end, (at,), float(series @ np.sin(MODES * at)))


def heated_wall(rng):
    """The left wall is heated for a while."""
    on, off, end = np.cumsum(rng.uniform(0.01, 0.1, 3))
    series = 2 / MODES * (np.exp(-(MODES**2) * (end - off)) - np.exp(-(MODES**2) * (end - on)))
    faces = op.Dirichlet((on < t) & (t < off)), op.Dirichlet(0)
    return rod(rng, u.d(x, x), 0, faces, end, series)


def heated_strip(rng):
    """A source on a strip, which may be narrower than a cell."""
    a, width, end = rng.uniform(0.1, 0.5), 10 ** rng.uniform(-2, -0.4), rng.uniform(0.02, 0.3)
    shares = 2 * (np.cos(MODES * a) - np.cos(MODES * (a + width))) / (MODES * width)
    series = -shares * np.expm1(-(MODES**2) * end) / MODES**2
    source = ((a < x) & (x < a + width)) / width
    return rod(rng, u.d(x, x) + 5 * source, 0, op.Dirichlet(0), end, 5 * series)


def hot_disc(rng):
    radius, end, at = rng.uniform(0.4, 1.2), rng.uniform(0.05, 0.4), rng.uniform(-0.7, 0.7, 2)
    axes = {x: axis(rng, -4, 4, 8, 24), y: axis(rng, -4, 4, 8, 24)}
    problem = op.Problem((u.d(x, x) + u.d(y, y)) / 2, axes, x**2 + y**2 < radius**2, op.Neumann())
    return Case(problem, end, tuple(at), stats.ncx2.cdf(radius**2 / end, 2, at @ at / end))


def cusp(rng):
    """A power of |x| at first, hidden in a user's function."""
    power, tip, end, at = rng.uniform([0.2, -0.5, 0.02, -0.5], [1.8, 0.5, 0.4, 0.5])

    def initial(place):
        return np.abs(place - tip) ** power

    def integrand(place):
        return initial(place) * stats.norm.pdf(place, at, math.sqrt(end))

    truth = integrate.quad(integrand, -6, 6, points=[tip, at], epsabs=1e-10)[0]
    problem = op.Problem(u.d(x, x) / 2, {x: axis(rng, -4, 4)}, op.function(initial, x), op.Linear())
    return Case(problem, end, (at,), truth)


def two_layers(rng):
    """A wave that keeps its shape across a jump in the diffusivity."""
    k, joint, end, at = rng.uniform([1.5, 0.3, 0.02, 0], [10, 0.7, 0.3, 1])

    def shape(place):
        off = 3 * (place - joint)
        slow = np.where(off < 0, 1, 1 / math.sqrt(k))
        return np.cos(slow * off) + np.sin(slow * off) / slow

    equation, faces = np.where(x < joint, 1, k) * u.d(x, x) / 9, op.Dirichlet(shape(x) * np.exp(-t))
    problem = op.Problem(equation, {x: axis(rng, 0, 1, 4, 30)}, shape(x), faces)
    return Case(problem, end, (at,), float(shape(at)) * math.exp(-end))


SMOOTH = [wide_cloud, narrow_cloud, waves, front]
ROUGH = [call_by_ramp, call_by_maximum, digital, barrier_by_hook, exercise_by_hook, exchange]
ROUGH += [heated_wall, heated_strip, hot_disc, cusp, two_layers]
