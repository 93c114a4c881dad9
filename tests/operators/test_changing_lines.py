import gc
import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from opsplit._runtime.tape import Recorder, replayable, share
from opsplit.grids import Grid
from opsplit.operators import Band, KroneckerSum, SplitOperator, Term, _product_kernels, difference
from opsplit.operators._internal import ChangingLines

PATTERNS = {
    "tridiagonal": ("neumann", "central", 2),
    "reaching": ("free", "central", 2),
    "periodic": ("periodic", "central", 2),
    "upwind": ("neumann", "forward", 2),
    "periodic upwind": ("periodic", "backward", 2),
    "order 4": ("free", "central", 4),
}
shapes = st.lists(st.sampled_from([1, 2, 3, 4, 5, 9, 27, 70]), min_size=1, max_size=4).filter(
    lambda shape: math.prod(shape) <= 4000
)


class Case:
    """Random parts of a system along one axis."""

    def __init__(self, shape, fields, pattern, seed=0, axis=None):
        self.rng = rng = np.random.default_rng(seed)
        nodes = [np.cumsum(rng.uniform(1, 2, n)) for n in shape]
        self.grid = grid = Grid(nodes, rng.permutation(len(shape)).tolist() if seed else None)
        self.axis = axis = int(rng.integers(len(shape))) if axis is None else axis
        rule, side, accuracy = PATTERNS[pattern]
        first = difference(nodes[axis], 1, rule, rule, side, accuracy)
        second = difference(nodes[axis], 2, rule, rule, accuracy=accuracy)

        def factor():
            return rng.uniform(0.5, 1.5, [n if rng.random() < 0.4 else 1 for n in shape])

        self.held = [[0] * int(rng.random() < 0.3) for _ in range(fields)]
        self.fixed = [
            [Term({axis: second}, factor()), Term({axis: first}, 0.1), Term({}, -0.5, factor())]
            for _ in range(fields)
        ]
        self.changing = [
            (*rng.integers(fields, size=2).tolist(), band, np.empty(grid.size))
            for band in [first, second, None, second, first][: rng.integers(6) if seed else 5]
        ]
        self.coupling = []
        self.overwrite()

    def overwrite(self):
        for row, _, _, vector in self.changing:
            vector[:] = self.rng.uniform(0, 0.1, vector.size)
            np.moveaxis(self.grid.unflatten(vector), self.axis, 0)[self.held[row]] = 0

    def lines(self, workers=1):
        parts = self.fixed, self.changing, self.held
        return ChangingLines(self.grid, self.axis, *parts, workers, self.coupling)

    def matrix(self):
        own = zip(self.fixed, self.held, strict=True)
        blocks = [KroneckerSum(self.grid, terms, held={self.axis: nodes}) for terms, nodes in own]
        total = sp.block_diag([one.tosparse() for one in blocks], "csr")
        for row, column, band, vector in self.changing:
            term = Term({self.axis: band} if band else {}, self.grid.unflatten(vector))
            place = sp.coo_array(([1.0], ([row], [column])), (len(blocks),) * 2)
            total = total + sp.kron(place, KroneckerSum(self.grid, [term]).tosparse())
        return total

    def vector(self):
        return self.rng.normal(size=len(self.fixed) * self.grid.size)


@given(shapes, st.sampled_from([1, 1, 2, 3, 4]), st.sampled_from([*PATTERNS]), st.integers(1, 999))
@settings(max_examples=200)
def test_solves_invert_the_assembled_matrix(shape, fields, pattern, seed):
    case = Case(shape, fields, pattern, seed)
    lines = case.lines()
    solves = {shift: lines.factor(shift) for shift in (0.02, 0.3)}
    for _ in range(2):
        rhs, matrix = case.vector(), case.matrix()
        for shift, solve in solves.items():
            solve(rhs, x := np.empty_like(rhs))
            assert_allclose(x - shift * (matrix @ x), rhs, atol=1e-10)
            solve(same := rhs.copy(), same)
            assert_array_equal(same, x)
        case.overwrite()
        lines.touch()


@given(shapes, st.sampled_from([*PATTERNS]), st.integers(1, 999), st.booleans())
def test_fixed_couplings_with_and_without_a_factor_for_each_line(shape, pattern, seed, alike):
    case = Case(shape, 2, pattern, seed)
    along = case.fixed[0][0].matrices
    sizes = [n if i == case.axis or not alike else 1 for i, n in enumerate(shape)]
    case.fixed, case.changing, case.held = [[Term(along)], [Term(along, 2.0)]], [], [[], []]
    case.coupling = [(i, 1 - i, Term(along, case.rng.uniform(0, 0.3, sizes))) for i in (0, 1)]
    upper, lower = (KroneckerSum(case.grid, [term]).tosparse() for *_, term in case.coupling)
    matrix = case.matrix() + sp.block_array([[None, upper], [lower, None]])
    case.lines().factor(0.3)(rhs := case.vector(), x := np.empty_like(rhs))
    assert_allclose(x - 0.3 * (matrix @ x), rhs, atol=1e-10)


