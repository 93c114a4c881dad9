"""A slow, plain method of lines that shares no code with opsplit.

A formula here is a Python function of a scope `s`, which holds the time `s.t`, the variables `s.x`
and the fields `s.u`. It writes a constant as `s.number(0.3)`, a derivative as `s.u[0].d(s.x[1])`,
and the divergence of a flux, which is a formula too, as `s.div(flux, axis)`. Given opsplit's
symbols it states a problem. Given the arrays of this module it computes the right-hand side F.

The stencils are the textbook's: the parabola through three nodes, a mirrored ghost node on a face
that prescribes the slope, and for a flux the balance of a cell that reaches halfway to each
neighbour.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp


@dataclass(frozen=True)
class Face:
    """A condition, named as opsplit's class is. Robin's is a·u + b·u′ = data."""

    kind: str
    data: Callable | None = None
    a: Callable | None = None
    b: Callable | None = None


@dataclass(frozen=True)
class Statement:
    """The nodes of each axis, and each field's equation, initial value and faces[axis][end]."""

    nodes: list
    equations: list
    initial: list
    faces: list


class Field(np.ndarray):
    """The values of a field, with a method `d` for its derivatives."""

    @classmethod
    def of(cls, values, variables, derivative):
        field = values.view(cls)
        axes = {id(x): axis for axis, x in enumerate(variables)}
        field.d = lambda *along: derivative(*sorted(axes[id(x)] for x in along))
        return field


def parabola_matrix(nodes, order, periodic):
    """Differentiate the parabola through each node and its neighbours, or a face's next two."""
    size = len(nodes)
    matrix = np.zeros((size, size))
    for row in range(size):
        if periodic and row in (0, size - 1):
            columns = [size - 2, row, 1]
            offsets = np.array([nodes[-2] - nodes[-1], 0, nodes[1] - nodes[0]])
        else:
            columns = min(max(row, 1), size - 2) + np.arange(-1, 2)
            offsets = nodes[columns] - nodes[row]
        matrix[row, columns] = order * np.linalg.inv(np.vander(offsets, increasing=True))[order]
    return matrix


def part(axis, index):
    """Return the index of a slice along an axis, or of the face at an end (0 or 1)."""
    return (*[slice(None)] * axis, {0: slice(1), 1: slice(-1, None)}.get(index) or slice(*index))


BEFORE, AFTER = (None, -1), (1, None)


