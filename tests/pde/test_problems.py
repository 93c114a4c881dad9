from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import opsplit as op
from opsplit import Axis, Dirichlet, Free, Neumann, Periodic, Problem, t, u
from opsplit.combination import count_points
from opsplit.integrators import BlowUpError, HundsdorferVerwer
from opsplit.pde import Discretisation

x, y, z = op.variables("x y z")
AXIS = Axis.uniform(0, 1, 8)
LAPLACE = u.d(x, x) + u.d(y, y)


def heat(axis=AXIS):
    return Problem(LAPLACE, {x: axis, y: axis}, np.sin(np.pi * x) * np.sin(np.pi * y), Dirichlet(0))


def exact(X, Y, T=0.05):
    return np.exp(-2 * np.pi**2 * T) * np.sin(np.pi * X) * np.sin(np.pi * Y)


def test_values_interpolation_and_derivatives():
    solution = op.solve(heat(), (0, 0.05), level=3, t_eval=[0.02, 0.05])
    assert_allclose(solution.values, exact(*solution.grid.coordinates), atol=1e-4)
    assert_allclose(
        solution([0.31, 0.7], 0.42, t=0.02), exact(np.array([0.31, 0.7]), 0.42, 0.02), 2e-4
    )
    curvature = solution.derivative(x, x, at=(0.31, 0.42))
    assert curvature == pytest.approx(-(np.pi**2) * exact(0.31, 0.42), 5e-4)
    with pytest.raises(ValueError, match="t_eval"):
        solution(0.5, 0.5, t=0.03)


def test_sparse_solution_anywhere_and_on_its_grid():
    problem, options = heat(Axis.uniform(0, 1)), {"level": 4, "psi": 2, "steps": 10}
    solution = op.solve_sparse(problem, (0, 0.05), **options)
    assert solution(0.31, 0.42) == pytest.approx(exact(0.31, 0.42), abs=3e-4)
    at = op.solve_sparse_at(problem, (0, 0.05), at=(0.31, 0.42), **options)
    assert at.value == pytest.approx(solution(0.31, 0.42), abs=1e-14)
    array = solution.tosparse()
    assert array.shape == (65, 65) and array.nnz == count_points(2, 4, 2)
    assert_allclose(array.data, exact(*array.coords / 64), atol=1e-3)


def test_adaptive_solution_is_within_its_estimate():
    run = op.solve_adaptive(heat(), (0, 0.05), at=[(0.31, 0.42), (0.5, 0.5)], tolerance=1e-6)
    assert np.abs(run.value - [exact(0.31, 0.42), exact(0.5, 0.5)]).max() <= run.error <= 1e-6


def test_checkpoints_tell_problems_apart(tmp_path):
    def reused(equation, steps=2, **more):
        problem = Problem(equation, {x: AXIS, y: AXIS}, x * y, Neumann())
        runner = op.Runner(checkpoint=tmp_path)
        options = {"at": (0.5, 0.5), "level": 1, "steps": steps, "runner": runner}
        return op.solve_sparse_at(problem, (0, 1), **options, **more).reused

    others = [2 * LAPLACE, LAPLACE + x, u.d(x, x) + op.explicit(u.d(y, y)) / 1e3]
    assert [reused(equation) for equation in (LAPLACE, LAPLACE, *others)] == [0, 3, 0, 0, 0]
    assert reused(LAPLACE, steps=3) == reused(LAPLACE, method=HundsdorferVerwer()) == 0
    own = LAPLACE + op.function(lambda x: x, x)
    with pytest.raises(ValueError, match="needs a key"):
        reused(own)
    assert [reused(own, key="mine") for _ in range(2)] == [0, 3]
    assert reused(own + 1, key="mine") == 0


@pytest.mark.parametrize("sparse", [False, True])
def test_save_and_load(tmp_path, sparse):
    solve = op.solve_sparse if sparse else op.solve
    solution = solve(heat(), (0, 0.05), level=1, steps=4, t_eval=[0, 0.05])
    solution.save(tmp_path / "heat")
    loaded = op.Solution.load(tmp_path / "heat")
    assert (loaded.names, loaded.steps) == (("x", "y"), 4)
    assert all(loaded(0.3, 0.4, t=time) == solution(0.3, 0.4, t=time) for time in (0, 0.05))
    (tmp_path / "heat").write_bytes((tmp_path / "heat").read_bytes()[:-50])
    with pytest.raises(ValueError, match="damaged"):
        op.Solution.load(tmp_path / "heat")


def test_version_1_still_opens_and_a_later_one_says_so(tmp_path):
    stored = Path(__file__).parent / "solution_v1.npz"
    assert op.Solution.load(stored)(0.5, 0.5) == pytest.approx(exact(0.5, 0.5), abs=5e-3)
    np.savez(tmp_path / "later.npz", **{**np.load(stored), "version": 3})
    with pytest.raises(ValueError, match="upgrade"):
        op.Solution.load(tmp_path / "later.npz")


