"""Heston and a basket, against QuantLib's finite differences."""

from functools import cache, partial

import basket
import heston
import numpy as np
import QuantLib as ql
from timing import ONE_THREAD, Figure, first_within, ratios, seconds

import opsplit as op
from opsplit.integrators import HundsdorferVerwer

TODAY, DAYS = ql.Settings.instance().evaluationDate, ql.Actual360()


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
        problem, scheme = heston.problem(m, (s - 1, v - 1)), ql.FdmSchemeDesc.Hundsdorfer()
        theirs = partial(heston_call, m, ql.FdHestonVanillaEngine, steps, s, v, 0, scheme)
        ours = partial(op.solve, problem, (0, 1), HundsdorferVerwer(), steps=steps, workers=1)
        samples = ratios(theirs, ours)
        note = f"we take {1e9 * seconds(ours) / (s * v * steps):.0f} ns per point and step"
        yield Figure(
            f"Hundsdorfer-Verwer step, Heston, {s} × {v}", "QuantLib", samples, 20, note=note
        )


def heston_to_an_error():
    m = heston.Heston()
    exact = heston_call(m)
    schemes = {"HV": ql.FdmSchemeDesc.Hundsdorfer(), "MCS": ql.FdmSchemeDesc.ModifiedCraigSneyd()}

    def theirs(setting):
        *grid, scheme = setting
        return heston_call(m, ql.FdHestonVanillaEngine, *grid, 0, schemes[scheme])

    error = cache(lambda setting: theirs(setting) - exact)
    for tolerance, target in (1e-3, 30), (1e-4, 150):
        best = (10**9, 1, 1)
        for scheme, per_step, per_v in (("MCS", 8, 8), ("MCS", 8, 4), ("MCS", 4, 2), ("HV", 4, 4)):
            sizes = (round(64 * 1.25**k) for k in range(20))
            ladder = [(s // per_step, s, s // per_v, scheme) for s in sizes]
            cheaper = [one for one in ladder if np.prod(one[:3]) < min(np.prod(best[:3]), 6e7)]
            best = first_within(cheaper, error, tolerance, confirmed=False) or best
        n = first_within(
            range(12, 200, 6), lambda n: heston.extrapolated(m, n)[0] - exact, tolerance, True
        )
        samples = ratios(partial(theirs, best), partial(heston.extrapolated, m, n))
        note = f"its {best[3]}: {best[1]} × {best[2]}, {best[0]} steps; ours: {2 * n} × {n}"
        yield Figure(f"Heston call to {tolerance:g}", "QuantLib", samples, target, note=note)
        samples = ratios(partial(theirs, best), partial(heston.call, m, tolerance))
        yield Figure("the same, with its own error estimate", "QuantLib", samples, 1)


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
