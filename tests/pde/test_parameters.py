"""A problem whose parameters are `given` is the problem that is stated with those numbers."""

import copy
import math
import pickle
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle
from test_oracle import END, Mixture, problem_of

import opsplit as op
from opsplit import Dirichlet, Neumann, Problem, Robin, t, u
from opsplit.integrators import AMFR_W1, Douglas
from opsplit.pde import Discretisation
from opsplit.pde._codegen import _machine
from opsplit.pde._discrete import _meshes
from opsplit.pde._lowering import _form
from opsplit.pde._recent import Recent

x, y = op.variables("x y")
a, b = op.fields("a b")
LINE, HEAT, ARCH = op.Axis.uniform(0, 1, 8), u.d(x, x), np.sin(np.pi * x)
PLANE = {x: LINE, y: op.Axis.clustered(0, 1, 6, around=0.3, width=0.5)}
NODES, SPAN = LINE.nodes(), (0, 0.1)


def rod(equation=HEAT, initial=ARCH, faces=None, axis=LINE, **more):
    return Problem(equation, {x: axis}, initial, {x: faces or Dirichlet(0)}, **more)


def solved(problem, span=SPAN, **options):
    return op.solve(problem, span, **{"steps": 5} | options).history


@pytest.mark.parametrize("seed", range(16))
def test_a_drawn_problem_with_all_its_constants_given(seed):
    statement, values = Mixture(seed).statement(), {}

    def parameter(value):
        values[name := f"p{len(values)}"] = value
        return op.parameters(**{name: 0.8 * value})[0]

    problem = problem_of(statement, parameter)
    solved(problem)
    found = solved(given := problem.given(**values))
    assert_allclose(found, solved(problem_of(statement)), 0, 1e-11)
    if seed < 4:
        expected = Oracle(statement).solve(END)
        found = op.solve(given, (0, END), rtol=1e-7).values
        assert_allclose(found.reshape(expected.shape), expected, 0, 1e-5)


