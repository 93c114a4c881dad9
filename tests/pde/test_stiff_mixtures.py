"""A share of the drawn stiff mixtures. See `stiff_mixtures.py` for what each must do."""

import numpy as np
import pytest
from stiff_mixtures import END, Mixture, faults

import opsplit as op

SEEDS = [*range(60), 102, 171, 468, 1034, 1714, 1747]  # The last once failed.


@pytest.mark.parametrize("seed", SEEDS)
def test_a_drawn_mixture(seed):
    assert not faults(seed), str(Mixture(seed))


def test_each_feature_is_drawn():
    drawn = [Mixture(seed) for seed in SEEDS]
    for name in "conserved", "steady", "moving", "nonlinear", "mixed", "steps", "obstacle":
        assert sum(bool(getattr(one, name)) for one in drawn) >= 3
    for name in "periodic", "constraint", "fourth", "grading":
        assert sum(any(getattr(one, name)) for one in drawn) >= 3
    assert sum(one.order == 4 for one in drawn) >= 3 and max(max(one.speed) for one in drawn) > 1e9


@pytest.mark.filterwarnings("ignore:.*(stalls|ring)")
def test_a_fast_field_costs_the_split_its_order():
    def order(method):
        runs = (
            op.solve(Mixture(8).problem(), (0, END), method, steps=n, level=1) for n in (8, 16, 32)
        )
        coarse, fine = np.abs(np.diff([run.values for run in runs], axis=0)).max(axis=(1, 2))
        return np.log2(coarse / fine)

    assert order(op.AMFR_W2) < 1.5 and order(op.WHOLE_W4) > 2.8
