"""A call under Heston's model with a Hull-White short rate: 3-D, with a drift in time."""

import numpy as np

import opsplit as op
from opsplit import t, u

SPOT, STRIKE, MATURITY, FLAT_RATE = 100, 100, 1.0, 0.03
V0, KAPPA, THETA, SIGMA, RHO_SV = 0.04, 1.5, 0.04, 0.3, -0.7
REVERSION, RATE_VOL, RHO_SR = 0.1, 0.02, 0.3


def price(rho_sr=RHO_SR):
    """The short rate is x plus the shift that fits a flat curve; t is the time to maturity."""
    s, v, x = op.variables("s v x")
    ageing = (1 - np.exp(-REVERSION * (MATURITY - t))) / REVERSION
    r = x + FLAT_RATE + 0.5 * (RATE_VOL * ageing) ** 2
    problem = op.Problem(
        0.5 * v * s**2 * u.d(s, s)
        + 0.5 * SIGMA**2 * v * u.d(v, v)
        + 0.5 * RATE_VOL**2 * u.d(x, x)
        + RHO_SV * SIGMA * v * s * u.d(s, v)
        + rho_sr * RATE_VOL * np.sqrt(v) * s * u.d(s, x)
        + r * s * u.d(s)
        + KAPPA * (THETA - v) * u.d(v)
        - REVERSION * x * u.d(x)
        - r * u,
        axes={
            s: op.Axis.clustered(0, 500, 40, around=STRIKE, width=15),
            v: op.Axis.clustered(0, 0.6, 16, around=0, width=0.03),
            x: op.Axis.uniform(-0.1, 0.1, 8),
        },
        initial=op.ramp(s - STRIKE, along=s),
        boundaries={s: (op.Free(), op.Linear()), v: (op.Free(), op.Neumann()), x: op.Linear()},
    )
    coarse, fine = (
        op.solve(problem, (0, MATURITY), level=n, steps=12 * 2**n, damping=1)(SPOT, V0, 0, degree=5)
        for n in (0, 1)
    )
    return float(fine + (fine - coarse) / 3)


def quantlib(rho_sr=RHO_SR):
    """QuantLib's closed form if the rate is uncorrelated, and else its finite differences."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (FLAT_RATE, 0.0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    heston = ql.HestonModel(
        ql.HestonProcess(rates, dividends, spot, V0, KAPPA, THETA, SIGMA, RHO_SV)
    )
    if rho_sr:
        short_rate = ql.HullWhiteProcess(rates, REVERSION, RATE_VOL)
        engine = ql.FdHestonHullWhiteVanillaEngine(heston, short_rate, rho_sr, 30, 100, 30, 11)
    else:
        engine = ql.AnalyticHestonHullWhiteEngine(heston, ql.HullWhite(rates, REVERSION, RATE_VOL))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, STRIKE)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + round(365 * MATURITY)))
    option.setPricingEngine(engine)
    return option.NPV()


def picture():
    from matplotlib.figure import Figure

    ax, correlations = Figure(layout="constrained").subplots(), np.linspace(-0.6, 0.6, 5)
    ax.plot(correlations, [*map(price, correlations)], label="opsplit")
    ax.plot(correlations, [*map(quantlib, correlations)], "o", label="QuantLib")
    ax.set(xlabel="correlation of the share and the rate", ylabel="price of the call")
    return ax.legend().figure


if __name__ == "__main__":
    for rho in (0.0, RHO_SR):
        print(f"correlation {rho}: {price(rho):.5f}, QuantLib {quantlib(rho):.5f}")
