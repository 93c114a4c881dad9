import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import opsplit as op
from opsplit.rates import advection, black, outflow, plan, uniform_problem

with (Path(__file__).parents[2] / "examples/paper/tables.csv").open() as file:
    QUICK = [
        row
        for row in csv.DictReader(file)
        if row["rates"] == "1" and float(row["seconds"]) < (0.6 if row["grid"] == "full" else 0.21)
    ]


@pytest.mark.parametrize(
    "row", QUICK, ids=lambda r: "-".join(r[k] for k in ("table", "level", "steps"))
)
def test_two_dimensional_rows_match_to_the_last_digit(deal, row):
    caplet = deal("paper_1_rate", type="caplet", vol_of_vol=float(row["sigma"]))
    settings = {name: int(row[name] or 0) for name in ("level", "steps", "psi")}
    result = op.price(caplet, method=row["grid"], convention="paper", **settings)
    assert abs(round(result.price_bp, 6) - float(row["price_bp"])) < 1.1e-6
    if row["grid_points"] and row["level"] == "7":
        assert plan(caplet, method=row["grid"], **settings).points == int(row["grid_points"])


@pytest.mark.parametrize(
    ("rates", "method", "level", "expected"),
    [
        (2, "full", 6, 13.002108),
        (3, "full", 3, 23.955267),
        (2, "sparse", 8, 12.311005),
        (2, "sparse", 9, 13.024679),
    ],
)
def test_rows_of_an_independent_implementation(deal, rates, method, level, expected):
    settings = {"method": method, "level": level, "steps": 256, "convention": "paper", "workers": 1}
    runner = op.Runner(settings.pop("workers"))
    result = op.price(deal(f"paper_{rates}_rates"), runner=runner, **settings)
    assert result.price_bp == pytest.approx(expected, abs=2e-5)


def test_the_papers_convention_in_aligned_coordinates(deal):
    result = op.price(deal("paper_2_rates"), convention="paper", tolerance=1e-4)
    assert result.price_bp == pytest.approx(12.980459 - (12.981320 - 12.980459) / 3, abs=5e-4)


@pytest.mark.parametrize(
    ("product", "settings"),
    [
        ({}, {}),
        ({}, {"convention": "paper"}),
        ({"type": "caplet", "end": 1, "backward_looking": True}, {}),
        ({"type": "bermudan"}, {}),
    ],
)
def test_checkpoints_of_version_1_are_reused(deal, tmp_path, product, settings):
    store = shutil.copytree(Path(__file__).parent / "checkpoints_v1", tmp_path / "store")
    priced = deal("paper_2_rates", **product)
    stored, fresh = (
        op.price(priced, method="full", level=2, steps=2, runner=runner, **settings)
        for runner in (op.Runner(checkpoint=store), None)
    )
    assert stored.grids_reused == 1 and stored.price_bp == pytest.approx(fresh.price_bp, rel=1e-12)


def test_checkpoints_of_other_numerics_are_left_whole(deal, tmp_path):
    store = shutil.copytree(Path(__file__).parent / "checkpoints_v1", tmp_path / "store")
    before = {path: path.read_bytes() for path in store.iterdir()}
    assert op.price(deal("paper_1_rate"), runner=op.Runner(checkpoint=store)).grids_reused == 0
    assert before == {path: path.read_bytes() for path in before}


def test_black(deal):
    value = 1e4 * 0.5 * deal("paper_1_rate").curve.discount(1) * black(0.0118, 0.011, 0.2366, 0.5)
    assert value == pytest.approx(6.058877, abs=1e-6)


@pytest.mark.parametrize("beta", [0, 0.5, 1])
def test_a_swap_reprices_and_is_payer_minus_receiver(deal, swap_bp, beta):
    model = {"beta": beta, "alpha": 0.2 * 0.012 ** (1 - beta)}

    def value(level, convention="consistent", **product):
        priced = deal("paper_2_rates", **model, **product)
        return op.price(priced, method="full", level=level, steps=4, convention=convention).price_bp

    true = swap_bp(deal("paper_2_rates"))
    coarse, fine = (abs(value(level, type="swap") - true) for level in (4, 6))
    assert fine < min(coarse / 10, 4e-4)
    assert abs(value(5, "paper", type="swap") - true) > 5e-3
    assert value(4) - value(4, side="receiver") == pytest.approx(value(4, type="swap"), abs=1e-10)


def test_dirichlet_faces_hold_the_payoff(deal):
    caplet = deal("paper_1_rate", type="caplet")
    held, free = (
        op.solve(uniform_problem(caplet, upper_faces=faces), (0, 0.5), level=5, steps=8)(0.04, 1)
        for faces in ("dirichlet", "neumann")
    )
    assert held == pytest.approx(0.5 * 0.029) and free < 0.95 * held


@pytest.mark.parametrize("convention", ["consistent", "paper"])
def test_advection_is_the_divergence_of_the_diffusion_less_the_drift(deal, convention):
    cev = deal("cev_1y_2y", end=2.5)
    alpha, rho = cev.curve.alpha[2:5], np.exp(-0.04 * np.abs(np.subtract.outer(range(3), range(3))))
    joint = np.block([[rho, np.full((3, 1), -0.3)], [np.full(3, -0.3), 1]])

    def diffusion(p):
        vol = np.append(alpha * np.sqrt(p[:3]), 0.3) * p[3]
        return joint * np.outer(vol, vol) / 2

    p = np.array([0.03, 0.05, 0.02, 1.3])
    expected = sum(
        (diffusion(p + h) - diffusion(p - h))[k] / 2e-6 for k, h in enumerate(1e-6 * np.eye(4))
    )
    summed = np.tri(3) * [convention != "paper", 1, 1]
    expected[:3] -= (2 * diffusion(p)[:3, :3] * summed) @ (0.5 / (1 + 0.5 * p[:3]))
    np.testing.assert_allclose(advection(cev, p, convention=convention), expected, rtol=1e-6)


def test_outflow(deal):
    assert (paper := outflow(deal("paper_5_rates"))).condition_holds and paper.everywhere
    assert not outflow(deal("paper_5_rates"), f_max=3).condition_holds
    assert not outflow(deal("paper_5_rates", rate_vol_correlation=-0.4)).everywhere
