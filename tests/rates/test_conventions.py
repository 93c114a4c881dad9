"""Day counts, calendars and lags, against QuantLib's own curves, swaps and swaptions."""

import datetime
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import opsplit as op
from opsplit.cli import main
from opsplit.rates import InputError
from opsplit.rates._conventions._day_counts import accrual

# The index, the spot lag and the payment lag.
OVERNIGHT = {
    "USD-SOFR": (ql.Sofr, 2, 2),
    "EUR-ESTR": (ql.Estr, 2, 1),
    "GBP-SONIA": (ql.Sonia, 0, 0),
    "CHF-SARON": (ql.Saron, 2, 2),
    "JPY-TONA": (ql.Tonar, 2, 2),
}
EURIBOR = {"EUR-EURIBOR-3M": ql.Euribor3M, "EUR-EURIBOR-6M": ql.Euribor6M}
CURVES = {
    "log-linear": ql.PiecewiseLogLinearDiscount,
    "linear-zero": ql.PiecewiseLinearZero,
    "log-cubic": ql.PiecewiseNaturalLogCubicDiscount,
}
COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "30U/360": ql.Thirty360(ql.Thirty360.USA),
}
THIRTY, FOLLOWING = COUNTS["30/360"], ql.ModifiedFollowing
TENORS = ["1W", "3M", "6M", "1Y", "18M", "2Y", "3Y", "5Y", "10Y", "20Y", "32Y"]
RATES = {"tenor": ["6M", "2Y", "5Y", "12Y"], "par_rate": [0.043, 0.039, 0.038, 0.041]}
NORMAL = op.Model(beta=0, absorbing=False, correlation_decay=0.05)


@pytest.fixture(autouse=True)
def restore_today():
    with ql.SavedSettings():
        yield


def day(text):
    return ql.DateParser.parseISO(str(text))


