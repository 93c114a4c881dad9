"""A call on the mean of n assets, by the adaptive combination technique.

The variables are independent Brownian motions. The first moves the basket, and so carries the kink.
The price is smooth in the others, which get polynomial axes that start from a single point.
"""

import argparse
import json

import numpy as np

import opsplit as op
from opsplit import u

SPOT, STRIKE, MATURITY, RATE, CORRELATION = 100, 100, 1.0, 0.03, 0.5


def volatilities(assets):
    return 0.2 + 0.05 * np.arange(assets)


def covariance(assets):
    vol = volatilities(assets)
    return np.outer(vol, vol) * (CORRELATION + (1 - CORRELATION) * np.eye(assets))


def loadings(assets):
    """Each asset's exposure to the basket's motion, then to the rest by principal components."""
    total = covariance(assets)
    main = total.sum(axis=1) / np.sqrt(total.sum())
    variances, vectors = np.linalg.eigh(total - np.outer(main, main))
    return np.column_stack([main, (vectors[:, 1:] * np.sqrt(variances[1:]))[:, ::-1]])


def call(assets, tolerance=4e-4, runner=None):
    """Solve for the put, which is bounded, and add the forward. Return the price and the run."""
    z = op.variables(" ".join(f"z{i}" for i in range(assets)))
    exposures = loadings(assets)

    def mean(*z):
        # A frozen axis gives up its convexity with its variance. Every grid then prices the
        # forward of each asset rightly, and the surpluses are small.
        moving = [(e, x) for e, x in zip(exposures.T, z, strict=True) if x.size > 1]
        logs = sum(e * x[..., None] - e**2 * MATURITY / 2 for e, x in moving)
        return SPOT * np.exp(logs + RATE * MATURITY).mean(axis=-1)

    root = np.sqrt(MATURITY)
    main = op.Axis.clustered(-6 * root, 6 * root, 64, around=0, width=3 * root)
    problem = op.Problem(
        sum(0.5 * u.d(x, x) for x in z),
        axes={z[0]: main, **dict.fromkeys(z[1:], op.Axis.polynomial(0, root))},
        initial=op.ramp(STRIKE - op.function(mean, *z), along=z[0]),
        boundaries=op.Dirichlet(),
    )
    put = op.solve_adaptive(
        problem,
        (0, MATURITY),
        at=[0] * assets,
        tolerance=tolerance,
        steps=16,
        damping=1,
        runner=runner,
    )
    return float(SPOT + np.exp(-RATE * MATURITY) * (put.value - STRIKE)), put


def picture():
    from matplotlib.figure import Figure

    ax, levels = Figure(layout="constrained").subplots(), np.array([*call(10)[1].results])
    ax.bar([f"z{i}" for i in range(10)], np.count_nonzero(levels[:, :10], axis=0))
    ax.set(ylabel=f"grids that refine the axis, of {len(levels)}")
    return ax.figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--assets", type=int, default=4, choices=range(1, 21), metavar="N")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    price, run = call(arguments.assets)
    result = {
        "price": price,
        "error": run.error,
        "converged": run.converged,
        "grids": len(run.results),
    }
    text = "{price:.5f} +/- {error:.1g}, from {grids} grids".format(**result)
    print(json.dumps(result) if arguments.json else text)
    return 0 if run.converged else 3


if __name__ == "__main__":
    raise SystemExit(main())
