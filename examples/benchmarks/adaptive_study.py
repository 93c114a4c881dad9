"""Is the `error` of `solve_adaptive` honest? Try it on seeded problems with known solutions.

The exit status is 1 unless 95% lie within it, and none that converged is off by over twice as much.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from known_solutions import ROUGH, SMOOTH

import opsplit as op
from opsplit.integrators import AMFR_W1, AMFR_W2, Douglas, HundsdorferVerwer

FAMILIES = [*SMOOTH, *ROUGH]
METHODS = [AMFR_W2, AMFR_W2, AMFR_W2, AMFR_W1, HundsdorferVerwer(), Douglas()]


class Outcome(NamedTuple):
    family: str
    converged: bool
    ratio: float  # The true error over the estimate.
    cost: float


def run(seed, budget=1e8):
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    case = family(rng)
    with warnings.catch_warnings(action="ignore"):  # The estimate must hold without them.
        result = op.solve_adaptive(
            case.problem,
            (0, case.end),
            METHODS[rng.integers(len(METHODS))],
            at=case.at,
            tolerance=case.size * 10 ** rng.uniform(-5, -2),
            damping=int(rng.integers(3)),
            budget=budget,
            runner=op.Runner(workers=1),
            **case.options,
        )
    ratio = abs(float(result.value) - case.truth) / result.error
    return Outcome(family.__name__, result.converged, ratio, result.cost)


def report(outcomes):
    """Print the table, and return whether the targets are met."""
    family, converged, ratio, cost = map(np.array, zip(*outcomes, strict=True))
    print("| family | runs | converged | within `error` | worst ratio if converged ", end="")
    print("| median ratio | median point-steps |\n" + "|---" * 7 + "|")
    for name in [*dict.fromkeys(family), "all"]:
        own = (family == name) | (name == "all")
        print(
            f"| {name.replace('_', ' ')} | {own.sum()} | {converged[own].mean():.0%} "
            f"| {np.mean(ratio[own] <= 1):.1%} | {ratio[own & converged].max(initial=0):.2f} "
            f"| {np.median(ratio[own]):.2f} | {np.median(cost[own]):.0e} |"
        )
    return np.mean(ratio <= 1) >= 0.95 and np.all(ratio[converged] <= 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=40 * len(FAMILIES))
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--budget", type=float, default=1e8, metavar="POINT_STEPS")
    parser.add_argument("--workers", type=int, help="processes (default: one per core)")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.runs)
    with ProcessPoolExecutor(arguments.workers) as pool:
        outcomes = list(pool.map(partial(run, budget=arguments.budget), seeds))
    sys.exit(not report(outcomes))


if __name__ == "__main__":
    main()
