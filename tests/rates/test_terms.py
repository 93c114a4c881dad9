"""Real terms and a humped volatility, against QuantLib, closed forms and plain paths."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

import opsplit as op
from opsplit.rates import InputError, bachelier, black

TODAY = ql.Date(21, 12, 2026)
HUMP = (-0.4, 1.1, 0.9, 0.8)


@pytest.fixture
def dated():
    """Two dated curves, a six-month index, and the schedules of a swap on it."""
    before, ql.Settings.instance().evaluationDate = ql.Settings.instance().evaluationDate, TODAY
    dates = [TODAY + ql.Period(years, ql.Years) for years in (0, 1, 3, 12)]
    projection, discounting = (
        ql.YieldTermStructureHandle(ql.ZeroCurve(dates, zeros, ql.Actual365Fixed()))
        for zeros in ([0.021, 0.024, 0.029, 0.034], [0.018, 0.019, 0.025, 0.027])
    )
    rules = ql.TARGET(), ql.ModifiedFollowing, False, ql.Actual360()
    index = ql.IborIndex("6M", ql.Period("6M"), 0, ql.EURCurrency(), *rules, projection)

    def schedule(tenor, start, end):
        start, end = (TODAY + ql.Period(time) for time in (start, end))
        return ql.MakeSchedule(
            start, end, ql.Period(tenor), calendar=ql.TARGET(), convention=rules[1]
        )

    yield projection, discounting, index, schedule
    ql.Settings.instance().evaluationDate = before


def test_a_dated_step_up_swap_on_two_curves_is_quantlibs(dated):
    projection, discounting, index, schedule = dated
    floating, fixed, thirty = (
        schedule("6M", "2Y", "7Y"),
        schedule("1Y", "2Y", "7Y"),
        ql.Thirty360(ql.Thirty360.BondBasis),
    )
    notional, strikes = [5e6, 4e6, 4e6, 2e6, 1e6], [0.02, 0.025, 0.03, 0.035, 0.05]
    legs = (
        ql.FixedRateLeg(fixed, thirty, notional, strikes),
        ql.IborLeg(np.repeat(notional, 2).tolist(), floating, index),
    )
    swap = ql.Swap(*legs)
    swap.setPricingEngine(ql.DiscountingSwapEngine(discounting))
    curve = op.Curve.from_quantlib(
        projection, floating, ql.Actual360(), discount_curve=discounting, fixed_day_count=thirty
    )
    product = op.Product("swap", 2, 7, strikes, "payer", fixed_period="1Y", notional=notional)
    result = op.price(op.Deal(curve, op.Model(), product))
    assert result.value == pytest.approx(swap.NPV(), abs=1e-6)
    assert result.price_bp == pytest.approx(swap.NPV() / 500, abs=1e-8)


@pytest.mark.parametrize("beta", [0, 1])
def test_a_dated_swaption_on_two_curves_is_quantlibs(dated, beta):
    projection, discounting, index, schedule = dated
    dates, thirty, vol = (
        schedule("6M", "3Y", "42M"),
        ql.Thirty360(ql.Thirty360.BondBasis),
        [0.009, 0.3][beta],
    )
    swap = ql.VanillaSwap(ql.Swap.Payer, 1e4, dates, 0.035, thirty, dates, index, 0, ql.Actual360())
    swaption = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    curve = op.Curve.from_quantlib(
        projection, dates, ql.Actual360(), vol, discount_curve=discounting, fixed_day_count=thirty
    )
    # QuantLib's volatility is that of the par rate, which counts days as the fixed leg does.
    quoted = vol * (curve.accrual[1] / curve.fixed_accrual[1]) ** (1 - beta)
    engine = [ql.BachelierSwaptionEngine, ql.BlackSwaptionEngine][beta]
    swaption.setPricingEngine(engine(discounting, ql.QuoteHandle(ql.SimpleQuote(quoted))))
    product = op.Product("swaption", 3, 3.5, 0.035, "payer")
    result = op.price(op.Deal(curve, op.Model(beta, absorbing=bool(beta)), product), tolerance=1e-4)
    assert result.price_bp == pytest.approx(swaption.NPV(), abs=1e-4)
    assert [result.normal_vol, result.black_vol][beta] == pytest.approx(quoted, rel=1e-5)


def test_the_columns_accrual_and_discount_count(tmp_path):
    head = "start,end,forward,alpha,accrual,discount\n"
    strip = op.Product("cap", 1, 3, [0.03, 0.04], notional=[2, 1])
    expected = (
        1e4 * 1.014 * (0.94 * black(0.035, 0.03, 0.2, 1) + 0.5 * 0.91 * black(0.04, 0.04, 0.2, 2))
    )
    (tmp_path / "a.csv").write_text(
        head + "0,1,3%,0,1.014,0.975\n1,2,3.5%,0.2,1.014,0.94\n2,3,4%,0.2,1.014,0.91\n"
    )
    deal = op.Deal(op.Curve.read(tmp_path / "a.csv"), op.Model(), strip)
    assert op.price(deal, tolerance=1e-4).price_bp == pytest.approx(expected, abs=1e-4)
    assert op.price(deal, method="full", level=8, f_max=0.15).price_bp == pytest.approx(
        expected, abs=0.02
    )
    (tmp_path / "a.csv").write_text("start,end,forward,discount\n0,1,0.25%,1\n1,2,24%,0.99\n")
    assert op.Curve.read(tmp_path / "a.csv").discount(1) == 0.99
    for column, value, message in (
        ("accrual", "ACT/360", ""),
        ("accrual", 365, "share of a year"),
        ("discount", 97, "cannot be"),
    ):
        (tmp_path / "a.csv").write_text(f"start,end,forward,{column}\n0,1,3%,{value}\n")
        with pytest.raises(InputError, match=f"a.csv, row 2.*{message}"):
            op.Curve.read(tmp_path / "a.csv")


def test_an_accrual_that_was_not_given_follows_the_dates():
    curve = op.Curve([0, 1], [1, 2], 0.03, 0.2)
    assert replace(curve, start=[0, 2], end=[2, 5]).accrual.tolist() == [2, 3]


def test_black_quotes_say_their_shift(caplog):
    curve, caplet = op.Curve([0, 5], [5, 6], 0.03, black_vol=0.3), op.Product("caplet", 5, 6, "atm")
    for given, shift in (None, 0.02), (0, 0), (0.03, 0.03):
        caplog.clear()
        result = op.price(
            op.Deal(replace(curve, quote_shift=given), op.Model(0.5, 0.02), caplet), tolerance=1e-3
        )
        exact = 1e4 * curve.discount(6) * black(0.03 + shift, 0.03 + shift, 0.3, 5)
        assert result.price_bp == pytest.approx(exact, abs=2e-3)
        assert (result.quote_shift, result.strike) == pytest.approx((shift, 0.03))
        assert ("quote_shift" in caplog.text) == (given is None)


@pytest.mark.parametrize(
    ("settings", "backward", "error"),
    [
        ({"tolerance": 1e-4}, False, 1e-4),
        ({"tolerance": 1e-4}, True, 1e-4),
        ({"method": "monte-carlo", "tolerance": 0.05}, True, 0.05),
        ({"method": "full", "level": 8, "f_max": 0.2, "v_max": 2}, True, 0.03),
    ],
)
def test_a_humped_caplet_is_blacks(settings, backward, error):
    curve, model = op.Curve([0, 6], [6, 7], 0.03, 0.2), op.Model(hump=HUMP)
    variance = quad(lambda s: ((-0.4 + 1.1 * s) * np.exp(-0.9 * s) + 0.8) ** 2, 0, 6)[0]
    exact = 1e4 * curve.discount(7) * black(0.03, 0.035, 0.2, variance + backward * 0.4**2 / 3)
    caplet = op.Product("caplet", 6, 7, 0.035, backward_looking=backward)
    result = op.price(op.Deal(curve, model, caplet), **settings)
    assert result.price_bp == pytest.approx(exact, abs=error)


def exotic(kind, **terms):
    dates = np.array([0, 2, 2.5, 3, 3.5, 4])
    forward = np.array([0.02, 0.026, 0.03, 0.033, 0.035])
    bonds = np.cumprod(1 / (1 + np.diff(dates) * (forward - 0.006)))
    curve = op.Curve(dates[:-1], dates[1:], forward, [0, 0.05, 0.04, 0.045, 0.03], discounts=bonds)
    model = op.Model(0.5, 0.03, 0.35, -0.3, 0.3, hump=HUMP)
    terms = {"fixed_period": 1, "notional": [1, 0.6], **terms}
    return op.Deal(curve, model, op.Product(kind, 2, 4, [0.025, 0.04], "payer", **terms))


def plain_paths(deal, steps=64, paths=2**15):
    """Return the swaption of `exotic` by Euler's steps, its noise, and its swap."""
    curve, dt, rng = deal.curve, 2 / steps, np.random.default_rng(1)
    fixings = curve.start[1:]
    rho = np.exp(-0.3 * np.abs(fixings - fixings[:, None]))
    root = np.linalg.cholesky(np.block([[rho, np.full((4, 1), -0.3)], [np.full(4, -0.3), 1]]))
    rates, v = np.tile(curve.forward[1:], (paths, 1)), np.ones((paths, 1))
    spreads = curve.discounts[1:] / curve.discounts[0] * np.cumprod(1 + 0.5 * curve.forward[1:])

    def swap(rates):
        flows = 0.5 * rates * [1, 1, 0.6, 0.6] - [0, 0.025, 0, 0.6 * 0.04]
        return (
            1e4 * curve.discounts[0] * (flows * spreads / np.cumprod(1 + 0.5 * rates, -1)).sum(-1)
        )

    hedge = np.zeros(paths)  # The swap is a martingale, so its gains are a control.
    for t in dt * (np.arange(steps) + 0.5):
        draws, before = rng.standard_normal((paths, 5)) @ root.T * dt**0.5, swap(rates)
        shape = (-0.4 + 1.1 * (fixings - t)) * np.exp(-0.9 * (fixings - t)) + 0.8
        vol = curve.alpha[1:] * shape * v * np.sqrt((rates + 0.03).clip(0))
        drift = (0.5 * vol / (1 + 0.5 * rates)) @ np.tril(rho).T
        rates = np.maximum(rates + vol * (drift * dt + draws[:, :4]), -0.03)
        v = v * np.exp(0.35 * draws[:, 4:] - 0.35**2 * dt / 2)
        hedge += (swap(rates) - before) / (1 + np.exp(-before / (60 * (2 - t) ** 0.5)))
    samples = np.maximum(swap(rates), 0) - hedge
    return samples.mean(), samples.std() / paths**0.5, swap(curve.forward[1:])


