import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import opsplit as op
from opsplit.rates import InputError, bachelier, black, fit_alphas

with (Path(__file__).parents[2] / "examples/deals/reference.csv").open() as file:
    REFERENCE = list(csv.reader(file))[1:]


def bp(deal, tolerance=1e-3, **settings):
    result = op.price(deal, tolerance=tolerance, **settings)
    assert result.converged
    return result.price_bp


def agrees_with_monte_carlo(deal, tolerance, **settings):
    pde = op.price(deal, tolerance=tolerance, **settings)
    paths = op.price(deal, method="monte-carlo", tolerance=tolerance, budget=2e7, **settings)
    assert paths.error_bp < 5 * tolerance
    assert abs(pde.price_bp - paths.price_bp) <= pde.error_bp + paths.error_bp
    return pde


@pytest.mark.parametrize(("name", "expected", "standard_error"), REFERENCE)
def test_reference_deals(deal, name, expected, standard_error):
    tolerance = 0.001 if "paper" in name else 0.1 if name == "desk_5y_10y" else 0.01
    allowed = tolerance + 3 * float(standard_error)
    assert bp(deal(name), tolerance) == pytest.approx(float(expected), abs=allowed)


@pytest.mark.parametrize(("k", "expected"), [(-1, 0.2213832), (0, 0.1938367), (1, 0.1662408)])
def test_benchop_sabr_with_absorption(k, expected):
    curve = op.Curve([0, 2], [2, 3], [0, 0.5], 0.5)
    caplet = op.Product("caplet", 2, 3, 0.5 * np.exp(0.1 * np.sqrt(2) * k))
    value = bp(op.Deal(curve, op.Model(beta=0.5, vol_of_vol=0.4), caplet), 0.005)
    assert value * 1.5e-4 == pytest.approx(expected, abs=1e-6)


def test_an_absorbed_normal_rate_by_the_method_of_images(deal):
    caplet = deal("paper_1_rate", type="caplet", beta=0, alpha=0.015, vol_of_vol=0)
    exact = bachelier(0.0118, 0.011, 0.015, 0.5) - bachelier(-0.0118, 0.011, 0.015, 0.5)
    assert bp(caplet, 1e-4) == pytest.approx(5e3 * caplet.curve.discount(1) * exact, abs=1e-4)


@pytest.mark.parametrize("kind", ["cap", "floor"])
@pytest.mark.parametrize("backward", [False, True])
def test_caps_without_vol_of_vol_are_blacks(deal, kind, backward):
    product = {"type": kind, "side": None, "expiry": 0, "end": 2, "backward_looking": backward}
    cap = deal("negative_2y_3y", vol_of_vol=0, alpha=0.15, strike=-0.004, **product)
    curve, call = cap.curve, kind == "cap"
    expected = sum(
        5e3 * curve.discount(end) * black(f + 0.03, 0.026, 0.15, start + backward / 6, call=call)
        for start, end, f in zip(curve.start[:4], curve.end, curve.forward, strict=False)
    )
    result = op.price(cap, tolerance=1e-3)
    assert abs(result.price_bp - expected) <= result.error_bp <= 1e-3
    assert result.black_vol == pytest.approx(0.15, abs=1e-5)
    assert result.normal_vol == pytest.approx(0.15 * 0.0265, rel=0.03)


def test_a_backward_looking_caplet_with_vol_of_vol(deal):
    caplet = deal("desk_1y_5y", type="caplet", end=1.5, strike=0.033, backward_looking=True)
    value = agrees_with_monte_carlo(caplet, 0.004).price_bp
    assert op.price(caplet, method="full", level=8, steps=24).price_bp == pytest.approx(
        value, abs=0.02
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"vol_of_vol": 0},
        {"vol_of_vol": 1e-12},
        {"alpha": [0, 0.2, 0, 0.2, 0.2, 0.2]},
        {"alpha": [0, 0, 0, 0.2, 0.2, 0.2]},
        {"correlation_decay": 0},
        {"correlation_decay": 0, "rate_vol_correlation": -1},
        {"correlation_decay": 50, "rate_vol_correlation": [0.4, -0.3, 0.1]},
        {"correlation_decay": None, "correlation": [[1, -0.5, 0.2], [-0.5, 1, 0], [0.2, 0, 1]]},
        {"beta": 0.95},
        {"beta": 0.3, "alpha": 0.01},
    ],
    ids=str,
)
def test_edges_of_the_model(deal, changes):
    assert agrees_with_monte_carlo(deal("paper_3_rates", strike=0.012, **changes), 0.005).converged


