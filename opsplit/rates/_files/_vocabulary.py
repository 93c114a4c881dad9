"""The words of market files, as data: all that a label can say about the numbers beside it.

A section maps a topic to its values, and each value to the phrases that state it. A phrase may
stand under several topics. The longest phrase in a label counts, in any letter case, and with or
without a plural s. To teach the readers a synonym, add it here. A phrase has one value per topic.
"""

from collections.abc import Mapping
from typing import Any

Section = Mapping[str, Mapping[Any, str]]

# The axes whose points are times, and those whose points are rates.
TIME_AXES = ("expiry", "tenor", "term", "time", "maturity", "start", "end", "fixing")
RATE_AXES = ("strike", "offset", "shift")

TIME_UNITS = {
    "days": "d, dy, day, days, tag, tage, jour",
    "business days": "bd, business day, business days, trading day, trading days, working days",
    "weeks": "w, wk, week, weeks, woche, wochen, semaine",
    "months": "m, mo, mth, mon, month, months, monat, monate, mois",
    "years": "y, yr, year, years, j, jahr, jahre, ans",
}

# Signs that stand for words.
SPELLINGS = {"€str": "estr", "+/-": " offset ", "atm+bp": "from atm bp"}

# Tenors with names. The three nights begin today, tomorrow and at spot.
NAMED_TENORS = {
    "1D": "on, o/n, overnight",
    "TN": "tn, t/n, tom next, tom/next, tomnext, tomorrow next",
    "SN": "sn, s/n, spot next, spot/next",
    "1W": "sw, s/w, spot week",
}

# Series codes that end in a number without a unit: the words for the series, and the number's
# share of a year. A letter after the number counts months, from A for one.
SERIES = {
    "dgs|gs|wgs": ("treasury par rate in percent", 1),
    "dswp|mswp|wswp": ("swap rate in percent", 1),
    "dfii": ("inflation rate", 1),
    "sveny|threefy": ("zero rate in percent", 1),
    "svenpy": ("treasury par rate in percent", 1),
    "svenf|sven1f|threeff": ("forward rate", 1),
    "zc(?=[0-9]{3,4}yr)": ("zero rate", 0.01),
    r"(?:.*\.)?sr_": ("zero rate in percent", 1),
    r"(?:.*\.)?py_": ("par rate in percent", 1),
    r"(?:.*\.)?if_": ("forward rate", 1),
    "usosfr": ("sofr swap rate", 1),
    "eeswe": ("estr swap rate", 1),
    "bpsws": ("sonia swap rate", 1),
    "sfsnt": ("saron swap rate", 1),
    "jyso": ("tona swap rate", 1),
    "ussw|usswap|usso|eusa|euswe|bpsw|sfsw|jysw": ("swap rate", 1),
}

DAY_COUNTS = {
    "ACT/360": "act/360, actual/360, a/360, act360, a360, act 360, actual 360",
    "ACT/365": (
        "act/365, actual/365, a/365, act365, a365, act 365, actual 365, act/365f, act365f, a365f, "
        "act/365 fixed, actual/365 fixed, actual/365 (fixed), a/365f, actual/365f"
    ),
    "ACT/ACT": "act/act, actual/actual, actact, act/act isda, actual/actual (isda)",
    "30/360": "30/360, 30360, 30/360 bond basis, 30/360 (bond basis), bond basis",
    "30E/360": "30e/360, 30e360, eurobond basis, 30e/360 (eurobond basis)",
    "30U/360": "30u/360, 30u360, 30/360 us, 30/360 (us)",
}

OTHER_DAY = "quotes of another day"  # Of all doubts, this alone leaves them quotes.