@pytest.mark.parametrize("fields", [1, 2])
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("shift", [1e-3, 1, 1e4])
def test_long_periodic_lines(fields, axis, shift):
    case = Case((150, 141), fields, "periodic", axis=axis)
    case.lines().factor(shift)(rhs := case.vector(), x := np.empty_like(rhs))
    assert_allclose(x - shift * (case.matrix() @ x), rhs, atol=1e-10)


@pytest.mark.parametrize("pattern", ["reaching", "periodic", "upwind"])
@pytest.mark.parametrize("axis", [0, 1])
def test_threads_change_no_bit(pattern, axis):
    case = Case((300, 700), 1, pattern, axis=axis)
    rhs = case.vector()
    case.lines().factor(0.5)(rhs, alone := np.empty_like(rhs))
    case.lines(workers=2).factor(0.5)(rhs, rhs)
    assert_array_equal(rhs, alone)


def test_lines_in_a_held_face_are_solved_as_a_split_operator_solves_them():
    case = Case((30, 26), 1, "tridiagonal", axis=0)
    more = [Term({0: b} if b else {}, case.grid.unflatten(v)) for _, _, b, v in case.changing]
    held = {0: case.held[0], 1: [0, 25]}
    operator = SplitOperator(case.grid, [], {0: case.fixed[0] + more}, held=held)
    operator.factor(0.3)(rhs := case.vector(), expected := np.empty_like(rhs))
    case.lines().factor(0.3)(rhs, rhs)
    assert_allclose(rhs, expected, atol=1e-13)


def recorded(lines, solve, y, vector, source):
    """Return the tape of a step that copies a source to a changing vector, and solves."""
    with (recorder := Recorder(y, 0.0)).listening():
        chunks = -(-vector.size // _product_kernels.CHUNK)
        share(_product_kernels.combine, chunks, 1, vector, 1.0, source, 0.0, source, 0.0, source)
        lines.touch()
        solve(y, y)
    return recorder.tape()


@pytest.mark.parametrize("fields", [1, 2])
@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("axis", [0, 1])
def test_a_tape_factors_again(fields, pattern, axis):
    case = Case((40, 30), fields, pattern, axis=axis)
    lines, vector, y = case.lines(), case.changing[1][3], case.vector()
    source, other = 1e-3 * vector, lines.factor(0.1)
    assert replayable(lines)
    tape = recorded(lines, lines.factor(0.2), y, vector, source)
    other(y, y)
    source *= 1e4
    rhs = y.copy()
    assert tape.play(y, 0.0, 1.0, 1)
    assert vector.max() > 0.5
    assert_allclose(y - 0.2 * (case.matrix() @ y), rhs, atol=1e-11)
    other(rhs, y)
    assert_allclose(y - 0.1 * (case.matrix() @ y), rhs, atol=1e-11)


def test_a_solve_keeps_its_vectors_alive():
    case = Case((300, 300), 1, "tridiagonal", axis=0)
    rhs, matrix, solve = case.vector(), case.matrix(), case.lines().factor(0.2)
    del case
    gc.collect()
    litter = [np.full(rhs.size, np.nan) for _ in range(8)]
    solve(rhs, x := litter[0])
    assert_allclose(x - 0.2 * (matrix @ x), rhs, atol=1e-11)


@pytest.mark.parametrize("fields", [1, 2])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_vanishing_pivot_raises_or_leaves_no_number(fields, axis):
    grid = Grid([np.arange(30.0)] * 2)
    vector, source, y = np.zeros(grid.size), np.zeros(grid.size), np.ones(fields * grid.size)
    lines = ChangingLines(grid, axis, [[]] * fields, [(0, 0, None, vector)], [[]] * fields)
    tape = recorded(lines, solve := lines.factor(0.5), y, vector, source)
    source[-40] = 2 + 1e-15
    tape.play(y, 0.0, 1.0, 1)
    assert not np.isfinite(y).all()
    for _ in range(2):
        with pytest.raises(FloatingPointError, match=f"vanishing pivot along axis {axis}"):
            solve(np.ones_like(y), y)


def test_a_singular_periodic_line_raises():
    grid = Grid([np.arange(9.0)])
    second = difference(grid.nodes[0], 2, "periodic", "periodic")
    changing = [(0, 0, None, np.ones(9))]
    solve = ChangingLines(grid, 0, [[Term({0: second})]], changing, [[]]).factor(1.0)
    with pytest.raises(FloatingPointError, match="vanishing pivot"):
        solve(np.ones(9), np.empty(9))


@pytest.mark.parametrize(
    ("fixed", "entry", "message"),
    [
        ([], (0, 1, None, np.zeros(12)), "no block"),
        ([], (0, 0, None, np.zeros(24)[::2]), "contiguous"),
        ([], (0, 0, Band((0,), np.ones((1, 4))), np.zeros(12)), "misfits"),
        ([Term({1: np.eye(4)})], (0, 0, None, np.zeros(12)), "cannot be solved"),
        ([Term({}, np.nan)], (0, 0, None, np.zeros(12)), "NaN"),
    ],
)
def test_parts_that_a_kernel_could_not_read_are_refused(fixed, entry, message):
    with pytest.raises(ValueError, match=message):
        ChangingLines(Grid([np.arange(3.0), np.arange(4.0)]), 0, [fixed], [entry], [[]])
