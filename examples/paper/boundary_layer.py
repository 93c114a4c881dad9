"""What Dirichlet data on the upper faces do, beside the paper's Neumann conditions."""

import matplotlib.pyplot as plt
import numpy as np
from tables import paper_deal

import opsplit as op
from opsplit.rates import outflow, uniform_problem

deal = paper_deal(rates=2)
print("The flow leaves through every upper face:", outflow(deal, convention="paper").everywhere)

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
forward = np.linspace(0.02, 0.04, 33)
for faces in ("dirichlet", "neumann"):
    problem = uniform_problem(deal, convention="paper", upper_faces=faces)
    solution = op.solve(problem, (0, 0.5), level=6, steps=16)
    print(f"{faces}: today's value is {1e4 * solution(0.0118, 0.0122, 1, degree=1):.6f} bp")
    # The time value, far out of the money in F1 and so near the kink when F2 is high.
    start = op.solve(problem, (0, 0), level=6, steps=1)
    for ax, v in zip(axes, (1.0, 3.0), strict=True):
        gain = solution(0.005, forward, v, degree=1) - start(0.005, forward, v, degree=1)
        ax.plot(forward, 1e4 * gain, ".-", label=faces)
        ax.set(xlabel="F2", ylabel="value less payoff (bp)", title=f"F1 = 0.005, V = {v:g}")
axes[0].legend()

if __name__ == "__main__":
    plt.show()
