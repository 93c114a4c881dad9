"""Long formulas, and formulas that reuse their parts, give what their short equals give."""

import copy
import pickle
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opsplit as op
from opsplit import t, u
from opsplit.pde._symbolic import _values

(x,) = op.variables("x")
HEAT, ARCH = u.d(x, x), np.sin(np.pi * x)


def rod(equation=HEAT, initial=ARCH, face=0, intervals=16):
    return op.Problem(equation, {x: op.Axis.uniform(0, 1, intervals)}, initial, op.Dirichlet(face))


def solved(problem):
    return op.solve(problem, (0, 0.1), steps=4).values


def nested(join, parts, side):
    return reduce(join if side == "left" else lambda total, one: join(one, total), parts)


def shares(count):
    """Return distinct numbers that add up to 1."""
    return (2 * np.arange(1, count + 1) / (count * (count + 1))).tolist()


# Each states a problem, given what turns a term into a long formula of the same value.
PLACES = {
    "initial value": lambda long: rod(initial=long(ARCH)),
    "coefficient": lambda long: rod(long(1 + x) * HEAT),
    "source in t": lambda long: rod(HEAT + long(1 + t * x)),
    "face": lambda long: rod(face=long(1 + t)),
    "linear terms": lambda long: rod(long(HEAT)),
    "linear terms in t": lambda long: rod(HEAT + long(t * u.d(x))),
    "nonlinear terms": lambda long: rod(HEAT + long(u * u)),
    "inside a flux": lambda long: rod(long((1 + x) * u.d(x)).d(x)),
    "nonlinear flux": lambda long: rod(long((1 + u * u) * u.d(x)).d(x)),
    "under np.where": lambda long: rod(HEAT + np.where(x > 0.4, long(u.d(x)), -u)),
}


NESTINGS = [
    *((place, "left") for place in PLACES),
    *((place, "right") for place in ("initial value", "coefficient", "face", "linear terms")),
]
DEEP = 1_050  # More levels than Python lets a function recurse.
COUNTS = dict.fromkeys(("source in t", "nonlinear terms", "nonlinear flux"), 200)  # LLVM is slow.


@pytest.mark.parametrize(("place", "side"), NESTINGS)
def test_a_long_sum(place, side):
    def long(term):
        count = 10_000 if (place, side) == ("linear terms", "left") else COUNTS.get(place, DEEP)
        return nested(np.add, [share * term for share in shares(count)], side)

    assert_allclose(solved(PLACES[place](long)), solved(PLACES[place](lambda f: f)), 0, 1e-10)


@pytest.mark.parametrize(("place", "side"), NESTINGS)
def test_a_long_product(place, side):
    def long(term):
        factors = [np.exp(share) for share in shares(COUNTS.get(place, DEEP))]
        return nested(np.multiply, [term / np.e, *factors], side)

    assert_allclose(solved(PLACES[place](long)), solved(PLACES[place](lambda f: f)), 0, 1e-10)


@pytest.mark.parametrize("side", ["left", "right"])
def test_many_fluxes(side):
    fluxes = nested(np.add, [((share + share * x) * u.d(x)).d(x) for share in shares(300)], side)
    assert_allclose(solved(rod(fluxes)), solved(rod(((1 + x) * u.d(x)).d(x))), 0, 1e-10)


@pytest.mark.parametrize("place", PLACES)
def test_a_formula_that_reuses_its_parts(place):
    def long(term):
        return reduce(lambda part, _: 0.25 * part + part * 0.75, range(60), term)

    assert_allclose(solved(PLACES[place](long)), solved(PLACES[place](lambda f: f)), 0, 1e-10)


ROOTS = {
    "coefficient": lambda root: rod(root(1 + x) * HEAT),
    "coefficient in t": lambda root: rod(root(1 + x + t) * HEAT),
    "face": lambda root: rod(face=root(1 + t)),
    "derivative": lambda root: rod(HEAT + root(1 + x * t).d(x, t)),
    "reaction": lambda root: rod(HEAT + root(1 + u)),
    "flux": lambda root: rod((root(1 + u) * u.d(x)).d(x)),
    "under np.where": lambda root: rod(HEAT + np.where(u > 0.5, root(1 + u), t)),
}


