import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import eigs, expm_multiply, gmres

from opsplit.grids import Grid
from opsplit.operators import Closure, KroneckerSum, SplitOperator, Term, _unrolled, difference

shapes = st.lists(st.sampled_from([1, 2, 3, 4, 5, 9, 17, 33, 130]), min_size=1, max_size=6).filter(
    lambda shape: math.prod(shape) <= 30_000
)
seeds = st.integers(0, 2**32)


def random_grid(rng, shape):
    nodes = [np.cumsum(rng.uniform(1, 2, n) if rng.random() < 0.5 else np.ones(n)) for n in shape]
    return Grid(nodes, rng.permutation(len(shape)).tolist())


def random_factors(rng, grid):
    return [
        rng.uniform(0.5, 1.5, [n if rng.random() < 0.35 else 1 for n in grid.shape])
        for _ in range(rng.integers(3))
    ]


def random_difference(rng, nodes, order):
    rules = ["dirichlet", "neumann", "linear", "free"]
    ends = ["periodic"] * 2 if rng.random() < 0.15 else rng.choice(rules, 2).tolist()
    side = rng.choice(["central"] * 4 + ["forward", "backward"]) if order == 1 else "central"
    return difference(nodes, order, *ends, side=side)


def random_split(shape, seed, workers=1):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, shape)

    def term(axes, order):
        matrices = {int(i): random_difference(rng, grid.nodes[i], order) for i in axes}
        return Term(matrices, *random_factors(rng, grid))

    explicit = [term(rng.permutation(grid.ndim)[: rng.integers(4)], 1) for _ in range(4)]
    implicit = {i: [term([i], 2), term([i], 1)] for i in rng.permutation(grid.ndim).tolist()}
    held = {i: [0] for i in range(grid.ndim) if rng.random() < 0.2}
    return SplitOperator(grid, explicit, implicit, held=held, workers=workers), rng


@given(shapes, seeds)
@settings(max_examples=80)
def test_matrix_free_equals_assembled(shape, seed):
    operator, rng = random_split(shape, seed)
    x, matrix = rng.normal(size=operator.grid.size), operator.tosparse()
    assert_allclose(operator @ x, matrix @ x, atol=1e-12)
    assert_allclose(sum(part @ x for part in operator.parts), matrix @ x, atol=1e-12)
    out = x.copy()
    operator.apply(x, out, 3.0, [(2.0, out), (-1.0, x), (0.5, x)])
    assert_allclose(out, 3 * matrix @ x + 1.5 * x, atol=1e-11)


@given(shapes, seeds)
@settings(max_examples=60)
def test_adjoint_passes_the_dot_test(shape, seed):
    operator, rng = random_split(shape, seed)
    x, y = rng.normal(size=(2, operator.grid.size))
    for one in (operator, operator.preconditioner(0.05)):
        assert y @ (one @ x) == pytest.approx((one.H @ y) @ x, abs=1e-9)
    assert operator.trace() == pytest.approx(operator.tosparse().trace(), abs=1e-9)


@given(shapes, seeds)
@settings(max_examples=80)
def test_line_solves_invert_their_matrices(shape, seed):
    operator, rng = random_split(shape, seed)
    rhs = rng.normal(size=operator.grid.size)
    x = operator.preconditioner(0.05) @ rhs
    for part in reversed(operator.parts[1:]):
        x = x - 0.05 * part.tosparse() @ x
    assert_allclose(x, rhs, atol=1e-10)