_COMMON: Section = {
    "unit": {
        "%": "%, percent, per cent, pct, perc, percentage, percentage point, prozent, pour cent",
        "bp": "bp, basis point, basispoint, basispunkte, bppa, bpa, bpd, bpvol, bp vol, abpv",
        "decimal": "decimal, fraction",
    },
    "per": {
        "day": "/day, /d, per day, a day, bpd, per business day, per trading day",
        "calendar day": "per calendar day, /calendar day, a calendar day",
        "year": "p a, pa, per annum, per year, a year, /year, /yr, /y, /annum, annualised, "
        "annualized, bppa, bpa, abpv",
    },
    "time unit": TIME_UNITS,
    "stamp": {True: "day, month, year"},  # Alone in a corner, these head dates.
    "counted": {True: "days, weeks, months, years"},  # Even in a title, these are units.
    "axis": {
        "date": "date, datum, day, as of, asof, as of date, observation date, time period, "
        "trade date, valuation date, value date, curve date, business date, reference date",
        "unit": "unit, uom, einheit, term unit, tenor unit, time unit, period unit",
        "type": "type, instrument, product, kind",
        "sort": "instrument type, inst type, model, side, quote type, vol type, option type, "
        "rate type, convention, day count, daycount, frequency, freq",
        "name": "name, curve name, curve id, currency, ccy, index, series, country, ticker, code, "
        "id, ric, security, description, label",
        "note": "note, ignored, comment, remark, source, contributor, broker, provider, status",
    },
    "direction": {
        "down": "row, down, vertical, vertically",
        "across": "column, col, across, horizontal, horizontally",
    },
    "book": {
        "bid": "bid, px bid, geld",
        "ask": "ask, offer, px ask, brief",
        "mid": "mid, middle, px mid, mid market",
    },
    "number": {"any": "value, quote, mid, bid, ask, offer, last, px last, close, obs value, level"},
    "day first": {
        True: "dd/mm/yyyy, dd/mm/yy, dd mm yyyy, dd mm yy",
        False: "mm/dd/yyyy, mm/dd/yy, mm dd yyyy, mm dd yy",
    },
    "day count": DAY_COUNTS,
    "frequency": {
        "annual": "annual, annually, yearly, ann, naca, once a year, aer",
        "semiannual": "semiannual, semi annual, semiannually, semi annually, semi, half yearly, "
        "sa, s a, s/a, s/s, sb, nacs, twice a year, "
        "bond equivalent, bey",
        "quarterly": "quarterly, qtly, qtrly, q/q, nacq",
    },
    "currency": {
        "USD": "usd, dollar, sofr, fed fund",
        "EUR": "eur, euro, estr, ester, eonia, euribor",
        "GBP": "gbp, sterling, sonia",
        "CHF": "chf, saron",
        "JPY": "jpy, yen, tona, tonar",
        **{code.upper(): code for code in ("aud", "cad", "sek", "nok", "dkk", "nzd", "pln", "czk")},
    },
    "index": {
        "SOFR": "sofr",
        "ESTR": "estr, ester",
        "EURIBOR": "euribor",
        "SONIA": "sonia",
        "SARON": "saron",
        "TONA": "tona, tonar",
        "LIBOR": "libor",
        "EONIA": "eonia",
    },
    "leg": {"floating": "floating, float, flt", "fixed": "fixed"},
    # Each of these takes the force out of what follows: the next phrase, or the rest of the clause.
    "not": {True: "not, no, non, without, except, excluding"},
    "origin": {True: "from, based on, using"},
    "purpose": {True: "for, source"},
    "versus": {True: "vs, versus, against"},
    "shifted": {True: "shifted, displaced, sln"},
    # Each of these makes the numbers something that is no quote. The value says what.
    "doubt": {
        "changes": "change, chg, chng, diff, difference, move, return",
        "sensitivities": "vega, gamma, theta, dv01, pv01, sensitivity",
        "weights or sizes": "weight, volume, notional, open interest",
        "correlations": "correlation, correl",
        OTHER_DAY: "prev, previous, prior, yesterday, ago",
        "quotes on inflation": "inflation, tips, cpi, hicp, real yield, real rate",
        "futures, which need a correction for convexity": "future, fut",
    },
    "filler": {
        True: "a, an, the, of, in, at, for, from, to, by, with, and, or, is, are, all, as, "
        "on, per, x, into, /, \\, market, mkt, data, table, sheet, tabelle, "
        "matrix, grid, surface, cube, curve, implied, quoted, final, interest, px, unnamed, "
        "curncy, ois, text, none, factor, yyyy, mm, dd, expressed, given, nominal, sample, "
        "spot date"
    },
}

