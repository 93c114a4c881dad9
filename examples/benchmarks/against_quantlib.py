"""Heston and a basket, against QuantLib's finite differences."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import cycle

import basket
import heston
import numpy as np
import QuantLib as ql
from timing import ONE_THREAD, Figure, first_within, ratios, seconds

import opsplit as op
from opsplit.integrators import HundsdorferVerwer

TODAY, DAYS = ql.Settings.instance().evaluationDate, ql.Actual360()
ROW = 10


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def european(strike, maturity):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    return payoff, ql.EuropeanExercise(TODAY + round(360 * maturity))


def heston_call(m, engine=ql.AnalyticHestonEngine, *settings):
    spot = ql.QuoteHandle(ql.SimpleQuote(m.spot))
    process = ql.HestonProcess(
        flat(m.rate), flat(m.dividend), spot, m.v0, m.kappa, m.theta, m.sigma, m.rho
    )
    option = ql.VanillaOption(*european(m.strike, m.maturity))
    option.setPricingEngine(engine(ql.HestonModel(process), *settings))
    return option.NPV()


def exact_heston_call(m):
    """The closed form by adaptive quadrature, as the default rule errs on wild models."""
    return heston_call(m, ql.AnalyticHestonEngine, 1e-12, 10**6)


def random_heston(seed):
    """A model and a tolerance. Three in ten are long, and far from Feller's condition."""
    rng = np.random.default_rng(seed)

    def between(*bounds):
        return [math.exp(rng.uniform(math.log(low), math.log(high))) for low, high in bounds]

    if rng.random() < 0.3:
        bounds = (5, 15), (0.02, 0.09), (0.3, 1), (0.02, 0.09), (0.8, 1.1)
        rho = rng.uniform(-0.9, -0.5)
    else:
        bounds = (7 / 360, 15), (0.005, 0.3), (0.1, 6), (0.01, 0.2), (0.05, 1.5)
        rho = rng.uniform(-0.95, 0.6)
    years, *variance = between(*bounds)
    rates = rng.uniform(-0.01, 0.06), rng.uniform(0, 0.04)
    m = heston.Heston(100, 100, round(360 * years) / 360, *rates, *variance, rho)
    deviations = rng.uniform(-1, 1) * rng.choice([1, 1, 3.5])
    away = deviations * math.sqrt(heston.variances(m)[0] * m.maturity)
    [tolerance] = between((3e-5, 1e-2))
    return replace(m, spot=m.spot * m.strike / m.forward * math.exp(away)), tolerance


def neighbours(m):
    """Without end, models that differ slightly in all five parameters, as a calibration's do."""
    names = "v0", "kappa", "theta", "sigma", "rho"
    shares = 1 + 1e-3 * np.random.default_rng(0).uniform(-1, 1, (1000, len(names)))
    values = (shares * [getattr(m, name) for name in names]).tolist()
    return cycle([replace(m, **dict(zip(names, row, strict=True))) for row in values])


def in_a_row(work, *arguments):
    """Repeat short work as a calibration does. Alone, it would find the processor's caches cold."""
    return lambda: [work(*arguments) for _ in range(ROW)]


def basket_call(assets, engine, *settings):
    spot = ql.QuoteHandle(ql.SimpleQuote(basket.SPOT))
    surfaces = (
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), v, DAYS) for v in basket.volatilities(assets)
    )
    processes = [
        ql.BlackScholesMertonProcess(
            spot, flat(0), flat(basket.RATE), ql.BlackVolTermStructureHandle(s)
        )
        for s in surfaces
    ]
    correlation = basket.CORRELATION + (1 - basket.CORRELATION) * np.eye(assets)
    payoff, exercise = european(basket.STRIKE, basket.MATURITY)
    option = ql.BasketOption(ql.AverageBasketPayoff(payoff, assets), exercise)
    option.setPricingEngine(engine(processes, ql.Matrix(correlation.tolist()), *settings))
    return option.NPV()


def heston_step():
    m, steps = heston.Heston(), 200
    for s, v in ((200, 100), (400, 200)):
        problem, scheme = heston.problem(m, (s - 1, v - 1), order=2), ql.FdmSchemeDesc.Hundsdorfer()
        theirs = partial(heston_call, m, ql.FdHestonVanillaEngine, steps, s, v, 0, scheme)
        ours = partial(op.solve, problem, (0, 1), HundsdorferVerwer(), steps=steps, workers=1)
        samples = ratios(theirs, ours)
        note = f"we take {1e9 * seconds(ours) / (s * v * steps):.0f} ns per point and step"
        yield Figure(
            f"Hundsdorfer-Verwer step, Heston, {s} × {v}", "QuantLib", samples, 20, note=note
        )