def test_the_split_and_its_override():
    def sizes(equation):
        parts = Discretisation(Problem(equation, {x: AXIS, y: AXIS}, 0, Neumann())).operator().parts
        return [len(part.terms) for part in parts]

    assert sizes(LAPLACE + u.d(x, y) + u.d(x)) == [1, 2, 1]
    assert sizes(LAPLACE + op.explicit(u.d(x) + u.d(y))) == [2, 1, 1]
    assert sizes(LAPLACE + u) == [1, 1, 1]
    assert sizes(LAPLACE + op.implicit(u, along=y)) == [0, 1, 2]


def test_stiff_decay_and_stiff_reaction_need_no_small_steps():
    for term in (1e6 * (1 - u), 1e6 * (1 - u**3)):
        problem = Problem(u.d(x, x) + term, {x: AXIS}, 1 + x / 10, Neumann())
        assert_allclose(op.solve(problem, (0, 1), steps=10, damping=2).values, 1, atol=1e-3)


def test_leaving_out_dirichlet_nodes_changes_nothing():
    axes = {x: Axis.uniform(0, 1, 2), y: Axis.uniform(0, 1, 40), z: Axis.uniform(0, 1, 1)}
    equation = (1 + x * y) * LAPLACE + u.d(z, z) + u.d(x, y) + u.d(y, z) / 2 + x * u.d(z) + y
    faces = {x: Dirichlet(y**2), y: (Neumann(1), Dirichlet()), z: (Dirichlet(), Neumann())}
    problem = Problem(equation, axes, np.cos(x + y + z), faces)
    inner, whole = (op.solve(problem, (0, 0.1), steps=300, hook=h) for h in (None, lambda *_: None))
    assert_allclose(inner.values, whole.values, atol=1e-12)


def test_any_array_will_do_and_none_is_changed():
    start = np.arange(162).reshape(9, 18)[:, ::2]
    before, weights = start.copy(), np.ones((9, 1))
    problem = Problem(weights * LAPLACE, {x: range(9), y: list(range(9))}, start, Dirichlet())
    assert_allclose(op.solve(problem, (0, 1), steps=2).values, before, atol=1e-12)
    assert_array_equal(start, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"axes": {x: [0, 2, 1], y: AXIS}}, "axis x: .* must increase"),
        ({"equation": np.ones(5) * LAPLACE}, r"u\.d\(x, x\) has values of shape \(5,\)"),
        ({"equation": LAPLACE + np.log(x - 0.5) * u}, r"term log.* has NaN"),
        ({"equation": LAPLACE + 2.1 * u.d(x, y)}, r"not elliptic at .*2\.1 \* u\.d\(x, y\)"),
        ({"equation": (x - 0.01) * u.d(x, x)}, "not elliptic"),
        ({"equation": (0.5 - t) * LAPLACE}, "not elliptic"),
        ({"equation": u.d(z)}, "z appears in the problem but has no axis"),
        ({"equation": LAPLACE + op.implicit(u.d(x, y))}, "cannot be implicit"),
        ({"boundaries": {x: Neumann(), y: (Neumann(), None)}}, "upper face of y has no condition"),
        ({"boundaries": {x: Neumann(), y: (Neumann(), Periodic())}}, "both faces"),
        ({"boundaries": {x: Neumann(), y: Free()}}, "lower face of y is Free"),
        ({"boundaries": Dirichlet(1 / x)}, "lower face of x has NaN"),
        ({"initial": np.nan}, "initial value has NaN"),
    ],
)
def test_bad_input_names_the_term_or_face(change, message):
    good = {"equation": LAPLACE, "axes": {x: AXIS, y: AXIS}, "initial": 0, "boundaries": Neumann()}
    with pytest.raises(ValueError, match=message):
        op.solve(Problem(**{**good, **change}), (0, 1), steps=1)


def test_a_true_blow_up_stops_at_its_time():
    with pytest.raises(BlowUpError) as caught:
        op.solve(Problem(u.d(x, x) + u**2, {x: AXIS}, 2, Neumann()), (0, 1), rtol=1e-3)
    assert caught.value.t == pytest.approx(0.5, abs=0.01)


def test_a_huge_grid_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"needs about [\d,]+ GB"):
        op.solve(heat(), (0, 1), level=17)


def test_grids_that_share_factors_get_their_own_values():
    def make():
        equation = (1 + x**2) * np.exp(y) * u.d(x, x) + (2 + x * y) * (1 + t) * u.d(y, y)
        return Problem(equation - op.function(np.cos, x) * u.d(x), {x: AXIS, y: AXIS}, x, Neumann())

    shared = make()
    for level, time in zip(2 * [(0, 0), (1, 0), (0, 1), (1, 1)], np.linspace(0, 1, 8), strict=True):
        ours, fresh = (Discretisation(one, level).operator(time) for one in (shared, make()))
        assert_array_equal(ours.tosparse().toarray(), fresh.tosparse().toarray())
