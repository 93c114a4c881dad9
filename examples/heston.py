"""A European call under Heston's model, at order 4 on finer and finer grids.

The exit status is 3 if the error may exceed the tolerance, by default 1e-4 per 100 of strike.
"""

import argparse
import json
import math
import time
import warnings
from dataclasses import asdict, dataclass

import numpy as np

import opsplit as op
from opsplit import u

TOLERANCE = 1e-6  # Per unit of strike.
# Intervals in x. An odd number puts the strike halfway between two nodes.
SIZES = 11, 15, 21, 31, 45, 63, 89, 127, 181, 255, 361, 511, 723

# Time is in units of the maturity, log(forward / strike) is x_unit * x, and the variance is
# y_unit * y. So all models share one equation, and similar ones share their grids too.
x, y = op.variables("x y")
maturity, kappa, theta, sigma, rho, x_unit, y_unit = op.parameters(
    maturity=1, kappa=1, theta=1, sigma=1, rho=0, x_unit=1, y_unit=1
)
EQUATION = maturity * (
    y_unit * y / 2 * (u.d(x, x) / x_unit**2 - u.d(x) / x_unit)
    + rho * sigma / x_unit * y * u.d(x, y)
    + sigma**2 / y_unit * y / 2 * u.d(y, y)
    + kappa * (theta / y_unit - y) * u.d(y, upwind=True)
)
PUT = op.ramp(1 - np.exp(x_unit * x), along=x)  # It is bounded, so the far faces matter little.
FACES = {x: op.Dirichlet(), y: (op.Free(), op.Linear())}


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

    @property
    def forward(self):
        return self.spot * math.exp((self.rate - self.dividend) * self.maturity)


def variances(m):
    """The mean of the variance until maturity, and the length of its exponential tail."""
    decay = m.kappa * m.maturity
    memory = -math.expm1(-decay) / decay if decay else 1
    return max(m.theta + (m.v0 - m.theta) * memory, 1e-10), m.sigma**2 * m.maturity * memory / 2


def parameters(m):
    """The values for `given`. The units are about as far as the paths go."""
    (mean, tail), away = variances(m), abs(math.log(m.forward / m.strike))
    return {
        **{name: getattr(m, name) for name in ("maturity", "kappa", "theta", "sigma", "rho")},
        "x_unit": away + min(2.3 * math.sqrt((mean + 0.75 * tail) * m.maturity), 6),
        "y_unit": 1.6 * (math.sqrt(max(m.v0, mean)) + math.sqrt(tail)) ** 2,
    }


def problem(m, intervals=(45, 23), order=4):
    """The put per unit of strike, undiscounted.

    A finer grid reaches further too, so that refining shows the error of the far faces.
    """
    (mean, tail), values = variances(m), parameters(m)
    spread = mean * math.sqrt(m.maturity / (mean + tail / 5))
    spread += abs(math.log(m.forward / m.strike)) / 7
    end = max(intervals[0] / 16, 1) ** 0.2
    axes = {
        x: clustered(-end, end, intervals[0], spread / values["x_unit"]),
        y: clustered(0, end**2, intervals[1], 0.7 * mean / values["y_unit"]),
    }
    return op.Problem(EQUATION, axes, PUT, FACES, order=order).given(**values)


def clustered(lower, upper, intervals, width):
    """An axis that is dense around 0. Its width is rounded, so that a small change keeps it."""
    rounded = 2 ** (round(2 * math.log2(max(width, 1e-4))) / 2)
    return op.Axis.clustered(lower, upper, intervals, around=0, width=rounded)


def steps_for(m, n):
    """The steps that suit n intervals in x. A wild variance makes the mixed term stiff."""
    wildness = m.sigma * math.sqrt(m.maturity / variances(m)[0])
    return round(n * min(0.5 + wildness / 12, 3))


def calls(m, put, steps, strikes):
    """The calls at one or many strikes, from one solve of a `problem` and put-call parity."""
    with warnings.catch_warnings():  # Coarse grids wiggle at a far y, and `call` refines.
        warnings.filterwarnings("ignore", "the solution oscillates")
        solution = op.solve(put, (0, 1), steps=steps)
    units = solution.parameters
    puts = strikes * solution(np.log(m.forward / strikes) / units["x_unit"], m.v0 / units["y_unit"])
    return math.exp(-m.rate * m.maturity) * (puts + m.forward - strikes)


def on_grid(m, n):
    """A quick price without an estimate, from n intervals in x."""
    return float(calls(m, problem(m, (n, n // 2 + 1)), steps_for(m, n), m.strike))


def call(m, tolerance=None):
    """The price and an estimate of its error, refined until that is within the tolerance.

    At order 3, that of the steps, each change of the price is about a third of the one before, and
    twice the error, which is taken off. Where the variance often touches 0, the order is lower and
    errors of both signs can cancel for a while. So the estimate is the whole of the last change,
    and what departs from that pattern.
    """
    tolerance, prices = tolerance or TOLERANCE * m.strike, []
    coarsest = min(0.8 * (m.strike / tolerance) ** (1 / 4), 45)
    for n in (n for n in SIZES if n >= coarsest):
        prices.append(on_grid(m, n))
        if len(prices) >= 3:
            before, last = np.diff(prices[-3:]).tolist()
            error = abs(last) + 1.5 * abs(before - 3 * last) + 1e-12 * m.spot
            if error <= tolerance:
                break
    return max(prices[-1] + last / 2, 0.0), error


def picture():
    from matplotlib.figure import Figure

    m, ax = Heston(), Figure(layout="constrained").subplots()
    put = op.solve(problem(m, (89, 45)), (0, 1), steps=48)
    forwards, v = np.meshgrid(np.linspace(55, 160, 100), np.linspace(0, 0.2, 50))
    units = put.parameters
    values = m.strike * put(np.log(forwards / m.strike) / units["x_unit"], v / units["y_unit"])
    ax.figure.colorbar(ax.contourf(forwards, v, values.clip(0), 24))
    ax.set(xlabel="forward", ylabel="variance", title="the put")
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
