"""Deals that need the defect, against intervals from independent code."""

import csv
import logging
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from random_deals import random_deal

import opsplit as op

with (Path(__file__).parents[2] / "examples/deals/long/reference.csv").open() as file:
    REFERENCE = {name: (float(low), float(high)) for name, low, high in list(csv.reader(file))[1:]}


def overlaps(result, name):
    low, high = REFERENCE[name]
    return low - result.error_bp <= result.price_bp <= high + result.error_bp


@pytest.mark.parametrize("name", [name for name in REFERENCE if "bermudan" not in name])
def test_long_swaptions(deal, name):
    result = op.price(deal(f"long/{name}"), tolerance=0.15)
    assert result.converged and result.error_bp <= result.tolerance_bp == 0.15
    assert overlaps(result, name)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("bermudan_1y_9y", None), ("bermudan_5y_10y", 0.58)]
)
def test_long_bermudans_get_a_narrow_bracket(deal, name, tolerance):
    result = op.price(deal(f"long/{name}"), tolerance=tolerance)
    low, high = REFERENCE[name]
    assert result.converged and low < result.lower_bp < result.price_bp < result.upper_bp < high
    assert result.upper_bp - result.lower_bp <= 0.002 * result.price_bp
    assert result.error_bp == pytest.approx((result.upper_bp - result.lower_bp) / 2)
    assert result.european_bp < result.lower_bp


def test_a_bracket_with_one_late_date_holds_the_european(deal):
    """Without vol of vol, the numeraire does not change the model."""
    terms = {"vol_of_vol": 0, "side": "receiver", "end": 14}
    european = op.price(deal("long/bermudan_5y_10y", type="swaption", expiry=7, **terms))
    result = op.price(deal("long/bermudan_5y_10y", exercise=[7], **terms), tolerance=0.1)
    assert result.converged
    assert abs(result.price_bp - european.price_bp) <= result.error_bp + european.error_bp


def test_a_one_factor_bermudan_is_easy():
    dates = np.arange(41) / 2
    curve = op.Curve(dates[:-1], dates[1:], 0.04, 0.12)
    model = op.Model(shift=0.03, vol_of_vol=0.3, rate_vol_correlation=-0.1, correlation_decay=0)
    bermudan = op.Deal(curve, model, op.Product("bermudan", 10, 20, 0.04, "payer"))
    result = op.price(bermudan, tolerance=1)
    assert result.converged and result.point_steps < 6e7
    assert result.price_bp == pytest.approx(695.0, abs=7.3)  # Monte Carlo's, with a budget of 4e8.


@pytest.mark.parametrize("seed", [7, 18, 33, 35, 66])
def test_cases_of_the_study_against_plain_paths(seed):
    swaption, at_the_money = random_deal(seed)
    tolerance = 5e-3 * op.price(at_the_money, tolerance=1e3).price_bp
    result = op.price(swaption, tolerance=tolerance / 4)
    paths = op.price(swaption, method="monte-carlo", tolerance=tolerance, budget=3e7)
    assert result.converged and paths.error_bp < 4 * tolerance
    assert abs(result.price_bp - paths.price_bp) <= result.error_bp + paths.error_bp


def test_the_papers_convention_against_plain_paths(deal):
    swaption = deal("long/cev_10y_10y", end=13, strike=0.03)
    result = op.price(swaption, convention="paper", tolerance=0.05)
    paths = op.price(swaption, convention="paper", method="monte-carlo", tolerance=0.4)
    assert abs(result.price_bp - paths.price_bp) <= result.error_bp + paths.error_bp
    assert abs(result.price_bp - op.price(swaption, tolerance=0.05).price_bp) > 2


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        yield processes


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("normal_10y_10y", {"tolerance": 0.5, "greeks": True}),
        ("bermudan_1y_9y", {"tolerance": 3}),
        ("unshifted_10y_10y", {"tolerance": 5, "method": "monte-carlo"}),
    ],
)
def test_the_same_bits_wherever_the_paths_run(deal, pool, tmp_path, name, settings):
    def outcome(runner, seed=0):
        result = op.price(deal(f"long/{name}"), runner=runner, seed=seed, **settings)
        return result.price_bp, result.error_bp, result.delta, result.point_steps

    alone = outcome(op.Runner(1))
    assert outcome(op.Runner(3, checkpoint=tmp_path)) == alone
    assert outcome(op.Runner(1, checkpoint=tmp_path)) == alone
    assert outcome(op.Runner(executor=pool)) == alone
    other = outcome(op.Runner(1, checkpoint=tmp_path), seed=1)
    assert 0 < abs(other[0] - alone[0]) < other[1] + alone[1]


def test_without_a_tolerance_a_slow_deal_settles_for_a_share(deal, caplog):
    caplog.set_level(logging.INFO, "opsplit")
    assert op.price(deal("paper_5_rates")).tolerance_bp == 0.01 and "settles" not in caplog.text
    result = op.price(deal("long/cev_10y_10y"))
    assert result.converged and overlaps(result, "cev_10y_10y")
    assert 1.9e-4 < result.tolerance_bp / result.price_bp <= 2e-4
    assert f"settles for {result.tolerance_bp:g} bp" in caplog.text


def test_a_given_tolerance_stands_and_its_cost_is_told_early(deal, caplog):
    class Told(BaseException):
        pass

    def stop_once_told(done, total):
        calls.append(total)
        if "would take about" in caplog.text:
            raise Told

    swaption, calls = deal("long/normal_10y_10y"), []
    with pytest.raises(Told):
        op.price(swaption, tolerance=1e-3, runner=op.Runner(1, progress=stop_once_told))
    assert max(calls) < 3e7
    result = op.price(swaption, tolerance=0.01, budget=5e6)
    assert not result.converged and result.tolerance_bp == 0.01 < result.error_bp
    assert overlaps(result, "normal_10y_10y")


def test_a_tolerance_within_the_gap_is_called_out_of_reach(deal, caplog):
    result = op.price(deal("long/bermudan_5y_10y"), tolerance=0.005, budget=5e6)
    assert not result.converged and "the bounds stay about" in caplog.text


@pytest.mark.parametrize(
    ("name", "changes", "tolerance"),
    [
        ("unshifted_10y_10y", {"end": 15}, 0.05),
        ("lognormal_10y_10y", {"end": 15, "side": "receiver"}, 0.03),
    ],
)
def test_greeks_with_the_defect_against_bumped_prices(deal, name, changes, tolerance):
    base = deal(f"long/{name}", **changes)
    curve, result = base.curve, op.price(base, tolerance=tolerance, greeks=True)
    plain = op.price(base, tolerance=tolerance)
    assert result.point_steps <= 5 * plain.point_steps

    def bumped(**more):
        return op.price(deal(f"long/{name}", **changes, **more), tolerance=tolerance).price_bp

    for i in (10, 14):
        step = 40e-4 * np.eye(curve.forward.size)[i]
        slope = (bumped(forward=curve.forward + step) - bumped(forward=curve.forward - step)) / 80
        assert result.delta[i] == pytest.approx(slope, abs=0.01 * np.abs(result.delta).max())
    vega = (bumped(alpha=curve.alpha * 1.05) - bumped(alpha=curve.alpha * 0.95)) / 10
    assert result.vega == pytest.approx(vega, rel=0.01)
    up, down = (bumped(forward=curve.forward + by) for by in (40e-4, -40e-4))
    assert result.gamma == pytest.approx((up + down - 2 * plain.price_bp) / 1600, abs=1e-4)
