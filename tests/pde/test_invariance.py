"""What should change no digit and no speed: an idle field, and a subclass of a method."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import opsplit as op
from opsplit import t
from opsplit.integrators import AMFR_W2, WMethod

x, y = op.variables("x y")
a, b = op.fields("a b")
AXES = {x: op.Axis.uniform(0, 1, 10), y: op.Axis.clustered(0, 1, 8, around=0.3, width=0.5)}
START = 0.5 + np.sin(3 * x) * np.cos(y) / 4


def laplacian(w):
    return w.d(x, x) + w.d(y, y)


STEADY = {
    "linear": lambda w: (laplacian(w) + w.d(x, y) / 2 - w + x, op.Dirichlet(0.5), None),
    "reaction": lambda w: (laplacian(w) + 1 - w**3, op.Neumann(0.1), None),
    "nonlinear diffusion": lambda w: ((1 + w * w) * laplacian(w) + 1, op.Dirichlet(), None),
    "flux": lambda w: (((1 + w * w) * w.d(x)).d(x) + w.d(y, y) + 1, op.Dirichlet(0), None),
    "obstacle": lambda w: (laplacian(w) - 9, op.Dirichlet(0.5), x * (1 - x)),
}
KINDS = STEADY | {
    "moving face": lambda w: (laplacian(w), op.Dirichlet(np.cos(5 * t + x)), None),
    "switch": lambda w: ((1 + t) * laplacian(w) + (t > 0.033), op.Neumann(), None),
}


def alone(kind):
    equation, face, floor = KINDS[kind](op.u)
    return op.Problem(equation, AXES, START, face, obstacle=floor)


def beside_another(kind, first, other):
    equation, face, floor = KINDS[kind](a)
    rates = {b: other, a: equation} if first else {a: equation, b: other}
    faces, floors = {a: face, b: op.Dirichlet()}, None if floor is None else {a: floor}
    return op.Problem(rates, AXES, {a: START, b: 100 * x}, faces, obstacle=floors)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_an_idle_field_changes_no_digit(kind, first):
    for options in {"steps": 6, "damping": 1}, {"rtol": 1e-3, "t_eval": [0.05, 0.1]}:
        expected = op.solve(alone(kind), (0, 0.1), **options).history
        for other in 0, laplacian(b) - 30 * b:
            found = op.solve(beside_another(kind, first, other), (0, 0.1), **options)
            assert_array_equal(found[a].history, expected)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("kind", STEADY)
def test_an_idle_field_changes_no_digit_of_a_steady_state(kind, first):
    found = op.solve_steady(beside_another(kind, first, laplacian(b) - b))
    assert_array_equal(found[a].values, op.solve_steady(alone(kind)).values)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_with_a_hook_an_idle_field_changes_only_the_rounding(kind, first):
    options = {"steps": 6, "hook": lambda time, values, *nodes: 1.01 * values}
    found = op.solve(beside_another(kind, first, 0), (0, 0.1), **options)
    assert_allclose(found[a].values, op.solve(alone(kind), (0, 0.1), **options).values, 0, 1e-12)


class Plain(WMethod):
    pass


class Overriding(WMethod):
    def step(self, *arguments):
        super().step(*arguments)


PLAIN, OVERRIDING = (kind(AMFR_W2.tableau, AMFR_W2.w) for kind in (Plain, Overriding))
SYSTEM = op.Problem(
    {a: laplacian(a) + a - a**3 - b, b: laplacian(b) / 2 + a - b}, AXES, START, op.Neumann()
)


@pytest.mark.parametrize("options", [{"steps": 12, "damping": 1}, {"rtol": 1e-3}], ids=str)
@pytest.mark.parametrize("kind", [*KINDS, "system"])
def test_a_subclass_of_a_method_gives_the_same_digits(kind, options):
    problem = SYSTEM if kind == "system" else alone(kind)
    expected, plain, overriding = (
        op.solve(problem, (0, 0.1), method, **options).values
        for method in (AMFR_W2, PLAIN, OVERRIDING)
    )
    assert_array_equal(plain, expected)
    assert_allclose(overriding, expected, 0, 1e-12)


def steps_in_python(problem, method):
    """Return how often Python runs the method's formula in a solve of 200 steps."""
    calls, before = [], sys.getprofile()
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code))
    try:
        op.solve(problem, (0, 0.1), method, steps=200, workers=1)
    finally:
        sys.setprofile(before)
    return calls.count(WMethod.step.__code__)


@pytest.mark.parametrize("kind", ["linear", "reaction", "system"])
def test_steps_are_replayed_unless_the_method_has_its_own(kind):
    problem = SYSTEM if kind == "system" else alone(kind)
    assert steps_in_python(problem, AMFR_W2) < 10 and steps_in_python(problem, PLAIN) < 10
    assert steps_in_python(problem, OVERRIDING) == 200
