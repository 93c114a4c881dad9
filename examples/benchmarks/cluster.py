"""Two Dask workers against one, and a simulation of the paper's largest run on many cores."""

import heapq
import math

import numpy as np
from timing import Figure, bundled, seconds

import opsplit as op
from opsplit.combination import Scheme
from opsplit.rates import uniform_problem


def two_dask_workers():
    from distributed import Client

    deal, prices = bundled("paper_3_rates"), []
    for workers in (1, 2):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with Client(n_workers=workers, threads_per_worker=1, **options) as client:
            settings = {"method": "sparse", "psi": 2, "runner": op.Runner(executor=client)}
            op.price(deal, level=5, steps=2, **settings)
            prices.append(op.price(deal, level=8, steps=16, **settings))
    one, two = prices
    assert one.price_bp == two.price_bp
    note = f"{one.seconds:.0f} s on one; same bits"
    yield Figure("two Dask workers", "one worker", [one.seconds / two.seconds], 1.6, note=note)


def simulate(level=19, steps=8, samples=12):
    """Fit seconds to a grid's size on a sample, and deal all grids out, largest first."""
    problem = uniform_problem(bundled("paper_5_rates"), convention="paper")
    levels = np.array(list(Scheme.standard(6, level).coefficients))
    features = np.column_stack(
        [np.ones(len(levels)), (2.0**levels + 1).prod(1), (2.0**levels).prod(1)]
    )
    order = np.argsort(features[:, 1])
    sample = order[np.linspace(0, len(order) - 1, samples).astype(int)]

    def solve(i):
        op.solve(problem, (0, 0.5), level=levels[i].tolist(), steps=steps, workers=1)

    solve(sample[0])
    measured = np.array([seconds(lambda i=i: solve(i)) for i in sample])
    weights = np.linalg.lstsq(features[sample] / measured[:, None], np.ones(samples))[0]
    costs = np.sort(features @ weights)[::-1]
    total, largest = costs.sum(), max(costs[0], measured.max())
    print(f"{len(costs):,} grids, {total / 3600:.0f} core-hours; the dearest takes {largest:.1f} s")
    print(f"It ends the scaling at {math.floor(total / largest):,} cores.\n")
    print("| cores | seconds | speed-up |\n|---:|---:|---:|")
    for cores in 2 ** np.arange(5, 13):
        busy = [0.0] * cores
        for cost in costs.tolist():
            heapq.heapreplace(busy, busy[0] + cost)
        print(f"| {cores:,} | {max(busy):,.0f} | {total / max(busy):,.0f} |")


if __name__ == "__main__":
    simulate()
