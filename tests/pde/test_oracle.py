"""Drawn mixtures of terms and faces agree with the plain method of lines in `oracle.py`."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from oracle import Face, Oracle, Statement

import opsplit as op
from opsplit.pde import Discretisation

SEEDS = range(60)
END = 0.1


class Mixture:
    """The draws of one seed. Most methods return a formula, which is a function of a scope."""

    def __init__(self, seed):
        self.random = random.Random(seed).random
        self.axes = range(self.pick(1, 1, 2, 2, 2, 3))
        self.fields = range(self.pick(1, 1, 2, 2 if len(self.axes) > 1 else 3))
        self.periodic = [self.chance(0.2) for _ in self.axes]
        self.conserved, self.nonlinear, self.timed = map(self.chance, (0.4, 0.65, 0.65))
        self.mixed = len(self.axes) > 1 and self.chance(0.5)

    def chance(self, probability):
        return self.random() < probability

    def pick(self, *choices):
        return choices[int(self.random() * len(choices))]

    def uniform(self, low, high):
        return low + (high - low) * self.random()

    def constant(self, low, high):
        """Every constant that is drawn for a formula comes from here."""
        value = self.uniform(low, high)
        return lambda s: s.number(value)

    def nodes(self):
        even = np.linspace(0, 1, self.pick(*{1: (9, 14), 2: (5, 6, 7), 3: (4, 5)}[len(self.axes)]))
        return even + self.pick(0, self.uniform(-0.4, 0.4)) * even * (1 - even)

    def wave(self):
        axis, phase = self.pick(*self.axes), self.constant(0, 3)
        rate = 2 * np.pi if self.periodic[axis] else 2
        return lambda s: np.sin(rate * s.x[axis] + phase(s))

    def coefficient(self, low, high, moves=True):
        """Draw a constant between two bounds, times a factor between 0.5 and 1.5."""
        size, f, g, speed = self.constant(low, high), self.wave(), self.wave(), self.constant(2, 6)
        factors = [
            lambda s: 1,
            lambda s: 1 + f(s) / 2,
            lambda s: (1 + f(s) / 5) * (1 + g(s) / 5),
            lambda s: np.exp(0.4 * f(s) * g(s)),
        ]
        moving = [
            lambda s: np.exp(-speed(s) * s.t / 2),
            lambda s: (1 + f(s) / 5) * (1 + np.sin(speed(s) * s.t) / 5),
            lambda s: 1 + np.sin(f(s) - speed(s) * s.t) / 2,
        ]
        factor = self.pick(*factors, *moving * (self.timed and moves))
        return lambda s: size(s) * factor(s)

    def other(self, i):
        return self.pick(*[j for j in self.fields if j != i] or [i])

    def reaction(self, i):
        c, j = self.coefficient(0.3, 1), self.other(i)
        linear = [lambda a, b: -a, lambda a, b: b - a / 2, lambda a, b: 1 + b]
        nonlinear = [
            lambda a, b: a * (1 - b),
            lambda a, b: b - a**3,
            lambda a, b: np.exp(-a * b),
            lambda a, b: np.tanh(b) / (1 + a**2),
        ]
        form = self.pick(*linear, *nonlinear * 2 * self.nonlinear)
        return lambda s: c(s) * form(s.u[i], s.u[j])

    def transport(self, i, axis):
        """Draw the terms of a field along an axis, outside conservation form."""
        k, v, j = self.coefficient(0.1, 0.3), self.coefficient(-0.4, 0.4), self.other(i)
        linear = [
            lambda a, b, x: a.d(x),
            lambda a, b, x: b.d(x),
            lambda a, b, x: a.d(x) + b.d(x, x) / 20,
        ]
        nonlinear = [
            lambda a, b, x: b * a.d(x),
            lambda a, b, x: np.sqrt(1 + a.d(x) ** 2),
            lambda a, b, x: a.d(x) * b.d(x) / 4,
            lambda a, b, x: np.sin(b) * a.d(x, x) / 20,
        ]
        form = self.pick(*linear, *nonlinear * self.nonlinear)
        return lambda s: (
            k(s) * s.u[i].d(s.x[axis], s.x[axis]) + v(s) * form(s.u[i], s.u[j], s.x[axis])
        )

    def divergence(self, i, axis):
        k, v, j = self.coefficient(0.1, 0.3), self.coefficient(-0.3, 0.3), self.other(i)
        linear = [lambda a, b, x: a, lambda a, b, x: b, lambda a, b, x: b.d(x) / 10]
        nonlinear = [
            lambda a, b, x: a**2 / 2,
            lambda a, b, x: a * b.d(x) / 10,
            lambda a, b, x: np.tanh(b) * a.d(x) / 10,
        ]
        form = self.pick(*linear, *nonlinear * 2 * self.nonlinear)
        tensor = self.coefficient(-0.02, 0.02) if self.mixed and axis < 2 else None

        def flux(s):
            along = k(s) * s.u[i].d(s.x[axis]) + v(s) * form(s.u[i], s.u[j], s.x[axis])
            return along + tensor(s) * s.u[i].d(s.x[1 - axis]) if tensor else along

        return lambda s: s.div(flux, axis)

    def equation(self, i):
        along = self.divergence if self.conserved else self.transport
        terms = [along(i, axis) for axis in self.axes]
        terms += [self.reaction(i), self.coefficient(-1, 1)]
        if self.mixed and not self.conserved:
            c = self.coefficient(-0.03, 0.03)
            terms.append(lambda s: c(s) * s.u[i].d(s.x[0], s.x[1]))
        return lambda s: sum(term(s) for term in terms)

    def face(self, i, axis, end):
        """Draw a condition. Beside a mixed term, textbooks agree only on those with numbers."""
        if self.periodic[axis]:
            return Face("Periodic")
        data, j, outwards = self.coefficient(0.3, 0.7), self.other(i), 2 * end - 1
        a, b, varying = self.constant(0.5, 2), self.constant(0.5, 2), self.coefficient(0.5, 2)
        power = self.pick(2, 4) if self.nonlinear else 1

        def exchange(s):
            return outwards * data(s) * (s.u[j] / 2 - s.u[i] ** power) / 2

        faces = [Face("Dirichlet", data)] * 2 + [Face("Neumann", data)]
        faces += [Face("Robin", data, a, lambda s: outwards * b(s))]
        if not self.mixed:
            faces += [Face("Robin", data, varying, lambda s: outwards * b(s))]
            faces += [Face("Neumann", exchange)] * 2
        if self.conserved:
            faces += [Face("Flux", lambda s: data(s) / 5), Face("Flux", exchange)]
        return self.pick(*faces)

    def statement(self):
        return Statement(
            [self.nodes() for _ in self.axes],
            [self.equation(i) for i in self.fields],
            [self.coefficient(0.4, 0.7, moves=False) for _ in self.fields],
            [
                [[self.face(i, axis, end) for end in (0, 1)] for axis in self.axes]
                for i in self.fields
            ],
        )


def problem_of(statement, number=float):
    """State it in opsplit's symbols, with `number(value)` for each drawn constant."""
    x, count = op.variables("x y z")[: len(statement.nodes)], len(statement.equations)
    fields = op.fields("a b c")[:count] if count > 1 else [op.u]
    s = SimpleNamespace(t=op.t, x=x, u=fields, number=number)
    s.div = lambda flux, axis: flux(s).d(x[axis])

    def condition(face):
        return getattr(op, face.kind)(*(one(s) for one in (face.a, face.b, face.data) if one))

    def by_field(values):
        return dict(zip(fields, values, strict=True)) if count > 1 else values[0]

    faces = [
        {x[axis]: tuple(map(condition, pair)) for axis, pair in enumerate(own)}
        for own in statement.faces
    ]
    return op.Problem(
        by_field([equation(s) for equation in statement.equations]),
        dict(zip(x, statement.nodes, strict=True)),
        by_field([initial(s) for initial in statement.initial]),
        by_field(faces),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_right_hand_side_is_the_oracles(seed):
    statement = Mixture(seed).statement()
    oracle, system = Oracle(statement), Discretisation(problem_of(statement), t_span=(0, END))

    def flat(state):
        return np.concatenate([system.grid.flatten(values) for values in state])

    assert system.initial() == pytest.approx(flat(oracle.initial()), abs=1e-13)
    rough = 0.5 + 0.3 * np.sin(np.arange(np.prod(oracle.shape)) ** 2)
    for t in 0.0, 0.07:
        y = oracle.imposed(t, rough)
        system.rate(t, flat(y), found := np.empty(y.size), 1.0)
        # The speed of Dirichlet data may come from a difference in t.
        assert found == pytest.approx(flat(oracle.rate(t, y)), abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solution_is_the_oracles(seed):
    statement = Mixture(seed).statement()
    expected = Oracle(statement).solve(END)
    found = op.solve(problem_of(statement), (0, END), rtol=1e-7, workers=1).values
    assert np.reshape(found, expected.shape) == pytest.approx(expected, abs=1e-5)


def test_the_oracle_converges_to_a_known_solution():
    """The heat equation keeps cos x·e⁻ᵗ, in either form and with each kind of face."""

    def exact(s):
        return np.cos(s.x[0]) * np.exp(-s.t)

    def slope(s):
        return -np.sin(s.x[0]) * np.exp(-s.t)

    def plain(s):
        return s.u[0].d(s.x[0], s.x[0])

    def conserved(s):
        return s.div(lambda s: s.u[0].d(s.x[0]), 0)

    def error(equation, faces, size):
        oracle = Oracle(Statement([np.linspace(0.3, 1.5, size)], [equation], [exact], [[faces]]))
        return np.abs(oracle.solve(END)[0] - oracle.evaluate(exact, END)).max()

    robin = Face("Robin", lambda s: exact(s) + 2 * slope(s), lambda s: 1, lambda s: 2)
    for equation, faces in [
        (plain, (Face("Dirichlet", exact), robin)),
        (conserved, (Face("Neumann", slope), Face("Flux", slope))),
    ]:
        assert error(equation, faces, 11) / error(equation, faces, 21) == pytest.approx(4, rel=0.05)
