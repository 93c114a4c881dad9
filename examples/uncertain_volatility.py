"""A butterfly's least and greatest value, if its volatility is only known to lie in a band.

At each point the worst volatility is at one end of the band, by the sign of the gamma. That is an
equation of Hamilton, Jacobi and Bellman. The check is Pooley, Forsyth and Vetzal's (2003) 2.2977.
"""

import numpy as np

import opsplit as op
from opsplit import u

[spot] = op.variables("spot")
LOW, HIGH, RATE, MATURITY = 0.15, 0.25, 0.1, 0.25


def problem(intervals=400, choose=np.minimum):
    gamma = 0.5 * spot**2 * u.d(spot, spot)
    equation = choose(LOW**2 * gamma, HIGH**2 * gamma) + RATE * (spot * u.d(spot) - u)
    payoff = np.maximum(10 - abs(spot - 100), 0)
    return op.Problem(
        equation, {spot: op.Axis.uniform(50, 150, intervals)}, payoff, op.Dirichlet(0)
    )


def value(choose=np.minimum):
    return op.solve(problem(choose=choose), (0, MATURITY), damping=2, rtol=1e-4)


def picture():
    ax = value(np.maximum).plot()
    value().plot(ax=ax)
    ax.legend(["greatest value", "least value"])
    return ax.figure


if __name__ == "__main__":
    print(f"it is worth between {value()(100):.4f} and {value(np.maximum)(100):.4f}")