class Oracle:
    """The system of ODEs of a statement. A state has the field as its first axis."""

    def __init__(self, statement):
        self.statement = statement
        self.x = np.meshgrid(*statement.nodes, indexing="ij")
        self.shape = (len(statement.equations), *self.x[0].shape)
        self.periodic = [pair[0].kind == "Periodic" for pair in statement.faces[0]]
        self.matrices = [
            {order: parabola_matrix(nodes, order, periodic) for order in (1, 2)}
            for nodes, periodic in zip(statement.nodes, self.periodic, strict=True)
        ]

    def faces(self, field, axis, *kinds):
        """Yield the end, the index and the condition of an axis's faces of some kinds."""
        for end, face in enumerate(self.statement.faces[field][axis]):
            if face.kind in kinds:
                yield end, part(axis, end), face

    def evaluate(self, formula, t, y=()):
        """Return a formula without derivatives at every node."""
        return formula(SimpleNamespace(t=t, x=self.x, u=y, number=float)) + 0 * self.x[0]

    def initial(self):
        return self.imposed(0.0, [self.evaluate(one, 0.0) for one in self.statement.initial])

    def imposed(self, t, y):
        """Return a state with its Dirichlet data, of which the later axis wins a corner."""
        y = np.array(y).reshape(self.shape)
        for axis, periodic in enumerate(self.periodic):
            for field, values in enumerate(y):
                for _, index, face in self.faces(field, axis, "Dirichlet"):
                    values[index] = self.evaluate(face.data, t)[index]
                if periodic:
                    values[part(axis, 1)] = values[part(axis, 0)]
        return y

    def apply(self, order, axis, values):
        return np.moveaxis(np.tensordot(self.matrices[axis][order], values, (1, axis)), 0, axis)

    def condition(self, face, t, y):
        """Return g and k at every node, for a face that prescribes u′ = g − k·u."""
        data = self.evaluate(face.data, t, y)
        if face.kind == "Neumann":
            return data, 0 * data
        a, b = (self.evaluate(one, t, y) for one in (face.a, face.b))
        return data / b, a / b

    def derivative(self, t, y, field, axis, other=None):
        """Return a field's derivative at the nodes, along one axis or two."""
        values, mixed = y[field], other not in (None, axis)
        if mixed:
            values = self.derivative(t, y, field, other)
        found = self.apply(2 if other == axis else 1, axis, values)
        for end, index, face in self.faces(field, axis, "Neumann", "Robin"):
            data, leak = self.condition(face, t, y)
            slope = (self.apply(1, other, data) if mixed else data) - leak * values
            found[index] = slope[index]
            if other == axis:
                inner = part(axis, (-2, -1) if end else (1, 2))
                h = self.x[axis][inner] - self.x[axis][index]
                ghost = values[inner] - 2 * h * slope[index]
                found[index] = (ghost - 2 * values[index] + values[inner]) / h**2
        return found

    def scope(self, t, y, place=lambda values: values, derivative=None):
        """Return the scope at the nodes, or at the `place` to which a function takes values."""
        derivative = derivative or partial(self.derivative, t, y)
        x = [place(one) for one in self.x]
        u = [Field.of(place(one), x, partial(derivative, i)) for i, one in enumerate(y)]
        return SimpleNamespace(t=t, x=x, u=u, number=float)

    def divergence(self, t, y, field, flux, axis):
        """Return what a flux brings into each cell along an axis, over the cell's width."""
        gaps = np.diff(self.x[axis], axis=axis)

        def mean(values):
            return (values[part(axis, BEFORE)] + values[part(axis, AFTER)]) / 2

        def tangential(i, along):
            found = self.derivative(t, y, i, along)
            chords = np.diff(y[i], axis=along) / np.diff(self.x[along], axis=along)
            for _, index, _ in self.faces(i, along, "Dirichlet", "Flux"):
                found[index] = chords[index]
            return found

        def between(i, along):
            return np.diff(y[i], axis=axis) / gaps if along == axis else mean(tangential(i, along))

        def at_nodes(i, along):
            return self.derivative(t, y, i, axis) if along == axis else tangential(i, along)

        inner = np.asarray(flux(self.scope(t, y, mean, between)))
        if self.periodic[axis]:
            outer = [inner[part(axis, 1)], inner[part(axis, 0)]]
            beyond = [gaps[part(axis, 1)], gaps[part(axis, 0)]]
        else:
            own = np.asarray(flux(self.scope(t, y, derivative=at_nodes)))
            outer, beyond = [own[part(axis, end)] for end in (0, 1)], [0 * gaps[part(axis, 0)]] * 2
            for end, index, face in self.faces(field, axis, "Flux"):
                outer[end] = self.evaluate(face.data, t, y)[index]
        widths = mean(np.concatenate([beyond[0], gaps, beyond[1]], axis))
        return np.diff(np.concatenate([outer[0], inner, outer[1]], axis), axis=axis) / widths

    def rate(self, t, y):
        """Return F(t, y), which on a Dirichlet face is the speed of its data."""
        y, rates = self.imposed(t, y), np.zeros(self.shape)
        scope = self.scope(t, y)
        for field, equation in enumerate(self.statement.equations):
            scope.div = partial(self.divergence, t, y, field)
            rates[field] = equation(scope)
            for axis in range(len(self.x)):
                for _, index, face in self.faces(field, axis, "Dirichlet"):
                    rates[field][index] = self.evaluate(face.data, t + 1e-30j).imag[index] * 1e30
        return rates

    def solve(self, end):
        """Return the state at a time, from the initial one at t = 0."""
        start, options = self.initial().ravel(), {"rtol": 1e-7, "atol": 1e-8}
        path = solve_ivp(lambda t, y: self.rate(t, y).ravel(), (0, end), start, "Radau", **options)
        assert path.success, path.message
        return self.imposed(end, path.y[:, -1])