SIGNS, TABLES = (1.0, -2.0, 0.0, 3.0), ([1, 1, 1], [1, 3, 2])
# What states a problem from one number or array, and the values to try. The first is the default.
PLACES = {
    "diffusion": (lambda k: rod(k * HEAT), 1, 0.3, 0),
    "divisor": (lambda k: rod(HEAT / k), 1, 3),
    "growth": (lambda k: rod(HEAT + k * u), *SIGNS),
    "growth in part": (lambda k: rod(HEAT + (k - x) * u), -1, 0.5, 2, -1),
    "growth in t": (lambda k: rod(HEAT + k * (1 + t) * u), *SIGNS),
    "upwind": (lambda k: rod(HEAT + k * u.d(x, upwind=True)), *SIGNS),
    "upwind in part": (lambda k: rod(HEAT + (k - x) * u.d(x, upwind=True)), -1, 0.5, 2),
    "fitted flux": (lambda k: rod((u.d(x) + k * u).d(x, upwind=True)), *SIGNS),
    "source": (lambda k: rod(HEAT + k * x), 0, *SIGNS),
    "frequency": (lambda k: rod(HEAT + np.sin(k * t)), *SIGNS),
    "reaction": (lambda k: rod(HEAT + k * u**3), *SIGNS),
    "exponent of u": (lambda k: rod(HEAT - u**k), 2, 3, 1, 0),
    "exponent of x": (lambda k: rod(HEAT + x**k), 2, 0.5, 0),
    "array": (lambda k: rod(k * HEAT), 1 + 0 * NODES, 1 + NODES),
    "array of rates": (lambda k: rod(HEAT + k * u), -1 - NODES, NODES - 0.5, 0 * NODES),
    "array in a flux": (lambda k: rod((k * u.d(x)).d(x)), 1 + 0 * NODES, 1 + NODES),
    "entries": (lambda k: rod(k[0] * HEAT - k[-1] * u + k[1:][0]), *TABLES),
    "matrix": (lambda k: rod(k[0, 1] * HEAT + k[1] * u), np.ones((2, 9)), [1 + NODES, -NODES]),
    "Dirichlet": (lambda k: rod(faces=Dirichlet(k)), 0, *SIGNS),
    "moving Dirichlet": (lambda k: rod(faces=Dirichlet(k * t)), 0, *SIGNS),
    "Neumann": (lambda k: rod(faces=Neumann(k)), 0, *SIGNS),
    "Neumann in u": (lambda k: rod(faces=Neumann(k * u**2 / 4)), *SIGNS),
    "Robin's a": (lambda k: rod(faces=Robin(k, 2, 1)), *SIGNS),
    "Robin's b": (lambda k: rod(faces=Robin(1, k, 1)), 1, -2, 3),
    "Robin's data": (lambda k: rod(faces=Robin(1, 2, k)), 0, *SIGNS),
    "Flux": (lambda k: rod((2 * u.d(x)).d(x), faces=op.Flux(k)), 0, *SIGNS),
    "initial value": (lambda k: rod(initial=k), *SIGNS),
    "initial array": (lambda k: rod(initial=k, faces=Dirichlet()), NODES, NODES**2),
    "strike": (lambda k: rod(initial=op.ramp(x - k, x), faces=Dirichlet()), 0.5, 0.31),
    "obstacle": (lambda k: rod(obstacle=k * x * (1 - x)), 0, 3, 2),
    "switch": (lambda k: rod(faces=Dirichlet(t > k)), 0.033, 0.071, 5),
    "interface": (lambda k: rod(((1 + (x > k)) * u.d(x)).d(x)), 0.5, 0.31),
    "flag": (lambda k: rod(HEAT + np.where(k, -u, x)), 1, 0),
    "table's values": (lambda k: rod(np.interp(x, [0, 0.4, 1], k) * HEAT), *TABLES),
    "table's points": (lambda k: rod(HEAT + np.interp(u, k, [1, 3, 2])), [0, 1, 2], [0, 0.3, 1]),
    "table's entry": (lambda k: rod(HEAT + np.interp(t, [0, k, 1], [1, 3, k])), 0.033, 0.071),
    "table's ends": (lambda k: rod(HEAT + np.interp(x, [0.3, 0.6], [1, 3], k, -k)), *SIGNS),
    "table's slope": (lambda k: rod(HEAT + np.interp(x, [0, 0.4, 1], k).d(x)), *TABLES),
    "polynomial": (lambda k: rod(HEAT - np.polyval(k, u)), *TABLES),
    "function": (lambda k: rod(HEAT + op.function(lambda p, q: np.sin(p * q), k, x)), *SIGNS),
    "function of u": (lambda k: rod(HEAT + op.function(lambda p, q: p * q * q, k, u)), *SIGNS),
    "mixed": (lambda k: Problem(HEAT + u.d(y, y) + k * u.d(x, y), PLANE, x * y, Neumann()), 0, -1),
    "coupling": (lambda k: rod({a: a.d(x, x) + k * b, b: b.d(x, x) - a}), *SIGNS),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_parameter_in_each_place(place):
    state, *values = PLACES[place]
    problem, results = state(*op.parameters(k=values[0])), []
    for value in values:
        results.append(solved(problem.given(k=value)))
        assert_allclose(results[-1], solved(state(np.array(value, float)[()])), 0, 1e-11)
    assert not np.allclose(results[0], results[1])
    assert_array_equal(solved(problem), results[0])


def test_known_solutions():
    k, growth, heat, when, table = op.parameters(k=1, growth=-1, heat=1, when=0.5, table=[1, 1, 1])
    fine, cold = op.Axis.uniform(0, 1, 64), Dirichlet(0)
    decay = rod(k * HEAT + growth * u, axis=fine).given(k=0.5, growth=3)
    assert op.solve(decay, SPAN)(0.5) == pytest.approx(np.exp(0.3 - 0.05 * np.pi**2), abs=5e-4)
    heated = rod(HEAT, 0, (Dirichlet(heat * (t > when)), cold), fine)
    found = [op.solve(one, (0, 0.6))(0.5) for one in (heated, heated.given(heat=2, when=0.4))]
    assert found == pytest.approx([0.26276, 2 * 0.41156], abs=5e-4)
    wall = rod((np.interp(x, [0, 0.5, 1], table) * u.d(x)).d(x), 0, (cold, Dirichlet(1)), fine)
    found = [op.solve_steady(one)(0.5) for one in (wall, wall.given(table=[1, 1.5, 2]))]
    assert found == pytest.approx([0.5, np.log2(1.5)], abs=1e-4)


def test_the_weight_of_an_integral_takes_the_solves_values(tmp_path):
    k, table = op.parameters(k=1, table=[1, 1])
    solution = op.solve(rod(k * HEAT + table[0], 1, Neumann()).given(k=2, table=[0, 4]), SPAN)
    solution.save(tmp_path / "saved")
    for one in solution, op.Solution.load(tmp_path / "saved"):
        assert one.integral(k * x) == pytest.approx(1)
        assert one.integral(table[1] + np.interp(x, [0, 1], table)) == pytest.approx(6)


def plate(order=2):
    k, flow, rate, heat, inflow, mixed = op.parameters(k=1, flow=1, rate=-1, heat=0, q=0, mixed=0)
    diffusion = k * (1 + x) * HEAT + u.d(y, y) + mixed * u.d(x, y)
    equation = diffusion + flow * (y + 1) * u.d(x, upwind=True) + rate * u + heat * x
    faces = {x: (Dirichlet(heat), Neumann(inflow)), y: (Robin(1, -2, inflow), op.Linear())}
    return Problem(equation, PLANE, k * np.cos(x + y), faces, order=order)


CHANGES = [
    {},
    {"k": 0.3, "flow": 2},
    {"flow": -1},
    {"flow": 0, "rate": 0},
    {"rate": 2},
    {"heat": 1},
    {"heat": 2, "q": 0.5},
    {"q": -1},
    {"mixed": 0.4},
    {"mixed": -0.2, "k": 2, "heat": -1, "q": 1, "rate": -3},
]
SETTINGS = [
    {},
    {"steps": 12},
    {"damping": 2},
    {"steps": 12, "damping": 1, "t_eval": [0, 0.025, 0.07, 0.1]},
    {"steps": None, "rtol": 1e-3},
    {"span": (0.1, 0.3)},
    {"method": AMFR_W1},
    {"method": Douglas()},
    {"hook": lambda time, values, *nodes: 0.99 * values},
]


@pytest.mark.parametrize("order", [2, 4])
def test_no_solve_depends_on_those_before_it(order, monkeypatch):
    problem, fresh, draw = plate(order), {}, random.Random(order)
    monkeypatch.setattr(_meshes, "_recent", Recent(0))
    for i, j in np.ndindex(len(CHANGES), len(SETTINGS)):
        fresh[i, j] = solved(problem.given(**CHANGES[i]), **SETTINGS[j])
    monkeypatch.undo()
    by_settings = [key for j in range(len(SETTINGS)) for key in fresh if key[1] == j]
    keys = [*by_settings, *by_settings[::-1], *fresh, *draw.choices([*fresh], k=300)]
    found = [solved(problem.given(**CHANGES[i]), **SETTINGS[j]) for i, j in keys]
    for key, values in zip(keys, found, strict=True):
        assert_array_equal(values, fresh[key], err_msg=str(key))


def test_later_solves_leave_a_discretisation_alone():
    problem = plate()
    solved(problem)
    system = Discretisation(problem, t_span=SPAN)
    operator = system.operator()

    def seen():
        start = system.initial()
        return [operator @ start, system.source(0), op.integrate(system, start, SPAN, steps=3).y[0]]

    before = np.array(seen())
    for change in CHANGES:
        solved(problem.given(**change))
    assert_array_equal(seen(), before)


@pytest.mark.parametrize(
    "twin", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_writing_into_arrays_changes_no_problem(twin):
    default, value, source = 1 + NODES, 2 + NODES, NODES.copy()
    (k,) = op.parameters(k=default)
    problem = twin(rod(k * HEAT + source, k))
    given = problem.given(k=value)
    expected, solution = [solved(problem), solved(given)], op.solve(problem, SPAN, steps=5)
    system = Discretisation(problem)
    got = [solution.history, *solution.grid.nodes, solution.parameters["k"], given.parameters["k"]]
    got += [system.initial(), system.source(0), *system.grid.nodes]
    for array in default, value, source, *got:
        array[...] = 7
    assert_array_equal([solved(problem), solved(given)], expected)


AT = {"at": (0.4, 0.6), "runner": op.Runner(2)}
SOLVERS = {
    "controlled": lambda p: op.solve(p, SPAN).values,
    "steady": lambda p: op.solve_steady(p).values,
    "sparse": lambda p: op.solve_sparse(p, SPAN, level=1, steps=3, runner=op.Runner(2))(0.4, 0.6),
    "at points": lambda p: op.solve_sparse_at(p, SPAN, level=1, steps=3, **AT).value,
    "sparse and steady": lambda p: op.solve_sparse_at(p, (0, np.inf), level=1, **AT).value,
    "adaptive": lambda p: op.solve_adaptive(p, SPAN, tolerance=1e-2, **AT).value,
    "matrix": lambda p: Discretisation(p).operator().tosparse().toarray(),
}


def sheet(k):
    return Problem(k * HEAT + u.d(y, y) + (k - 2) * u + k, PLANE, x * y, Dirichlet())


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver(solver):
    run, problem = SOLVERS[solver], sheet(*op.parameters(k=1))
    for value in 1, 3, 0.5:
        assert_allclose(run(problem.given(k=value)), run(sheet(value)), 1e-9, 1e-11)


def test_threads_share_a_problem():
    problems = [plate().given(**change) for change in CHANGES]
    expected = [solved(one) for one in problems]
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal([*pool.map(solved, problems * 12)], expected * 12)


@pytest.mark.parametrize("place", PLACES)
def test_other_values_never_reuse_a_checkpoint(place, tmp_path):
    state, first, second, *_ = PLACES[place]
    problem, runner = state(*op.parameters(k=first)), op.Runner(1, checkpoint=tmp_path)
    options = {"at": [0.4] * len(problem.axes), "level": 0, "steps": 1, "key": "mine"}
    runs = [
        op.solve_sparse_at(problem.given(k=value), SPAN, runner=runner, **options)
        for value in (first, second, first)
    ]
    assert [run.reused for run in runs] == [0, 0, 1]


def test_values_travel_to_dask():
    from distributed import Client

    problem, options = sheet(*op.parameters(k=1)), {"at": (0.4, 0.6), "level": 1, "steps": 3}
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "scheduler_port": 0}
    with Client(n_workers=1, dashboard_address="127.0.0.1:0", **local) as client:
        for value in 3, 0.5:
            runner = op.Runner(executor=client)
            found = op.solve_sparse_at(problem.given(k=value), SPAN, runner=runner, **options)
            expected = op.solve_sparse_at(sheet(value), SPAN, runner=op.Runner(1), **options)
            assert found.value == pytest.approx(expected.value, rel=1e-12)


K, TABLE = op.parameters(k=1.0, table=[0.0, 0.5, 1.0])
TABULATED = rod(K * HEAT + np.interp(x, TABLE, [1, 3, 2]))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: TABULATED.given(kk=1), "no parameter kk. It has (k, table|table, k)"),
        (lambda: rod().given(k=1), "no parameter k. It has none"),
        (lambda: TABULATED.given(k=[1, 2]), r"k has shape \(\), but its new value has \(2,\)"),
        (lambda: TABULATED.given(table=1), r"table has shape \(3,\)"),
        (lambda: TABULATED.given(k=np.nan), "k has NaN or infinity"),
        (lambda: TABULATED.given(table=[0, 1, np.inf]), "table has NaN or infinity"),
        (lambda: TABULATED.given(k="1"), "k takes a number or an array"),
        (lambda: TABULATED.given(k=x), "k takes a number or an array"),
        (lambda: TABULATED.given(table=[0, [1, 2]]), "table takes a number or an array"),
        (lambda: TABULATED.given(k=1j), "complex"),
        (lambda: op.parameters(k=np.nan), "k has NaN or infinity"),
        (lambda: rod(K * HEAT + op.parameters(k=2)[0]), "two parameters are named k"),
        (lambda: solved(rod(TABLE * HEAT)), r"table.* shape \(3,\)"),
        (lambda: op.Axis.uniform(0, K, 8), "not in an axis, a span or a hook"),
        (lambda: op.Axis.clustered(0, 2, 8, around=K, width=1), "not in an axis, a span or a hook"),
        (lambda: rod(axis=[0, 0.5, K]), "not in an axis, a span or a hook"),
        (lambda: rod(axis=TABLE), "not in an axis, a span or a hook"),
        (lambda: solved(TABULATED, (0, K)), "not in an axis, a span or a hook"),
        (lambda: solved(TABULATED, (K, 2)), "not in an axis, a span or a hook"),
        (lambda: op.solve_sparse(TABULATED, (0, K), level=0), "not in an axis, a span or a hook"),
        (lambda: math.exp(K), "holds a parameter"),
    ],
)
def test_mistakes_are_named(act, message):
    with pytest.raises((ValueError, TypeError), match=message):
        act()