_CURVES: Section = {
    "axis": {
        "tenor": "tenor, term, pillar, period, laufzeit, swap tenor, swap term",
        "time": "time, t, ttm, year fraction, year frac, yearfrac, time to maturity",
        "maturity": "maturity, maturities, mat, residual maturity, restlaufzeit, expiry",
        "end": "end, end date, maturity date, pillar date, end time, period end, termination date",
        "start": "start, start date, start time, period start, effective date, settlement date",
        "fixing": "fixing",
        "accrual": "accrual",
        "fixed accrual": "fixed accrual",
        "shift": "shift, displacement, quote shift",
    },
    "kind": {
        "par": "par, par rate, par yield, par swap rate, par swap",
        "zero": "zero, zero rate, zero yield, zero coupon, zero coupon rate, zero coupon yield, "
        "zc, spot rate, spot yield",
        "discount": "discount factor, df, disc factor, discount function, "
        "zero coupon bond price, zero bond, zero price, zcb",
        "forward": "forward, forward rate, fwd, fwd rate, instantaneous forward",
        "alpha": "alpha",
        "black": "black vol, black volatility, black volatilities, lognormal vol",
        "normal": "normal vol, normal volatility, normal volatilities, bachelier vol",
    },
    # These suggest a kind, and give way to a label that states one.
    "hint": {
        "par": "swap, swap rate, par curve, irs, deposit, depo, constant maturity",
        "zero": "spot, spot curve, zero curve, discount rate, continuous, continuously",
        "discount": "discount",
        "forward": "forward curve, fwd curve",
    },
    "number": {
        "any": "pay, receive",
        "named": "rate, yield, swap, swap rate, spot, discount, zins, zinssatz, taux",
    },
    "frequency": {
        "continuous": "continuous, continuously, cont, cc, nacc",
        "simple": "simple, simply",
        "monthly": "monthly compounding, monthly compounded, compounded monthly, nacm",
        "daily": "daily compounding, daily compounded, compounded daily",
    },
    "treasury": {True: "treasury, treasuries, cmt, ust"},
    "doubt": {
        "spreads over another curve": "spread, basis swap",
        "quotes on inflation": "breakeven",
        "rates on a discount basis": "bill discount, bank discount, discount basis",
        "volatilities": "vol, volatility, volatilities, swaption",
        "forward rate agreements, which start later than spot": "fra",
    },
    "paying": {
        True: "compounded, compounding, comp, fixed, coupon, pays, paying, paid, payment, naca, "
        "nacq, effective"
    },
    "book": {"bid": "receive", "ask": "pay"},
    "deposit": {True: "deposit, depo, cash"},
    # These raise a topic. If no label then settles it, the reader warns.
    "asks": {
        "frequency": "compounded, compounding, comp, frequency, freq",
        "day count": "day count, daycount, dcc, act, actual, bus/252, 252, nl/365, am, "
        "money market",
    },
    "filler": {True: "discount curve, discounting, daily, spot start, spot starting, leg"},
}

