"""The kernels take raw memory, so each entry must make any array safe or refuse it."""

import multiprocessing

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import bicg

import opsplit as op
from opsplit import u
from opsplit.grids import Grid, interpolate, lagrange_weights, positive_part
from opsplit.integrators import GaussSeidel, MatrixSplit
from opsplit.operators import Band, KroneckerSum, SplitOperator, Term
from opsplit.pde import Discretisation

x, y = op.variables("x y")
AXES = {x: op.Axis.uniform(0, 1, 8), y: op.Axis.clustered(0, 1, 30, around=0, width=0.3)}
EQUATION = (1 + x * y) * u.d(x, x) + np.exp(x - y) * u.d(y, y) + u.d(x, y) + u.d(y) - u
A = Discretisation(op.Problem(EQUATION, AXES, 0, op.Neumann())).operator()
N = A.grid.size
WHOLE = np.random.default_rng(0).integers(-9, 9, 2 * N).astype(float)

KINDS = {
    "strided": lambda: WHOLE.copy()[::2],
    "reversed": lambda: WHOLE[:N].copy()[::-1],
    "single": lambda: WHOLE[:N].astype(np.float32),
    "whole numbers": lambda: WHOLE[:N].astype(int),
    "big-endian": lambda: WHOLE[:N].astype(">f8"),
    "read-only": lambda: np.broadcast_to(2.0, N),
    "unaligned": lambda: np.frombuffer(bytearray(b"\0" + WHOLE[:N].tobytes()), offset=1),
    "column": lambda: WHOLE[:N, None].copy(),
    "list": lambda: WHOLE[:N].tolist(),
}


def factored(v):
    for part in A.parts[1:]:
        v = sp.linalg.spsolve(sp.csc_array(sp.eye_array(N) - 0.01 * part.tosparse()), v)
    return v


ENTRIES = {
    "apply": (A.apply, lambda v: A.tosparse() @ v),
    "explicit": (A.apply_explicit, lambda v: A.parts[0].tosparse() @ v),
    "plus": (lambda v, out: A.apply(v, out, 0, [(1, v), (2, v)]), lambda v: 3 * v),
    "combine": (lambda v, out: A.combine(out, [(1, v)] * 7), lambda v: 7 * v),
    "factor": (lambda v, out: A.factor(0.01)(v, out), factored),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_any_array_is_read_rightly(entry):
    call, right = ENTRIES[entry]
    for kind, make in KINDS.items():
        out = np.empty(N)
        call(make(), out)
        assert_allclose(out, right(np.array(make(), float).ravel()), atol=1e-8, err_msg=kind)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("where", [slice(N), slice(3, N + 3), slice(1, None, 2)])
def test_the_result_may_be_strided_or_overlap_the_input(entry, where):
    (call, right), memory = ENTRIES[entry], WHOLE.copy()
    expected = WHOLE.copy()
    expected[where] = right(WHOLE[:N])
    call(memory[:N], memory[where])
    assert_allclose(memory, expected, atol=1e-8)
    same = WHOLE[:N].copy()
    call(same, same)
    assert_allclose(same, right(WHOLE[:N]), atol=1e-8)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize(
    ("v", "out", "message"),
    [
        (np.ones(N - 1), np.ones(N), f"{N} entries"),
        (np.ones(N), np.ones(N + 1), f"{N} entries"),
        (np.ones(A.grid.shape), np.ones(N), "Grid.flatten"),
        (np.ones(N) * 1j, np.ones(N), "complex"),
        (np.ma.masked_less(WHOLE[:N], 0), np.ones(N), "masked"),
        (np.ones(N), np.ones(N, int), "writable array of floats"),
        (np.ones(N), np.broadcast_to(1.0, N), "writable array of floats"),
    ],
)
def test_what_cannot_be_made_safe_is_refused(entry, v, out, message):
    with pytest.raises(ValueError, match=message):
        ENTRIES[entry][0](v, out)


def test_the_other_kernels_check_their_input():
    grid, nodes = Grid([range(3)]), [0, 1, 2]
    sweep = GaussSeidel().prepare(MatrixSplit([np.eye(3)]), 0.5, 1.0)
    for message, call in {
        "3 floats": lambda: sweep(np.ones(2), np.ones(5)),
        "derivative from 0": lambda: lagrange_weights(nodes, 0.5, -1),
        "complex": lambda: interpolate(grid, np.ones(3) * 1j, [[1]]),
        "masked": lambda: positive_part(np.ma.masked_equal(nodes, 1), nodes),
        "Term is complex": lambda: Term({}, 1j),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_a_band_drops_what_lies_outside_and_adds_equal_offsets():
    band = Band((-1, 0, 1, 1), np.ones((4, 20), np.float32))
    matrix = np.eye(20, k=-1) + np.eye(20) + 2 * np.eye(20, k=1)
    grid, v = Grid([range(3), range(20)]), WHOLE[:60]
    assert_allclose(KroneckerSum(grid, [Term({1: band})]) @ v, np.kron(np.eye(3), matrix) @ v)
    solved = SplitOperator(grid, [], {1: [Term({1: band})]}).preconditioner(0.1) @ v
    assert_allclose(np.kron(np.eye(3), np.eye(20) - 0.1 * matrix) @ solved, v, atol=1e-12)


def test_bicg_takes_the_preconditioner():
    matrix = sp.eye_array(N) - 0.01 * A.tosparse()
    solved, failed = bicg(matrix, WHOLE[:N], M=A.preconditioner(0.01), rtol=1e-10, maxiter=100)
    assert not failed and np.abs(matrix @ solved - WHOLE[:N]).max() < 1e-7


def threaded_solve():
    axis = op.Axis.uniform(0, 1, 460)
    problem = op.Problem(u.d(x, x) + u.d(y, y), {x: axis, y: axis}, x * y, op.Neumann())
    assert op.solve(problem, (0, 1), steps=1, workers=2)(0.5, 0.5) == pytest.approx(0.25)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_use_threads():
    threaded_solve()
    child = multiprocessing.get_context("fork").Process(target=threaded_solve)
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