@pytest.mark.parametrize(
    "changes",
    [
        {"alpha": 0},
        {"expiry": 0},
        {"strike": -0.01},
        {"strike": 0},
        {"strike": 1e-4},
        {"strike": 0.2},
    ],
    ids=str,
)
@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_options_that_are_all_but_decided(deal, swap_bp, changes, side):
    swaption = deal("paper_3_rates", side=side, **changes)
    result = op.price(swaption, tolerance=1e-3, greeks=True)
    intrinsic = max(swap_bp(swaption) * (1 if side == "payer" else -1), 0)
    assert result.converged and result.price_bp == pytest.approx(intrinsic, abs=1e-3)
    assert np.isfinite([*result.delta, result.gamma, result.vega, result.theta]).all()


def test_payer_minus_receiver_is_the_swap(deal, swap_bp):
    payer, receiver = (bp(deal("cev_1y_2y", side=side), 0.01) for side in ("payer", "receiver"))
    assert payer - receiver == pytest.approx(swap_bp(deal("cev_1y_2y")), abs=1e-8)
    assert bp(deal("cev_1y_2y", type="swap")) == pytest.approx(payer - receiver, abs=1e-8)


def test_the_budget_can_end_first(deal):
    result = op.price(deal("desk_1y_5y"), tolerance=1e-6, budget=1e6)
    assert not result.converged and result.error_bp > abs(result.price_bp - 109.5141) - 0.005


@pytest.mark.parametrize(
    ("name", "product", "accuracy"),
    [
        ("paper_3_rates", {}, 1),
        ("cev_1y_2y", {"side": "receiver"}, 1),
        ("paper_3_rates", {"type": "cap"}, 1),
        ("paper_2_rates", {"type": "bermudan"}, 4),
    ],
)
def test_greeks_against_bumped_prices(deal, name, product, accuracy):
    base, tolerance = deal(name, **product), 2e-4 * accuracy
    curve, result = base.curve, op.price(base, tolerance=tolerance, greeks=True)

    def bumped(**changes):
        return bp(deal(name, **product, **changes), tolerance)

    def moved(by):
        return bumped(forward=curve.forward + 1e-4 * by)

    for i in range(4):
        step = np.eye(curve.forward.size)[i]
        assert result.delta[i] == pytest.approx(
            (moved(step) - moved(-step)) / 2, abs=5e-4 * accuracy
        )
    assert len(result.delta) == curve.forward.size and result.delta[-1] == 0
    # Three prices err by up to four tolerances together, which a bump of 2 bp divides by four.
    assert result.gamma == pytest.approx((moved(2) + moved(-2) - 2 * moved(0)) / 4, abs=tolerance)
    vega = (bumped(alpha=curve.alpha * 1.02) - bumped(alpha=curve.alpha * 0.98)) / 4
    assert result.vega == pytest.approx(vega, rel=0.01)

    def aged(dt):
        times = {"start": (curve.start - dt) * (curve.start > 0), "end": curve.end - dt}
        product = replace(base.product, expiry=base.product.expiry - dt, end=base.product.end - dt)
        return bp(op.Deal(replace(curve, **times), base.model, product), tolerance)

    assert result.theta == pytest.approx((aged(0.02) - aged(-0.02)) / 0.04, rel=0.01)


def test_a_local_martingale_is_flagged(deal, caplog):
    risky = {"vol_of_vol": 0.6, "rate_vol_correlation": 0.7}
    op.price(deal("desk_5y_10y", type="caplet", expiry=10, end=10.5, **risky), tolerance=0.1)
    assert "local martingale" in caplog.text


@pytest.mark.parametrize(("column", "quote"), [("black_vol", 0.25), ("normal_vol", 0.007)])
def test_fitted_alphas_reprice_their_quotes(column, quote):
    curve = op.Curve([0, 1, 3], [1, 3, 4], [0.01, 0.02, 0.025], **{column: quote})
    model = op.Model(beta=0.5, shift=0.01, vol_of_vol=0.4, rate_vol_correlation=-0.2)
    fitted, formula = fit_alphas(curve, model), black if column == "black_vol" else bachelier
    for start, end, forward in [(1, 3, 0.02), (3, 4, 0.025)]:
        market = (
            1e4 * (end - start) * curve.discount(end) * formula(*[forward + 0.01] * 2, quote, start)
        )
        caplet = op.Product("caplet", start, end, forward)
        assert bp(op.Deal(fitted, model, caplet), 2e-4) == pytest.approx(market, abs=1e-3)
    assert bp(op.Deal(curve, model, caplet), 2e-4) == pytest.approx(market, abs=1e-3)


def test_a_quote_out_of_reach_names_its_row():
    curve = op.Curve([0, 1, 4], [1, 4, 5], 0.01, normal_vol=[0, 0.002, 0.02])
    with pytest.raises(InputError, match=r"row 3 .* no alpha reprices"):
        fit_alphas(curve, op.Model(vol_of_vol=0.3))
