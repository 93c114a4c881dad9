"""Calibrating to the euro and the dollar, and a Bermudan beside QuantLib's Gaussian model."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql
from timing import ONE_THREAD, Figure, seconds

import opsplit as op

MARKET = Path(op.__file__).parent / "cli" / "samples" / "market"
DEAL = op.Deal.read(MARKET / "deal.toml")
DOLLAR = Path(__file__).parents[1] / "markets" / "usd_2025"
SIGMA = 0.008  # Of the short rate, before any calibration.


def swaption(deal, quote):
    end = quote["expiry"] + quote["tenor"]
    return replace(
        deal, product=op.Product("swaption", quote["expiry"], end, quote["strike"], "payer")
    )


def calibration():
    op.calibrate(replace(DEAL, product=replace(DEAL.product, end=3)))  # Loads the kernels.
    files = [MARKET / f"eur_2012_{name}.csv" for name in ("atm", "smile")]
    smiling = replace(DEAL, quotes=op.Quotes.read(*files, quote_type="black"))
    cases = [("at the money", DEAL, False), ("co-terminal", DEAL, True), ("smiles", smiling, False)]
    for name, deal, co_terminal in cases:
        fit = op.calibrate(deal, co_terminal=co_terminal, runner=ONE_THREAD)
        prices = [op.price(swaption(fit.deal, x), runner=ONE_THREAD) for x in fit.quotes]
        model, market = (
            np.array([x[key] for x in fit.quotes]) for key in ("model_bp", "market_bp")
        )
        apart = np.abs([1e4 * price.normal_vol for price in prices] - model).max()
        note = f"{len(fit.quotes)} quotes in {fit.seconds:.0f} s; `price` agrees to {apart:.3f} bp"
        offsets = np.abs([x["strike"] - x["forward"] for x in fit.quotes])
        wings = (offsets > 1e-4) & (offsets < 0.0101)
        cost = fit.seconds / sum(price.seconds for price in prices)
        yield Figure(f"calibration, {name}", "pricing each quote", [cost], at_most=3, note=note)
        if wings.any():
            misses = (model - market)[wings]
            note = (
                f"{wings.sum()} quotes, {np.abs(misses).max():.1f} at worst; all {fit.rms_bp:.2f}"
            )
            rms = float(np.sqrt(np.mean(misses**2)))
            yield Figure("its misses within 100 bp, rms", "1 bp", [rms], at_most=3, note=note)
            continue
        if not co_terminal:
            yield Figure("its misses, rms", "1 bp", [fit.rms_bp], at_most=1)
        yield Figure("its worst miss", "1 bp", [fit.max_bp], at_most=0.05 if co_terminal else 3)


def conventions():
    """The dollar's fit on its calendar, over that to the same files in plain years."""
    dated = op.Deal.read(DOLLAR / "deal.toml")
    plain = replace(dated, curve=op.Curve.read(DOLLAR / "usd_2025_sofr_par.csv"))
    fits = [partial(op.calibrate, deal, runner=ONE_THREAD) for deal in (dated, plain)]
    fit = fits[0]()
    note = f"{len(fit.quotes)} quotes in {fit.seconds:.0f} s"
    samples = [seconds(fits[0]) / seconds(fits[1]) for _ in range(5)]
    yield Figure("calibration with USD-SOFR", "without conventions", samples, at_most=1, note=note)
    worst = f"{fit.max_bp:.2f} at worst"
    yield Figure("its misses, rms", "1 bp", [fit.rms_bp], at_most=0.6, note=worst)


def wrong_files():
    """How long the readers take to refuse 4 MB of words, or of numbers."""
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("abcdefgh"), 6)) for _ in range(5000)]
    shape = 19_000, 30
    cells = {"words": rng.choice(words, shape), "numbers": rng.uniform(0, 99, shape).round(2)}

    def refuse(read, path):
        with suppress(ValueError):
            raise SystemExit(f"{read(path)} was read")

    with tempfile.TemporaryDirectory() as folder:
        for name, table in cells.items():
            path = Path(folder) / "wrong.csv"
            np.savetxt(path, table, "%s", ",", header=",".join(words[:30]), comments="")
            times = [seconds(partial(refuse, x, path)) for x in (op.Curve.read, op.Quotes.read)]
            yield Figure(f"refusing 19,000 rows of {name}", "1 s", [max(times)], at_most=1)


