"""The American put under Heston's model, against the values of Ikonen and Toivanen."""

import numpy as np

import opsplit as op
from opsplit import u

STRIKE, MATURITY, RATE, V0 = 10, 0.25, 0.1, 0.0625
KAPPA, THETA, SIGMA, RHO = 5, 0.16, 0.9, 0.1
SPOTS = np.array([8, 9, 10, 11, 12])
PUBLISHED = np.array([2.00000, 1.10763, 0.520038, 0.213681, 0.082046])  # As QuantLib's tests quote.

s, v = op.variables("s v")
problem = op.Problem(
    0.5 * v * s**2 * u.d(s, s)
    + RHO * SIGMA * v * s * u.d(s, v)
    + 0.5 * SIGMA**2 * v * u.d(v, v)
    + RATE * s * u.d(s)
    + KAPPA * (THETA - v) * u.d(v)
    - RATE * u,
    axes={
        s: op.Axis.clustered(2, 40, 256, around=9.5, width=1.5),
        v: op.Axis.clustered(0, 1.5, 64, around=0, width=0.1),
    },
    initial=op.ramp(STRIKE - s, along=s),
    boundaries={s: op.Dirichlet(), v: (op.Free(), op.Neumann())},
    obstacle=np.maximum(STRIKE - s, 0),
)


def solution():
    return op.solve(problem, (0, MATURITY), steps=60, damping=2)


def prices():
    return solution()(SPOTS, V0)


def picture():
    from matplotlib.figure import Figure

    put, ax = solution(), Figure(layout="constrained").subplots()
    spots, variances = np.meshgrid(*put.grid.nodes, indexing="ij")
    waiting = np.ma.masked_less(
        put.values - np.maximum(STRIKE - spots, 0), 1e-12 * (spots < STRIKE)
    )
    ax.figure.colorbar(ax.contourf(spots, variances, waiting, 24), label="value over the payoff")
    ax.set(xlim=(4, 16), ylim=(0, 1), xlabel="spot", ylabel="variance")
    ax.text(4.5, 0.1, "exercise")
    return ax.figure


if __name__ == "__main__":
    for spot, ours, published in zip(SPOTS, prices(), PUBLISHED, strict=True):
        print(f"S = {spot:2}: {ours:.6f}, published {published:.6f} ({ours - published:+.1e})")
