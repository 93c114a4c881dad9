"""Drawn equations, axes, faces and units, each with a manufactured solution.

The solution is quadratic in each variable, so the differences are exact for it, and
any error beyond the tolerance of the steps is a fault.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from hypothesis import event, given, settings
from hypothesis import strategies as st

import opsplit as op
from opsplit import integrators as methods
from opsplit import t, u

VARIABLES = op.variables("x y z")
METHODS = [op.AMFR_W2, op.AMFR_W2, methods.HundsdorferVerwer(), methods.ModifiedCraigSneyd()]
KINDS = [*["value", "slope", "mix"] * 2, "linear", "free"]
UNITS = st.sampled_from([1, 1e-9, 3e-4, 1e3, 7e11])


def between(lower, upper):
    return st.integers(0, 1000).map(lambda k: lower + (upper - lower) * k / 1000)


@dataclass
class Direction:
    """An axis, and the solution's factor along it with two derivatives, all in units of 1."""

    variable: object
    length: float
    axis: object
    place: object
    factor: tuple
    kinds: tuple
    diffusion: object
    flow: object


@st.composite
def directions(draw, variable):
    length = draw(UNITS)
    lower = length * draw(st.sampled_from([0, -0.5, 40]))
    count, s = draw(st.integers(4, 9)), (variable - lower) / length
    axis = draw(
        st.sampled_from(
            [
                op.Axis.uniform(lower, lower + length, count),
                op.Axis.clustered(
                    lower, lower + length, count, around=lower + length / 3, width=length / 4
                ),
                lower + length * np.linspace(0, 1, count + 1) ** 1.4,
            ]
        )
    )
    kinds = draw(st.tuples(*[st.sampled_from(KINDS)] * 2))
    b, c = draw(between(-0.5, 0.5)), 0 if "linear" in kinds else draw(between(-0.4, 0.4))
    diffusion = draw(between(0.2, 2)) * (1 + draw(between(0, 0.5)) * np.sin(3 * s))
    if draw(st.integers(0, 5)):
        for kind, distance in zip(kinds, (s, 1 - s), strict=True):
            diffusion = diffusion * (np.maximum(distance, 0) if kind == "free" else 1)
    flow = draw(between(-1, 1)) + draw(between(0, 3)) * (0.5 - s)
    factor = 1 + b * s + c * s**2, b + 2 * c * s, 2 * c
    return Direction(variable, length, axis, s, factor, kinds, diffusion, flow)


@st.composite
def courses(draw, s):
    """A factor in time and its derivative. Some have a kink, and so a source that jumps."""
    w, when = draw(between(1, 12)), draw(between(0.05, 0.95))
    return draw(
        st.sampled_from(
            [
                (np.exp(-s), -np.exp(-s)),
                (1 + np.sin(w * s) / 2, w * np.cos(w * s) / 2),
                (np.maximum(s - when, 0) / (1 - when), (s > when) / (1 - when)),
                (0.5 + abs(s - when), np.sign(s - when)),
            ]
        )
    )


@st.composite
def problems(draw):
    axes = [draw(directions(one)) for one in VARIABLES[: draw(st.sampled_from([1, 2, 2, 3]))]]
    size, second = draw(UNITS), draw(UNITS)
    start = second * draw(st.sampled_from([0, -0.3, 25]))
    clock = (t - start) / second
    course, pace = draw(courses(clock))

    def exact(*along, course=course):
        return course * math.prod(a.factor[sum(a is b for b in along)] for a in axes)

    def unknown(*along):
        upwind = len(along) == 1 and draw(st.booleans()) and along[0].kinds != ("free", "free")
        derivative = u.d(*(a.variable for a in along), upwind=upwind) if along else u
        return derivative * (math.prod(a.length for a in along) / size)

    rho = draw(between(-0.45, 0.45)) if draw(st.booleans()) else 0
    speed = draw(st.sampled_from([1, 1 + clock / 2, np.where(clock < 0.37, 1, 2)]))
    reaction = draw(st.sampled_from([lambda v: -v, lambda v: -(v**3), lambda v: np.sin(v)]))

    def operator(d):
        total = sum(speed * a.diffusion * d(a, a) + a.flow * d(a) for a in axes)
        for a, b in combinations(axes, 2) if rho else ():
            total += 2 * rho * np.sqrt(a.diffusion * b.diffusion) * d(a, b)
        return total + reaction(d())

    def face(a, kind, outwards):
        value, slope = size * exact(), size * exact(a) / a.length
        return {
            "value": op.Dirichlet(value),
            "slope": op.Neumann(slope),
            "mix": op.Robin(2, outwards * a.length, 2 * value + outwards * a.length * slope),
            "linear": op.Linear(),
            "free": op.Free(),
        }[kind]

    problem = op.Problem(
        size / second * (operator(unknown) + (exact(course=pace) - operator(exact))),
        {a.variable: a.axis for a in axes},
        size * exact(),
        {a.variable: (face(a, a.kinds[0], -1), face(a, a.kinds[1], 1)) for a in axes},
    )
    return problem, (start, start + second), size, any("free" in a.kinds for a in axes)


@settings(max_examples=25)
@given(problems(), st.sampled_from(METHODS), st.sampled_from([{"rtol": 1e-4}, {"steps": 100}]))
def test_the_answer_is_right_or_the_face_is_named(drawn, method, options):
    problem, span, size, free = drawn
    try:
        solution = op.solve(problem, span, method, **options)
    except ValueError as error:
        assert free and "face of" in str(error) and "is Free, but" in str(error)
        event("refused")
        return
    exact = op.solve(problem, (span[1], span[1])).values  # The initial formula, at the last time.
    assert np.abs(solution.values - exact).max() < 3e-3 * size
