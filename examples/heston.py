"""A European call under Heston's model, extrapolated from two grids."""

import argparse
import json
import math
from dataclasses import asdict, dataclass

import numpy as np

import opsplit as op
from opsplit import u

s, v = op.variables("s v")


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


def problem(m, intervals=(40, 20)):
    """The put on the forward s, undiscounted. It is bounded, so the far faces matter little."""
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
    logs = op.Axis.clustered(-reach, reach, intervals[0], around=0, width=spread / 2)
    axes = {
        s: m.strike * np.exp(logs.nodes()),
        v: op.Axis.clustered(0, v_max, intervals[1], around=0, width=level / 2),
    }
    boundaries = {s: op.Dirichlet(), v: (op.Free(), op.Neumann())}
    return op.Problem(equation, axes, op.ramp(m.strike - s, along=s), boundaries)


def forward(m):
    return m.spot * math.exp((m.rate - m.dividend) * m.maturity)


def on_grid(m, intervals, steps):
    """The call on one grid, by put-call parity."""
    solution = op.solve(problem(m, intervals), (0, m.maturity), steps=steps, damping=1)
    put = solution(forward(m), m.v0, degree=5)
    return math.exp(-m.rate * m.maturity) * (float(put) + forward(m) - m.strike)


def extrapolated(m, n, coarse=None):
    """Richardson's value from the grids of n and 2n intervals in s, and the finer one's."""
    coarse = on_grid(m, (n, n // 2), n // 3) if coarse is None else coarse
    fine = on_grid(m, (2 * n, n), 2 * (n // 3))
    return fine + (fine - coarse) / 3, fine


def call(m):
    """The price and an estimate of its error, refined until that is 1e-4 per 100 of strike."""
    price, fine = extrapolated(m, 48)
    for n in (96, 192, 384):
        before, (price, fine) = price, extrapolated(m, n, fine)
        if (error := abs(price - before) / 2) < 0.5e-6 * m.strike:
            break
    return price, error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in asdict(Heston()).items():
        parser.add_argument(f"--{name}", type=float, default=default, help=f"default {default}")
    parser.add_argument("--json", action="store_true")
    arguments = vars(parser.parse_args())
    as_json, m = arguments.pop("json"), Heston(**arguments)
    if not all(map(math.isfinite, arguments.values())) or min(m.spot, m.strike, m.maturity) <= 0:
        parser.error("all values must be finite, and spot, strike and maturity positive")
    if min(m.v0, m.kappa, m.theta, m.sigma) < 0 or abs(m.rho) > 1:
        parser.error("v0, kappa, theta and sigma cannot be negative, and rho lies in [-1, 1]")
    price, error = call(m)
    print(
        json.dumps({"price": price, "error": error}) if as_json else f"{price:.6f} +/- {error:.1g}"
    )


if __name__ == "__main__":
    main()