_QUOTES: Section = {
    "axis": {
        "expiry": "expiry, expiries, expiration, exp, expry, option, option expiry, option tenor, "
        "option expiries, option term, option maturity, option maturities, opt, exercise, start, "
        "forward start, fwd start, fixing, time to expiry, option period, opt tenor",
        "tenor": "tenor, tnr, swap, swap tenor, swap term, swap length, swap maturity, "
        "swap maturities, "
        "underlying, underlying tenor, underlying swap, length, tail, swap period, cap tenor, "
        "cap maturity, cap term, und tenor",
        "term": "term, maturity, maturities, mat",
        "end": "end, final maturity",
        "strike": "strike, strike rate, strike level, strike price, stk, k, fixed rate, cap rate, "
        "absolute strike, exercise rate, exercise price",
        "offset": "offset, strike offset, strike spread, spread, moneyness, relative strike, "
        "rel strike, atm offset, atm spread, spread to atm, strike shift, strike minus forward, "
        "from atm, vs atm, to atm, relative, from forward, from the forward, vs forward, "
        "forward minus strike, fwd minus strike, atm minus strike, f k",
        "shift": "shift, displ, displacement, lognormal shift, black shift, quote shift",
        "type": "p/r, c/p, pay/rec, payer/receiver, call/put",
        "forward": "forward, fwd, forward rate, fwd rate, atm rate, atm strike, atm forward, "
        "atm fwd, swap rate, forward swap rate, par rate, rate, annuity",
    },
    "kind": {
        "black": "black, lognormal, log normal, ln, lnvol, sln, blackvol, black scholes, "
        "yield vol, black shift, lognormal shift",
        "normal": "normal, norm, normalised, normalized, bachelier, nvol, normvol, normalvol, "
        "bpvol, bp vol, abpv, gaussian",
        "premium": "premium, premia, prem, price, pv, npv, forward premium, fwd premium, "
        "forward price, forward premia, fwd prem",
    },
    "number": {
        "named": "vol, volatility, volatilities, iv, ivol, sigma, vola, vol spread, forward vol, "
        "volatility spread, forward volatility, forward volatilities, fwd vol"
    },
    # A lone `tenor` may be the option's. These cannot.
    "of the swap": {
        True: "swap, swap tenor, swap term, swap length, swap maturity, swap maturities, tail, "
        "underlying, underlying tenor, underlying swap, swap period, und tenor, length"
    },
    "unit": {"bp": "cent"},
    "daily": {True: "daily"},  # Either per day, or saved each day.
    "money": {True: "atm, atmf, at the money, at the money forward"},
    "sign": {1: "plus, above", -1: "minus, below"},
    "instrument": {
        "swaption": "swaption, swpt, payer, receiver",
        "cap": "cap, floor, capfloor, cap tenor, cap maturity, cap term, cap rate",
        "caplet": "caplet, floorlet, optionlet, stripped, forward vol, fwd vol, "
        "forward volatility, forward volatilities",
    },
    "side": {
        "call": "payer, pay, call, cap, caplet",
        "put": "receiver, rec, receive, put, floor, floorlet",
        "straddle": "straddle",
        "out of the money": "otm, out of the money",
    },
    "distant": {"out": "otm, out of the money, out", "in": "itm, in the money"},
    "paid": {
        "today": "spot, upfront, up front, pv, npv",
        "at expiry": "forward premium, fwd premium, forward price, forward premia, fwd prem, "
        "deferred, undiscounted, at expiry, at exercise, at maturity",
    },
    "over": {
        True: "vol spread, volatility spread, over atm, over atm vol, minus atm vol, less atm vol, "
        "spread to atm vol, spread over atm, vol difference, vol diff, add on, "
        "wings are spread, wings as spread, vols are spread, vols as spread",
        False: "whole, outright",
    },
    "doubt": {
        "quotes by delta, or sensitivities": "delta",
        "variances": "variance",
        "running premiums, paid over the swap": "running, per annuity, of annuity",
        "at offsets of the opposite sign": "fwd strike, forward minus strike, fwd minus strike, "
        "atm minus strike, f k",
        "shifted, which quote_shift must then say": "lower bound",
        "ratios, or their logarithms": "ratio, log moneyness, % of atm, % of forward, multiple",
        "premiums of several options": "strangle, collar, risk reversal, butterfly, wedge",
        "a model's parameters": "alpha, beta, rho, nu, vol of vol, volvol",
        "past volatilities": "realised, realized, historical vol, historical volatility",
        "options on other swaps": "mid curve, midcurve, cms, bermudan, digital",
        "a curve": "zero rate, discount factor, yield curve",
    },
    "filler": {
        True: "smile, skew, european, breakeven, of notional, flat, physical, cash, settled, "
        "absolute, 76"
    },
}

CURVE_WORDS = _COMMON, _CURVES
QUOTE_WORDS = _COMMON, _QUOTES
