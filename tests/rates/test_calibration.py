"""Quotes, and fitting the model to them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsplit as op
from opsplit.rates import InputError, bachelier, black

NEGATIVE = {"tenor": ["1Y", "3Y", "12Y"], "zero_rate": ["-0.55%", "-0.45%", "0.1%"]}
FLAT = {"tenor": ["12Y"], "par_rate": ["3%"]}
ROWS = "expiry,tenor,strike,black_vol\n"


def caplets(quotes, curve=FLAT, model=op.Model(), end=4, **market):  # noqa: B008
    curve = op.Curve.from_frame(curve, **market)
    return op.Deal(curve, model, op.Product("cap", 1, end, "atm"), quotes=quotes)


@pytest.fixture
def read(tmp_path):
    def call(text, **settings):
        (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
        return op.Quotes.read(tmp_path / "quotes.csv", **settings)

    return call


def repriced(deal, quote, **terms):
    end = quote["expiry"] + quote["tenor"]
    product = op.Product(quote["type"], quote["expiry"], end, quote["strike"], "payer", **terms)
    return 1e4 * op.price(replace(deal, product=product)).normal_vol


def test_the_euro_market_is_met(market, tmp_path):
    fit = op.calibrate(market / "deal.toml")
    assert (len(fit.quotes), len(fit.left_out)) == (110, 170)
    assert fit.converged and fit.rms_bp < 1 and fit.max_bp < 3
    assert fit.fitted == ["alpha", "hump", "correlation_decay"]
    assert fit.defaults == ["vol_of_vol", "rate_vol_correlation"]
    fit.save(tmp_path)
    saved = op.Deal.read(tmp_path / "deal.toml")
    assert (saved.model, saved.product) == (fit.deal.model, fit.deal.product)
    assert np.array_equal(saved.curve.alpha, fit.deal.curve.alpha)
    quote = next(x for x in fit.quotes if (x["expiry"], x["tenor"]) == (5, 5))
    price = black(quote["forward"], quote["forward"], 0.313, 5)
    assert bachelier(0, 0, quote["market_bp"] / 1e4, 5) == pytest.approx(price, rel=1e-9)
    assert repriced(saved, quote) == pytest.approx(quote["model_bp"], abs=0.02)


def test_co_terminals_are_met_exactly(market):
    deal = op.Deal.read(market / "deal.toml")
    deal = replace(deal, product=replace(deal.product, expiry=9, end=14, exercise=[9, 10, 12]))
    fit = op.calibrate(deal, co_terminal=True)
    assert fit.converged and fit.max_bp < 0.05 and fit.fitted == ["alpha"]
    assert [(x["expiry"], x["tenor"]) for x in fit.quotes] == [(9, 5), (10, 4), (12, 2)]
    assert [x["source"] == "interpolated" for x in fit.quotes] == [False, False, True]
    assert 65.4 < fit.quotes[2]["market_bp"] < 71.7 and len(fit.left_out) == 278
    assert repriced(fit.deal, fit.quotes[2]) == pytest.approx(fit.quotes[2]["market_bp"], abs=0.05)


def test_co_terminals_lean_on_quotes_beyond_the_curve(read, caplog):
    quotes = read("bp,1Y,5Y\n1Y,60,80\n5Y,100,120\n")
    curve = op.Curve([0, 0.5, 2, 3], [0.5, 2, 3, 4], 0.03)
    deal = op.Deal(
        curve, op.Model(0.5), op.Product("bermudan", 0.5, 4, 0.03, "payer"), quotes=quotes
    )
    fit = op.calibrate(deal, co_terminal=True)
    assert [x["market_bp"] for x in fit.quotes] == pytest.approx([72.5, 75, 80])
    assert fit.converged and "expire at 0.5; they take the nearest" in caplog.text


def test_quotes_from_known_parameters_come_back():
    model = op.Model(0.5, 0.03, 0.4, -0.3, 0.15, hump=(-0.3, 0.6, 0.8, 1))
    curve = op.Curve.from_frame(NEGATIVE, alpha=0.03)
    truth = op.Deal(curve, model, op.Product("bermudan", 1, 4, "atm", "receiver"))
    options = [(e, n, 0) for e in (1, 2, 3) for n in range(1, 5 - e)]
    options += [(e, 1, offset) for e in (1, 3) for offset in (-60, 60)]
    vols = []
    for expiry, tenor, offset in options:
        swaption = op.Product("swaption", expiry, expiry + tenor, "atm", "payer")
        forward = op.price(replace(truth, product=replace(swaption, type="swap"))).strike
        swaption = replace(swaption, strike=forward + offset / 1e4)
        vols.append(op.price(replace(truth, product=swaption)).normal_vol)
    frame = pd.DataFrame(options, columns=["expiry", "tenor", "offset_bp"]).assign(normal_vol=vols)
    stated = op.Model(0.5, 0.03, hump=model.hump)
    deal = op.Deal(
        op.Curve.from_frame(NEGATIVE), stated, truth.product, quotes=op.Quotes.from_frame(frame)
    )
    fit = op.calibrate(deal)
    assert fit.converged and fit.max_bp < 0.05
    found = fit.deal.model
    assert (found.beta, found.shift, found.hump) == (0.5, 0.03, model.hump)
    terms = found.vol_of_vol, found.rate_vol_correlation, found.correlation_decay
    assert terms == pytest.approx((0.4, -0.3, 0.15), abs=0.01)
    assert fit.deal.curve.alpha == pytest.approx(0.03, rel=0.005)


def test_caps_are_stripped_and_price_calibrates_first(read, caplog):
    caplog.set_level("INFO")
    quotes = read("type,expiry,tenor,normal_vol_bp\ncap,0,2Y,50\n,0,3Y,58\nfloor,1Y,3Y,61\n")
    deal = caplets(quotes, NEGATIVE)
    fit = op.calibrate(deal)
    assert fit.max_bp < 0.05 and {"beta", "shift"} <= set(fit.defaults)
    assert (fit.model["beta"], fit.model["shift"]) == (0.5, 0.03)
    assert op.price(deal).normal_vol == pytest.approx(0.0061, abs=5e-6)
    assert "calibrated to 3 quotes" in caplog.text
    assert op.rates.plan(deal).grids


def test_what_is_stated_stays(read):
    quotes = read("expiry,tenor,offset_bp,black_vol\n2,1,0,20%\n2,1,100,19%\n")
    curve = op.Curve([0, 1, 2], [1, 2, 3], 0.03, 0.25)
    deal = op.Deal(curve, op.Model(vol_of_vol=0), op.Product("cap", 1, 3, 0.03), quotes=quotes)
    fit = op.calibrate(deal)
    assert not fit.fitted and fit.rms_bp > 10 and fit.deal.curve.alpha.tolist() == [0.25] * 3


def test_a_curve_of_forwards_and_a_matrix_of_correlations(read, tmp_path):
    curve = op.Curve([0, 1, 2], [1, 2, 3], 0.03, accrual=1.01, discounts=[0.975, 0.95, 0.92])
    quotes = read("normal (bp),1Y,2Y\n6M,70,70\n1Y,80,75\n")
    model = op.Model(0.5, correlation=[[1, 0.6], [0.6, 1]])
    fit = op.calibrate(
        op.Deal(curve, model, op.Product("swaption", 1, 3, 0.03, "payer"), {"seed": 3}, quotes)
    )
    assert (
        fit.max_bp < 0.05
        and [x["reason"][:21] for x in fit.left_out] == ["expiry 0.5 is off the"] * 2
    )
    fit.save(tmp_path / "fitted")
    saved = op.Deal.read(tmp_path / "fitted" / "deal.toml")
    assert op.price(saved).price_bp == op.price(fit.deal).price_bp and saved.solver == {"seed": 3}
    assert op.price(saved).normal_vol == pytest.approx(0.0075, abs=5e-6)
    with pytest.raises(FileExistsError):
        fit.save(tmp_path / "fitted")


@pytest.mark.parametrize(
    ("text", "settings", "shift"),
    [
        ("expiry,1Y,2Y\n2Y,30%,n/a\n3Y,,0\n", {"quote_type": "black"}, 0),
        ("Lognormal vols in %\n\n;1;2\n24M;30,0;-\n", {"quote_type": "normal"}, 0),
        (
            "Expiry\tTenor\tStrike\tBlack vol\n\t\t\t%\n2\t12M\tATM\t30\n",
            {"quote_shift": 0.02},
            0.02,
        ),
        ("tenor,expiry,price_bp\n1Y,2Y,46.122\n", {}, 0),
    ],
)
def test_quotes_as_they_come(read, text, settings, shift):
    [quote] = op.calibrate(caplets(read(text, **settings), end=3)).quotes
    price = black(0.03 + shift, 0.03 + shift, 0.3, 2)
    assert bachelier(0, 0, quote["market_bp"] / 1e4, 2) == pytest.approx(price, rel=2e-5)
    assert (quote["expiry"], quote["tenor"]) == (2, 1)


def test_each_quote_or_cell_that_is_left_out_has_its_reason(read):
    text = "bp,6M,1Y,9Y,note\n1Y,70,70,70,x\n18M,,71,#N/A,\n2Y,-,72,0,\n"
    fit = op.calibrate(caplets(read(text)))
    reasons = {x["source"].split(", ", 1)[1]: x["reason"] for x in fit.left_out}
    expected = {
        "column 'note'": "no tenor",
        "row 2, 6M": "shorter than the period",
        "row 2, 9Y": "ends after the deal",
        "row 3, 6M": "empty",
        "row 3, 1Y": "between tenor dates",
        "row 3, 9Y": "#N/A",
        "row 4, 6M": "'-'",
        "row 4, 9Y": "'0'",
    }
    assert reasons.keys() == expected.keys() and all(expected[x] in reasons[x] for x in reasons)
    assert len(op.calibrate(caplets(read(text)), every_expiry=True).quotes) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("black,1Y\n1Y,33.5", "row 2, 1Y: '33.5' may be a percentage"),
        ("black,1Y\n1Y,0.65%", "row 2, 1Y: '0.65%' is too small for a Black"),
        ("normal,1Y\n1Y,65", "row 2, 1Y: '65' is 650000 bp"),
        ("black,1Y\n1X,30%", "row 2, 1Y: '1X' is not a number"),
        ("black,1Y\n1Y,3O%", "row 2, 1Y: '3O%' is not a number"),
        ("black,1Y,12M\n1Y,30%,30%", "row 1: the tenor '12M' repeats"),
        ("expiry,1Y\n1Y,30%", "does not say what its volatilities are"),
        ("black,1Y\n1Y,-", "no quote"),
        (ROWS + "1Y,1Y,,30%\n1Y,1Y,ATM,31%", "row 3: this option has another value in .*row 2"),
        (ROWS + "1Y,1Y,n/a,30%", "no quote"),
        (ROWS + "1Y,1Y,2.5,30%", "row 2: '2.5' may be a percentage"),
        (ROWS + "1Y,1Y,1%,-30%", "row 2: .* intrinsic value"),
        (ROWS + "1Y,1Y,1%,30%", r"row 2: a Black quote needs a positive forward, .* -0\.3992%"),
        ("expiry,tenor,offset,normal_vol\n1Y,1Y,50,1%", r"row 2: '50' .* 'offset \(bp\)'"),
        (
            "expiry,tenor,strike,price_bp\n1Y,1Y,-1%,55",
            "row 2: the price 55 bp is not above the intr",
        ),
        ("expiry,tenor,type,normal_vol\n1Y,1Y,capp,1%", "row 2: .* did you mean 'cap'"),
    ],
)
def test_bad_quotes_name_file_row_and_cause(read, text, message):
    with pytest.raises(InputError, match=rf"quotes\.csv.*{message}"):
        op.calibrate(caplets(read(text), NEGATIVE))


def test_a_deal_that_cannot_be_calibrated(read):
    with pytest.raises(InputError, match="nothing to fit"):
        op.calibrate(caplets(None, alpha=0.2))
    with pytest.raises(InputError, match="no quote can be fitted: it ends after"):
        op.calibrate(caplets(read("bp,1Y\n9Y,70")))
    with pytest.raises(InputError, match="no co-terminal"):
        op.calibrate(caplets(read("bp,1Y\n1Y,70")), co_terminal=True)
    with pytest.raises(InputError, match="must exceed"):
        op.calibrate(caplets(read("bp,1Y\n1Y,70"), NEGATIVE, op.Model(shift=0.001)))


def test_quotes_that_no_model_meets_are_not_met_in_silence(read, caplog):
    deal = caplets(read("expiry,tenor,normal_vol_bp\n1,2,30\n2,1,150\n"), model=op.Model(0.5, 0.05))
    deal = replace(deal, product=op.Product("bermudan", 1, 3, "atm", "payer"))
    assert not op.calibrate(deal, co_terminal=True).converged and "the fit misses" in caplog.text


@given(st.binary(max_size=20) | st.sampled_from([b"1e999", b"\n", b"-", b"0", b","]), st.data())
@pytest.mark.parametrize("clean", ["black,1Y,2Y\n1Y,30%,31%\n2Y,29%,\n", ROWS + "1Y,2Y,3%,30%\n"])
def test_any_bytes_give_quotes_or_our_error(tmp_path, clean, noise, data):
    at, length = data.draw(st.integers(0, len(clean))), data.draw(st.integers(0, 6))
    (tmp_path / "a.csv").write_bytes(clean[:at].encode() + noise + clean[at + length :].encode())
    with suppress(InputError):
        assert len(op.Quotes.read(tmp_path / "a.csv"))
