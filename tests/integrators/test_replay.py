"""Steps from a tape against the same steps in Python."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import opsplit as op
from opsplit import integrators as methods
from opsplit import t, u
from opsplit._runtime.tape import Tape
from opsplit.integrators import AMFR, SplitODE, Tableau, WMethod, _replaying
from opsplit.operators import _unrolled
from opsplit.pde import Discretisation

x, y = op.variables("x y")
LINEAR = (1 + x * y) * u.d(x, x) + u.d(y, y) + 0.5 * u.d(x, y) - u.d(x, upwind=True) + x
STUDENTS = WMethod(
    Tableau(np.tri(4, k=-1) / 3, -np.tri(4, k=-1) / 2, [0.6, 0.4, 0.4, 0.8], 1), AMFR()
)
METHODS = [
    op.AMFR_W2,
    methods.AMF_W1,
    STUDENTS,
    methods.Douglas(),
    methods.CraigSneyd(),
    methods.ModifiedCraigSneyd(),
    methods.HundsdorferVerwer(),
]


def problem(equation=LINEAR, intervals=(12, 30), **options):
    axes = {name: op.Axis.uniform(0, 1, n) for name, n in zip((x, y), intervals, strict=True)}
    faces = {x: (op.Dirichlet(), op.Neumann(1)), y: op.Periodic()}
    return op.Problem(equation, axes, np.cos(x + 2 * np.pi * y), faces, **options)


@pytest.fixture
def played(monkeypatch):
    """The lengths of the runs that came from a tape."""
    runs, play = [], Tape.play
    monkeypatch.setattr(Tape, "play", lambda *args: runs.append(args[-1]) or play(*args))
    return runs


def in_python(monkeypatch, solve):
    with monkeypatch.context() as patch:
        patch.setattr(_replaying, "_REPAYS", np.inf)
        return solve()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("extra", [0, u - u**3 + u * u.d(y)], ids=["linear", "nonlinear"])
def test_a_tape_changes_no_bit(method, extra, played, monkeypatch):
    def solve():
        options = {"steps": 60, "damping": 7, "t_eval": [0.0123, 0.05]}
        return op.solve(problem(LINEAR + extra), (0, 0.05), method, **options).history

    assert_array_equal(solve(), in_python(monkeypatch, solve))
    assert sum(played) > 50 and max(played) > 10


@pytest.mark.parametrize("options", [{"steps": 200}, {"rtol": 1e-6}])
@pytest.mark.parametrize(
    "extra",
    [
        x * np.sin(9 * t) + (t > 0.13),
        -np.cos(t) * u**2,
        (1 + t / 9) * u.d(y, y) + (t / 9 - y) * u.d(y),
    ],
    ids=["source", "nonlinear", "coefficients"],
)
def test_a_tape_follows_the_time(extra, options, played, monkeypatch):
    def solve():
        flat = op.Problem(
            u.d(y, y) + extra, {x: [0, 1], y: op.Axis.uniform(0, 1, 20)}, y, op.Linear()
        )
        return op.solve(flat, (0.1, 0.3), max_step=0.004, **options).values

    assert_allclose(solve(), in_python(monkeypatch, solve), atol=1e-13)
    assert sum(played) > 50


def test_a_hook_sees_and_changes_every_step(played, monkeypatch):
    times = []

    def solve():
        def hook(time, values, *_):
            times.append(time)
            return np.maximum(values, 0.1)

        return op.solve(problem(), (0, 1), steps=40, hook=hook).values

    assert_array_equal(solve(), in_python(monkeypatch, solve))
    assert set(played) == {1} and len(played) > 30
    assert_allclose(times, np.tile(np.arange(1, 41) / 40, 2))


@dataclass(frozen=True)
class Clipped(WMethod):
    def step(self, system, t, y, dt, work):
        super().step(system, t, y, dt, work)
        np.minimum(y, 0.5, out=y)


class Halved(AMFR):
    def prepare(self, jacobian, theta, dt):
        solve = super().prepare(jacobian, theta, dt)
        return lambda rhs, k: solve(rhs / 2, k)


class Wrapped:
    def __init__(self, split):
        self._split = split

    def __getattr__(self, name):
        return getattr(self._split, name)


def test_a_users_own_python_is_never_skipped(played):
    system = Discretisation(problem())
    operator, start = system.operator(), system.initial()
    for method in Clipped(methods.TWO_STAGE, AMFR()), WMethod(methods.TWO_STAGE, Halved()):
        op.integrate(system, start, (0, 1), method, steps=20)
    op.integrate(SplitODE(operator, lambda time: time * start), start, (0, 1), steps=20)
    op.integrate(SplitODE(operator, np.repeat(start, 2)[::2]), start, (0, 1), steps=20)
    op.solve(problem(LINEAR + op.function(np.vectorize(abs), u)), (0, 1), steps=20)
    op.solve(problem(intervals=(2, 3)), (0, 1), steps=20)
    op.integrate(Wrapped(operator), start, (0, 1), steps=20)
    assert not played
    op.integrate(operator, start, (0, 1), steps=20)
    assert sum(played) == 19


def test_threads_change_no_bit_even_if_solves_compete(played):
    large, results = problem(LINEAR - u**3 + t * x, (600, 520)), {}

    def solve(workers):
        results[workers, threading.get_ident()] = op.solve(
            large, (0, 1e-3), steps=8, workers=workers
        )

    solve(1)
    rivals = [threading.Thread(target=solve, args=(workers,)) for workers in (2, 3, 3)]
    for rival in rivals:
        rival.start()
    for rival in rivals:
        rival.join()
    first, *others = (one.values for one in results.values())
    assert len(others) == 3 and all(np.array_equal(first, one) for one in others)
    assert sum(played) == 4 * 7


def test_data_that_end_in_the_span_are_named():
    with pytest.raises(ValueError, match=r"sqrt.* has NaN or infinity on the grid at t = 0\.7"):
        op.solve(problem(LINEAR + np.sqrt(0.7 - t)), (0, 1), steps=100)


@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_ctrl_c_ends_a_long_run(played):
    def interrupt():
        while len(played) < 2:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        op.solve(problem(intervals=(60, 60)), (0, 1), steps=10**7)
    signal.signal(signal.SIGINT, before)
    assert sum(played) < 10**6


def test_one_system_serves_several_threads():
    system = Discretisation(problem(LINEAR - u * u.d(y) + (1 + t) * u.d(y, y), (60, 60)))

    def run(scale):
        return op.integrate(system, scale * system.initial(), (0, 0.1), steps=300).y

    with ThreadPoolExecutor(3) as pool:
        assert_array_equal([*pool.map(run, (1, 2, 3))], [*map(run, (1, 2, 3))])


def test_a_subclass_keeps_its_own_equation():
    class Heated(Discretisation):
        def rate(self, t, y, out, scale, plus=()):
            super().rate(t, y, out, scale, [*plus, (scale, np.ones(y.size))])

    system = Heated(op.Problem(u.d(x, x), {x: op.Axis.uniform(0, 1, 20)}, 0, op.Neumann()))
    assert_allclose(op.integrate(system, system.initial(), (0, 2), steps=20).y, 2)


def test_unrolled_code_takes_over_within_a_run(monkeypatch):
    def solve():
        system = Discretisation(problem(intervals=(20, 140)))
        path = op.integrate(system, system.initial(), (0, 0.1), steps=100)
        return path.y, system.operator()._stencil._unrolling.plan.any()

    plain, unrolled = solve()
    assert not unrolled
    monkeypatch.setattr(_unrolled, "_WORTH_A_LOOK", 0)
    monkeypatch.setattr(_unrolled, "_REPAYS", 1_200_000)
    quick, unrolled = solve()
    assert unrolled
    assert_array_equal(quick, plain)