class Gaussian:
    """QuantLib's one-factor model with a stepped volatility, on the deal's own annual dates."""

    def __init__(self, fit, reversion):
        today, days, none = ql.Date(14, 11, 2012), ql.SimpleDayCounter(), ql.NullCalendar()
        ql.Settings.instance().evaluationDate = today
        self.dates = [today + ql.Period(n, ql.Years) for n in range(round(DEAL.product.end) + 1)]
        bonds = [fit.deal.curve.discount(n) for n in range(len(self.dates))]
        self.curve = ql.YieldTermStructureHandle(ql.DiscountCurve(self.dates, bonds, days))
        rules = none, ql.Unadjusted, False, days, self.curve
        self.index, self.days = (
            ql.IborIndex("1Y", ql.Period("1Y"), 0, ql.EURCurrency(), *rules),
            days,
        )
        vols = [ql.QuoteHandle(ql.SimpleQuote(SIGMA)) for _ in fit.quotes]
        steps = [self.dates[round(x["expiry"])] for x in fit.quotes[:-1]]
        reversions = [ql.QuoteHandle(ql.SimpleQuote(reversion))]
        self.model = ql.Gsr(self.curve, steps, vols, reversions, DEAL.product.end)
        self.helpers = [self.helper(x) for x in fit.quotes]

    def helper(self, quote):
        start, vol = self.dates[round(quote["expiry"])], ql.SimpleQuote(quote["market_bp"] / 1e4)
        legs = self.index, ql.Period("1Y"), self.days, self.days, self.curve
        error = ql.BlackCalibrationHelper.RelativePriceError
        helper = ql.SwaptionHelper(
            start,
            self.dates[-1],
            ql.QuoteHandle(vol),
            *legs,
            error,
            quote["strike"],
            1.0,
            ql.Normal,
        )
        helper.setPricingEngine(ql.Gaussian1dSwaptionEngine(self.model, 64, 7.0))
        return helper

    def calibrate(self):
        criteria = ql.EndCriteria(1000, 10, 1e-8, 1e-8, 1e-8)
        self.model.calibrateVolatilitiesIterative(self.helpers, ql.LevenbergMarquardt(), criteria)
        assert max(abs(helper.calibrationError()) for helper in self.helpers) < 1e-4

    def bermudan_bp(self, strike, points=64):
        dates = ql.Schedule(self.dates[1:], ql.NullCalendar(), ql.Unadjusted)
        legs = dates, strike, self.days, dates, self.index, 0, self.days
        option = ql.Swaption(
            ql.VanillaSwap(ql.Swap.Payer, 1e4, *legs), ql.BermudanExercise(self.dates[1:-1])
        )
        option.setPricingEngine(ql.Gaussian1dSwaptionEngine(self.model, points, 7.0))
        return option.NPV()


def against_gaussian_model():
    """Each row is fitted to the same co-terminals. The last two are one model, priced by both."""
    shape = op.calibrate(DEAL).deal.model
    models = {
        "opsplit, default correlation": DEAL.model,
        "with the matrix's hump and correlation": shape,
        "no hump, perfect correlation": replace(DEAL.model, correlation_decay=0),
        "and normal rates": op.Model(beta=0, absorbing=False, correlation_decay=0),
    }
    for name, model in models.items():
        fit = op.calibrate(replace(DEAL, model=model), co_terminal=True, runner=ONE_THREAD)
        price = op.price(fit.deal, runner=ONE_THREAD)
        times = f"{fit.seconds:.1f} s | {price.seconds:.1f} s"
        print(f"| {name} | {price.price_bp:.1f} ± {price.error_bp:.1f} | {times} |")
    for reversion in (0.0, 0.03):
        peer = Gaussian(fit, reversion)
        times = seconds(peer.calibrate), seconds(partial(peer.bermudan_bp, price.strike))
        cells = f"{peer.bermudan_bp(price.strike):.1f} | {times[0]:.1f} s | {times[1]:.2f} s"
        print(f"| QuantLib, reversion {reversion:g} | {cells} |")

    # With a steady σ, 1 + F is lognormal with the volatility σ·(1 − exp(−κ))/κ·exp(−κ·s).
    alpha = SIGMA * -np.expm1(-reversion) / reversion
    model = op.Model(1, 0.99, correlation_decay=0, hump=(1, 0, reversion, 0))
    same = op.Deal(
        replace(DEAL.curve, alpha=alpha * (1 + DEAL.curve.forward) / (0.99 + DEAL.curve.forward)),
        model,
        DEAL.product,
    )
    ours = op.price(same, runner=ONE_THREAD)
    theirs = Gaussian(fit, reversion).bermudan_bp(price.strike, points=256)
    note = f"{ours.price_bp:.2f} ± {ours.error_bp:.2f} and {theirs:.2f} bp"
    apart = [100 * abs(ours.price_bp / theirs - 1)]
    yield Figure("Bermudan as Hull and White's, % apart", "QuantLib", apart, at_most=0.1, note=note)
