"""Absorption, correlation, and the whole space of parameters."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opsplit as op
from opsplit.rates import InputError, bachelier


def ten_year_caplet(beta):
    curve = op.Curve([0, 10], [10, 11], 0.03, 0.25 * 0.03 ** (1 - beta))
    model = op.Model(beta, vol_of_vol=0.3, rate_vol_correlation=-0.5)
    return op.price(op.Deal(curve, model, op.Product("caplet", 10, 11, 0.03)), tolerance=0.01)


def test_a_long_caplet_is_smooth_in_beta():
    results = [ten_year_caplet(beta) for beta in np.arange(0.8, 1.001, 0.02)]
    assert all(result.converged for result in results)
    assert results[5].black_vol == pytest.approx(0.2313, abs=3e-4)
    assert np.abs(np.diff([result.price_bp for result in results], 2)).max() < 0.04


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


@st.composite
def deals(draw):
    kind = draw(st.sampled_from(["swaption", "swaption", "bermudan", "cap", "floor"]))
    rates = draw(st.integers(1, 6 if kind == "swaption" else 3))
    expiry, accrual = draw(between(0.01, 20)), draw(st.sampled_from([0.25, 1, 2]))
    dates = np.append(0, expiry + accrual * np.arange(rates + 1))
    beta, shift = draw(between(0, 1) | between(0.8, 1)), draw(st.just(0) | between(0, 0.04))

    def column(low, high):
        return np.array(draw(st.lists(between(low, high), min_size=rates + 1, max_size=rates + 1)))

    shifted = draw(between(0.002, 0.1)) * column(0.5, 1.5)
    alpha = draw(between(0, 0.6)) * column(0.3, 1.5) * shifted ** (1 - beta)
    decay = draw(between(0, 2))
    rho = np.exp(-decay * np.abs(dates[1:-1] - dates[1:-1, None]))
    phi = draw(between(-0.999, 0.999)) / np.sqrt(np.linalg.pinv(rho, 1e-9).sum())
    vol_of_vol = min(draw(between(0, 2)), np.sqrt(4 / dates[-1]))
    model = op.Model(beta, shift, vol_of_vol, phi, decay, factors=draw(st.sampled_from([None, 2])))
    strike = shifted.mean() * draw(between(0, 3)) - shift
    side = None if kind in ("cap", "floor") else draw(st.sampled_from(["payer", "receiver"]))
    product = op.Product(
        kind, expiry, dates[-1], strike, side, None, not side and draw(st.booleans())
    )
    return op.Deal(op.Curve(dates[:-1], dates[1:], shifted - shift, alpha), model, product)


@pytest.mark.filterwarnings("ignore:rates are absorbed")
@settings(max_examples=60)
@given(deals())
def test_any_valid_deal_has_a_price_within_what_arbitrage_allows(deal):
    curve, product = deal.curve, deal.product
    bonds = 1e4 * curve.accrual[1:] * [curve.discount(end) for end in curve.end[1:]]
    legs = (
        bonds @ (curve.forward[1:] + deal.model.shift),
        bonds.sum() * (product.strike + deal.model.shift),
    )
    gets, pays = (
        legs if "payer" in (product.side, product.type == "cap" and "payer") else legs[::-1]
    )
    result = op.price(deal, tolerance=2e-3 * max(legs), budget=1e7)
    slack = result.error_bp + 1e-9 * max(legs)
    assert result.error_bp < 0.02 * max(legs)
    assert max(gets - pays, 0) - slack <= result.price_bp <= gets + slack


def zero_floor(forward=0.03, **model):
    curve = op.Curve([0, 5], [5, 6], forward, 0.01)
    return op.Deal(curve, op.Model(beta=0, **model), op.Product("floorlet", 5, 6, 0.0))


@pytest.mark.parametrize("forward", [0.03, 0, -0.02])
@pytest.mark.parametrize(("method", "tolerance"), [("adaptive", 1e-3), ("monte-carlo", 0.05)])
def test_without_absorption_a_rate_is_bacheliers(forward, method, tolerance):
    floorlet = zero_floor(forward, absorbing=False)
    result = op.price(floorlet, method=method, tolerance=tolerance)
    exact = 1e4 * floorlet.curve.discount(6) * bachelier(forward, 0, 0.01, 5, call=False)
    assert abs(result.price_bp - exact) <= result.error_bp <= tolerance
    assert result.normal_vol == pytest.approx(0.01, rel=tolerance) and result.black_vol is None


@pytest.mark.parametrize("kind", ["swaption", "bermudan"])
def test_without_absorption_is_the_limit_of_a_far_shift(kind):
    curve = op.Curve(np.arange(7), np.arange(1, 8), np.linspace(-0.006, 0.004, 7), 0.007)
    product = op.Product(kind, 3, 7, -0.002, "receiver")
    free, shifted = (
        op.price(op.Deal(curve, op.Model(0, shift, 0.2, -0.2, 0.1, absorbing=bool(shift)), product))
        for shift in (0, 0.3)
    )
    assert abs(free.price_bp - shifted.price_bp) < free.error_bp + shifted.error_bp < 0.5


def test_normal_quotes_are_fitted_without_absorption():
    curve = op.Curve([0, 2], [2, 3], -0.005, normal_vol=0.008)
    fitted = op.rates.fit_alphas(curve, op.Model(beta=0, absorbing=False))
    assert fitted.alpha[1] == pytest.approx(0.008, rel=1e-4)


def test_absorption_that_makes_an_option_worthless_names_the_cure():
    with pytest.warns(UserWarning, match=r"worth about 7\.9 bp.*shift.*absorbing = false"):
        assert op.price(zero_floor()).price_bp == 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert op.price(zero_floor(shift=0.02)).price_bp > 5
        assert op.price(zero_floor(forward=0.2)).price_bp == 0


def test_what_absorption_cannot_do():
    with pytest.raises(InputError, match="needs beta = 0"):
        op.Model(beta=0.5, absorbing=False)
    with pytest.raises(InputError, match="absorbing = false"):
        zero_floor(-0.01)
    with pytest.raises(InputError, match="use method adaptive"):
        op.price(zero_floor(absorbing=False), method="full")


def three_rates(**model):
    curve = op.Curve([0, 1, 2, 3], [1, 2, 3, 4], 0.03, 0.2)
    swaption = op.Product("swaption", 1, 4, 0.03, "payer")
    return op.price(op.Deal(curve, op.Model(**model), swaption), tolerance=1e-3).price_bp


def test_a_matrix_that_is_indefinite_by_rounding_is_repaired(caplog):
    exact = np.cos(np.subtract.outer([0, 0.35, 0.7], [0, 0.35, 0.7]))
    expected = three_rates(correlation=exact)
    assert not caplog.text
    assert three_rates(correlation=exact.round(4)) == pytest.approx(expected, abs=0.005)
    assert "repaired" in caplog.text
    with pytest.raises(InputError, match="not positive semi-definite"):
        op.Model(correlation=[[1, 0.95, 0.71], [0.95, 1, 0.95], [0.71, 0.95, 1]])


def test_factors_keep_the_leading_components():
    rho = np.exp(-0.3 * np.abs(np.subtract.outer(range(3), range(3))))
    variances, vectors = np.linalg.eigh(rho)
    loadings = vectors[:, 1:] * np.sqrt(variances[1:])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    prices = [three_rates(correlation_decay=0.3, factors=count) for count in (1, 2, 3, 9)]
    others = [np.ones((3, 3)), loadings @ loadings.T, rho, rho]
    assert prices == pytest.approx([three_rates(correlation=x) for x in others], abs=2e-3)
    assert prices[0] > prices[1] > prices[2]