def test_a_humped_amortising_step_up_swaption_is_that_of_plain_paths():
    deal = exotic("swaption")
    mean, noise, swap = plain_paths(deal)
    assert op.price(exotic("swap")).price_bp == pytest.approx(swap, abs=1e-9)
    ours = [op.price(deal, tolerance=0.05, method=x) for x in ("adaptive", "monte-carlo")]
    assert abs(ours[0].price_bp - ours[1].price_bp) < ours[0].error_bp + ours[1].error_bp
    assert abs(ours[0].price_bp - mean) < 3 * noise < 0.6
    assert abs(op.price(replace(deal, model=replace(deal.model, hump=None))).price_bp - mean) > 2


def test_such_a_bermudan_has_one_price_by_both_methods():
    deal = exotic("bermudan")
    grids, paths = (op.price(deal, tolerance=0.2, method=x) for x in ("adaptive", "monte-carlo"))
    assert abs(grids.price_bp - paths.price_bp) < grids.error_bp + paths.error_bp < 0.7
    assert grids.premium_bp > 1
    first = op.price(exotic("bermudan", exercise=[2]), tolerance=0.05)
    assert first.price_bp == pytest.approx(grids.european_bp, abs=0.3)


def test_a_bermudan_with_a_decaying_volatility_is_hull_and_whites(dated):
    _, curve, _, _ = dated
    days, none = ql.Actual365Fixed(), ql.NullCalendar()
    dates = ql.Schedule([TODAY + 365 * n for n in range(1, 6)], none, ql.Unadjusted)
    rules = ql.EURCurrency(), none, ql.Unadjusted, False, days, curve
    index = ql.IborIndex("1Y", ql.Period("365D"), 0, *rules)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1e4, dates, 0.027, days, dates, index, 0, days)
    option = ql.Swaption(swap, ql.BermudanExercise(list(dates)[:-1]))
    option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve, 0.2, 0.01), 800, 800))
    # There 1 + F is lognormal, with a volatility that decays in the time to fixing.
    ours = op.Curve.from_quantlib(curve, dates, days)
    alpha = 0.01 * -np.expm1(-0.2) / 0.2 * (1 + ours.forward) / (0.99 + ours.forward)
    model = op.Model(1, 0.99, correlation_decay=0, hump=(1, 0, 0.2, 0))
    deal = op.Deal(replace(ours, alpha=alpha), model, op.Product("bermudan", 1, 5, 0.027, "payer"))
    result = op.price(deal, tolerance=0.03)
    assert result.price_bp == pytest.approx(option.NPV(), abs=result.error_bp + 0.005)


