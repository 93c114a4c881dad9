"""What Dirichlet data on the upper faces do, beside the paper's Neumann conditions."""

import matplotlib.pyplot as plt
import numpy as np
from tables import paper_deal

import opsplit as op
from opsplit.rates import outflow, uniform_problem

deal = paper_deal(rates=2)
print("The flow leaves through every upper face:", outflow(deal, convention="paper").everywhere)

# On the paper's smaller domain, F2 = 0.02 is near the money when F1 is low.
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
forward = np.linspace(0.0125, 0.02, 25)
for label, faces, f_max, level in (
    ("Dirichlet", "dirichlet", 0.02, 6),
    ("Neumann", "neumann", 0.02, 6),
    ("face far away", "neumann", 0.04, (7, 7, 6)),
):
    problem = uniform_problem(deal, convention="paper", upper_faces=faces, f_max=f_max)
    solution = op.solve(problem, (0, 0.5), level=level, steps=8, damping=1)
    print(f"{label}: today's value is {1e4 * solution(0.0118, 0.0122, 1):.4f} bp")
    axes[0].plot(100 * forward, 1e4 * solution(0.0025, forward, 1), ".-", label=label)
    axes[1].plot(100 * forward, solution.derivative("F2", at=(0.0025, forward, 1)), ".-")
axes[0].set(xlabel="F2 (%)", ylabel="value (bp)", title="F1 = 0.25%, V = 1")
axes[1].set(xlabel="F2 (%)", ylabel="∂u/∂F2", title="its slope")
axes[0].legend()

if __name__ == "__main__":
    plt.show()
