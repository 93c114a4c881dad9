import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from opsplit._runtime.tape import Recorder
from opsplit.grids import Grid
from opsplit.operators import SplitOperator, Term, _stencil, difference
from opsplit.operators._internal import refill

RULES = [("dirichlet", "central"), ("free", "central"), ("periodic", "central")]
RULES += [("neumann", "forward"), ("periodic", "forward")]
shapes = st.lists(st.sampled_from([1, 2, 5, 9, 30, 120]), min_size=1, max_size=3).filter(
    lambda shape: 16 <= np.prod(shape) <= 5000
)


class Family:
    """Operators that differ in their numbers alone."""

    def __init__(self, shape, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        nodes = [np.cumsum(rng.uniform(1, 2, n)) for n in shape]
        self.grid = Grid(nodes, rng.permutation(len(shape)).tolist())
        self.held = {axis: [0] for axis in range(len(shape)) if rng.random() < 0.3}
        self.first, self.second = {}, {}
        for axis, x in enumerate(nodes):
            rule, side = RULES[rng.integers(len(RULES))]
            self.first[axis] = difference(x, 1, rule, rule, side)
            self.second[axis] = difference(x, 2, rule, rule)
        self.shapes = [[n if rng.random() < 0.5 else 1 for n in shape] for _ in range(2)]

    def terms(self):
        def term(matrices, kind):
            uniform = self.rng.uniform
            return Term(matrices, uniform(0.5, 1.5), uniform(0.5, 1.5, self.shapes[kind]))

        implicit = {
            i: [term({i: self.second[i]}, 0), term({i: d}, 1)] for i, d in self.first.items()
        }
        return [term(self.first, 1), term({}, 0)], implicit

    def operator(self, terms):
        return SplitOperator(self.grid, *terms, held=self.held)


def layouts(operator):
    return [_stencil._layout(one._stencil._tables) for one in (operator, operator.parts[0])]


def step(operator, solves, y, scratch):
    operator.apply(y, scratch, 0.1)
    operator.apply_explicit(scratch, y, 0.1, [(1.0, y)])
    for solve in solves:
        solve(y, y)


@given(shapes, st.integers(0, 999))
@settings(max_examples=80)
def test_a_tape_of_a_refilled_operator_gives_the_bits_of_a_new_one(shape, seed):
    family, shifts = Family(shape, seed), (0.02, 0.1, 0.1)
    operator = family.operator(family.terms())
    y, scratch = family.rng.normal(size=(2, family.grid.size))
    with (recorder := Recorder(y, 0.0)).listening():
        step(operator, [*map(operator.factor, shifts)], y, scratch)
    tape = recorder.tape()
    operator.H @ y
    for _ in range(3):
        terms = family.terms()
        new, expected = family.operator(terms), y.copy()
        if layouts(new) != layouts(operator):  # Rarely, rounding decides what merges.
            assert not refill(operator, *terms)
            return
        assert refill(operator, *terms)
        step(new, map(new.factor, shifts), expected, scratch)
        tape.play(y, 0.0, 1.0, 1)
        assert_array_equal(y, expected)
        assert_array_equal(operator.preconditioner(0.3) @ y, new.preconditioner(0.3) @ y)
        assert_array_equal(operator.H @ y, new.H @ y)


@pytest.fixture
def line():
    grid = Grid([np.linspace(0, 1, 6), np.linspace(0, 1, 130)])
    return grid, difference(grid.nodes[0], 2), difference(grid.nodes[1], 2)


def test_factors_that_were_one_array_may_become_two(line):
    grid, across, along = line
    a, b, y = np.linspace(1, 2, 130), np.linspace(3, 1, 130), np.sin(np.arange(grid.size))
    operator = SplitOperator(grid, [Term({0: across}, a)], {1: [Term({1: along}, a)]})
    operator @ y
    for pair in (a, b), (b, b), (b, a):
        terms = [Term({0: across}, pair[0])], {1: [Term({1: along}, pair[1])]}
        assert refill(operator, *terms)
        assert_array_equal(operator @ y, SplitOperator(grid, *terms) @ y)


def test_a_copy_is_refilled_alone(line):
    grid, _, along = line
    operator, y = (
        SplitOperator(grid, [], {1: [Term({1: along}, 1.0)]}),
        np.sin(np.arange(grid.size)),
    )
    solve = operator.factor(0.1)
    assert refill(operator, [], {1: [Term({1: along}, 1.0)]})
    solve(y, before := np.empty_like(y))
    copy = pickle.loads(pickle.dumps(operator))
    assert refill(copy, [], {1: [Term(copy.terms[0].matrices, 2.0)]})
    assert_allclose(copy @ y, 2 * (operator @ y))
    solve(y, y)
    assert_array_equal(y, before)


@pytest.mark.parametrize("again", [False, True])
@pytest.mark.parametrize(
    "change",
    ["matrix", "shape", "part", "merge", "zero", "zero row", "NaN", "infinity", "pivot"],
)
def test_what_the_tables_cannot_hold_is_refused(line, change, again):
    grid, across, along = line
    ramp, rows = np.linspace(1, 2, 130), np.ones((6, 1))

    def terms(matrix=across, scale=1.0, profile=ramp, rows=rows, decay=-1.0):
        explicit = [Term({0: matrix}, scale, profile, ramp[:6, None]), Term({0: across}, ramp)]
        return explicit, {1: [Term({1: along}, rows), Term({}, decay)]}

    operator = SplitOperator(grid, *terms())
    operator @ np.ones(grid.size)
    solve = operator.factor(0.5)
    if again:
        assert refill(operator, *terms())
    explicit, implicit = terms()
    changed = {
        "matrix": terms(matrix=difference(grid.nodes[0], 2)),
        "shape": terms(profile=rows),
        "part": (explicit + implicit[1][:1], {1: implicit[1][1:]}),
        "merge": terms(profile=ramp**2),
        "zero": terms(decay=0.0),
        "zero row": terms(rows=np.arange(6.0)[:, None]),
        "NaN": terms(profile=ramp * np.nan),
        "infinity": terms(scale=np.inf),
        "pivot": terms(decay=2.0),
    }
    assert not refill(operator, *changed[change])
    del solve


def test_a_factor_that_nobody_holds_does_not_count(line):
    grid = line[0]
    operator = SplitOperator(grid, [], {1: [Term({}, -1.0)]})
    operator.factor(0.5)
    assert refill(operator, [], {1: [Term({}, 2.0)]})
    with pytest.raises(FloatingPointError):
        operator.factor(0.5)
