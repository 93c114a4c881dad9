"""Steady states, against series, closed forms and the ends of long runs."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import opsplit as op
from opsplit import t, u
from opsplit.pde._whole import _solver

x, y, z = op.variables("x y z")
a, b = op.fields("a b")
AXIS, ZERO = op.Axis.uniform(0, 1, 16), op.Dirichlet(0)
SQUARE = {x: AXIS, y: AXIS}
LAPLACIAN = u.d(x, x) + u.d(y, y)
CENTRE = 0.07367135328  # Of Poisson's problem on the unit square, by its sine series.


@pytest.mark.parametrize("order", [2, 4])
def test_order_in_space(order):
    exact = np.exp(x) * np.sin(3 * y)
    faces = {x: op.Dirichlet(exact), y: op.Neumann(exact.d(y))}

    def operator(w):
        return w.d(x, x) + w.d(x, y) + (1 + x) * w.d(y, y) - w**3

    problem = op.Problem(operator(u) - operator(exact), SQUARE, 0, faces, order=order)
    coarse, fine = (
        op.solve_steady(problem, level=n)(0.5, 1) - np.exp(0.5) * np.sin(3) for n in (1, 2)
    )
    assert np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize(
    "equation",
    [
        LAPLACIAN,
        LAPLACIAN + 1.8 * u.d(x, y),
        sum(((1 + 999 * ((x > 0.5) ^ (y > 0.5))) * u.d(v)).d(v) for v in (x, y)),
    ],
)
def test_the_sweeps_hardly_grow_with_the_grid(equation, monkeypatch):
    products, iterate = [], _solver.iterate

    def counted(*arguments):
        found, count = iterate(*arguments)
        products.extend([None] * count)
        return found, count

    monkeypatch.setattr(_solver, "iterate", counted)
    monkeypatch.setattr(_solver, "Assembler", None)
    counts = []
    for level in 2, 4:
        op.solve_steady(op.Problem(equation + 1, SQUARE, 0, ZERO), level=level)
        counts.append(len(products) - sum(counts))
    assert 0 < counts[1] <= min(1.5 * counts[0], 50)


@pytest.mark.parametrize("size", [1e-15, 1, 1e12])
def test_the_units_and_the_guess_do_not_matter(size):
    found = op.solve_steady(op.Problem(LAPLACIAN + size, SQUARE, 1, ZERO), level=3)
    assert found(0.5, 0.5) / size == pytest.approx(CENTRE, abs=4e-6)


def test_bratus_problem_on_both_sides_of_its_fold():
    def bratu(heat):
        return op.solve_steady(
            op.Problem(u.d(x, x) + heat * np.exp(u), {x: AXIS}, 0, ZERO), level=4
        )

    theta = brentq(lambda s: s - np.sqrt(7) * np.cosh(s / 4), 0, 4.7)
    assert bratu(3.5)(0.5) == pytest.approx(2 * np.log(np.cosh(theta / 4)), abs=3e-4)
    with pytest.raises(RuntimeError, match="no steady state was found"):
        bratu(3.6)


@pytest.mark.parametrize("source", [1 + 1 / (1 + u**2), 2 + np.sin(u), np.sqrt(1 + u**2)])
def test_a_state_that_runs_away_is_not_steady(source):
    with pytest.raises(RuntimeError, match="no steady state was found"):
        op.solve_steady(op.Problem(u.d(x, x) + source, {x: AXIS}, 0, op.Neumann()))


def test_a_guess_at_which_the_jacobian_vanishes():
    degenerate = op.Problem((u * u.d(x)).d(x) + 1, {x: AXIS}, 0, ZERO)
    assert op.solve_steady(degenerate)(0.5) == pytest.approx(0.5)
    cubic = op.Problem(LAPLACIAN - u**3 + 8, SQUARE, 0, op.Neumann())
    np.testing.assert_allclose(op.solve_steady(cubic, level=2).values, 2)


@pytest.mark.parametrize("level", [0, 2])
def test_a_conserved_mass_picks_the_state(level):
    equation = (u.d(x) + 3 * u).d(x, upwind=True) + (u.d(y) + 2 * y * u).d(y, upwind=True)
    found = op.solve_steady(op.Problem(equation, SQUARE, 2 * x + 1, op.Flux(0)), level=level)
    p, q = found.grid.coordinates
    assert found.integral() == pytest.approx(2, rel=1e-9)
    np.testing.assert_allclose(found.values / found(0, 0), np.exp(-3 * p - q**2), rtol=1e-7)


@pytest.mark.parametrize("level", [0, 2])
def test_sources_that_do_not_balance(level):
    def insulated(source):
        return op.solve_steady(op.Problem(LAPLACIAN + source, SQUARE, 0, op.Neumann()), level=level)

    for source in 1, x - 0.45:
        with pytest.raises(ValueError, match=r"no steady state.*do not balance"):
            insulated(source)
    with pytest.warns(UserWarning, match="balance only to the error of the grid"):
        found = insulated(x**2 - 1 / 3)
    assert found(1, 0) - found(0, 0) == pytest.approx(1 / 12, abs=1e-3)


def test_a_barrier_too_high_for_the_arithmetic():
    def wells(noise):
        flux, axes = noise * u.d(x) + (x**3 - x) * u, {x: op.Axis.uniform(-2, 2, 200)}
        return op.solve_steady(op.Problem(flux.d(x, upwind=True), axes, x < 0, op.Flux(0)))

    assert wells(0.05)(1) == pytest.approx(wells(0.05)(-1))
    for noise in 0.01, 0.003:
        with pytest.warns(UserWarning, match="high barrier"):
            wells(noise)


@pytest.mark.filterwarnings("error")
def test_a_swirl_has_one_steady_state():
    equation = (u.d(x) + (x + 3 * y) * u).d(x) + (u.d(y) + (y - 3 * x) * u).d(y)
    axis = op.Axis.uniform(-4, 4, 64)
    found = op.solve_steady(op.Problem(equation, {x: axis, y: axis}, 1 / 64, op.Flux(0)))
    assert found(0, 0) == pytest.approx(1 / (2 * np.pi), rel=0.01)
    with pytest.raises(ValueError, match="do not balance"):
        op.solve_steady(op.Problem(equation + (x > 1), {x: axis, y: axis}, 0, op.Flux(0)))


def test_a_stiff_system():
    equations = {
        a: a.d(x, x) + a.d(y, y) + 1e8 * (b - a) + 4,
        b: 3 * (b.d(x, x) + b.d(y, y)) + 1e8 * (a - b),
    }
    found = op.solve_steady(op.Problem(equations, SQUARE, 0, ZERO), level=2)
    assert found(0.5, 0.5) == pytest.approx([CENTRE] * 2, abs=2e-5)


def test_an_lu_takes_over_where_the_sweeps_fail():
    waves = op.Problem(LAPLACIAN + 2000 * u + np.sin(np.pi * x) * (y > 0.3), SQUARE, 0, ZERO)
    system, found = op.pde.Discretisation(waves, 2), op.solve_steady(waves, level=2)
    residual = system.operator() @ system.grid.flatten(found.values) + system.source(0)
    assert np.abs(residual).max() < 1e-7


def test_combinations():
    problem = op.Problem(LAPLACIAN + 1, SQUARE, 0, ZERO)
    assert op.solve_sparse(problem, (0, np.inf), level=3)(0.5, 0.5) == pytest.approx(
        CENTRE, abs=1e-5
    )
    run = op.solve_adaptive(problem, (0, np.inf), at=(0.5, 0.5), tolerance=1e-7)
    assert abs(run.value - CENTRE) < run.error < 1e-7
    with pytest.raises(ValueError, match=r"no steps.*damping"):
        op.solve_sparse(problem, (0, np.inf), level=1, damping=2)


def test_refusals():
    with pytest.raises(ValueError, match="depends on t"):
        op.solve_steady(op.Problem(LAPLACIAN, SQUARE, 0, op.Dirichlet(np.sin(t))))
    with pytest.raises(ValueError, match="use solve_steady"):
        op.solve(op.Problem(LAPLACIAN, SQUARE, 0, ZERO), (0, np.inf))
    with pytest.raises(ValueError, match="rtol"):
        op.solve_steady(op.Problem(LAPLACIAN, SQUARE, 0, ZERO), rtol=0)


@pytest.mark.parametrize("growth", [1e-6, 1e-3, 1, 5])
@pytest.mark.parametrize("faces", [op.Neumann(), op.Periodic()])
def test_growth_fixes_the_mass_between_closed_faces(growth, faces):
    wave, axis = np.cos(2 * np.pi * x), op.Axis.uniform(0, 1, 64)
    problem = op.Problem(u.d(x, x) + growth * (u + 2) + wave, {x: axis}, 1, faces)
    exact = 1 / (4 * np.pi**2 - growth) - 2
    assert op.solve_steady(problem)(0.0) == pytest.approx(exact, abs=5e-5)


def test_growth_in_one_part_and_decay_in_another():
    problem = op.Problem(LAPLACIAN + (x - 0.7) * (u - 2), SQUARE, 1, op.Neumann())
    np.testing.assert_allclose(op.solve_steady(problem).values, 2, rtol=1e-7)


ORNSTEIN = (0.1 * u.d(x) + (x - 0.5) * u).d(x, upwind=True) + (u.d(y) + y * u).d(y, upwind=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(16, 32), (20, 40), (7, 300), (64, 33), (4, 4)])
def test_the_mass_holds_on_any_grid(shape):
    axes = {name: op.Axis.uniform(0, 1, n) for name, n in zip((x, y), shape, strict=True)}
    found = op.solve_steady(op.Problem(ORNSTEIN, axes, 1, op.Flux(0)))
    p, q = found.grid.coordinates
    assert found.integral() == pytest.approx(1, abs=1e-10)
    assert np.ptp(found.values * np.exp(5 * (p - 0.5) ** 2 + q**2 / 2)) < 1e-7
    plate = op.solve_steady(op.Problem(LAPLACIAN, axes, x + y, op.Neumann()))
    np.testing.assert_allclose(plate.values, 1, atol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outer", [3e3, 1e6, 1e12])
@pytest.mark.parametrize("guess", [0, 1])
def test_a_logarithmic_axis(outer, guess):
    axes, radial = {x: np.geomspace(0.1, outer, 201)}, (x * u.d(x)).d(x) / x
    well = op.Problem(radial, axes, guess, {x: (op.Dirichlet(1), ZERO)})
    np.testing.assert_allclose(op.solve_steady(well).values, np.linspace(1, 0, 201), atol=1e-8)
    closed = op.Problem(radial, axes, guess + x / outer, op.Flux(0))
    np.testing.assert_allclose(op.solve_steady(closed).values, guess + 2 / 3, atol=5e-3)


@pytest.mark.parametrize("size", [1e12, 1e20, 1e40])
def test_a_penalty_of_any_size(size):
    axis = op.Axis.uniform(-1, 1, 32)
    equation = LAPLACIAN + 1 - size * ((x >= 0) & (y <= 0)) * u
    found = op.solve_steady(op.Problem(equation, {x: axis, y: axis}, 0, ZERO))
    assert found.values.max() == pytest.approx(0.1481170553, abs=1e-9)  # By an LU on the L alone.


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axes", [{x: AXIS}, {x: op.Axis.uniform(0, 1, 40), y: AXIS}])
def test_a_sum_that_is_kept_at_each_point(axes):
    [c] = op.fields("c")
    binding = 4 * a * b - c  # a is free to move, b is a site, and c a site that holds one a.
    equations = {a: sum(a.d(v, v) for v in axes) - binding, b: -binding, c: binding}
    found = op.solve_steady(op.Problem(equations, axes, {a: 1, b: 2 * x, c: 0}, op.Neumann()))
    free = brentq(lambda s: s + 4 * s / (1 + 4 * s) - 1, 0, 1)
    np.testing.assert_allclose(found[a].values, free, rtol=1e-8)
    sites = found[b].values + found[c].values
    np.testing.assert_allclose(sites - 2 * found.grid.coordinates[0], 0, atol=1e-8)


@pytest.mark.parametrize("intervals", [50, 2000])
@pytest.mark.parametrize("decay", 10.0 ** -np.arange(2, 16))
def test_weak_decay_is_right_or_gets_a_warning(decay, intervals):
    axes = {x: op.Axis.uniform(0, 1, intervals)}
    problem = op.Problem(u.d(x, x) + decay * (3 - u), axes, 1 + x, op.Neumann())
    with warnings.catch_warnings(record=True, action="always") as said:
        error = np.abs(op.solve_steady(problem).values - 3).max()
    assert error < 1e-4 if decay * 1e8 > intervals**2 else error < 1e-4 or said
    assert not (said and decay * 1e9 > intervals**2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("capacity", "content", "initial"),
    [
        (1 + 10 / (1 + u) ** 2, lambda w: w - 10 / (1 + w), 4 * x),
        (1 / u, np.log, 1 + x),
        (1 + u, lambda w: w + w * w / 2, 2 * x),
    ],
)
def test_a_capacity_that_depends_on_the_field_picks_the_state(capacity, content, initial):
    problem = op.Problem(u.d(x, x) / capacity, {x: AXIS}, initial, op.Neumann())
    first = np.trapezoid(content(op.pde.Discretisation(problem).initial()), AXIS.nodes())
    np.testing.assert_allclose(content(op.solve_steady(problem).values), first, atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [1, 3, 4])
@pytest.mark.parametrize(
    ("equation", "initial"),
    [
        (-u.d(x, x, x, x), 1 + np.cos(2 * np.pi * x)),
        (-(u**3 * u.d(x, x, x)).d(x), 1.5 + 0.9 * np.cos(np.pi * x)),
        (-(u**3 * u.d(x, x, x)).d(x), 1 + 1 * (x > 0.5)),
        ((u**3 - u - 0.002 * u.d(x, x)).d(x, x), np.tanh((x - 0.4) / 0.1)),
    ],
)
def test_fourth_order_keeps_its_mass(equation, initial, level):
    problem = op.Problem(equation, {x: AXIS}, initial, op.Flux(0) & op.Neumann(0))
    first = op.solve(problem, (0, 0), level=level).integral()
    assert op.solve_steady(problem, level=level).integral() == pytest.approx(first, rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_tight_binding():
    [c] = op.fields("c")
    binding = 1e6 * a * b - c
    equations = {a: a.d(x, x) - binding, b: 1e-3 * b.d(x, x) - binding, c: binding}
    problem = op.Problem(equations, {x: AXIS}, {a: 2 * x, b: 4 * (1 - x), c: 0}, op.Neumann())
    assert op.solve_steady(problem)(0.3) == pytest.approx([1e-6, 1, 1], rel=1e-4)


@pytest.mark.parametrize("contrast", 10.0 ** np.arange(4, 14))
@pytest.mark.parametrize("faces", [op.Flux(0), op.Dirichlet(x)])
def test_an_island_of_any_contrast_is_never_wrong_in_silence(contrast, faces):
    k = 1 + contrast * ((abs(x - 0.5) < 0.2) & (abs(y - 0.5) < 0.2))
    problem = op.Problem(
        (k * u.d(x)).d(x) + (k * u.d(y)).d(y), SQUARE, 0.5 + np.cos(2 * np.pi * x) / 4, faces
    )
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            error = abs(op.solve_steady(problem, level=1)(0.5, 0.5) - 0.5)
        except RuntimeError as refusal:
            assert contrast >= 1e9 and "rounding" in str(refusal)
            return
    assert error < 1e-4 or (said and contrast > 1e7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("intervals", [30_000, 100_000])
def test_the_mass_holds_on_a_very_fine_axis(intervals):
    settling = op.Problem(
        (u.d(x) + 3 * u).d(x), {x: op.Axis.uniform(0, 1, intervals)}, 1, op.Flux(0)
    )
    assert op.solve_steady(settling)(0) == pytest.approx(3 / (1 - np.exp(-3)), rel=3e-6)
