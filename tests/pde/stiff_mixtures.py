"""Drawn problems with a manufactured solution, which mix stiffness, constraints and all the rest.

Each is judged twice. In other units, with its axes and fields in another order and an idle field
added, it must agree with SciPy on the plain problem's nodes. And the plain problem must converge
to the manufactured solution at its order. `python tests/pde/stiff_mixtures.py 0 2000` judges many.
"""

import math
import random
import sys
import warnings
from types import SimpleNamespace

import numpy as np
from plain_solver import PlainSolver

import opsplit as op
from opsplit.pde import Discretisation

END = 0.2


class Mixture:
    """The draws of one seed. A formula is a function of a scope, as `scope` returns it."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.axes = range(draw.choice([1] * 8 + [2] * 7 + [3]))
        self.fields = range(draw.choice([1, 2, 2, 3] if len(self.axes) < 3 else [1, 2]))
        self.order = draw.choice([2, 2, 4]) if len(self.axes) < 3 else 2
        self.conserved = self.order == 2 and self.chance(0.5)
        self.steady, self.nonlinear = self.chance(0.3), self.chance(0.6)
        self.moving = not self.steady and self.chance(0.3)  # Else it only tends to its solution.
        self.mixed = len(self.axes) > 1 and self.chance(0.4)
        self.steps = draw.choice([None, None, 40])
        self.periodic = [self.chance(0.2) for _ in self.axes]
        self.grading = [draw.choice([0, draw.uniform(-0.5, 0.5)]) for _ in self.axes]
        self.constraint = [i > 0 and self.chance(0.35) for i in self.fields]
        self.fourth = [i == 0 and len(self.axes) < 3 and self.chance(0.2) for i in self.fields]
        self.obstacle = self.order == 2 and not self.fourth[0] and self.chance(0.15)
        self.speed = [
            self.stiffness(0.4) * draw.choice([1, -1] if c else [1]) for c in self.constraint
        ]
        self.exchange = self.stiffness(0.3)
        self.exact = [self.solution() for _ in self.fields]
        self.transport = [[self.along(i, axis) for axis in self.axes] for i in self.fields]
        self.reaction = [self.kinetics(i) for i in self.fields]
        self.faces = [[self.pair(i, axis) for axis in self.axes] for i in self.fields]
        self.units = SimpleNamespace(
            fields=[10 ** draw.uniform(-9, 9) for _ in self.fields],
            lengths=[10 ** draw.uniform(-9, 9) for _ in self.axes],
            time=10 ** draw.uniform(-9, 9),
            axes=draw.sample(self.axes, len(self.axes)),
            order=draw.sample(self.fields, len(self.fields)),
            idle=self.chance(0.3),
        )

    def __str__(self):
        names = "order conserved steady moving nonlinear mixed steps periodic constraint fourth"
        names += " obstacle"
        faces = [[[kind for kind, _ in pair] for pair in own] for own in self.faces]
        speeds = ", ".join(f"{one:.0e}" for one in [*self.speed, self.exchange])
        drawn = (f"{name}={value}" for name in names.split() if (value := getattr(self, name)))
        return f"{' '.join(drawn)} speeds=({speeds}) {faces}"

    def chance(self, probability):
        return self.random.random() < probability

    def stiffness(self, probability):
        return 10 ** self.random.uniform(0, 10) if self.chance(probability) else 1.0

    def wave(self, axis):
        phase, rate = self.random.uniform(0, 6), 2 * np.pi if self.periodic[axis] else 2.5
        return lambda s: np.sin(rate * s.x[axis] + phase)

    def coefficient(self, low, high):
        size, wave = self.random.uniform(low, high), self.wave(self.random.choice(self.axes))
        moves = self.moving and self.chance(0.2)
        varies = self.chance(0.5)
        return lambda s: size * (1 + wave(s) / 3 if varies else 1) * (1 + s.t if moves else 1)

    def solution(self):
        waves, rate = [self.wave(axis) for axis in self.axes], self.random.uniform(2, 6)
        phase = self.random.uniform(0, 1)
        return lambda s: (
            1.5
            + math.prod(wave(s) for wave in waves)
            * (np.cos(rate * s.t + phase) / 2 if self.moving else 0.5)
        )

    def other(self, i):
        return self.random.choice([j for j in self.fields if j != i] or [i])

    def along(self, i, axis):
        """Draw a flux along an axis, or the terms that stand for its divergence."""
        k, v, j = self.coefficient(0.5, 1), self.coefficient(-0.5, 0.5), self.other(i)
        top = self.order == 2 and self.conserved
        forms = [lambda s: s.u[i], lambda s: s.u[j] / 2, lambda s: s.du(j, axis) / 8]
        nonlinear = [lambda s: s.u[i] ** 2 / 4, lambda s: s.du(i, axis) / (2 * s.u[j])]
        if not top:
            forms = [lambda s: s.du(i, axis), lambda s: s.du(j, axis, axis) / 8]
            nonlinear = [
                lambda s: s.u[j] * s.du(i, axis) / 2,
                lambda s: s.du(i, axis, axis) / (2 * s.u[j]),
                lambda s: np.sqrt(9 + s.du(i, axis, axis) ** 2) / 4,
            ]
        form = self.random.choice(forms + nonlinear * 2 * self.nonlinear)
        cross = self.random.uniform(-0.12, 0.12) * (self.mixed and axis < 2)

        def formula(s):
            own = [axis] if top else [axis, axis]
            total = k(s) * s.du(i, *own) + v(s) * form(s)
            total = total + cross * s.du(i, *own[1:], 1 - axis) if cross else total
            if self.fourth[i]:
                laplacian = sum(s.du(i, one, one) for one in self.axes)
                total = total - 0.02 * (s.d(laplacian, *own) if top else self.plain(s, i, axis))
            return total

        return formula

    def plain(self, s, i, axis):
        return sum(s.du(i, axis, axis, one, one) for one in self.axes)

    def kinetics(self, i):
        c, j = self.coefficient(1, 3), self.other(i)
        forms = [lambda a, b: -a, lambda a, b: b / 3 - a]
        nonlinear = [lambda a, b: b - a**3, lambda a, b: np.exp(-a * b) - a]
        form = self.random.choice(forms + nonlinear * 2 * self.nonlinear)
        pair = len(self.fields) > 1 and i < 2 and not any(self.constraint[:2])
        rate = self.exchange * pair / self.speed[i]
        return lambda s: c(s) * form(s.u[i], s.u[j]) + (rate * (s.u[1 - i] - s.u[i]) if rate else 0)

    def pair(self, i, axis):
        """Draw the kinds of an axis's faces, each with a number that it may use."""
        kinds = ["Dirichlet", "Dirichlet", "Neumann", "Robin"]
        kinds += ["exchange"] * self.nonlinear + ["Flux"] * 2 * self.conserved
        if self.fourth[i]:
            kinds = ["Dirichlet Neumann", "Dirichlet Curvature"] + ["Flux Neumann"] * self.conserved
        kinds = ["Periodic"] if self.periodic[axis] else kinds
        return [(self.random.choice(kinds), self.random.uniform(0.5, 3)) for _ in range(2)]

    def nodes(self, axis):
        even = np.linspace(0, 1, {1: 17, 2: 9 + self.order, 3: 6}[len(self.axes)])
        return even + self.grading[axis] * np.sin(2 * np.pi * even) / (2 * np.pi)

    def scopes(self, units):
        """Return the scope of the unknowns, and that of the solution. Neither has units."""
        variables = op.variables("x y z")[: len(self.axes)]
        unknowns = op.fields("a b c")[: len(self.fields)]

        def d(formula, *axes):
            scale = math.prod(units.lengths[axis] for axis in axes)
            return scale * formula.d(*(variables[axis] for axis in axes))

        x = [one / length for one, length in zip(variables, units.lengths, strict=True)]
        known = SimpleNamespace(x=x, t=op.t / units.time, d=d, variables=variables)
        known.u = [one(known) for one in self.exact]
        known.du = lambda i, *axes: d(known.u[i], *axes)
        scope = SimpleNamespace(**vars(known), unknowns=unknowns)
        scope.u = [one / size for one, size in zip(unknowns, units.fields, strict=True)]
        scope.du = lambda i, *axes: d(unknowns[i], *axes) / units.fields[i]
        return scope, known

    def operator(self, s, i):
        terms = (one(s) for one in self.transport[i])
        terms = (s.d(x, axis) if self.conserved else x for axis, x in enumerate(terms))
        return sum(terms, self.reaction[i](s))

    def condition(self, s, known, units, i, axis, end):
        (kinds, number), size, length = (
            self.faces[i][axis][end],
            units.fields[i],
            units.lengths[axis],
        )
        value, slope, out = size * known.u[i], size / length * known.du(i, axis), 2 * end - 1
        excess = number * size / length * (s.u[i] ** 2 - known.u[i] ** 2)
        first, *second = (
            {
                "Periodic": op.Periodic,
                "Dirichlet": lambda: op.Dirichlet(value),
                "Neumann": lambda: op.Neumann(slope),
                "Robin": lambda: op.Robin(
                    number, out * length, number * value + out * length * slope
                ),
                "exchange": lambda: op.Neumann(slope - out * excess),
                "Flux": lambda: op.Flux(self.transport[i][axis](known)),
                "Curvature": lambda: op.Curvature(size / length**2 * known.du(i, axis, axis)),
            }[kind]()
            for kind in kinds.split()
        )
        return first & second[0] if second else first

    def problem(self, units=None, free=False):
        """State it in some units. The obstacle, unless it is `free`, holds the first field."""
        units = units or SimpleNamespace(
            fields=[1.0] * len(self.fields),
            lengths=[1.0] * len(self.axes),
            time=1.0,
            axes=self.axes,
            order=self.fields,
            idle=False,
        )
        (s, known), equations, initial, faces = self.scopes(units), {}, {}, {}
        edge = np.sin(2 * np.pi * s.x[0] + 1)
        for i in units.order:
            field, size = s.unknowns[i], units.fields[i]
            rate = self.operator(s, i) - self.operator(known, i)
            rate = rate - np.maximum(-edge, 0) ** 2 if self.obstacle and i == 0 else rate
            rate = size / units.time * self.speed[i] * rate
            rate = (
                rate if self.constraint[i] or not self.moving else rate + size * known.u[i].d(op.t)
            )
            equations[field] = op.Constraint(rate) if self.constraint[i] else rate
            bump = 0 if self.moving else math.prod(np.sin(np.pi * x) ** 4 for x in s.x) / 4
            guess = self.steady or self.constraint[i]
            initial[field] = size * (1.2 if guess else known.u[i] + bump)
            faces[field] = {
                s.variables[axis]: [self.condition(s, known, units, i, axis, end) for end in (0, 1)]
                for axis in self.axes
            }
        if units.idle:
            [idle] = op.fields("idle")
            equations[idle], initial[idle] = -idle / units.time, 1
        floor = {s.unknowns[0]: units.fields[0] * (known.u[0] - np.maximum(edge, 0) ** 2)}
        axes = {s.variables[k]: units.lengths[k] * self.nodes(k) for k in units.axes}
        obstacle = floor if self.obstacle and not free else None
        return op.Problem(equations, axes, initial, faces, order=self.order, obstacle=obstacle)

    def solved(self, problem, steady, time=1.0, **options):
        if steady:
            return op.solve_steady(problem, level=options.get("level", 0), workers=1)
        return op.solve(problem, (0, END * time), workers=1, **options)

    def truth(self, grid, t=END):
        s = SimpleNamespace(x=grid.coordinates, t=t)
        return np.array([one(s) + np.zeros(grid.shape) for one in self.exact])

    def reference(self):
        """Return the plain problem's solution on its nodes, from SciPy."""
        system = Discretisation(self.problem(free=True), t_span=(0, END))
        grid, count = system.grid, len(self.fields)

        def floor(t):
            gap = np.maximum(np.sin(2 * np.pi * grid.coordinates[0] + 1), 0) ** 2
            return grid.flatten(self.truth(grid, t)[0] - gap)

        plain = PlainSolver(system, np.flatnonzero(self.periodic), floor if self.obstacle else None)
        if self.steady:
            y = system.initial()
            y[: count * grid.size] = np.ravel([*map(grid.flatten, self.truth(grid))])
            y = plain.steady(y)
        else:
            y = plain.over_obstacle(END) if self.obstacle else plain.by_radau(END, self.speed)
        return np.array([grid.unflatten(one) for one in y.reshape(-1, grid.size)[:count]])

    def distance(self):
        """Return how far the solution in other units lies from SciPy's, over what is allowed."""
        units = self.units
        solution = self.solved(self.problem(units), self.steady, units.time, steps=self.steps)
        values = [solution["abc"[i]].values / units.fields[i] for i in self.fields]
        found = np.transpose(values, [0, *(1 + units.axes.index(axis) for axis in self.axes)])
        allowed = 1e-7 if self.steady else 3e-3 if self.steps else 1e-3
        if self.mixed and [*units.axes] != [*self.axes]:  # A corner takes its first axis's data.
            allowed += 1e-3
        return np.abs(found - self.reference()).max() / allowed

    def observed_order(self):
        """Return the order at which the root mean square error falls, and that error."""
        problem, errors = self.problem(), []
        for level in (1, 2) if len(self.axes) == 1 else (0, 1):
            rtol = 3e-6 if self.order == 2 else 1e-7
            solution = self.solved(problem, not self.moving, level=level, rtol=rtol)
            errors.append(np.sqrt(np.mean((solution.values - self.truth(solution.grid)) ** 2)))
        return math.log2(errors[0] / errors[1]), errors[1]


def faults(seed):
    """Return what is wrong with one mixture. A refusal or a warning counts."""
    mixture = Mixture(seed)
    with warnings.catch_warnings(action="error"):
        try:
            distance, (order, error) = mixture.distance(), mixture.observed_order()
        except Exception as refusal:
            return [f"{type(refusal).__name__}: {refusal}"]
    found = [f"{distance:.2g} times the allowed distance from SciPy"] * (not distance < 1)
    least = 1.5 if mixture.order == 2 else 2.6
    return found + [f"order {order:.2f} at an error of {error:.1g}"] * (
        not (order > least or error < 2e-5)
    )


if __name__ == "__main__":
    seeds, failed = range(*map(int, sys.argv[1:])), 0
    for seed in seeds:
        if found := faults(seed):
            failed += 1
            print(seed, *found, Mixture(seed), sep="\n  ", flush=True)
    print(f"{failed} of {len(seeds)} fail")
