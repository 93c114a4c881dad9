"""Is `error_bp` honest? Price seeded random swaptions by PDE and by Monte Carlo, and compare."""

import argparse
import json
import logging
from pathlib import Path

import numpy as np
from random_deals import random_deal

import opsplit as op


def compare(seed, known):
    deal, tolerance = random_deal(seed)
    one_thread = op.Runner(workers=1)
    pde = op.price(deal, tolerance=tolerance, budget=1.5e7, runner=one_thread)
    if seed in known:
        reference, noise = known[seed]["monte_carlo_bp"], known[seed]["noise_bp"]
    else:
        paths = op.price(
            deal, method="monte-carlo", tolerance=tolerance / 2, budget=7e7, runner=one_thread
        )
        reference, noise = paths.price_bp, paths.error_bp
    return {
        "seed": seed,
        "beta": deal.model.beta,
        "rates": deal.curve.start.size - 1,
        "tolerance_bp": tolerance,
        **pde.as_dict(),
        "monte_carlo_bp": reference,
        "noise_bp": noise,
        "ratio": abs(pde.price_bp - reference) / (pde.error_bp + noise),
    }


def summary(name, rows):
    ratios = np.array([row["ratio"] for row in rows])
    converged = np.array([row["converged"] for row in rows])
    noise = np.median([row["noise_bp"] / row["tolerance_bp"] for row in rows])
    seconds = np.median([row["seconds"] for row in rows])
    return (
        f"| {name} | {len(rows)} | {np.mean(ratios <= 1):.1%} | {converged.sum()} "
        f"| {ratios[converged].max(initial=0):.2f} | {noise:.1f} | {seconds:.2f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deals", type=int, default=200)
    parser.add_argument("--json", type=Path, help="write one line per deal here")
    parser.add_argument("--reuse", type=Path, help="take Monte Carlo's values from such a file")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    lines = arguments.reuse.read_text().splitlines() if arguments.reuse else []
    known = {row["seed"]: row for row in map(json.loads, lines)}

    rows = []
    for seed in range(arguments.deals):
        rows.append(compare(seed, known))
        if arguments.json:
            arguments.json.write_text("".join(json.dumps(row) + "\n" for row in rows))
    print("| β | deals | within error + noise | converged | worst ratio if converged ", end="")
    print("| median noise / tolerance | median seconds |\n" + "|---" * 7 + "|")
    for beta in sorted({row["beta"] for row in rows}):
        print(summary(f"{beta:g}", [row for row in rows if row["beta"] == beta]))
    print(summary("all", rows))


if __name__ == "__main__":
    main()
