"""Gray and Scott's reaction, whose spots divide until they fill the square (Pearson, 1993).

The check is Hale, Peletier and Troy's standing pulse, which is exact where both diffuse alike.
"""

import numpy as np

import opsplit as op

x, y = op.variables("x y")
a, b = op.fields("a b")


def kinetics(feed, kill):
    return feed * (1 - a) - a * b**2, a * b**2 - (feed + kill) * b


def spots(end=6000, frames=31):
    first, second = kinetics(feed=0.03, kill=0.062)
    equations = {
        a: 2e-5 * (a.d(x, x) + a.d(y, y)) + first,
        b: 1e-5 * (b.d(x, x) + b.d(y, y)) + second,
    }
    seed = np.exp(-(((x - 0.45) / 0.05) ** 2) - ((y - 0.55 + x / 5) / 0.07) ** 2)
    axis = op.Axis.uniform(0, 1, 128)
    problem = op.Problem(
        equations, {x: axis, y: axis}, {a: 1 - seed / 2, b: seed / 2}, op.Periodic()
    )
    return op.solve(problem, (0, end), steps=end // 4, t_eval=np.linspace(0, end, frames))


def pulse(feed=0.1):
    """Return the height of the steady pulse of b without killing, and the exact one."""
    first, second = kinetics(feed, kill=0)
    equations = {a: a.d(x, x) + first, b: b.d(x, x) + second}
    guess = 0.2 / np.cosh(x / 6) ** 2
    axes = {x: op.Axis.uniform(0, 60, 600)}
    found = op.solve_steady(op.Problem(equations, axes, {a: 1 - guess, b: guess}, op.Neumann()))
    return found[b](0), 3 * feed / (1 + np.sqrt(1 - 4.5 * feed))


def picture():
    return spots()[b].plot().figure


if __name__ == "__main__":
    print("the pulse's height is {:.5f}; exactly, it is {:.5f}".format(*pulse()))
    spots()[b].animate().save("gray_scott.gif", writer="pillow")
