"""Runs that repeat an earlier one with new numbers, from its tapes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from opsplit._runtime.tape import Tape
from opsplit.grids import Grid
from opsplit.integrators import (
    AMFR_W2,
    BlowUpError,
    ModifiedCraigSneyd,
    SplitODE,
    _replaying,
    integrate,
)
from opsplit.integrators._internal import Driver, Workspace
from opsplit.operators import SplitOperator, Term, difference
from opsplit.operators._internal import refill

GRID = Grid([np.linspace(0, 1, 30), np.linspace(0, 1, 12)])
FIRST, SECOND = ([difference(x, k, "neumann", "neumann") for x in GRID.nodes] for k in (1, 2))


class Repeating(Driver):
    def __init__(self, operator):
        super().__init__(SplitODE(operator))
        self.kept = {}

    def workspace(self, role, like, factors):
        return self.kept.setdefault(role, Workspace(like, factors, lasting=True))


def terms(rho, growth=0.0):
    explicit = [Term(dict(enumerate(FIRST)), rho), Term({}, growth + 1e-3)]
    return explicit, {i: [Term({i: SECOND[i]}, 1 + rho, 1 + GRID.coordinates[1])] for i in (0, 1)}


@pytest.mark.parametrize("method", [AMFR_W2, ModifiedCraigSneyd()])
@pytest.mark.parametrize(
    ("options", "runs"),
    [
        ({"steps": 24, "damping": 1}, [1, 23]),
        ({"steps": 40, "damping": 2}, [2, 16, 22]),
        ({"steps": 2}, [2]),
        ({"steps": 8, "damping": 3, "t_eval": [0.25, 1]}, [2, 1, 5]),
    ],
)
def test_later_runs_take_every_step_from_tapes(method, options, runs, monkeypatch):
    driver = Repeating(operator := SplitOperator(GRID, *terms(0.1)))
    played, play, rng = [], Tape.play, np.random.default_rng(0)
    monkeypatch.setattr(Tape, "play", lambda *args: played.append(args[-1]) or play(*args))
    results = [integrate(driver, y := rng.normal(size=GRID.size), (0, 1), method, **options).y]
    expected = [results[0].copy()]
    for rho in (0.3, -0.2):
        y = rng.normal(size=GRID.size)
        expected.append(integrate(SplitOperator(GRID, *terms(rho)), y, (0, 1), method, **options).y)
        assert refill(operator, *terms(rho))
        played.clear()
        results.append(integrate(driver, y, (0, 1), method, **options).y)
        assert played == runs
    assert_array_equal(results, expected)


def test_a_run_that_blows_up_leaves_nothing_behind():
    driver, y = Repeating(operator := SplitOperator(GRID, *terms(0.1))), np.ones(GRID.size)
    before = integrate(driver, y, (0, 1), steps=24, damping=1).y
    assert refill(operator, *terms(0.1, 1e30))
    with pytest.raises(BlowUpError):
        integrate(driver, y, (0, 1), steps=24, damping=1)
    assert refill(operator, *terms(0.1))
    assert_array_equal(integrate(driver, y, (0, 1), steps=24, damping=1).y, before)


def test_a_controlled_run_takes_one_step_of_each_length_in_python(monkeypatch):
    lengths, step = [], _replaying._step
    monkeypatch.setattr(_replaying, "_step", lambda *args: lengths.append(args[4]) or step(*args))
    y = GRID.flatten(np.cos(3 * GRID.coordinates[0]))
    run = integrate(SplitOperator(GRID, *terms(0.1)), y, (0, 1))
    assert run.steps > 3 * len(lengths)
    assert len(lengths) == len(set(lengths))
