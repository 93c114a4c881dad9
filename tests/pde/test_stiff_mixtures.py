"""A share of the drawn stiff mixtures. See `stiff_mixtures.py` for what each must do."""

import pytest
from stiff_mixtures import Mixture, faults

SEEDS = range(60)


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
