"""A European call under Heston's model, extrapolated from two grids.

The exit status is 3 if the error may exceed the tolerance, by default 1e-4 per 100 of strike.
"""

import argparse
import json
import math
import time
import warnings
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np

import opsplit as op
from opsplit import u

s, v = op.variables("s v")
TOLERANCE = 1e-6  # Per unit of strike.
SIZES = 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768  # Of the finer grid, in s.


@dataclass(frozen=True)
class Heston:
    """The defaults are the first case of in 't Hout and Foulon, whose price is 8.894869."""

    spot: float = 100.0
    strike: float = 100.0
    maturity: float = 1.0
    rate: float = 0.025
    dividend: float = 0.0
    v0: float = 0.04
    kappa: float = 1.5
    theta: float = 0.04
    sigma: float = 0.3
    rho: float = -0.9


def problem(m, intervals=(40, 20), margin=0):
    """The put on the forward s, undiscounted. It is bounded, so the far faces matter little.

    A margin moves those faces out by more nodes, and leaves the others where they are.
    """
    equation = (
        0.5 * v * s**2 * u.d(s, s)
        + m.rho * m.sigma * v * s * u.d(s, v)
        + 0.5 * m.sigma**2 * v * u.d(v, v)
        + m.kappa * (m.theta - v) * u.d(v)
    )
    level = max(m.v0, m.theta, 1e-4)
    tail = m.sigma**2 * min(m.maturity, 1 / max(m.kappa, 1e-9)) / 2
    v_max = (1.3 * math.sqrt(level) + 3 * math.sqrt(tail)) ** 2
    spread = math.sqrt(level * m.maturity)
    reach = min(4.5 * math.sqrt((level + tail) * m.maturity), 9) + abs(
        math.log(forward(m) / m.strike)
    )
    more = margin * (intervals[0] // 16)
    logs = stretched(-reach, reach, intervals[0], spread / 2, more, more)
    axes = {s: m.strike * np.exp(logs), v: stretched(0, v_max, intervals[1], level / 2, 0, more)}
    boundaries = {s: op.Dirichlet(), v: (op.Free(), op.Neumann())}
    return op.Problem(equation, axes, op.ramp(m.strike - s, along=s), boundaries)


def stretched(lower, upper, intervals, width, below, above):
    """Nodes that cluster around 0, continued by some more at each end."""
    first, last = np.arcsinh([lower / width, upper / width])
    shares = np.arange(-below, intervals + above + 1) / intervals
    return width * np.sinh(first + (last - first) * shares)


def forward(m):
    return m.spot * math.exp((m.rate - m.dividend) * m.maturity)


def on_grid(m, intervals, steps, margin=0):
    """The call on one grid, by put-call parity."""
    with warnings.catch_warnings():  # The coarsest grids wiggle at a far v, and `call` refines.
        warnings.filterwarnings("ignore", "the solution oscillates")
        solution = op.solve(problem(m, intervals, margin), (0, m.maturity), steps=steps, damping=1)
    put = solution(forward(m), m.v0, degree=5)
    return math.exp(-m.rate * m.maturity) * (float(put) + forward(m) - m.strike)


def richardson(coarse, fine):
    """The limit of the prices from a grid and from one with twice the intervals and steps."""
    return fine + (fine - coarse) / 3


def extrapolated(m, n, coarse=None):
    """A quick price without an estimate, from n and 2n intervals in s, and the finer grid's."""
    coarse = on_grid(m, (n, n // 2), n // 3) if coarse is None else coarse
    fine = on_grid(m, (2 * n, n), 2 * (n // 3))
    return richardson(coarse, fine), fine


def domain(price, tolerance):
    """The least margin beyond which a coarse price hardly moves, and the error that it leaves."""
    for margin in range(3):
        if (error := 2 * abs(price(32, margin + 1) - price(32, margin))) < tolerance / 5:
            break
    return margin, error


def call(m, tolerance=None):
    """The price and an estimate of its error, refined until that is within the tolerance.

    Where the variance often touches 0, the extrapolated prices may converge as slowly as at first
    order, so the estimate is twice their change since half the size. Errors of both signs can
    cancel for a while, so the changes before and between count too.
    """
    tolerance = tolerance or TOLERANCE * m.strike
    price = cache(lambda n, margin: on_grid(m, (n, n // 2), n, margin))
    (margin, cut), prices = domain(price, tolerance), []
    for n in SIZES:
        prices.append(richardson(price(n // 2, margin), price(n, margin)))
        if len(prices) >= 4:
            early, half, between, last = prices[-4:]
            changes = 2 * abs(last - half), 3 * abs(last - between), abs(half - early) / 8
            if (error := cut + max(changes)) <= tolerance:
                break
    return prices[-1], float(error)


def picture():
    m = Heston()
    ax = op.solve(problem(m, (96, 48)), (0, m.maturity), steps=32, damping=1).plot()
    ax.set(xlim=(40, 160), xlabel="forward", ylabel="variance", title="the put")
    return ax.figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in asdict(Heston()).items():
        parser.add_argument(f"--{name}", type=float, default=default, help=f"default {default}")
    parser.add_argument("--tolerance", type=float, help=f"default {TOLERANCE:g} times the strike")
    parser.add_argument("--json", action="store_true")
    arguments = vars(parser.parse_args())
    as_json, tolerance = arguments.pop("json"), arguments.pop("tolerance")
    m = Heston(**arguments)
    if tolerance is not None and not tolerance > 0:
        parser.error("the tolerance must be positive")
    if not all(map(math.isfinite, arguments.values())) or min(m.spot, m.strike, m.maturity) <= 0:
        parser.error("all values must be finite, and spot, strike and maturity positive")
    if min(m.v0, m.kappa, m.theta, m.sigma) < 0 or abs(m.rho) > 1:
        parser.error("v0, kappa, theta and sigma cannot be negative, and rho lies in [-1, 1]")
    call(Heston(), 1.0)  # Load the kernels before the clock starts.
    started = time.perf_counter()
    price, error = call(m, tolerance)
    seconds, converged = time.perf_counter() - started, error <= (tolerance or TOLERANCE * m.strike)
    text = f"{price:.6f} +/- {error:.1g}" + ("" if converged else ", which misses the tolerance")
    result = {"price": price, "error": error, "converged": converged, "seconds": seconds}
    print(json.dumps(result) if as_json else text)
    return 0 if converged else 3


if __name__ == "__main__":
    raise SystemExit(main())
