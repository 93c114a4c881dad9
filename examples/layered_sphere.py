"""A sphere of three layers, whose core is heated and whose skin radiates.

It settles where the resistances of its shells, in series, say that it should.
"""

import numpy as np

import opsplit as op
from opsplit import u

CORE, MANTLE, SKIN = 0.2, 0.4, 0.5  # The outer radii, in m.
CONDUCTIVITY = 40, 0.5, 15  # W/m·K
CAPACITY = 3.6e6, 1.2e6, 2.4e6  # J/m³·K
HEATING, ROOM, RADIATION = 2e4, 293.0, 0.8 * 5.670e-8  # W/m³, K, and W/m²·K⁴

(r,) = op.variables("r")
k, c = (np.select([r < CORE, r < MANTLE], one[:2], one[2]) for one in (CONDUCTIVITY, CAPACITY))
problem = op.Problem(
    ((r**2 * k * u.d(r)).d(r) / r**2 + HEATING * (r < CORE)) / c,
    axes={r: op.Axis.uniform(0, SKIN, 100)},  # Each interface is a node.
    initial=ROOM,
    boundaries={r: (op.Symmetric(), op.Flux(r**2 * RADIATION * (ROOM**4 - u**4)))},
)


def centre():
    """Return the steady temperature at the centre, and the exact one."""
    power = HEATING * CORE**3 / 3  # Per steradian.
    skin = (ROOM**4 + power / (RADIATION * SKIN**2)) ** 0.25
    shells = (1 / CORE - 1 / MANTLE) / CONDUCTIVITY[1] + (1 / MANTLE - 1 / SKIN) / CONDUCTIVITY[2]
    exact = skin + power * shells + HEATING * CORE**2 / (6 * CONDUCTIVITY[0])
    return op.solve_steady(problem)(0), exact


def picture():
    hours = [3, 6, 12, 24, 48]
    run = op.solve(problem, (0, 48 * 3600), t_eval=np.multiply(hours, 3600))
    ax = op.solve_steady(problem).plot()
    for time in run.t:
        run.plot(t=time, ax=ax)
    ax.legend(["steady", *(f"{hour} hours" for hour in hours)])
    ax.set(xlabel="radius (m)", ylabel="temperature (K)", title="")
    return ax.figure


if __name__ == "__main__":
    print("the centre settles at {:.2f} K; exactly, at {:.2f} K".format(*centre()))
    picture().savefig("layered_sphere.png")
