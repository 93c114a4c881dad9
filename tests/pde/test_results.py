"""Reading, saving and showing solutions and problems."""

import numpy as np
import pytest

import opsplit as op
from opsplit import t, u
from opsplit.combination import _progress

x, y = op.variables("x y")
a, b = op.fields("a b")
AXES = {x: op.Axis.clustered(0, 1, 8, around=0, width=1), y: op.Axis.uniform(0, 2, 6)}
SYSTEM = op.Problem(
    {a: a.d(x, x) + 3 * (b - a), b: ((1 + a**2) * b.d(y)).d(y) + np.sin(t)},
    AXES,
    {a: x * y, b: 1 - x},
    {x: op.Neumann(), y: op.Dirichlet()},
)


@pytest.fixture(scope="module", params=["full", "sparse"])
def solution(request):
    solve = op.solve if request.param == "full" else op.solve_sparse
    return solve(SYSTEM, (0, 0.1), level=1, steps=4, t_eval=[0, 0.05, 0.1])


def test_fields_and_coordinates_by_name(solution):
    assert solution[a](y=2, x=0.25, t=0) == solution["a"](0.25, y=2, t=0) == pytest.approx(0.5)
    np.testing.assert_allclose(solution([0.2, 0.4], 1, t=0), [[0.2, 0.4], [0.8, 0.6]])
    assert solution.derivative(x, at=(0.5, 2), t=0) == pytest.approx([2, -1])
    assert solution.tosparse(0).shape == (2, 17, 13)
    with pytest.raises(KeyError, match="not c"):
        solution["c"]
    with pytest.raises(ValueError, match="one coordinate for each"):
        solution(0.5, x=0.5)


def test_integrals(solution):
    assert solution.integral(t=0) == pytest.approx([1, 1])
    assert solution[b].integral(y**2 * (y > 1), t=0) == pytest.approx(7 / 6)
    assert solution[b].integral(1 + t) == pytest.approx(1.1 * solution[b].integral())
    with pytest.raises(ValueError, match="a weight is a formula in x, y"):
        solution.integral(a)


@pytest.mark.parametrize("order", [2, 4])
def test_the_order_of_an_integral(order):
    problem = op.Problem(0, AXES, np.exp(x + y), op.Free(), order=order)
    coarse, fine = (op.solve(problem, (0, 0), level=n).integral(x) - np.expm1(2) for n in (1, 2))
    assert np.log2(coarse / fine) > order - 0.2


def test_a_polynomial_axis_has_no_integral(tmp_path):
    op.solve(op.Problem(0, {x: op.Axis.polynomial(0, 1)}, 1), (0, 0)).save(tmp_path / "frozen")
    with pytest.raises(ValueError, match="polynomial axis x"):
        op.Solution.load(tmp_path / "frozen").integral()


def test_xarray(solution):
    data = solution.to_xarray()
    assert data["b"].dims == ("t", "x", "y") and [*data] == ["a", "b"]
    assert data["a"].sel(t=0.05, x=1, y=1) == pytest.approx(solution[a](1, 1, t=0.05))
    assert solution[b].to_xarray().equals(data["b"])


def test_a_system_is_saved_whole(solution, tmp_path):
    solution.save(tmp_path / "system")
    loaded = op.Solution.load(tmp_path / "system")
    assert loaded.fields == ("a", "b") and loaded.to_xarray().equals(solution.to_xarray())
    solution[a].save(tmp_path / "one")
    assert [np.load(tmp_path / name)["version"] for name in ("one", "system")] == [1, 2]


def test_a_steady_state_is_saved_and_drawn(tmp_path):
    op.solve_steady(op.Problem(u.d(x, x) + 2, {x: AXES[x]}, 0, op.Dirichlet(0))).save(
        tmp_path / "s"
    )
    loaded = op.Solution.load(tmp_path / "s")
    assert loaded(0.5, t=np.inf) == pytest.approx(0.25) and loaded.plot().get_title() == "t = inf"
    with pytest.raises(ValueError, match="not kept"):
        loaded(0.5, t=1)


def test_animations(solution, tmp_path):
    from PIL import Image

    for name, animation in ("map", solution[a].animate()), ("curves", solution.animate(y=1)):
        animation.save(tmp_path / f"{name}.gif", writer="pillow", dpi=20)
        assert Image.open(tmp_path / f"{name}.gif").n_frames == 3
    with pytest.raises(ValueError, match=r"solution\['a'\]"):
        solution.animate()
    with pytest.raises(ValueError, match="t_eval"):
        op.solve(SYSTEM, (0, 0)).animate(y=1)


def test_a_progress_bar_only_on_request(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    for progress in False, True:
        op.solve(SYSTEM, (0, 0.1), steps=4, progress=progress)
        assert ("100%" in capsys.readouterr().err) == progress


def test_a_problem_shows_its_formula_and_its_split():
    equation = (1 + x**2) * u.d(x, x) - y * u.d(x, y) + ((y < 1) * u.d(y)).d(y) - u / 2 + np.sin(t)
    problem = op.Problem(equation, AXES, x, {x: (op.Dirichlet(0), op.Robin(1, 2)), y: op.Neumann()})
    assert str(problem).splitlines() == [
        "∂u/∂t = (1 + x^2)·∂x ∂x u − y·∂x ∂y u + ∂y((y < 1)·∂y u) − u/2 + sin(t)",
        "at first, u = x",
        "x: 0 to 1 in 8 intervals; Dirichlet(0) and Robin(1, 2, 0)",
        "y: 0 to 2 in 6 intervals; Neumann(0)",
    ]
    cells = [row.split("</td>") for row in problem._repr_html_().split("<tr>")[5:]]
    assert {left.split(">")[1]: right.split(">")[1] for left, right, _ in cells} == {
        "explicit:": "−y·∂x ∂y u",
        "implicit along x:": "(1 + x^2)·∂x ∂x u",
        "implicit along y:": "∂y((y &lt; 1)·∂y u)",
        "implicit where it decays:": "−u/2",
        "source:": "sin(t)",
    }
    assert "implicit at each point, for a:" in SYSTEM._repr_html_()


def test_a_sparse_array_needs_indices_that_can_count_it():
    long, short = np.linspace(0, 1, 257), np.array([0.0, 1.0])
    grids = [op.grids.Grid([long if j == i else short for j in range(8)]) for i in range(8)]
    parts = [(1 / 8, grid, np.ones((1, *grid.shape))) for grid in grids]
    with pytest.raises(ValueError, match=r"2\^64 places.*call the solution at the points"):
        op.Solution(list("abcdefgh"), np.array([1.0]), parts).tosparse()
