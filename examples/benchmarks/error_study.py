"""Is `error_bp` honest? Price seeded random swaptions, and compare with far tighter runs.

The truth is a run at a fifth of the tolerance, with another seed. Plain Monte Carlo, which uses no
PDE, checks those truths as a group. The exit status is 1 if a target is missed.
"""

import argparse
import json
import logging
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from random_deals import random_deal

import opsplit as op

SHARE = 2e-4  # The tolerance, as a share of the price at the money.
PARTS = {  # For each, the tolerance in those units, and other settings.
    "price": (1, {}),
    "paths": (1, {"seed": 2, "budget": 5e7, "method": "monte-carlo"}),
    "truth": (1 / 5, {"seed": 1}),
}
price = partial(op.price, runner=op.Runner(workers=1))


def run(task, truth_budget=None):
    seed, part = task
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "rates are absorbed")
    deal, at_the_money = random_deal(seed)
    rough = price(at_the_money, tolerance=1e3).price_bp
    share, settings = PARTS[part]
    if part == "truth":
        settings = {**settings, "budget": truth_budget}
    result = price(deal, tolerance=share * SHARE * rough, **settings)
    return {"seed": seed, "part": part, "beta": deal.model.beta, **result.as_dict()}


def report(rows):
    """Print the table, and return whether every target is met."""

    def column(part, key):
        return np.array([row[key] for row in rows if row["part"] == part])

    truth, beta = column("truth", "price_bp"), column("price", "beta")
    ratios = np.abs(column("price", "price_bp") - truth) / column("price", "error_bp").clip(1e-12)
    converged, seconds = column("price", "converged"), column("price", "seconds")
    # Monte Carlo's error is about three standard errors, so these should be standard normal.
    spread = np.hypot(column("paths", "error_bp"), column("truth", "error_bp")).clip(1e-12) / 3
    scores = (column("paths", "price_bp") - truth) / spread

    print("| β | deals | converged | within `error_bp` | worst ratio if converged ", end="")
    print("| median seconds | most | Monte Carlo's mean score | its spread |\n" + "|---" * 9 + "|")
    groups = {"under 1/3": beta < 1 / 3, "between": abs(beta - 0.5) <= 1 / 6}
    for name, own in {**groups, "over 2/3": beta > 2 / 3, "all": beta >= 0}.items():
        if own.any():
            print(
                f"| {name} | {own.sum()} | {converged[own].mean():.1%} "
                f"| {np.mean(ratios[own] <= 1):.1%} | {ratios[own & converged].max(initial=0):.2f} "
                f"| {np.median(seconds[own]):.2f} | {seconds[own].max():.0f} "
                f"| {scores[own].mean():.2f} | {scores[own].std():.2f} |"
            )
    sure = column("truth", "converged")
    print(
        f"\n{sure.sum()} truths converged. Of their deals, {np.mean(ratios[sure] <= 1):.1%} ",
        end="",
    )
    print(f"are within `error_bp`, and the worst ratio is {ratios[sure].max():.2f}.")
    honest = np.mean(ratios <= 1) >= 0.95 and np.all(ratios[converged] <= 2)
    unbiased = abs(scores.mean()) <= 3 / np.sqrt(scores.size) and scores.std() <= 1.3
    return sure.mean() >= 0.98 and converged.mean() >= 0.98 and honest and unbiased


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deals", type=int, default=200)
    parser.add_argument("--workers", type=int, help="processes (default: one per core)")
    parser.add_argument("--truth-budget", type=float, default=1e11, metavar="POINT_STEPS")
    parser.add_argument("--json", type=Path, help="keep each run here, and reuse those found")
    arguments = parser.parse_args()
    store = arguments.json
    lines = store.read_text().splitlines() if store and store.exists() else []
    known = {(row["seed"], row["part"]): row for row in map(json.loads, lines)}
    tasks = [(seed, part) for part in PARTS for seed in range(arguments.deals)]
    work = partial(run, truth_budget=arguments.truth_budget)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for row in pool.map(work, [task for task in tasks if task not in known]):
            known[row["seed"], row["part"]] = row
            if store:
                with store.open("a") as file:
                    print(json.dumps(row), file=file)
    sys.exit(not report([known[task] for task in tasks]))


if __name__ == "__main__":
    main()