def herons_root(square):
    return reduce(lambda root, _: (root + square / root) / 2, range(60), square)


@pytest.mark.parametrize("place", ROOTS)
def test_an_iteration_written_out(place):
    assert_allclose(solved(ROOTS[place](herons_root)), solved(ROOTS[place](np.sqrt)), 0, 1e-10)


def test_a_reaction_too_long_to_compile():
    reaction = sum(share * u * u for share in shares(2_000))
    assert_allclose(solved(rod(HEAT + reaction)), solved(rod(HEAT + u * u)), 0, 1e-10)


def test_a_fourier_series():
    series = sum(np.sin(k * np.pi * x) / k**3 for k in range(1, 1001))
    expected = np.exp(-0.1 * np.pi**2) - np.exp(-0.9 * np.pi**2) / 27
    assert op.solve(rod(initial=series), (0, 0.1))(0.5) == pytest.approx(expected, abs=2e-3)


def test_a_year_of_daily_values_on_a_face():
    daily = sum(np.cos(k) * ((t >= k) & (t < k + 1)) for k in range(365))
    heated = rod(initial=0, face=daily, intervals=64)
    assert op.solve(heated, (0, 0.1), steps=10, damping=2)(0.5) == pytest.approx(
        1 - 0.47449, abs=2e-3
    )


def test_a_long_select():
    edges = np.linspace(0.001, 1.001, DEEP)
    conditions, nodes = [x < edge for edge in edges], np.linspace(0, 1, 17)
    steps = edges[edges.searchsorted(nodes, "right")]
    assert_allclose(solved(rod(np.select(conditions, edges) * HEAT)), solved(rod(steps * HEAT)))
    decay = np.select(conditions, [-edge * u for edge in edges])
    assert_allclose(solved(rod(HEAT + decay)), solved(rod(HEAT - steps * u)), 0, 1e-10)


def large(scale=1.0):
    reaction = sum(scale * share * u * u for share in shares(100))
    arch = sum(share * ARCH for share in shares(DEEP))
    return rod(herons_root(1 + x) * HEAT + reaction, arch, intervals=8)


def test_a_large_problem_is_shown_pickled_and_copied():
    problem = large()
    assert "…" in repr(problem) and len(repr(problem) + problem._repr_html_()) < 100_000
    assert len(repr(herons_root(x))) < 10_000
    for twin in pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem):
        assert np.array_equal(solved(twin), solved(problem))


def test_checkpoints_tell_large_problems_apart(tmp_path):
    def run(problem):
        runner = op.Runner(1, checkpoint=tmp_path)
        return op.solve_sparse_at(problem, (0, 0.1), at=[0.5], level=0, steps=2, runner=runner)

    def squares(first):
        return rod(HEAT + sum(share * u * u for share in [first, *shares(200)]))

    assert [run(one).reused for one in (large(), large(), large(2))] == [0, 1, 0]
    assert [run(squares(first)).reused for first in (1, 2, 1)] == [0, 0, 1]


def test_an_adaptive_solve_of_a_large_problem():
    found, expected = (
        op.solve_adaptive(problem, (0, 0.1), at=[0.5], tolerance=1e-2, runner=op.Runner(1))
        for problem in (large(), rod(np.sqrt(1 + x) * HEAT + u * u, intervals=8))
    )
    assert found.converged and found.value == pytest.approx(expected.value, abs=1e-9)


def test_a_formula_beyond_the_limit_is_refused(monkeypatch):
    assert _values.MOST_NODES >= 200_000
    monkeypatch.setattr(_values, "MOST_NODES", 1_000)
    with pytest.raises(ValueError, match="the limit is 1,000"):
        rod(initial=sum(share * x for share in shares(400)))
