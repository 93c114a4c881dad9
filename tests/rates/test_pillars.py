"""Curves from par rates, zero rates and discount factors."""

import datetime
from contextlib import suppress
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import opsplit as op
from opsplit.rates import InputError

TENORS, RATES = ["6M", "1Y", "2Y", "5Y", "10Y"], [-0.0031, -0.0024, 0.0011, 0.0087, 0.0165]
TIMES = [0.5, 1, 2, 5, 10]
PAR = {"tenor": TENORS, "par_rate": RATES}
HEAD = "tenor,par_rate\n1Y,1%\n"


@pytest.fixture
def read(tmp_path):
    def call(text, name="curve.csv", **market):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return op.Curve.read(tmp_path / name, **market)

    return call


def swap_bp(curve, end, rate, fixed_period=1):
    swap = op.Product("swap", 0, end, rate, "payer", fixed_period=fixed_period)
    return op.price(op.Deal(curve, op.Model(), swap)).price_bp


def test_par_zero_and_discount_files_give_one_price(market):
    quoted = pd.read_csv(market / "eur_2012_par.csv")[:30]
    bonds = []
    for rate in quoted.par_rate.str.rstrip("%").astype(float) / 100:  # The textbook's recursion.
        bonds.append((1 - rate * sum(bonds)) / (1 + rate))
    times = np.arange(1, 31)
    frames = [
        {"time": times, "discount": np.round(bonds, 10)},
        {"tenor": quoted.tenor, "Zero rate (%)": np.round(-100 * np.log(bonds) / times, 8)},
    ]
    settings = {"period": "6M", "alpha": 0.04}
    curves = [op.Curve.read(market / "eur_2012_par.csv", **settings)]
    curves += [op.Curve.from_frame(frame, **settings) for frame in frames]
    model, option = op.Model(0.5, 0.02, correlation_decay=0.1), op.Product("cap", 2.3, 4, "atm")
    for product in (option, op.Product("swap", 0.7, 29, 0.01, "payer", fixed_period=1)):
        prices = [op.price(op.Deal(curve, model, product)).price_bp for curve in curves]
        assert np.ptp(prices) < 1e-4 < 10 < prices[0]


@pytest.mark.parametrize("interpolation", ["log-linear", "linear-zero", "log-cubic"])
@pytest.mark.parametrize(("period", "fixed_period"), [("1Y", 1), ("3M", 1), ("3M", "6M")])
@pytest.mark.parametrize("two_curves", [False, True])
def test_every_input_swap_reprices(tmp_path, interpolation, period, fixed_period, two_curves):
    (tmp_path / "ois.csv").write_text("tenor,zero_rate\n3M,-0.5%\n4Y,0.1%\n40Y,1.2%\n")
    times, rates = [1 / 12, 0.5, 1, 1.5, 2, 4.0027, 7, 30.02], [-4, -3, -2, 0, 1, 6, 12, 19]
    curve = op.Curve.from_frame(
        {"time": times, "par rate (bp)": 10 * np.array(rates)},
        interpolation=interpolation,
        period=period,
        fixed_period=fixed_period,
        discount_curve=tmp_path / "ois.csv" if two_curves else None,
    )
    misses = [swap_bp(curve, t, r / 1e3, fixed_period) for t, r in zip(times, rates, strict=True)]
    assert np.abs(misses).max() < 1e-7


def test_an_annual_par_swap_needs_its_fixed_period():
    curve = op.Curve.from_frame(PAR, period="6M")
    assert swap_bp(curve, 10, RATES[-1], None) < -5


@pytest.mark.parametrize(
    ("compounding", "bond"),
    [
        ("continuous", np.exp(-0.09)),
        ("simple", 1 / 1.09),
        ("annual", 1.03**-3),
        ("semiannual", 1.015**-6),
    ],
)
def test_zero_rates_compound(compounding, bond):
    curve = op.Curve.from_frame({"tenor": ["3Y"], "zero_rate": ["3%"]}, compounding=compounding)
    assert curve.discount(3) == pytest.approx(bond, rel=1e-14)


def test_interpolation_between_pillars():
    frame = {"time": [0, 1, 3], "discount": [1, np.exp(-0.01), np.exp(-0.09)]}
    assert op.Curve.from_frame(frame).discount(2) == pytest.approx(np.exp(-0.05))
    zeros = op.Curve.from_frame(frame, interpolation="linear-zero")
    assert [zeros.discount(2), zeros.discount(0.5)] == pytest.approx(np.exp([-0.04, -0.005]))