@pytest.mark.parametrize("shape", [(5, 5), (6, 40), (150, 30), (40, 7, 26)])
@pytest.mark.parametrize("shift", [1e-4, 1, 1e4])
@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize(("rule", "side"), [("periodic", "central"), ("neumann", "forward")])
def test_periodic_and_upwind_lines(shape, shift, varies, rule, side):
    rng = np.random.default_rng(0)
    grid = Grid([np.cumsum(rng.uniform(1, 2, n)) for n in shape])
    factor, rhs = rng.uniform(1, 2, shape) if varies else 1.0, rng.normal(size=grid.size)
    for axis, nodes in enumerate(grid.nodes):
        terms = [
            Term({axis: difference(nodes, k, rule, rule, side if k == 1 else "central")}, factor)
            for k in (1, 2)
        ]
        operator = SplitOperator(grid, [], {axis: terms})
        x, matrix = operator.preconditioner(shift) @ rhs, operator.tosparse()
        assert_allclose(x - shift * matrix @ x, rhs, atol=1e-10)
        assert_allclose(operator @ rhs, matrix @ rhs, atol=1e-13)


def unrolled_rows(operator):
    """Compile an operator's product now, and return the share of the rows that the code takes."""
    unrolling = operator._stencil._unrolling
    unrolling.expect(100 * _unrolled._REPAYS)
    return np.mean(unrolling.plan[:-1] > 0)


def products(operator, x, other):
    """With none, one and two more vectors, of which the result is one."""
    results = [other.copy() for _ in range(3)]
    for extras, out in enumerate(results):
        operator.apply(x, out, 0.3, [(2.0, out), (-0.7, x)][:extras])
    return results


@given(shapes, seeds)
@settings(max_examples=40)
def test_unrolling_changes_no_bit(shape, seed):
    operator, rng = random_split(shape, seed)
    x, other = rng.normal(size=(2, operator.grid.size))
    before = products(operator, x, other)
    unrolled_rows(operator)
    assert_array_equal(products(operator, x, other), before)


@pytest.mark.parametrize(
    "shape", [(12, 112), (12, 113), (9, 122), (9, 127), (14, 12, 50), (12, 11, 12), (500, 421)]
)
@pytest.mark.parametrize(("rule", "accuracy"), [("free", 2), ("periodic", 2), ("neumann", 4)])
def test_the_unrolled_product_against_the_assembled_one(shape, rule, accuracy):
    rng = np.random.default_rng(0)
    grid = Grid([np.cumsum(rng.uniform(1, 1.5, n)) for n in shape])
    first, second = (
        [difference(x, order, rule, rule, accuracy=accuracy) for x in grid.nodes]
        for order in (1, 2)
    )
    terms = [
        Term({i: band}, x) for (i, band), x in zip(enumerate(second), grid.coordinates, strict=True)
    ]
    terms.append(Term({0: first[0], grid.ndim - 1: first[-1]}, rng.uniform(1, 2, shape)))
    operator = KroneckerSum(grid, terms, workers=2)
    x, other = rng.normal(size=(2, grid.size))
    before = products(operator, x, other)
    assert unrolled_rows(operator) > 0.3
    assert_array_equal(products(operator, x, other), before)
    assert_allclose(operator @ x, operator.tosparse() @ x, atol=1e-10)
    assert_array_equal(pickle.loads(pickle.dumps(operator)) @ x, operator @ x)


