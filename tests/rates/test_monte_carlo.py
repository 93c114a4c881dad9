"""The error of Monte Carlo counts the bias of its steps, for every β."""

import numpy as np
import pytest
from scipy.stats import ncx2

import opsplit as op


def cev_call(forward, strike, alpha, beta, expiry):
    """Schroder's (1989) formula, with absorption at zero."""
    power = 1 - beta
    x, k = np.array([forward, strike]) ** (2 * power) / (power**2 * alpha**2 * expiry)
    return forward * ncx2.sf(k, 2 + 1 / power, x) - strike * ncx2.cdf(x, 1 / power, k)


@pytest.mark.parametrize("beta", [0, 0.1, 0.3, 0.5, 0.75, 0.95])
@pytest.mark.parametrize("method", ["monte-carlo", "adaptive"])
def test_a_rate_that_is_often_absorbed(beta, method):
    alpha = 0.4 * 0.03 ** (1 - beta)
    curve = op.Curve([0, 10], [10, 11], [0, 0.03], alpha)
    floorlet = op.Deal(curve, op.Model(beta), op.Product("floorlet", 10, 11, 0.02))
    result = op.price(floorlet, method=method, tolerance=0.25 if method == "monte-carlo" else 1e-3)
    exact = 1e4 / 1.03 * (cev_call(0.03, 0.02, alpha, beta, 10) - 0.01)
    assert result.converged and abs(result.price_bp - exact) <= result.error_bp


def test_an_unshifted_swaption(deal):
    result = op.price(deal("long/unshifted_10y_10y"), method="monte-carlo", tolerance=0.9)
    assert result.converged and abs(result.price_bp - 477.28) < result.error_bp + 0.07


def test_a_bermudan_whose_rates_are_absorbed(deal):
    terms = {"type": "bermudan", "side": "receiver", "expiry": 8, "end": 10, "shift": 0}
    bermudan = deal("long/normal_10y_10y", **terms)
    paths = op.price(bermudan, method="monte-carlo", tolerance=0.5)
    bracket = op.price(bermudan, tolerance=0.3)
    assert paths.converged and paths.lower_bp == paths.price_bp <= paths.upper_bp
    assert abs(paths.price_bp - bracket.price_bp) < paths.error_bp + bracket.error_bp < 2


def test_more_scramblings_take_over_where_the_points_end(deal, monkeypatch):
    caplet = deal("paper_1_rate")
    monkeypatch.setattr("opsplit.rates._methods._simulation._multilevel._MOST_BLOCKS", 1)
    result = op.price(caplet, method="monte-carlo", tolerance=0.002)
    assert result.converged and result.point_steps > 2 * 16 * 512 * 40
    assert result.price_bp == pytest.approx(op.price(caplet, tolerance=1e-4).price_bp, abs=0.002)