def test_the_tenor_grid_goes_through_the_deals_dates():
    curve = op.Curve.from_frame(PAR, period="6M", alpha=0.05)
    product = op.Product("bermudan", 0.4, 3.25, "atm", "payer", exercise=[0.4, 1.6])
    deal = op.Deal(curve, op.Model(0.5, 0.02, correlation_decay=0.1), product)
    assert_allclose(deal.curve.end, [0.4, 0.6, 1.1, 1.6, 1.75, 2.25, 2.75, 3.25])
    longer = replace(deal, product=op.Product("caplet", 9.5, 10, 0.01))
    assert longer.curve.end[-1] == 10 and np.all(longer.curve.alpha == 0.05)
    bumped = replace(deal, curve=replace(deal.curve, forward=deal.curve.forward + 0.01))
    assert_allclose(bumped.curve.forward - deal.curve.forward, 0.01)
    with pytest.raises(InputError, match=r"row 5, par_rate: 11 is beyond the curve"):
        replace(deal, product=op.Product("cap", 9, 11, 0.01))


TREASURY = """Date,"6 Mo","1 Yr","2 Yr","3 Yr","5 Yr","10 Yr"
11/14/2012,-0.31,-0.24,0.11,N/A,0.87,1.65
11/13/2012,-0.30,-0.20,0.15,0.40,0.90,1.70
"""
CENTRAL_BANK = """Zinsstruktur;;;;;
Datum;Swap 6M;Swap 1Y;Swap 2Y;Swap 5Y;Swap 10Y
Einheit;% p.a.;% p.a.;% p.a.;% p.a.;% p.a.
01.11.2012;1;1;1;1;1
14.11.2012;-0,31;-0,24;0,11;0,87;1,65
"""


@pytest.mark.parametrize(
    ("text", "market"),
    [
        (TREASURY, {"curve_type": "par", "curve_unit": "%"}),
        (CENTRAL_BANK, {}),
        ("Par yields in per cent\nyears:,0.5,1,2,5,10\n14 Nov 12,-.31,-.24,.11,.87,1.65", {}),
        ("Term,Swap Rate\n,bp\n120M,165\n6M,-31\n12M,-24\n2 years,11\n5y,87\n", {}),
        ("maturity\tpar\nyears\t(%)\n.5\t-.31\n1\t-.24\n2\t.11\n5\t.87\n10\t1.65\n", {}),
    ],
)
def test_curves_as_they_are_published(read, text, market):
    curve = read(text, date="2012-11-14", **market)
    expected = op.Curve.from_frame(PAR)
    assert_allclose([*map(curve.discount, TIMES)], [*map(expected.discount, TIMES)], rtol=1e-13)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y", None]
)
def test_dated_pillars_count_actual_365(tmp_path, read, form):
    dates = [datetime.date(2027, 3, 1), datetime.date(2031, 12, 22)]
    if form:
        rows = [f'"{date:{form}}",{bond}' for date, bond in zip(dates, [0.99, 0.85], strict=True)]
        curve = read("\n".join(["date,df", *rows]), date=datetime.date(2026, 12, 21))
    else:
        book = openpyxl.Workbook()
        for row in ["Date", "Discount factor"], [dates[0], 0.99], [dates[1], 0.85]:
            book.active.append(row)
        book.save(tmp_path / "curve.xlsx")
        curve = op.Curve.read(tmp_path / "curve.xlsx", date="21 Dec 2026")
    assert [curve.discount(70 / 365), curve.discount(1827 / 365)] == pytest.approx([0.99, 0.85])