def test_only_enough_work_is_unrolled():
    grid = Grid([np.arange(21.0), np.arange(173.0)])
    terms = [Term({i: difference(x, 2)}) for i, x in enumerate(grid.nodes)]
    one, twin = (KroneckerSum(grid, terms)._stencil._unrolling for _ in range(2))
    half = int(0.6 * _unrolled._REPAYS / grid.size)
    one.expect(half)
    assert not one.plan.any()
    twin.expect(half)  # The work on grids of one shape adds up.
    one.expect(half // 20)
    assert one.plan[-1] == twin.plan[-1] != 0


def test_tensor_view_is_indexed_like_the_grid():
    operator, rng = random_split([3, 5, 4], 1)
    grid, u = operator.grid, rng.normal(size=(3, 5, 4))
    contracted = np.tensordot(operator.totensor().todense(), u, 3)
    assert_allclose(contracted, grid.unflatten(operator @ grid.flatten(u)), atol=1e-13)


@pytest.mark.parametrize("shape", [(601, 500), (70, 65, 67)])
def test_threads_change_no_bit(shape):
    (one, rng), (two, _) = random_split(shape, 3), random_split(shape, 3, workers=2)
    x = rng.normal(size=one.grid.size)
    assert_array_equal(one @ x, two @ x)
    assert_array_equal(one.preconditioner(0.05) @ x, two.preconditioner(0.05) @ x)


def test_the_papers_boundary_rows():
    second = difference([0, 0.5, 1, 1.5], 2, "dirichlet", "neumann").tosparse().toarray()
    first = difference([0, 0.5, 1, 1.5], 1, "dirichlet", "neumann").tosparse().toarray()
    assert_allclose(second / 4, [[0, 0, 0, 0], [1, -2, 1, 0], [0, 1, -2, 1], [0, 0, 2, -2]])
    assert_allclose(first, [[0, 0, 0, 0], [-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, 0, 0]])


@pytest.mark.parametrize("side", ["central", "forward", "backward"])
def test_differences_are_exact_for_parabolas_on_any_nodes(side):
    x = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 9))
    assert_allclose(difference(x, 1, "free", "free", side).tosparse() @ x**2, 2 * x)
    assert_allclose(difference(x, 2, "free", "free").tosparse() @ x**2, 2)
    robin = difference(x, 2, Closure("neumann", 0.7), Closure("neumann", -0.2))
    data = 2 * x[[0, -1]] + [0.7, -0.2] * x[[0, -1]] ** 2
    assert_allclose((robin.tosparse() @ x**2)[[0, -1]] + robin.data_weights * data, 2)


def test_scipy_solvers_take_the_operator():
    x = np.linspace(0, 1, 17)
    second = difference(x, 2, "neumann", "neumann")
    operator = SplitOperator(Grid([x, x]), [], {i: [Term({i: second})] for i in (0, 1)})
    mode = np.outer(np.cos(np.pi * x), np.cos(np.pi * x)).ravel()
    rate = -8 * 16**2 * np.sin(np.pi / 32) ** 2
    decayed = expm_multiply(0.01 * operator, mode, traceA=0.01 * operator.trace())
    assert_allclose(decayed, np.exp(0.01 * rate) * mode, atol=1e-12)
    assert eigs(operator, 1, return_eigenvectors=False)[0] == pytest.approx(-8 * 16**2)
    shifted = sp.linalg.aslinearoperator(sp.eye_array(289)) - 0.01 * operator
    solution, failed = gmres(shifted, mode, M=operator.preconditioner(0.01), rtol=1e-10)
    assert not failed
    assert_allclose(solution, mode / (1 - 0.01 * rate), atol=1e-9)


def test_any_matrix_and_any_vector_will_do():
    grid, dense = Grid([range(3), range(20)]), np.arange(9).reshape(3, 3)
    operator, x = KroneckerSum(grid, [Term({0: dense}, 2)]), np.arange(120)[::2]
    assert_allclose(operator @ x, 2 * np.kron(dense, np.eye(20)) @ x)
    assert_allclose(operator @ (1j * x), 1j * (operator @ x))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Term({0: np.eye(4)}), "size 4"),
        (Term({}, np.ones(3)), "shape"),
        (Term({}, np.nan), "NaN"),
        (Term({1: np.eye(5)}), "make it explicit"),
    ],
)
def test_bad_terms_are_named(term, message):
    with pytest.raises(ValueError, match=message):
        SplitOperator(Grid([range(3), range(5)]), [], {0: [term]})


def test_a_singular_line_is_reported():
    operator = SplitOperator(Grid([range(5)]), [], {0: [Term({}, 2.0)]})
    with pytest.raises(FloatingPointError, match="pivot along axis 0"):
        operator.factor(0.5)


def test_wide_lines_whose_panels_span_eight_places_out_of_order():
    operator, rng = random_split([3, 5, 5], 269)
    x = operator.preconditioner(0.05) @ (rhs := rng.normal(size=75))
    for part in reversed(operator.parts[1:]):
        x = x - 0.05 * part.tosparse() @ x
    assert_allclose(x, rhs, atol=1e-10)