def heston_to_an_error():
    m = heston.Heston()
    exact, models = exact_heston_call(m), neighbours(m)
    schemes = {"HV": ql.FdmSchemeDesc.Hundsdorfer(), "MCS": ql.FdmSchemeDesc.ModifiedCraigSneyd()}

    def theirs(setting):
        *grid, scheme = setting
        return heston_call(m, ql.FdHestonVanillaEngine, *grid, 0, schemes[scheme])

    def again(put, steps):
        model = next(models)
        return heston.calls(model, put.given(**heston.parameters(model)), steps, model.strike)

    def our_error(setting):
        return heston.calls(m, heston.problem(m, setting[0]), setting[1], m.strike) - exact

    def anew(tolerance):
        return heston.call(next(models), tolerance)

    error = cache(lambda setting: theirs(setting) - exact)
    for tolerance, target, with_estimate in (1e-3, 20, 5), (1e-4, 100, 20):
        best = (10**9, 1, 1)
        for scheme, per_step, per_v in (("MCS", 8, 8), ("MCS", 8, 4), ("MCS", 4, 2), ("HV", 4, 4)):
            sizes = (round(64 * 1.25**k) for k in range(20))
            ladder = [(s // per_step, s, s // per_v, scheme) for s in sizes]
            cheaper = [one for one in ladder if np.prod(one[:3]) < min(np.prod(best[:3]), 6e7)]
            best = first_within(cheaper, error, tolerance, confirmed=False) or best
        ladders = (
            [
                ((n, int(share * n) + 1), round(more * heston.steps_for(m, n)))
                for n in range(11, 200, 4)
            ]
            for share, more in ((0.5, 1), (0.65, 1.4), (0.8, 1.8))
        )
        found = (first_within(ladder, our_error, tolerance, confirmed=True) for ladder in ladders)
        intervals, steps = min(found, key=lambda one: np.prod(one[0]) * one[1])
        ours = in_a_row(again, heston.problem(m, intervals), steps)
        samples = ratios(partial(theirs, best), ours, scale=ROW)
        note = f"its {best[3]}: {best[1]} × {best[2]}, {best[0]} steps; "
        note += f"ours: {intervals[0] + 1} × {intervals[1] + 1}, {steps} steps"
        work = f"Heston call to {tolerance:g}, with new parameters"
        yield Figure(work, "QuantLib", samples, target, note=note)
        samples = ratios(partial(theirs, best), in_a_row(anew, tolerance), scale=ROW)
        work = "the same, stated anew and with its error estimate"
        yield Figure(work, "QuantLib", samples, with_estimate, note="a new `Problem` for each grid")


def heston_on_a_small_grid():
    m, steps = heston.Heston(), 24
    small, large = (heston.problem(m, intervals, order=2) for intervals in ((48, 24), (400, 200)))
    values = map(heston.parameters, neighbours(m))

    def solve(put):
        return op.solve(put.given(**next(values)), (0, 1), steps=steps, damping=1, workers=1)

    samples = ratios(in_a_row(solve, small), partial(solve, large), 401 * 201 / (49 * 25 * ROW))
    work = "cost per point and step, Heston on 49 × 25 with new parameters"
    yield Figure(work, "the same on 401 × 201", samples, at_most=2)


def heston_estimates(seeds=range(3000, 3300)):
    shares, converged = [], []
    for m, tolerance in map(random_heston, seeds):
        price, error = heston.call(m, tolerance)
        shares.append(abs(price - exact_heston_call(m)) / error)
        converged.append(error <= tolerance)
    work, within = f"{len(seeds)} random Heston calls", float(np.mean(np.less_equal(shares, 1)))
    note = f"{sum(converged)} converge"
    yield Figure(f"{work}: share within the estimate", "closed form", [within], 0.98, note=note)
    note = f"the median is {np.median(shares):.2g}"
    yield Figure("their worst error", "its estimate", [max(shares)], at_most=2, note=note)


def basket_of_four():
    exact, ours = basket_call(4, ql.ChoiBasketEngine, 10), partial(basket.call, 4, 1e-3, ONE_THREAD)
    assert abs(ours()[0] - exact) < 1e-3
    for points in (20, 28, 40, 56, 80, 112, 160):
        prices = []
        engine = partial(basket_call, 4, ql.FdndimBlackScholesVanillaEngine, points, points // 2)
        took = seconds(lambda engine=engine, prices=prices: prices.append(engine()))
        if (error := abs(prices[0] - exact)) <= 1e-3 or took > 15:
            break
    note = f"its error is {error:.1g} at {points} points" + "; it needs more still" * (error > 1e-3)
    yield Figure(
        "4-asset basket to 0.001",
        "QuantLib",
        [took / seconds(ours) for _ in range(5)],
        100,
        note=note,
    )