@pytest.mark.parametrize(
    ("problem", "bad", "message"),
    [
        (TABULATED, {"k": -1}, "not elliptic"),
        (TABULATED, {"table": [0, 1, 0.5]}, "must increase"),
        (rod(HEAT / K), {"k": 0}, "NaN or infinity"),
        (rod(HEAT + np.log(K)), {"k": -1}, "NaN or infinity"),
        (rod(initial=np.sqrt(K)), {"k": -1}, "NaN or infinity"),
        (rod(faces=Robin(1, K)), {"k": 0}, "use Dirichlet"),
        (rod(x * HEAT + K * u.d(x), x, (op.Free(), Neumann())), {"k": -1}, "carries values in"),
        (rod(obstacle=-K), {"k": -1}, "obstacle"),
        (rod(HEAT + 1 / (t - K)), {"k": 0.053}, "without bound"),
        (plate(), {"mixed": 5}, "mixed"),
    ],
)
def test_values_are_checked_after_sound_ones(problem, bad, message):
    expected, *_ = [solved(problem) for _ in range(3)]  # The later ones reuse a stepper.
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            solved(problem.given(**bad))
    assert_array_equal(solved(problem), expected)


def test_other_numbers_lower_and_compile_nothing(monkeypatch):
    def state(k, c):
        equation = ((k + u**2) * u.d(x)).d(x) + c * u - k * np.tanh(u) + np.sin(c * t) * x
        return rod(equation, c * ARCH, (Dirichlet(k * t), Neumann(c * u / 8)))

    calls = []
    for module, name, cache in (_form, "_lowered", "_forms"), (_machine, "_written", "_kernels"):
        real = getattr(module, name)
        monkeypatch.setattr(module, cache, Recent(20e6))
        monkeypatch.setattr(module, name, lambda *a, f=real: calls.append(f.__name__) or f(*a))
    solved(problem := state(*op.parameters(k=1, c=0.5)))
    solved(state(0.7, 0.4))
    for one in problem, state(0.7, 0.4):  # Long steps may call on the controller, or be unsplit.
        solved(one, steps=None), solved(one, method=op.WHOLE_W4)
    assert {*calls} == {"_lowered", "_written"}
    calls.clear()
    for k, c in permutations([0.3, 1, 2], 2):
        for one in problem.given(k=k, c=c), problem.given(k=k, c=-c), state(k, c), state(k, -k):
            solved(one)
    assert not calls


def test_a_loop_shows_a_warning_once_for_each_grid():
    def layer(axis):
        return rod(K * HEAT / 500 - u.d(x), x, Dirichlet(), axis)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        counts = []
        for problem in map(layer, [LINE, op.Axis.uniform(0, 1, 10), NODES**0.9]):
            for k in np.linspace(1, 2, 100):
                solved(problem.given(k=k), (0, 2))
            counts.append(len(caught))
    assert counts == [1, 2, 3] and "oscillates" in str(caught[0].message)
    assert caught[0].filename == __file__
