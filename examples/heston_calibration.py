"""Heston's five parameters from a smile, by least squares with one solve per maturity.

QuantLib's closed form made the quotes, from v0 0.03, kappa 2, theta 0.05, sigma 0.6 and rho -0.7.
"""

import time

import heston
import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

STRIKES = np.array([80, 90, 95, 100, 105, 110, 120])  # The spot is 100, and the rate 2.5%.
QUOTES = {  # Implied volatilities in per cent, by maturity.
    0.25: [26.056, 21.950, 19.703, 17.315, 15.040, 13.666, 13.663],
    0.5: [25.091, 21.474, 19.607, 17.735, 15.969, 14.561, 13.563],
    1: [23.996, 21.240, 19.901, 18.604, 17.378, 16.267, 14.640],
    2: [23.183, 21.369, 20.517, 19.702, 18.928, 18.199, 16.901],
}
GUESS = {"v0": 0.04, "kappa": 1.0, "theta": 0.04, "sigma": 0.4, "rho": -0.3}
BOUNDS = [0.001, 0.01, 0.001, 0.01, -0.99], [1, 10, 1, 2, 0.99]


def model(maturity, values):
    """Its strike is the furthest, so that its grid reaches them all."""
    named = dict(zip(GUESS, values, strict=True))
    return heston.Heston(spot=100, strike=STRIKES[0], maturity=maturity, rate=0.025, **named)


def miss(m, put):
    """Model less market in volatility: the difference of the prices over Black's vega."""
    spread = np.array(QUOTES[m.maturity]) / 100 * np.sqrt(m.maturity)
    d, discount = np.log(m.forward / STRIKES) / spread + spread / 2, np.exp(-m.rate * m.maturity)
    quoted = discount * (m.forward * ndtr(d) - STRIKES * ndtr(d - spread))
    vega = discount * m.forward * np.exp(-(d**2) / 2) * np.sqrt(m.maturity / (2 * np.pi))
    return (heston.calls(m, put.given(**heston.parameters(m)), 32, STRIKES) - quoted) / vega


def calibrate():
    """The parameters, and the misses by maturity and strike. Fixed grids keep those smooth."""
    puts = {end: heston.problem(model(end, GUESS.values()), (63, 25)) for end in QUOTES}

    def misses(values):
        return np.concatenate([miss(model(end, values), put) for end, put in puts.items()])

    fit = least_squares(misses, [*GUESS.values()], bounds=BOUNDS, x_scale="jac", diff_step=1e-6)
    return dict(zip(GUESS, fit.x.tolist(), strict=True)), fit.fun.reshape(len(QUOTES), -1)


def picture():
    from matplotlib.figure import Figure

    ax = Figure(layout="constrained").subplots()
    for (maturity, quotes), misses in zip(QUOTES.items(), calibrate()[1], strict=True):
        [line] = ax.plot(STRIKES, quotes + 100 * misses, label=maturity)
        ax.plot(STRIKES, quotes, "o", color=line.get_color())
    ax.set(xlabel="strike", ylabel="implied volatility, %", title="quotes (dots) and the fit")
    ax.legend(title="years")
    return ax.figure


if __name__ == "__main__":
    heston.call(heston.Heston())  # Load the kernels before the clock starts.
    started = time.perf_counter()
    fitted, misses = calibrate()
    print(", ".join(f"{name} {value:.4f}" for name, value in fitted.items()))
    print(f"misses in basis points, by maturity and strike:\n{np.round(1e4 * misses, 2)}")
    print(f"{time.perf_counter() - started:.2f} s")