def test_theta_and_vega_follow_the_hump():
    def caplet(expiry=3.0, alpha=0.008, **settings):
        curve = op.Curve([0, expiry], [expiry, expiry + 1], [0, 0.01], alpha)
        model = op.Model(beta=0, absorbing=False, hump=HUMP)
        return op.price(
            op.Deal(curve, model, op.Product("caplet", expiry, expiry + 1, 0.01)), **settings
        )

    result, hump = caplet(greeks=True, tolerance=1e-4), op.Model(hump=HUMP).hump
    variance = quad(lambda s: hump(s) ** 2, 0, 3)[0]
    assert result.price_bp == pytest.approx(1e4 / 1.01 * bachelier(0, 0, 0.008, variance), abs=1e-4)
    assert result.theta == pytest.approx(-result.price_bp * hump(3) ** 2 / (2 * variance), rel=1e-3)
    assert result.vega == pytest.approx(result.price_bp / 100, rel=1e-3)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"fixed_period": "9M"}, "multiple of the rates' period"),
        ({"notional": [1, 2, 3]}, r"3 entries; .* \(4\), or one per period of the fixed leg \(2\)"),
        ({"notional": [1, 0]}, "must be positive"),
        ({"exercise": [2.5]}, "does not begin a period of the fixed leg"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(InputError, match=message):
        exotic("bermudan", **terms)


def test_what_else_is_refused():
    with pytest.raises(InputError, match="no positive volatility"):
        op.Model(hump=[0.5, -3, 1, 0.5])
    with pytest.raises(InputError, match="needs a volatility"):
        op.Deal(op.Curve([0, 1], [1, 2], 0.03), op.Model(), op.Product("caplet", 1, 2, 0.03))
    with pytest.raises(InputError, match="a list or"):
        op.Product("caplet", 1, 2, "itm")
    with pytest.raises(InputError, match="takes a yield term structure"):
        op.Curve.from_quantlib(0.03, [], ql.Actual360())
