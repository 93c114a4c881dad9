"""Error against time: AMFR-W2 and θ with Gauss-Seidel; full, standard and modified sparse grids."""

import time

import matplotlib.pyplot as plt
import numpy as np
from tables import paper_deal

import opsplit as op
from opsplit.integrators import theta_gauss_seidel
from opsplit.rates import uniform_problem

figure, (in_time, in_space) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")

problem = uniform_problem(paper_deal("caplet"))


def caplet(method, steps):
    started = time.perf_counter()
    value = op.solve(problem, (0, 0.5), method, level=6, steps=steps, workers=1)(0.0118, 1)
    return time.perf_counter() - started, 1e4 * value


limit = caplet(op.AMFR_W2, 2048)[1]
methods = {"AMFR-W2": op.AMFR_W2} | {
    f"θ = 1/2, {s} sweeps": theta_gauss_seidel(0.5, s) for s in (2, 8)
}
for name, method in methods.items():
    caplet(method, 1)
    seconds, values = np.array([min(caplet(method, 2**n) for _ in range(3)) for n in range(2, 9)]).T
    in_time.loglog(seconds, np.abs(values - limit), "o-", label=name)
in_time.set(title="caplet at level 6, 4 to 256 steps", ylabel="error in time (bp)")

deal = paper_deal(rates=2)
limit = 12.99519  # From deals/reference.csv, with a standard error of 0.00006.
grids = {
    "full": [{"method": "full", "level": n} for n in range(4, 8)],
    "sparse": [{"method": "sparse", "level": n} for n in range(7, 13)],
    "sparse, ψ = 2": [{"method": "sparse", "psi": 2, "level": n} for n in range(3, 9)],
    "adaptive, aligned": [{"tolerance": 10.0**-n} for n in (1, 3)],
}
for name, runs in grids.items():
    steps = {} if "tolerance" in runs[0] else {"steps": 8}
    prices = [op.price(deal, runner=op.Runner(1), **run, **steps) for run in runs]
    errors = [abs(price.price_bp - limit) for price in prices]
    in_space.loglog([price.seconds for price in prices], errors, "o-", label=name)
in_space.set(title="swaption on two rates", ylabel="error (bp)")
for ax in (in_time, in_space):
    ax.set(xlabel="seconds on one thread")
    ax.grid(alpha=0.3)
    ax.legend()

if __name__ == "__main__":
    plt.show()