def test_a_file_that_does_not_say_what_it_holds(read, caplog):
    assert read("day,1Y,2Y\nx,2%,2%", "zero_curve.csv").discount(2) == pytest.approx(np.exp(-0.04))
    assert not caplog.text
    assert read("day,1Y,2Y\nx,2%,2%").discount(2) == pytest.approx(1.02**-2)
    assert "read as par rates" in caplog.text and "curve_type" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "2Y,1.2", "row 3, par_rate: '1.2' may be a percentage"),
        (HEAD + "2Y,", "row 3, par_rate: the cell is empty"),
        (HEAD + "2Y,0.12", "row 3, par_rate: '0.12' may be a percentage"),
        (HEAD + "12M,1.1%", "row 3, par_rate: the pillar repeats"),
        (HEAD + "2Z,1.1%", "row 3, tenor: '2Z' is not a number"),
        (HEAD + "30Y,1%\n31Y,9%", "row 4, par_rate: no positive discount factor"),
        ("time,discount\n1,0.99\n2,97.5", "row 3, discount: this cannot be a discount factor"),
        ("time,discount\n1,0.99\n2,-0.9", "row 3, discount: this cannot be a discount factor"),
        ("time,discount\n1,0.99\n2,0.097", "row 3, discount: the discount factor 0.097 cannot"),
        ("time,discount\n1,0.99\n2,1.5", "row 3, discount: the discount factor 1.5 cannot"),
        ("time,discount\n0,0.99\n2,0.9", "row 2, discount: the pillar must lie after today"),
        ("date,zero\n01/02/2027,1%\n03/04/2028,1%", "row 2: .* 2027-02-01 or 2027-01-02.*ambig"),
        ("date,zero\n13/02/2027,1%\n02/13/2028,1%", "row 2: .* ambiguous"),
        ("date,zero\n2027-02-30,1%", "row 2: .* is not a date"),
        ("date,zero\n2026-02-01,1%", "row 2, zero_rate: the pillar must lie after today"),
        ("tenor,zero,df\n1Y,1%,0.99", "keep only one of zero_rate and discount"),
        ("tenor,par_rate,alpha\n1Y,1%,0.2", "cannot have the column alpha"),
        ("tenor,par_rate (%)\n,bp\n1Y,1", "says %, and the column 'bp' says bp"),
        ("tenor,par_rte\n1Y,1%", "did you mean 'par_rate'"),
        (TREASURY, "no row is of 2026-12-21; the nearest is 2012-11-14"),
        ("Date,1Y,2Y\n2026-12-21,4.1,4.2", r"row 2, 1Y: '4.1' may be a percentage.*curve_unit"),
        ("tenor,par_rate\n", "no pillar"),
    ],
)
def test_bad_pillars_name_file_row_and_cause(read, text, message):
    with pytest.raises(InputError, match=rf"curve\.csv.*{message}"):
        read(text, date="2026-12-21")


def test_what_needs_a_date(read):
    with pytest.raises(InputError, match=r"row 2, date: .* date = "):
        read("date,df\n2027-06-21,0.99")
    with pytest.raises(InputError, match="choose a day with date = 2012-11-14"):
        read(TREASURY)


@given(
    st.binary(max_size=20) | st.sampled_from([b"1e999", b"\n", b"-", b"0", b"9999", b","]),
    st.data(),
)
@pytest.mark.parametrize("clean", [TREASURY, CENTRAL_BANK, HEAD + "2013-11-20,1.1%\n5Y,2%\n"])
def test_any_bytes_give_a_curve_or_our_error(tmp_path, clean, noise, data):
    at, length = data.draw(st.integers(0, len(clean))), data.draw(st.integers(0, 6))
    (tmp_path / "a.csv").write_bytes(clean[:at].encode() + noise + clean[at + length :].encode())
    with suppress(InputError):
        curve = op.Curve.read(tmp_path / "a.csv", date="2012-11-14", curve_unit="%")
        assert np.isfinite(curve.forward).all()


@pytest.mark.parametrize(
    ("kind", "product"),
    [
        ("par_rate", op.Product("swap", 1.5, 7, 0.02, "payer", fixed_period=1)),
        ("zero_rate", op.Product("floor", 1, 2.5, 0.004)),
        ("par_rate", op.Product("swaption", 1, 4, 0.002, "payer", fixed_period=1)),
    ],
)
def test_the_risk_to_each_pillar_is_that_of_its_bump(tmp_path, kind, product):
    quotes = np.array([RATES, np.array(RATES) - 0.004])

    def price(quotes, **settings):
        pd.DataFrame({"tenor": TENORS, kind: quotes[1]}).to_csv(tmp_path / "ois.csv", index=False)
        market = {"period": "6M", "alpha": 0.04, "discount_curve": tmp_path / "ois.csv"}
        curve = op.Curve.from_frame({"tenor": TENORS, kind: quotes[0]}, **market)
        deal = op.Deal(curve, op.Model(0.5, 0.02, correlation_decay=0.05), product)
        return op.price(deal, tolerance=0.003, **settings)

    rows = price(quotes, greeks=True).pillar_delta
    assert [(x["curve"], x["pillar"]) for x in rows[4:6]] == [
        ("curve", "10Y"),
        ("discount_curve", "6M"),
    ]
    bumps = 1e-5 * np.eye(10).reshape(10, 2, 5)
    exact = np.array([5 * (price(quotes + x).price_bp - price(quotes - x).price_bp) for x in bumps])
    for own in (slice(5), slice(5, 10)):
        found = [row["delta"] for row in rows[own]]
        assert_allclose(found, exact[own], atol=0.01 * np.abs(exact[own]).max())