class Peer:
    """A market in QuantLib."""

    def __init__(self, name, today, rates, interpolation="log-linear", discounting=None):
        ql.Settings.instance().evaluationDate = self.today = today
        self.name, (kind, self.lag, self.delay) = name, OVERNIGHT.get(name) or (EURIBOR[name], 2, 0)
        self.calendar, bare = kind().fixingCalendar(), kind()
        other = discounting.curve if discounting else ql.YieldTermStructureHandle()
        helpers = [self.helper(*pair, bare, other) for pair in zip(*rates.values(), strict=True)]
        curve = CURVES[interpolation](today, helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        self.curve = ql.YieldTermStructureHandle(curve)
        self.index, self.discounting = kind(self.curve), other if discounting else self.curve

    def helper(self, tenor, rate, index, discounting):
        if tenor in ("1D", "TN"):
            terms = int(tenor == "TN"), self.calendar, ql.Following, False, index.dayCounter()
            return ql.DepositRateHelper(rate, ql.Period("1D"), *terms)
        period = ql.Period(tenor)
        if self.name in OVERNIGHT:
            return ql.OISRateHelper(self.lag, period, rate, index, discounting, True, self.delay)
        if period < ql.Period("1Y"):
            return ql.DepositRateHelper(rate, ql.Euribor(period))
        fixed = self.calendar, ql.Annual, FOLLOWING, THIRTY
        return ql.SwapRateHelper(
            rate, period, *fixed, index, ql.QuoteHandle(), ql.Period(), discounting
        )

    def swap(self, start, end, strike):
        """A payer on 10,000, whose value is in bp."""
        sticky = self.name in OVERNIGHT and self.calendar.isEndOfMonth(start)

        def dates(period):
            rules = FOLLOWING, FOLLOWING, ql.DateGeneration.Backward, sticky
            return ql.Schedule(start, end, period, self.calendar, *rules)

        fixed, count = (ql.Swap.Payer, 1e4, dates(ql.Period("1Y")), strike), self.index.dayCounter()
        if self.name in OVERNIGHT:
            paid = self.delay, ql.Following, self.calendar, True
            swap = ql.OvernightIndexedSwap(*fixed, count, self.index, 0, *paid)
        else:
            swap = ql.VanillaSwap(*fixed, THIRTY, dates(self.index.tenor()), self.index, 0, count)
        swap.setPricingEngine(ql.DiscountingSwapEngine(self.discounting))
        return swap

    def swaption(self, expiry, tenor, strike, vol):
        """Return the price of a payer on Bachelier's volatility, and its swap."""
        exercise = self.calendar.advance(
            self.today, ql.Period(round(12 * expiry), ql.Months), FOLLOWING
        )
        start = self.calendar.advance(exercise, self.lag, ql.Days)
        swap = self.swap(start, start + ql.Period(round(12 * tenor), ql.Months), strike)
        option = ql.Swaption(swap, ql.EuropeanExercise(exercise))
        quote = ql.QuoteHandle(ql.SimpleQuote(vol))
        option.setPricingEngine(ql.BachelierSwaptionEngine(self.discounting, quote))
        return option.NPV(), swap


def curve_of(name, today="2026-12-24", rates=RATES, **keys):
    return op.Curve.from_frame(rates, date=today, conventions=name, **keys)


def swap_bp(curve, start, end, strike):
    return op.price(
        op.Deal(curve, op.Model(), op.Product("swap", start, end, strike, "payer"))
    ).price_bp


month_ends = st.builds(
    lambda date, back: ql.Date.endOfMonth(day(date)).to_date() - datetime.timedelta(back),
    st.dates(datetime.date(2020, 1, 1), datetime.date(2035, 1, 1)),
    st.integers(0, 2),
)


@given(month_ends, month_ends, st.sampled_from(list(COUNTS)))
def test_day_counts(first, second, name):
    start, end = sorted((first, second))
    expected = COUNTS[name].yearFraction(day(start), day(end))
    assert accrual(name, start, end) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", [*OVERNIGHT, *EURIBOR])
def test_forward_swaps_of_any_dates_are_quantlibs(tmp_path, name, seed):
    rng = np.random.default_rng([seed, *name.encode()])
    today = ql.Date(1, 1, 2024) + int(rng.integers(1500))
    if seed % 2:  # Spot is at a month's end, or next to it.
        today = ql.Date.endOfMonth(today) - int(rng.integers(5))
    if name in EURIBOR or seed % 3 == 0:  # QuantLib's deposits cannot be dealt on a holiday.
        today = (
            (OVERNIGHT[name][0] if name in OVERNIGHT else ql.Estr)().fixingCalendar().adjust(today)
        )
    tenors = ["1D", "TN"] * (seed % 3 == 0 and name != "GBP-SONIA") + TENORS
    years = np.array(
        [{"D": 0, "N": 0, "W": 0.02, "M": 0.3, "Y": 1}[x[-1]] for x in tenors]
    ).cumsum()
    level = rng.uniform(-0.005, 0.05) + rng.uniform(-0.015, 0.02) * np.tanh(years / 4)
    rates = {"tenor": tenors, "par_rate": (level + 2e-4 * rng.normal(size=level.size)).tolist()}
    how, keys, discounting = list(CURVES)[seed // 2], {}, None
    if name in EURIBOR and seed > 1:
        lower = {**rates, "par_rate": (level - 0.003).tolist()}
        pd.DataFrame(lower).to_csv(path := tmp_path / "ois.csv", index=False)
        keys, discounting = {"discount_curve": path}, Peer("EUR-ESTR", today, lower, how)
    peer = Peer(name, today, rates, how, discounting)
    curve = curve_of(name, today.ISO(), rates, interpolation=how, **keys)
    for trial in range(8):
        start = today + int(rng.integers(10, 4000))
        end = start + ql.Period(int(rng.integers(1, 20)), ql.Years)
        if trial % 4 == 1:  # A stub of any length.
            end += int(rng.integers(8, 350))
        if trial % 4 == 2:
            start, end = map(peer.calendar.endOfMonth, (start, end))
        strike = float(level[-1] + rng.uniform(-0.02, 0.02))
        ours = swap_bp(curve, start.to_date(), end.to_date(), strike)
        # Where QuantLib has a stub of days, we have none. All else agrees to rounding.
        assert ours == pytest.approx(
            peer.swap(start, end, strike).NPV(), abs=0.2 if trial % 4 == 2 else 1e-4
        )


@pytest.mark.parametrize("name", [*OVERNIGHT, *EURIBOR])
@pytest.mark.parametrize("today", ["2026-12-24", "2025-02-26"])
def test_every_par_swap_reprices_by_its_tenor(name, today):
    curve = curve_of(name, today)
    for tenor, rate in list(zip(*RATES.values(), strict=True))[1:]:
        assert abs(swap_bp(curve, 0, tenor, rate)) < 1e-7


def test_a_day_count_needs_no_quantlib():
    program = """
import sys; sys.modules["QuantLib"] = None
import opsplit as op
rates = {"tenor": ["1Y", "2Y"], "par_rate": [0.04, 0.04]}
print(op.Curve.from_frame(rates, date="2027-03-03", day_count="act/360").discount("2029-03-03"))
op.Curve.from_frame(rates, date="2027-03-03", conventions="usd sofr")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(1 / (1 + 0.04 * 366 / 360) / (1 + 0.04 * 365 / 360))
    assert "pip install QuantLib" in done.stderr.splitlines()[-1]


def test_a_day_count_on_forwards_and_without_a_date():
    forwards = op.Curve.from_frame(
        {"start": [0], "end": [1], "forward": [0.04]}, day_count="ACT/360"
    )
    par = op.Curve.from_frame({"tenor": ["1Y"], "par_rate": [0.04]}, day_count="ACT/360")
    assert [forwards.discount(1), par.discount(1)] == pytest.approx(
        [1 / (1 + 0.04 * 365 / 360)] * 2
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"conventions": "USD-SOFR"}, "needs today's date"),
        ({"conventions": "SOFR", "date": "2026-12-24"}, "USD-SOFR"),
        ({"day_count": "ACT/364"}, "did you mean 'ACT/36"),
    ],
)
def test_bad_conventions(keys, message):
    with pytest.raises(InputError, match=message):
        op.Curve.from_frame(RATES, **keys)


@pytest.mark.parametrize("name", ["USD-SOFR", "GBP-SONIA", "EUR-EURIBOR-6M"])
def test_an_option_expires_the_spot_lag_before_its_swap(name):
    peer, curve = Peer(name, day("2026-12-24"), RATES), curve_of(name, alpha=0.009)
    product = op.Product("swaption", "1M", "13M", 0.042, "payer")
    result = op.price(op.Deal(curve, NORMAL, product), tolerance=1e-3)
    price, swap = peer.swaption(1 / 12, 1, 0.042, result.normal_vol)
    assert result.price_bp == pytest.approx(price, abs=1e-6)
    assert result.dates == {
        "start": swap.startDate().ISO(),
        "end": swap.fixedSchedule()[1].ISO(),
        "periods": 1 if name in OVERNIGHT else 2,
        "exercise": ["2027-01-25"],
    }
    if name in OVERNIGHT:  # The swap has one rate, whose volatility α is.
        assert result.normal_vol == pytest.approx(0.009, abs=2e-6)


@pytest.mark.parametrize("name", ["USD-SOFR", "EUR-EURIBOR-6M"])
def test_the_risk_to_each_pillar_is_quantlibs(name):
    product = op.Product("swap", "2028-03-15", "2034-03-15", 0.06, "payer")
    rows = op.price(op.Deal(curve_of(name), op.Model(), product), greeks=True).pillar_delta

    def value(bump):
        rates = {**RATES, "par_rate": (RATES["par_rate"] + bump).tolist()}
        return (
            Peer(name, day("2026-12-24"), rates)
            .swap(day(product.expiry), day(product.end), 0.06)
            .NPV()
        )

    expected = [(value(bump) - value(-bump)) / 2 for bump in 1e-4 * np.eye(4)]
    assert [row["delta"] for row in rows] == pytest.approx(expected, abs=2e-4)


def test_exercise_dates_may_be_those_of_notice_or_of_the_periods():
    curve = curve_of("EUR-EURIBOR-6M", alpha=0.008)

    def days(exercise):
        product = op.Product("bermudan", "2028-03-15", "2032-03-15", 0.04, "payer", exercise)
        return product._in_years(curve._dating)._days(op.Deal(curve, NORMAL, product).curve)[
            "exercise"
        ]

    assert days(None) == ["2028-03-13", "2029-03-13", "2030-03-13", "2031-03-13"]
    assert (
        days(["2028-03-13", "2031-03-15"]) == days(["2028-03-15", "2031-03-13"]) == days(None)[::3]
    )
    with pytest.raises(InputError, match="2029-09-17 does not begin a period of the fixed leg"):
        days(["2029-09-15"])


@pytest.mark.parametrize("today", pd.bdate_range("2025-03-03", periods=15).date, ids=str)
def test_the_dates_that_a_price_gives_can_be_typed_back(today, caplog):
    def dates(expiry, end):
        caplog.clear()
        product = op.Product("swaption", expiry, end, 0.04, "payer")
        return op.price(op.Deal(curve_of("USD-SOFR", today, alpha=0.0), NORMAL, product)).dates

    shown = dates("1Y", "2Y")
    assert dates(shown["start"], shown["end"]) == shown
    assert dates(shown["exercise"][0], shown["end"]) == shown or shown["start"] in caplog.text


def test_tenors_in_weeks_and_stubs_of_days(caplog):
    def dates(*terms):
        product = op.Product(*terms, 0.04, "payer")
        return op.price(
            op.Deal(curve_of("USD-SOFR", "2025-02-10", alpha=0.0), NORMAL, product)
        ).dates

    assert [dates("swaption", "1W", end)["end"] for end in ("53W", "1Y1W")] == [
        "2026-02-19",
        "2026-02-20",
    ]
    assert not caplog.text
    assert dates("swap", "2026-02-10", "2028-02-12")["periods"] == 3 and "runs only" in caplog.text


@pytest.mark.parametrize(
    ("keys", "kind", "periods"),
    [
        ({}, "cap", 4),
        ({"cap_period": "6M"}, "floor", 2),
        ({"period": 1}, "cap", 1),
        ({}, "caplet", 1),
    ],
)
def test_a_cap_has_its_markets_caplets(keys, kind, periods):
    deal = op.Deal(curve_of("USD-SOFR", alpha=0.0, **keys), NORMAL, op.Product(kind, 1, 2, 0.04))
    assert op.price(deal).dates["periods"] == periods
    assert (
        op.price(replace(deal, product=op.Product("swap", 1, 2, 0.04, "payer"))).dates["periods"]
        == 1
    )


def test_periods_that_are_not_the_markets_get_a_warning(caplog):
    curve, cap = curve_of("USD-SOFR", alpha=0.0), op.Product("cap", 1, 3, 0.04)
    swap = op.Product("swap", 0, 2, 0.04, "payer", fixed_period="6M")
    assert op.price(op.Deal(curve, NORMAL, swap)).dates["periods"] == 4 and not caplog.text
    op.price(op.Deal(replace(curve, alpha=0.0), NORMAL, cap))
    assert "and not 3M" in caplog.text
    op.price(
        op.Deal(op.Curve.from_frame(RATES, period="3M"), NORMAL, replace(swap, fixed_period=None))
    )
    assert "pays every 3M, and that of the par rates every 1Y" in caplog.text
    assert "no business day" in curve_of("USD-SOFR", "2025-04-18").files[0]["warnings"][0]


def test_another_curve_is_read_by_the_deals_keys(tmp_path):
    (tmp_path / "new.csv").write_text("tenor,zero_rate\n2Y,4%\n")
    (tmp_path / "deal.toml").write_text(
        '[market]\ncurve = {file = "old.csv", compounding = "annual"}\n'
        '[product]\ntype = "swap"\nside = "payer"\nexpiry = 0\nend = 2\nstrike = 0.04\n'
    )
    deal = op.Deal.read(tmp_path / "deal.toml", tmp_path / "new.csv")
    assert deal.curve.discount(2) == pytest.approx(1.04**-2)


@pytest.mark.parametrize("co_terminal", [False, True])
def test_a_deal_on_other_roll_dates_is_fitted_and_saved(tmp_path, co_terminal):
    quotes = op.Quotes.from_frame(
        {"bp": ["1Y", "2Y", "3Y"], "1Y": [90, 88, 86], "3Y": [89, 87, 85]}
    )
    product = op.Product("bermudan", "2028-05-31", "2030-05-31", "atm", "payer")
    deal = op.Deal(curve_of("USD-SOFR"), NORMAL, product, quotes=quotes)
    fit = op.calibrate(deal, co_terminal=co_terminal)
    assert fit.converged and len(fit.quotes) == 2 and fit.max_bp < 0.05
    fit.save(tmp_path)
    saved, own = (op.price(x, tolerance=0.2) for x in (tmp_path / "deal.toml", fit.deal))
    assert (saved.price_bp, saved.dates) == (own.price_bp, own.dates)
    assert saved.dates["exercise"] == ["2028-05-26", "2029-05-29"]


def test_a_quoted_cap_is_quantlibs_and_has_its_own_period(caplog):
    peer = Peer("EUR-EURIBOR-3M", day("2026-12-24"), RATES)
    quotes = op.Quotes.from_frame({"cap maturity": ["2Y"], "4%": ["90bp"]})
    deal = op.Deal(
        curve_of(peer.name, period="1Y"), NORMAL, op.Product("cap", 1, 2, 0.04), quotes=quotes
    )
    [quote] = op.calibrate(deal).quotes
    spot = peer.calendar.advance(peer.today, 2, ql.Days)
    swap = peer.swap(spot, spot + ql.Period("2Y"), 0)
    cap = ql.Cap(swap.floatingLeg()[1:], [0.04])
    cap.setPricingEngine(
        ql.BachelierCapFloorEngine(peer.curve, ql.QuoteHandle(ql.SimpleQuote(0.009)))
    )
    assert quote["period"] == 0.25 and quote["premium_bp"] == pytest.approx(cap.NPV(), abs=1e-5)
    assert "cap_period" not in caplog.text

    plain = replace(deal, curve=op.Curve.from_frame(RATES))
    assert op.calibrate(plain).quotes[0]["period"] == 1 and "caplets of 1Y" in caplog.text
    told = op.Quotes.from_frame({"cap maturity": ["2Y"], "4%": ["90bp"]}, cap_period="6M")
    assert op.calibrate(replace(plain, quotes=told)).quotes[0]["expiry"] == 0.5


@pytest.mark.parametrize(
    ("terms", "share"),
    [("straddle spot premium", 2), ("payer forward premium", 1.03), ("receiver premium", 1)],
)
def test_a_premium_gives_its_volatility(terms, share):
    annuity = 1.03**-2 + 1.03**-3
    price = share * annuity * 80 / np.sqrt(2 * np.pi)
    quotes = op.Quotes.from_frame({f"{terms} (bp)": ["1Y"], "2Y": [price]})
    curve = op.Curve.from_frame({"tenor": ["5Y"], "par_rate": [0.03]})
    deal = op.Deal(curve, NORMAL, op.Product("swaption", 1, 3, "atm", "payer"), quotes=quotes)
    assert op.calibrate(deal).quotes[0]["market_bp"] == pytest.approx(80, rel=1e-8)


def flat_from_quantlib(start, end, period, **keys):
    today = ql.Settings.instance().evaluationDate = day("2026-12-21")
    rules = {"calendar": ql.TARGET(), "convention": FOLLOWING, "endOfMonth": True}
    dates = ql.MakeSchedule(day(start), day(end), ql.Period(period), **rules)
    flat = ql.FlatForward(today, 0.03, ql.Actual365Fixed())
    return op.Curve.from_quantlib(flat, dates, ql.Actual360(), **keys), list(dates), flat


@pytest.mark.parametrize("count", ["30/360", "30U/360"])
@pytest.mark.parametrize("month", ["08-31", "02-28"])
def test_a_fixed_period_is_counted_whole(count, month):
    curve, dates, flat = flat_from_quantlib(
        f"2027-{month}", f"2037-{month}", "6M", fixed_day_count=COUNTS[count]
    )
    annuity = sum(
        COUNTS[count].yearFraction(a, b) * flat.discount(b)
        for a, b in zip(dates[::2], dates[2::2], strict=False)
    )
    swap = op.Product("swap", curve.start[1], curve.end[-1], 0.03, "payer", fixed_period="1Y")
    expected = 1e4 * (flat.discount(dates[0]) - flat.discount(dates[-1]) - 0.03 * annuity)
    assert op.price(op.Deal(curve, op.Model(), swap)).price_bp == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("years", [20, 40, 70])
def test_round_times_find_the_dates_of_a_long_monthly_schedule(years):
    curve, _, _ = flat_from_quantlib("2026-12-23", "2098-12-23", "1M")
    swap = op.Product("swap", years - 15, years, 0.03, "payer", fixed_period="1Y")
    assert swap._rates(curve) == range(1 + 12 * (years - 15), 1 + 12 * years)
    assert swap._fixed_ends(curve).tolist() == list(range(12, 181, 12))


def test_a_cap_from_spot_leaves_out_its_first_whole_period():
    curve, _, _ = flat_from_quantlib("2026-12-23", "2028-12-23", "6M")
    quotes = op.Quotes.from_frame({"expiry": [0], "tenor": [2], "normal_vol_bp": [100]})
    [quote] = op.calibrate(
        op.Deal(curve, NORMAL, op.Product("cap", 0.5, 2, 0.03), quotes=quotes)
    ).quotes
    assert quote["expiry"] == curve.start[2] == 184 / 365


def test_the_dollar_market_from_its_files(examples, tmp_path, capsys):
    folder = examples / "markets" / "usd_2025"
    assert main(["calibrate", str(folder / "deal.toml"), "--out", str(tmp_path), "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert len(fit["quotes"]) == 45 and fit["rms_bp"] < 0.6
    assert [x["warnings"] for x in fit["files"]] == [[], []]
    assert "19 expiries down, 14 tenors across; at the money" in fit["files"][1]["read_as"]

    rates = pd.read_csv(folder / "usd_2025_sofr_par.csv")
    rates = {"tenor": rates.tenor, "par_rate": rates.par_rate.str.rstrip("%").astype(float) / 100}
    peer = Peer("USD-SOFR", day("2025-02-10"), rates)
    for x in fit["quotes"]:
        price, swap = peer.swaption(x["expiry"], x["tenor"], x["strike"], x["market_bp"] / 1e4)
        assert (x["premium_bp"], x["forward"]) == pytest.approx((price, swap.fairRate()), rel=1e-7)

    assert main(["price", str(tmp_path / "deal.toml"), "--greeks", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    swap = peer.swap(day("2026-02-12"), day("2035-02-12"), result["strike"])
    assert abs(swap.NPV()) < 1e-4 and len(result["dates"]["exercise"]) == 9
    assert len(result["pillar_delta"]) == 17 and result["premium_bp"] > 100
