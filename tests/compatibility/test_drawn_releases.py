"""Today's `pde` gives the numbers that each release gave, and finds the components it stored."""

import json
import shutil
from collections import Counter
from functools import cache
from pathlib import Path

import checkpoints
import drawn
import numpy as np
import pytest

import opsplit as op
from opsplit.pde._solvers._keys import revision

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/drawn.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@cache
def record(path):
    return json.loads(path.read_text())


def tolerance(case):
    """Return how far the values may move, as a share of the largest.

    Equal steps may differ by rounding. A rounding may also tip the controller to other steps, or
    Newton's method to one more iteration, and then each side has its own error within its `rtol`.
    """
    if "controlled" in case.tags:
        return 2 * case.options["rtol"]
    return 1e-8 if "steady" in case.tags else 1e-10


@each_release
@pytest.mark.parametrize("seed", drawn.SEEDS)
def test_a_drawn_problem_keeps_its_solution(release, seed):
    case, old = drawn.Case(seed), record(release / "drawn.json")[str(seed)]
    share = tolerance(case)
    if case.restepped:  # No stored result may be reused, and the limit of short steps must stay.
        assert revision(case.problem, plain_steps=True) >= 3
        case, old = case.converged(), record(release / "drawn_converged.json")[str(seed)]
        share = 3e-8
    assert case.values() == pytest.approx(old, abs=share * np.abs(old).max()), sorted(case.tags)


def test_each_feature_is_drawn_often():
    counts = Counter(tag for seed in drawn.SEEDS for tag in drawn.Case(seed).tags)
    assert len(counts) == 65 and min(counts.values()) >= 5


@each_release
@pytest.mark.parametrize("name", checkpoints.runs())
def test_every_stored_component_is_reused_and_still_right(release, name, tmp_path):
    run, old = checkpoints.runs()[name], record(release / "pde_checkpoint.json")[name]
    store = shutil.copytree(release / "pde_checkpoint", tmp_path / "store")
    stored = run(runner=op.Runner(1, checkpoint=store))
    assert stored.reused == len(stored.results) > 0
    assert np.ravel(stored.value) == pytest.approx(old, rel=1e-12)
    assert np.ravel(run(runner=op.Runner(1)).value) == pytest.approx(old, rel=1e-8)
