"""Files in the layouts that desks save: each gives the right numbers, a warning or a refusal."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opsplit as op
from opsplit.rates import InputError

DAY = {"date": "2026-10-27"}
PERCENT = {"curve_type": "par", "curve_unit": "%"}


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "market.xlsx")
        return tmp_path / "market.xlsx"

    return write


def spelt(quotes):
    """Each quote in short: `1x2+50=80` is 1 into 2 years, 50 bp above the money, at 80 bp."""
    words = []
    for x in quotes._entries:
        place = (
            f"{1e4 * x.offset:+g}" * bool(x.offset) if x.strike is None else f"@{100 * x.strike:g}"
        )
        value = {"normal_vol": f"{1e4 * x.value:.4g}", "black_vol": f"{100 * x.value:.4g}%"}
        price = f"{1e4 * x.value:g} {x.side}{' deferred' * x.deferred}"
        shift = f"/{100 * quotes._shift(x):g}" * bool(x.kind == "black_vol" and quotes._shift(x))
        period = f"~{x.period:g}" if x.period else ""
        terms = f"{'cap ' * x.cap}{x.expiry:g}x{x.tenor:g}{place}{period}"
        words.append(f"{terms}={value.get(x.kind, price)}{shift}")
    return sorted(words)


def quoted(curve):
    pillars = curve._origin.yields.pillars
    values = (f"{n}={100 * x:.6g}" for n, x in zip(pillars.names, pillars.values, strict=True))
    return " ".join([pillars.kind, *values])


SQUARE = "1x1=80; 1x2=90; 2x1=70; 2x2=75"
SMILE = "1x2-50=95; 1x2=92; 1x2+50=94"
CAPS = "cap 0x2@2=88; cap 0x2@4=96; cap 0x3@2=90; cap 0x3@4=97"
BP = "Normal vol (bp)\n"

QUOTES = [
    # Matrices either way round.
    (BP + "expiry,1Y,2Y\n1Y,80,90\n2Y,70,75", {}, SQUARE),
    (BP + "tenor \\ expiry,1Y,2Y\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    (BP + "Option/Swap,1Yr,2Yr\n1Yr,80,90\n2Yr,70,75", {}, SQUARE),
    (BP + "Swap tenor,1Y,2Y\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    (BP + "rows: tenor; columns: expiry\n,1Y,2Y\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    ("Normal vols in bp, expiries across\n,1Y,2Y\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    (BP + ",Option expiry,\n,1Y,2Y\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    (BP + "expiry,1Y,2Y\ntenor,,\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    (BP + ",Expiry 1Y,Expiry 2Y\n1Y,80,70\n2Y,90,75", {}, SQUARE),
    (BP + ",1Y,2Y\n1Y,80,70\n2Y,90,75", {"across": "expiry"}, SQUARE),
    (BP + "Tenor,1Y,2Y\n6M,60,61\n1Y,80,90", {}, "0.5x1=60; 0.5x2=61; 1x1=80; 1x2=90"),
    (BP + "Tenor,6M,1Y\n1Y,60,80\n2Y,61,90", {}, "0.5x1=60; 0.5x2=61; 1x1=80; 1x2=90"),
    (BP + "1Yx1Y,80\n1Yx2Y,90".replace("1Yx1Y", "option,mid\n1Yx1Y"), {}, "1x1=80; 1x2=90"),
    ("swaption,normal vol (bp)\n6M1Y,60\n1y2y,90", {}, "0.5x1=60; 1x2=90"),
    ("date,1Yx1Y,1Yx2Y\n2026-10-26,1,2\n2026-10-27,80,90", {"quote_unit": "bp", **DAY}, "1x1=80; 1x2=90"),
    ("| bp | 1Y | 2Y |\n|---|---|---|\n| 1Y | 80 | 90 |\n| 2Y | 70 | 75 |", {}, SQUARE),
    (BP + ",,1Y,2Y\nSwap tenor,1Y,80,70\n,2Y,90,75", {}, SQUARE),
    (BP + ",,Tenor,\n,,1Y,2Y\nExpiry,1Y,80,90\n,2Y,70,75", {}, SQUARE),
    # The units of axes and of quotes.
    (BP + "expiry (months),1Y,2Y\n12,80,90\n24,70,75", {}, SQUARE),
    (BP + "expiry (days) \\ tenor (months),12,24\n365,80,90\n730,70,75", {}, SQUARE),
    ("Normal vol (bp); expiries and tenors in months\n;12;24\n12;80;90\n24;70;75", {}, SQUARE),
    ("ExpiryMonths,TenorYears,NormalVolBp\n12,2,90", {}, "1x2=90"),
    ("expiry,tenor,vol\nmonths,years,bp\n12,2,90", {}, "1x2=90"),
    (BP + ",1Y\n18,80", {"down": "expiry (months)"}, "1.5x1=80"),
    ("Normal vols (bp/day)\nexpiry,1Y\n1Y,5", {}, "1x1=79.37"),
    ("Daily normal vols in bp\nexpiry,1Y\n1Y,5", {}, "1x1=79.37"),
    ("Daily normal vols in bp\nexpiry,1Y\n1Y,80", {}, "1x1=80"),
    ("expiry,1Y\n1Y,5", {"quote_unit": "bp/day"}, "1x1=79.37"),
    ("expiry,1Y\n1Y,33.5", {"quote_type": "black", "quote_unit": "%"}, "1x1=33.5%"),
    ("expiry,1Y\n1Y,0.8\n\nNormal volatilities in per cent", {}, "1x1=80"),
    ("expiry,tenor,model,unit,quote\n1Y,1Y,Normal,bp,80\n1Y,2Y,Black,%,30", {}, "1x1=80; 1x2=30%"),
    # Offsets and strikes.
    ("Normal vol (bp) at ATM+100bp\nexpiry,1Y\n1Yr,104", {}, "1x1+100=104"),
    ("Normal vol (bp), 50 bp below ATM\nexpiry,1Y\n1Yr,104", {}, "1x1-50=104"),
    ("Normal vol (bp), strike 3.5%\nexpiry,1Y\n1Yr,104", {}, "1x1@3.5=104"),
    (BP + "ATM-50\n,2Y\n1Y,95\n\nATM\n,2Y\n1Y,92\n\nATM+50\n,2Y\n1Y,94", {}, SMILE),
    (BP + "-50bp,2Y\n1Y,95\nATM,2Y\n1Y,92\n+50bp,2Y\n1Y,94", {}, SMILE),
    (BP + "expiry,2Y\n-50bp\n1Y,95\nATM\n1Y,92\n+50bp\n1Y,94", {}, SMILE),
    (BP + "ATM-50,,,ATM,,,ATM+50\n,2Y,,,2Y,,,2Y\n1Y,95,,1Y,92,,1Y,94", {}, SMILE),
    (BP + "Expiry,Tenor,-50bps,ATM,+50bps\n1Y,2Y,95,92,94", {}, SMILE),
    (BP + "Expiry,Tenor,-50,0,50\n1Y,2Y,95,92,94", {}, SMILE),
    (BP + "Expiry,Tenor,-0.5%,0%,0.5%\n1Y,2Y,95,92,94", {}, SMILE),
    (BP + "Expiry,Tenor,ATM-50,ATM,ATM+50\n1Y,2Y,95,92,94", {}, SMILE),
    (BP + "Expiry,Tenor,vol_m50bp,vol_atm,vol_p50bp\n1Y,2Y,95,92,94", {}, SMILE),
    (BP + "Term x Tenor,-50bps,ATM,50bps\n1Yr X 2Yr,95,92,94", {}, SMILE),
    (BP + "Expiry,Offset (bp),2Y\n1Y,-50,95\n,0,92\n,50,94", {}, SMILE),
    (BP + ",2Y,,\nexpiry,-50,0,50\n1Y,95,92,94".replace(",2Y,,", ",2Y,2Y,2Y"), {}, SMILE),
    (BP + "tenor,2Y,,\noffset,-50,0,50\nexpiry,,,\n1Y,95,92,94", {}, SMILE),
    (BP + "Swap tenor 2Y\nexpiry,-50bp,ATM,+50bp\n1Y,95,92,94", {}, SMILE),
    (BP + "1Y x 2Y\nstrike,vol\nATM-50,95\nATM,92\nATM+50,94", {}, SMILE),
    ("expiry,tenor,strike,normal_vol_bp\n1Y,2Y,ATM-50bp,95\n1Y,2Y,ATM,92\n1Y,2Y,ATM+50bp,94", {}, SMILE),
    ("Normal vol spreads over ATM (bp)\nExpiry,Tenor,-50,ATM,50\n1Y,2Y,3,92,2", {}, SMILE),
    (BP + "Expiry,Tenor,2%,4%\n1Y,2Y,95,92", {}, "1x2@2=95; 1x2@4=92"),
    ("expiry,tenor,Strike Rate,normal_vol_bp\n1Y,2Y,5%,95", {}, "1x2@5=95"),
    ("expiry,tenor,forward,atm_vol,normal_vol_bp\n1Y,2Y,0.03,90,95", {}, "1x2=95"),
    (",expiry,tenor,normal_vol_bp\n0,1Y,1Y,80\n1,1Y,2Y,90", {}, "1x1=80; 1x2=90"),
    (BP + "Expiry,Tenor,Strike (bp from ATM),Vol\n1Y,2Y,50,94", {}, "1x2+50=94"),
    (BP + "Expiry,Tenor,Strike (%),Vol\n1Y,2Y,0.5,94\nStrikes are relative to the forward", {}, "1x2+50=94"),
    (BP + "Expiry,Tenor,50 Rec,ATM,50 Pay\n1Y,2Y,95,92,94", {}, SMILE),
    ("Normal vols (bp), 100bp OTM receivers\nexpiry,1Y\n1Y,104", {}, "1x1-100=104"),
    ("expiry,tenor,ATM +/- (bp),normal vol (bp)\n1Y,2Y,50,94", {}, "1x2+50=94"),
    (BP + "Expiry,Tenor,1%,2%\n1Y,2Y,94,96\nStrikes are offsets from ATM", {}, "1x2+100=94; 1x2+200=96"),
    (BP + "Expiry,Tenor,ATM vol,+100\n1Y,2Y,44,25\nWings are spreads to ATM", {}, "1x2=44; 1x2+100=69"),
    # Caps.
    ("Cap normal volatilities (bp) by strike\nMaturity,2.0,4.0\n2,88,96\n3,90,97", {}, CAPS),
    ("Cap normal vols (bp)\nExpiry,2%,4%\n2Y,88,96\n3Y,90,97", {}, CAPS),
    ("Cap normal vols (bp)\nStrike (%),2Y,3Y\n2,88,90\n4,96,97", {}, CAPS),
    ("Maturity,2%,4%\n2Y,88,96\n3Y,90,97", {"quote_type": "normal cap", "quote_unit": "bp"}, CAPS),
    ("Cap normal vols (bp)\nMaturity,STK,ATM,2%\n3Y,3.1%,85,88", {}, "cap 0x3@3.1=85; cap 0x3@2=88"),
    ("Cap normal vols (bp)\nMaturity,ATM,-0.5%,2%\n3Y,85,80,88", {}, "cap 0x3=85; cap 0x3@-0.5=80; cap 0x3@2=88"),
    ("ATM caps vs 3M\nmaturity,black vol\n3Y,30%", {}, "cap 0x3~0.25=30%"),
    ("Caplet vols, Euribor 6M\nfixing,normal vol (bp)\n3Y,85", {}, "cap 3x0~0.5=85"),
    ("type,expiry,tenor,normal_vol_bp\ncap,0,2Y,50\ncaplet,1Y,6M,61", {"cap_period": "3M"}, "cap 0x2~0.25=50; cap 1x0.5~0.5=61"),
    # Shifts.
    ("expiry,tenor,black_vol,shift\n1Y,2Y,14%,3%\n1Y,1Y,20%,0.02", {}, "1x1=20%/2; 1x2=14%/3"),
    ("Shifted lognormal vols (%), shift 2%\nexpiry,1Y\n1Y,14", {}, "1x1=14%/2"),
    ("3% shifted Black volatilities\nexpiry,1Y\n1Y,14%", {}, "1x1=14%/3"),
    ("Black vols\nDisplacement (bp),200\nexpiry,1Y,2Y\n1Y,14%,15%", {}, "1x1=14%/2; 1x2=15%/2"),
    ("Black vols\nexpiry,1Y,2Y\nshift,2%,3%\n1Y,14%,15%", {}, "1x1=14%/2; 1x2=15%/3"),
    ("Black vols\nexpiry,1Y,2Y\n1Y,14%,15%\nShifts (%)\nexpiry,1Y,2Y\n1Y,2,3", {}, "1x1=14%/2; 1x2=15%/3"),
    ("Black vols\n,1Y,2Y\n1Y,14%,15%\nShift,2%,3%", {}, "1x1=14%/2; 1x2=15%/3"),
    ("Shifted Black\nexpiry,1Y\n1Y,14%", {"quote_shift": "1%"}, "1x1=14%/1"),
    # Premiums, bids and asks, and choices.
    ("ATM straddle spot premium (bp)\nexpiry,1Y\n1Y,60", {}, "1x1=60 straddle"),
    ('Straddle forward premium (bp)\nexpiry,1Y,20Y\n9Y,260,"1,250"', {}, "9x1=260 straddle deferred; 9x20=1250 straddle deferred"),
    ("expiry,tenor,strike,type,premium (%)\n1Y,2Y,3%,receiver,0.6", {}, "1x2@3=60 put"),
    ("expiry,1Y\n1Y,60", {"quote_type": "payer premium", "quote_unit": "bp"}, "1x1=60 call"),
    (BP + "expiry,tenor,bid,ask\n1Y,2Y,89,91", {}, "1x2=90"),
    (BP + ",1Y,,2Y,\nexpiry,bid,ask,bid,ask\n1Y,79,81,89,91", {}, "1x1=80; 1x2=90"),
    ("expiry,tenor,black_vol,normal_vol_bp\n1Y,2Y,30%,90", {"quote_type": "normal"}, "1x2=90"),
    (BP + "expiry,tenor,Broker A,Broker B\n1Y,2Y,90,91", {"column": "broker a"}, "1x2=90"),
    (BP + "ccy,expiry,tenor,vol\nUSD,1Y,2Y,90\nEUR,1Y,2Y,60", {"column": "USD"}, "1x2=90"),
    ("E,L,V\n1,2,90", {"labels": {"E": "expiry", "L": "tenor", "V": "normal vol (bp)"}}, "1x2=90"),
    (BP + "expiry,1Y,2Y\n1Y,79/81,90*", {}, "1x1=80; 1x2=90"),
    ("Normal vols (bp per calendar day)\nexpiry,1Y\n1Y,4", {}, "1x1=76.42"),
    (BP + "1Y,2Y,expiry\n80,90,1Y\n70,75,2Y", {}, SQUARE),
    ("2Y,1Y,normal vol (bp)\n90,80,1Y\n75,70,2Y", {}, SQUARE),
    ("expiry,tenor,offset_bp,normal_vol_bp\n1Y,2Y,50-,95", {}, "1x2-50=95"),
    ("Normal vols (bp) for Bermudan calibration\nSource: Theta Capital\n,1Y\n1Y,80", {}, "1x1=80"),
    ("Converted from Black vols\nexpiry,tenor,normal_vol_bp\n1,1,80", {}, "1x1=80"),
    ("expiry,tenor,price\n1,1,0.03", {"quote_type": "black"}, "1x1=300 call"),
    # Damage.
    ('expiry,tenor,normal_vol_bp,note\n1Y,1Y,80,"A\n1Y,2Y,90,\n2Y,1Y,70,"B\n2Y,2Y,75,', {}, SQUARE),
    ('expiry,tenor,normal_vol_bp,note\n1Y,1Y,80,"two\nlines"\n1Y,2Y,90,', {}, "1x1=80; 1x2=90"),
    (BP + "expiry   1Y    2Y    5Y\n1Y             91    92\n2Y       80          82", {}, "1x2=91; 1x5=92; 2x1=80; 2x5=82"),
    (BP + "       1Y    2Y\n1Y     80    90\n2Y     70    75", {}, SQUARE),
]  # fmt: skip


@pytest.mark.parametrize(("text", "keys", "expected"), QUOTES)
def test_quotes_are_read_by_their_labels(file, text, keys, expected):
    quotes = op.Quotes.read(file(text), **keys)
    assert spelt(quotes) == sorted(expected.split("; "))
    assert not quotes.files[0]["warnings"]


PAR = "par_rate 1Y=4 2Y=3.8"
LOW = "par_rate 1Y=0.11 2Y=0.12"

CURVES = [
    ("Par swap rates in percent\ntenor,par_rate\n1Y,0.11\n2Y,0.12", {}, LOW),
    ("tenor par_rate\n1Y 0.11 %\n2Y 0.12 %", {}, LOW),
    ("tenor,par_rate\n1Y,0.11\n2Y,0.12\nAll rates in %", {}, LOW),
    ("# unit: per cent\ntenor,par_rate\n1Y,0.11\n2Y,0.12", {}, LOW),
    ("tenor,par_rate,unit\n1Y,0.11,%\n2Y,12,bp", {}, LOW),
    ("tenor,par_rate\n1Y,0.11,%\n2Y,0.12,%", {}, LOW),
    ("Tenor     Par rate (%)\n1 YR      0.11\n2 YR      0.12", {}, LOW),
    ("term,bid,ask\n12 MO,3.99,4.01\n2 YR,3.79,3.81", PERCENT, PAR),
    ("term,bid,mid,ask\n12 MO,3,4,4.1\n2 YR,3,3.8,3.9", PERCENT, PAR),
    ("Term,Unit,Swap rate (%)\n12,MO,4.0\n2,YR,3.8", {}, PAR),
    ("Term,Market Rate\n12 MO,4\n2 YR,3.8", PERCENT, PAR),
    ("Term,Market Rate,Zero Rate,Discount\n12 MO,4,3.9,0.96\n2 YR,3.8,3.7,0.93", PERCENT, PAR),
    ("Instrument,Mid (%)\nEUR 6M swap 1Y,4\nEUR 6M swap 2Y,3.8", {"curve_type": "par"}, PAR),
    ("Ticker,PX_LAST\nUSSW1 Curncy,4\nUSSW2 Curncy,3.8", PERCENT, PAR),
    ("RIC,Bid,Ask\nEURAB6E1Y=,4,4\nEURAB6E2Y=,3.8,3.8", PERCENT, PAR),
    ("Par rates (%)\nmaturity (months),rate\n12,4\n24,3.8", {}, PAR),
    ("Par rates (%)\ndays,rate\n365,4\n730,3.8", {}, PAR),
    ("Deposits\ntenor,rate\n1Y,4%\nSwaps\n2Y,3.8%", {}, PAR),
    ("type,tenor,rate\nDeposit,1Y,4%\nSwap,2Y,3.8%", {}, PAR),
    ("tenor,par_rate\nON,3%\nTN,3%\nSW,3%\n1Y,4%", {}, "par_rate 1D=3 TN=3 1W=3 1Y=4"),
    ("observation_date,DSWP1,DSWP2\n2026-10-26,1,1\n2026-10-27,4,3.8", DAY, PAR),
    ("date,SVENY01,SVENY02,SVENF01,SVENF02\n2026-10-27,4,3.8,1,1", {}, "zero_rate 1Y=4 2Y=3.8"),
    ("Date,ZC025YR,ZC100YR\n2026-10-27,0.04,0.038", {}, "zero_rate 3M=4 1Y=3.8"),
    ("Spot curve\nmonths:,6,24\n27 Oct 26,4.5,4", {**DAY, "curve_unit": "%"}, "zero_rate 6M=4.5 2Y=4"),
    ("Date,1 Yr,2 Yr\n03/11/2025,4,3.8\n03/10/2025,1,1", {"date": "2025-03-11", **PERCENT}, PAR),
    ("Date,1Y,2Y\n03/04/2025,4,3.8\n04/03/2025,1,1", {"date": "2025-04-03", "day_first": True, **PERCENT}, PAR),
    ("date,tenor,par_rate\n2026-10-26,1Y,1%\n2026-10-26,2Y,1%\n2026-10-27,1Y,4%\n2026-10-27,2Y,3.8%", DAY, PAR),
    ("tenor,2026-10-26,2026-10-27\n1Y,1,4\n2Y,1,3.8", {**DAY, **PERCENT}, PAR),
    ("Swap rates (%)\n,1Y,2Y\nEUR,2,2\nUSD,4,3.8", {"column": "USD"}, PAR),
    ("Swap rates (%)\n,1Y,2Y\nbid,3.9,3.7\nask,4.1,3.9", {}, PAR),
    ("Swap rates (%)\ntenor,EUR,USD\n1Y,2,4\n2Y,2,3.8\n3Y,2,", {"column": "USD"}, PAR),
    ("Swap rates (%)\n,EUR,,USD,\ntenor,bid,ask,bid,ask\n1Y,2,2,3.9,4.1\n2Y,2,2,3.7,3.9", {"column": "USD"}, PAR),
    ("curve,tenor,par_rate\nA,1Y,1%\nA,2Y,1%\nB,1Y,4%\nB,2Y,3.8%", {"column": "B"}, PAR),
    ("Old\ntenor,par_rate\n1Y,1%\n\nNew\ntenor,par_rate\n1Y,4%\n2Y,3.8%", {"column": "New"}, PAR),
    ("Par rates (%)\ntenor,rate\n1Y,4\n2Y,3.8\nChange on day (bp)\ntenor,rate\n5Y,3", {}, PAR),
    ("tenor,par_rate (%)\n1Y,3.99/4.01\n2Y,(0.35)", {}, "par_rate 1Y=4 2Y=-0.35"),
    ("tenor,bid (%),ask\n1Y,0.1,0.12\n2Y,0.11,0.13", {"curve_type": "par"}, LOW),
    ("tenor,par_rate\n1Y,4%\n2s10s,1%\n2Y,3.8%", {"labels": {"2s10s": ""}}, PAR),
    ("Spot curve (%)\nmonths:,12,24\nyears:,1,2\n27 Oct 26,4,3.8", {}, "zero_rate 1Y=4 2Y=3.8"),
    ("tenor,par_rate\n1Y,4%\ntenor,par_rate\n2Y,3.8%", {}, PAR),
    ("tenor,par_rate,,tenor,par_rate\n1Y,4%,,2Y,3.8%", {}, PAR),
    ("date,1Y,2Y\n2026-10-27,4,3.8\ndate,1Y,2Y\n2026-10-28,1,1", {**DAY, **PERCENT}, PAR),
    ("27 Oct 2026\ntenor,par\n1Y,4%\n2Y,3.8%\n28 Oct 2026\ntenor,par\n1Y,1%", DAY, PAR),
    ("Par rates in basis points\n1Y,400\n2Y,380", {}, PAR),
    ("Swaps (%)\ntenor,Pay,Receive\n1Y,4.01,3.99\n2Y,3.81,3.79", {}, PAR),
    ("Month end\ntenor,par_rate\n1,4%\n2,3.8%", {}, PAR),
    ("Bootstrapped from annual par swap rates\ntenor,zero_rate\n1Y,4%", {}, "zero_rate 1Y=4"),
    ("# converted from percent\ntenor,zero_rate\n1Y,0.04", {}, "zero_rate 1Y=4"),
    ("tenor,discount,instrument\n1Y,0.96,deposit\n2Y,0.9,future", {}, "discount 1Y=96 2Y=90"),
    ("Swap rates (no spread) for swaption pricing\ntenor,rate\n1Y,4%\n2Y,3.8%", {}, PAR),
    ("Ccy,Tenor,Swap rate (%)\nEUR,2Y,2\n,1Y,2\nUSD,2Y,3.8\n,1Y,4", {"column": "USD"}, PAR),
    ("Date,Tenor,Par (%)\n2026-10-26,1Y,2\n,2Y,2\n2026-10-27,1Y,4\n,2Y,3.8", DAY, PAR),
    ("Business days,Par (%)\n252,4\n504,3.8", {}, PAR),
    ("Swaps (%)\nFixed leg pays annually\ntenor,bid,ask\n1Y,4,4\n2Y,3.8,3.8", {}, PAR),
    ("tenor,EUR swap (%),USD swap (%)\n1Y,2,4\n2Y,2,3.8", {"column": "USD"}, PAR),
    ("tenor,par_rate,change\n1Y,4%,0.01\n2Y,3.8%,-0.02", {}, PAR),
    ("USD swap curve\ntenor,zero_rate\n1Y,4%", {}, "zero_rate 1Y=4"),
    ("Rates in %\ntenor,discount\n1Y,0.96", {}, "discount 1Y=96"),
    ("tenor,par_rate\n1Y,4%\n2Z,3.8%", {"labels": {"2Z": "2Y"}}, PAR),
]  # fmt: skip


@pytest.mark.parametrize(("text", "keys", "expected"), CURVES)
def test_curves_are_read_by_their_labels(file, text, keys, expected):
    curve = op.Curve.read(file(text), **keys)
    assert quoted(curve) == expected
    assert not curve.files[0]["warnings"]


@pytest.mark.parametrize(
    ("text", "message", "keys", "expected"),
    [
        ("Black vols\nexpiry,tenor,normal_vol\n1,1,0.8%", "'normal_vol' says normal, and the title 'Black vols' says black; set quote_type", {"quote_type": "normal"}, "1x1=80"),
        ("Normal vols (%)\nexpiry,tenor,vol (bp)\n1,1,80", "says bp, and the title .* says %; set quote_unit", {"quote_unit": "bp"}, "1x1=80"),
        ("Black and normal vols\nexpiry,1Y\n1Y,3%", "says black or normal; set quote_type", {"quote_type": "black"}, "1x1=3%"),
        ("Shifted Black vols\nexpiry,1Y\n1Y,14%", "'Shifted Black vols' says .* set quote_shift", {"quote_shift": 0.02}, "1x1=14%/2"),
        ("Shift 2%\nexpiry,tenor,black_vol,shift\n1,1,14%,3%", "says 0.03, and the title 'Shift 2%' says 0.02; set quote_shift", {"quote_shift": 0.03}, "1x1=14%/3"),
        ("Normal vols (bp), SOFR + 26bp\nexpiry,1Y\n1Y,60", "may be an offset", {"labels": {"+ 26bp": ""}}, "1x1=60"),
        ("Expiry,Tenor,P/R,Premium (bp)\n1Y,1Y,R,60", "type cannot be 'R'", {"labels": {"R": "receiver"}}, "1x1=60 put"),
        (BP + "expiry,tenor,bid,ask\n1Y,2Y,83,8", "too far from the bid", {"column": "bid"}, "1x2=83"),
        (BP + "expiry,tenor,F-K (bp),vol\n1Y,2Y,0,83", "opposite sign", {"labels": {"F-K (bp)": "offset (bp)"}}, "1x2=83"),
        ("ATM forward straddle premium (bp)\n,1Y\n1Y,60", "says today or at expiry", {"quote_type": "spot premium"}, "1x1=60 straddle"),
        ("ATM premium (bp)\nexpiry,1Y\n1Y,60", "payers, receivers or straddles; set quote_type", {"quote_type": "straddle spot premium"}, "1x1=60 straddle"),
        ("Normal vol change (bp)\nexpiry,1Y\n1Y,60", "'Normal vol change \\(bp\\)' may mean .* changes; if not, set labels", {"labels": {"change": ""}}, "1x1=60"),
        ("Normal vols (bp) 50bp\nexpiry,1Y\n1Y,60", "50bp .* may be an offset, a strike or a shift; set labels", {"labels": {"50bp": "ATM+50bp"}}, "1x1+50=60"),
        (BP + ",1M,1Y\n1Y,50,80", "which way the matrix runs.*set across", {"across": "expiry"}, "0.0833333x1=50; 1x1=80"),
        (BP + "Maturity,2%,4%\n2Y,88,96", "one axis of times.*quote_type", {"quote_type": "cap"}, "cap 0x2@2=88; cap 0x2@4=96"),
        (BP + "Expiry,Tenor,-0.5%,1%\n1Y,2Y,95,92", "strikes or offsets.*set across", {"across": "strike"}, "1x2@-0.5=95; 1x2@1=92"),
        (BP + "Expiry,Tenor,100,200\n1Y,2Y,95,92", "strikes or offsets.*set across", {"across": "offset (bp)"}, "1x2+100=95; 1x2+200=92"),
        (BP + "Expiry,Tenor,-50,ATM,50\n1Y,2Y,3,92,2", "far below that at the money.*quote_type", {"quote_type": "normal over ATM"}, SMILE),
        ("Cap normal vols (bp)\nMaturity,ATM,2%\n3Y,3.1,88", "strikes at the money, set labels", {"labels": {"ATM": "ATM strike"}}, "cap 0x3@2=88"),
        (BP + "expiry,tenor,A,B\n1Y,2Y,90,91", "several sets of quotes: 'A' and 'B'; choose one with column", {"column": "B"}, "1x2=91"),
        ("expiry,tenor,black_vol,normal_vol_bp\n1Y,2Y,30%,90", "several sets of quotes", {"column": "black_vol"}, "1x2=30%"),
        ("expiry,1Y\n1Y,91.5", "does not say what its volatilities are; set quote_type", {"quote_type": "normal", "quote_unit": "bp"}, "1x1=91.5"),
    ],
)  # fmt: skip
def test_each_doubt_about_quotes_has_a_key(file, text, message, keys, expected):
    with pytest.raises(InputError, match=message):
        op.Quotes.read(file(text))
    assert spelt(op.Quotes.read(file(text), **keys)) == sorted(expected.split("; "))


@pytest.mark.parametrize(
    ("text", "message", "keys", "expected"),
    [
        ("Zero rates\ntenor,par_rate\n1Y,4%\n2Y,3.8%", "'par_rate' says par, and the title 'Zero rates' says zero; set curve_type", {"curve_type": "par"}, PAR),
        ("Rates in bp\ntenor,par_rate (%)\n1Y,4\n2Y,3.8", "set curve_unit", {"curve_unit": "%"}, PAR),
        ("Forward rates\ntenor,rate\n1Y,4%\n2Y,3.8%", "'Forward rates' says forward; set curve_type", {"curve_type": "par"}, PAR),
        ("Swap spreads\ntenor,rate\n1Y,4%\n2Y,3.8%", "spreads over another curve; if not, set labels", {"labels": {"spreads": "rates"}}, PAR),
        ("type,tenor,rate\nFRA,9M,4%\nSwap,1Y,4%\nSwap,2Y,3.8%", "'FRA' may mean", {"column": "Swap"}, PAR),
        ("Swap rates\ntenor,EUR,USD\n1Y,2%,4%\n2Y,2%,3.8%", "several curves: 'EUR' and 'USD'; choose one with column", {"column": "USD"}, PAR),
        ("Swap rates\n,1Y,2Y\nA,2%,2%\nB,4%,3.8%", "several curves: 'A' and 'B'", {"column": "B"}, PAR),
        ("tenor,par_rate (%),source\n1Y,4,1\n2Y,3.8,2", "'4,1' may be one number or two cells", {"labels": {"source": ""}}, PAR),
        ("Par rates\ntenor,bid,ask\n1Y,4%,4%\n2Y,3.8%,0", "too far from the bid", {"column": "bid"}, PAR),
        ("tenor,par_rate\n1Y,4%\n2Y,3.8%\n5Y5Y,4%", "'5Y5Y' is not", {"labels": {"5Y5Y": ""}}, PAR),
        ("Start,Tenor,Swap rate\n1Y,1Y,4%\n1Y,2Y,3.8%", "begin later than spot", {"labels": {"Start": ""}}, PAR),
        ("Par, semi-annual\ntenor,rate\n1Y,4%\nPar, annual\n2Y,3.8%", "semiannual and others annual", {"fixed_period": 1}, PAR),
        ("years,height\n1,4%\n2,3.8%", "does not say what its numbers are; set curve_type", {"curve_type": "par"}, PAR),
    ],
)  # fmt: skip
def test_each_doubt_about_a_curve_has_a_key(file, text, message, keys, expected):
    with pytest.raises(InputError, match=message):
        op.Curve.read(file(text))
    assert quoted(op.Curve.read(file(text), **keys)) == expected


@pytest.mark.parametrize(
    ("text", "name", "keys", "message", "expected"),
    [
        ("expiry,tenor,normal_vol_bp,foo\n1,1,80,3.5", "a", {}, "column 'foo' holds numbers", "1x1=80"),
        (BP + ",1Y,2Y\n1Y,80,90\n2Y,70,7.5", "a", {}, "row 4, 2Y is far from its neighbours", SQUARE.replace("75", "7.5")),
        (BP + "expiry,forward start,tenor,vol\n1Y,2Y,1Y,80", "a", {}, "'forward start' holds terms", "1x1=80"),
        ("date,expiry,tenor,normal_vol_bp\n2026-10-27,1,1,80\n2026-10-26,1,2,90", "a", DAY, "2 days", "1x1=80; 1x2=90"),
        (BP + "Laufzeit \\ Frist,1J,2J\n1J,80,90\n2J,70,75", "a", {}, "is not known", SQUARE),
        ("expiry,tenor,price_bp\n1,1,80", "put_prices", {}, "taken to say put", "1x1=80 put"),
        ("Cap desk\nexpiry,tenor,normal_vol_bp\n1,1,80", "a", {}, "taken to say cap", "cap 1x1=80"),
        ("expiry,tenor,normal_vol\n1,1,0.008", "vols_pct", {}, "too small to be in %", "1x1=80"),
        ("Normal vols (bp), previous close\n,1Y\n1Y,80", "a", {}, "of another day", "1x1=80"),
        ("Swaption prices\nexpiry,tenor,black_vol\n1,1,30%", "a", {}, "the header counts", "1x1=30%"),
        ("expiry,tenor,OTM (bp),normal_vol_bp\n1,1,50,80", "a", {}, "'OTM .bp.' holds numbers", "1x1=80"),
        (BP + "Expiry,Tenor,Forward gap,Vol\n1Y,1Y,1Y,80", "a", {}, "'Forward gap' holds terms", "1x1=80"),
        (BP + "expiry,tenor,OTM (bp),vol,other\n1,1,50,80,3", "a", {"column": "vol"}, "'OTM .bp.' holds", "1x1=80"),
        (BP + "Expiry,Tenor,ATM,+100\n1Y,1Y,30,14", "a", {}, "has spreads to ATM", "1x1=30; 1x1+100=14"),
        ("expiry,tenor,black_vol,shift\n1,1,20%,2%\n1,2,21%,", "a", {}, "some quotes get none", "1x1=20%/2; 1x2=21%"),
        ("Normal vols (bp/day), times sqrt(260)\n,1Y\n1Y,5", "a", {}, "252 days", "1x1=79.37"),
        ("Normal vols (ticks)\nexpiry,1Y\n1Y,0.008", "a", {}, "'ticks' .* is no known unit", "1x1=80"),
        ("Normal vols in bp\nexpiry,tenor,vol\n1,1,0.008", "a", {}, "too small to be in bp", "1x1=80"),
        ("expiry,tenor,normal_vol_bp\n1,1,0.8%", "a", {}, "cells that show %", "1x1=80"),
        (BP + "expiry,1Y\n1Y,80", "black_vols", {}, "file name 'black_vols' says black", "1x1=80"),
        (BP + "expiry,1Y\n1Y,80", "vols_2026-10-26", DAY, "of another day", "1x1=80"),
        (BP + "expiry,1Y\n1Y,5", "a", {}, "if they are daily", "1x1=5"),
        (BP + "tenor,1Y,2Y\n1Y,80,70\n2Y,90,75", "a", {}, "read with tenors down", SQUARE),
        (BP + "expiry,1Y\n12,80\n24,70", "a", {}, "read in years", "12x1=80; 24x1=70"),
        ("Normal vols\nexpiry,1Y\n1Y,30%", "a", {"quote_type": "black"}, "quote_type wins over the title", "1x1=30%"),
        ("Black vols\nexpiry,1Y\n1Y,30%", "a", {"quote_type": "normal"}, "counts here, and not quote_type", "1x1=30%"),
        ("Black, shift 3%\nexpiry,1Y\n1Y,30%", "a", {"quote_shift": 0.02}, "quote_shift wins", "1x1=30%/2"),
    ],
)  # fmt: skip
def test_doubtful_quotes_are_read_with_a_warning(file, caplog, text, name, keys, message, expected):
    quotes = op.Quotes.read(file(text, f"{name}.csv"), **keys)
    assert spelt(quotes) == sorted(expected.split("; "))
    [warning] = quotes.files[0]["warnings"]
    assert warning in caplog.text and re.search(message, warning)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("tenor,par_rate,x\n1Y,4%,0.5\n2Y,3.8%,0.5", {}, "column 'x' holds numbers"),
        ("Par rates (pips)\ntenor,rate\n1Y,0.04\n2Y,0.038", {}, "'pips'"),
        ("tenor,par_rate,Fixed freq\n1Y,4%,Z\n2Y,3.8%,Z", {}, "a frequency that is not understood"),
        ("Par rates, BUS/252\ntenor,rate\n1Y,4%\n2Y,3.8%", {}, "a day count that is not understood"),
        ("tenor,swap\n1Y,4%\n2Y,3.8%\n5Y fwd 5Y,4%", {}, "row 4, par_rate is a forward"),
        ("tenor,par_rate\n1Y,4%\n2Y,3.8%\n3Y,n/a", {}, "no value for 3Y"),
        ("SOFR swaps\ntenor,rate\n1Y,4%\n2Y,3.8%", {}, 'conventions = "USD-SOFR"'),
        ("Treasury par yields\ntenor,rate\n1Y,4%\n2Y,3.8%", {}, "twice a year"),
        ("tenor,zero_rate\n1Y,4%\n2Y,3.8%", {"curve_type": "par"}, "curve_type wins over the column"),
        ("EUR swaps\ntenor,rate\n1Y,4%\n2Y,3.8%", {**DAY, "conventions": "USD-SOFR"}, "another market"),
        ("Swaps 30/360\ntenor,rate\n1Y,4%\n2Y,3.8%", {**DAY, "conventions": "USD-SOFR"}, "conventions wins"),
        ("tenor,par_rate\n1Y,4%\n2Y,3.8%\nAverage,3.9%", {}, "row 4, 'Average', is not used"),
    ],
)  # fmt: skip
def test_doubtful_curves_are_read_with_a_warning(file, text, keys, message):
    curve = op.Curve.read(file(text), **keys)
    [warning] = curve.files[0]["warnings"]
    assert quoted(curve) == PAR and message in warning


def test_the_account_says_how_a_file_was_read(file):
    text = "Desk 7\nNormal vol (bp)\nexpiry,1Y,2Y,5Y,source\n1Y,80,90,91,A\n2Y,70,75,76,B"
    assert op.Quotes.read(file(text)).files[0]["read_as"] == (
        "normal volatilities in bp; 2 expiries down, 3 tenors across; at the money; "
        "column 'source' and title 'Desk 7' unused"
    )
    assert op.Curve.read(file("tenor,par_rate\n1Y,4%\n2Y,3.8%")).files[0]["read_as"] == (
        "par rates in %; 2 pillars down, 1Y to 2Y; fixed leg 1Y; "
        "no conventions, so a period accrues its length in years of 365 days"
    )


@pytest.mark.parametrize(
    ("title", "bond"),
    [
        ("Zero rates, annually compounded", 1.04**-2),
        ("Zero rates, semi-annual", 1.02**-4),
        ("Zero rates (s.a.)", 1.02**-4),
        ("Zero rates NACQ", 1.01**-8),
        ("Zero rates with monthly compounding", (1 + 0.04 / 12) ** -24),
        ("Zero rates, compounded annually and not continuously", 1.04**-2),
        ("Simple zero rates, ACT/360", 1 / (1 + 0.08 * 365 / 360)),
        ("Par rates, semi-annual", 1.02**-4),
        ("Par rates\nCoupons per year: 2", 1.02**-4),
        ("Par rates, floating leg pays quarterly", 1.04**-2),
        ("Par rates, semi-annual fixed vs quarterly", 1.02**-4),
        ("Par rates, annual Act/360", (1 + 0.04 * 365 / 360) ** -2),
    ],
)
def test_a_title_says_how_rates_are_quoted(file, title, bond):
    curve = op.Curve.read(file(f"{title}\ntenor,rate\n2Y,4%"))
    assert curve.discount(2) == pytest.approx(bond, rel=1e-12) and not curve.files[0]["warnings"]


@pytest.mark.parametrize("column", ["Payments per year,2", "Fixed leg,6M", "Frequency,Semiannual"])
def test_a_column_says_how_often_rates_pay(file, column):
    curve = op.Curve.read(file("tenor,par_rate,{}\n2Y,4%,{}".format(*column.split(","))))
    assert curve.discount(2) == pytest.approx(1.02**-4) and not curve.files[0]["warnings"]


def test_two_curves_under_one_header_are_refused(file):
    with pytest.raises(InputError, match="row 4, par_rate: the pillar repeats"):
        op.Curve.read(file("tenor,par_rate\n1Y,4%\ntenor,par_rate\n1Y,3%"))


def test_two_indices_in_one_table_get_a_warning(file):
    text = "index,tenor,par (%)\n3M Libor,18M,3\n3M Libor,3Y,3\n6M Libor,1Y,3\n6M Libor,2Y,3"
    [warning] = op.Curve.read(file(text)).files[0]["warnings"]
    assert "are read as one curve" in warning


def test_a_frames_columns_may_have_the_only_name():
    frame = pd.DataFrame([[80, 70], [90, 75]], ["1Y", "2Y"], pd.Index(["1Y", "2Y"], name="expiry"))
    for one in (
        frame,
        frame.T,
        frame.rename_axis(columns="tenor").T.rename_axis(index=None, columns="tenor"),
    ):
        quotes = op.Quotes.from_frame(one, quote_unit="bp")
        assert spelt(quotes) == SQUARE.split("; ") and not quotes.files[0]["warnings"]


def test_a_file_name_speaks_where_the_file_does_not(file):
    text = "expiry,1Y\n1Y,80"
    assert spelt(op.Quotes.read(file(text, "normal_vols_bp_ATM-50bp.csv"))) == ["1x1-50=80"]
    assert spelt(op.Quotes.read(file("expiry,1Y\n1Y,14%", "q11_black_shift2pct.csv"))) == [
        "1x1=14%/2"
    ]
    assert quoted(op.Curve.read(file("tenor,rate\n1Y,0.11", "zero_pct.csv"))) == "zero_rate 1Y=0.11"


@pytest.mark.parametrize("name", ["end_of_day", "curve_month_end", "scenario_d", "forward_curve"])
def test_a_stray_word_in_a_file_name_changes_nothing(file, name):
    assert quoted(op.Curve.read(file("tenor,rate\n1,4%\n2,3.8%", f"{name}.csv"))) == PAR


def test_a_key_is_meant_for_the_files_that_do_not_say(file):
    mute, zero = (
        file("tenor,rate\n1Y,3%\n2Y,5%", "a.csv"),
        file("Zero rates\ntenor,rate\n1Y,3%\n2Y,5%"),
    )
    curve = op.Curve.read(mute, curve_type="par", discount_curve=zero)
    assert curve.discounts[-1] == pytest.approx(np.exp(-0.1))
    assert (
        op.Curve.read(zero, curve_type="par", discount_curve=mute)._origin.yields.kind
        == "zero_rate"
    )
    own = op.Curve.read(mute, curve_type="par", discount_curve={"file": mute, "curve_type": "zero"})
    assert np.array_equal(own.forward, curve.forward)
    forwards, percent = (
        file("start,end,forward\n0,1,0.03", "f.csv"),
        file("tenor,zero\n1Y,2", "z.csv"),
    )
    assert op.Curve.read(forwards, curve_unit="%", discount_curve=percent).forward == [0.03]
    assert op.Curve.read(file("start,end,forward\n0,1,0.11"), curve_unit="%").forward == [0.0011]

    black, normal = file("expiry,1Y\n1Y,30%", "b.csv"), file("normal,2Y\n1Y,3%", "n.csv")
    quotes = op.Quotes.read(black, normal, quote_type="black")
    assert spelt(quotes) == ["1x1=30%", "1x2=300"] and not quotes.files[1]["warnings"]
    with pytest.raises(InputError, match="describes one file"):
        op.Quotes.read(black, normal, across="expiry")


def test_sheets(workbook):
    def matrix(vol):
        return [["Normal vol (bp)"], ["expiry", "2Y"], ["1Y", vol]]

    rates = {
        "Libor": [["Tenor", "Par"], ["1Y", 0.05]],
        "OIS": [["Tenor", "Par"], ["1Y", 0.04], ["2Y", 0.038]],
    }
    sheets = {"-50": matrix(95), "0": matrix(92), "50": matrix(94), "notes": [["Saved by hand"]]}
    path = workbook(**rates, **sheets)
    assert spelt(op.Quotes.read(path)) == sorted(SMILE.split("; "))
    assert spelt(op.Quotes.read(path, sheet="-50")) == ["1x2-50=95"]
    assert spelt(op.Quotes.read(path, sheet="50")) == ["1x2+50=94"]
    assert quoted(op.Curve.read(path, sheet="ois")) == PAR
    with pytest.raises(InputError, match="'Libor' and 'OIS'; choose one with sheet"):
        op.Curve.read(path)
    with pytest.raises(InputError, match="same cells"):
        op.Curve.read(path, sheet="OIS", discount_curve=path)
    with pytest.raises(InputError, match="no sheet 'OI'; did you mean 'OIS'"):
        op.Curve.read({"file": path, "sheet": "OI"})
    with pytest.raises(InputError, match="no file has such a column"):
        op.Curve.read(path, sheet="OIS", column="EUR")

    def hide(book):
        book.active, book["Libor"].sheet_state = 1, "hidden"

    curve = op.Curve.read(workbook(hide, **rates))
    assert quoted(curve) == PAR and "hidden sheet 'Libor'" in curve.files[0]["read_as"]


def test_a_sheet_of_notes_speaks_with_a_warning(workbook):
    quotes = op.Quotes.read(workbook(vols=[["Black", "1Y"], ["1Y", "14%"]], info=[["Shift", "2%"]]))
    assert spelt(quotes) == ["1x1=14%/2"] and "another sheet" in quotes.files[0]["warnings"][0]


def test_a_rate_that_has_slipped_gets_a_warning(file):
    [warning] = op.Curve.read(file("tenor,par (%)\n1Y,3.1\n2Y,0.033\n3Y,3.4")).files[0]["warnings"]
    assert "2Y, 0.0330%, is far from its neighbours" in warning


def test_cell_formats_are_labels(workbook):
    def formats(book):
        for row, unit in zip(book.active.iter_rows(min_row=2), "MY", strict=True):
            row[0].number_format, row[1].number_format = f'0"{unit}"', '0.00" bp/day"'

    path = workbook(formats, vols=[["expiry", "1Y"], [6, 5], [2, 4]])
    assert spelt(op.Quotes.read(path)) == ["0.5x1=79.37", "2x1=63.5"]


def test_frames_with_several_levels():
    rows = {
        "expiry": "1Y",
        "tenor": "2Y",
        "offset (bp)": [-50, 0, 50],
        "normal vol (bp)": [95, 92, 94],
    }
    frame = pd.DataFrame(rows)
    for index, columns in (
        (["expiry"], ["tenor", "offset (bp)"]),
        (["offset (bp)", "tenor"], ["expiry"]),
    ):
        table = frame.pivot(index=index, columns=columns, values="normal vol (bp)")
        assert spelt(op.Quotes.from_frame(table, quote_unit="bp")) == sorted(SMILE.split("; "))


MANUAL = (Path(__file__).parents[2] / "docs" / "layouts.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "shown", list(re.finditer(r"(?s)([^\n]*)\n\n```csv\n(.*?)```\n\n> ([^\n]*)", MANUAL))
)
def test_the_manual_shows_how_each_layout_is_read(file, shown):
    keys = tomllib.loads("\n".join(re.findall(r"`(\w+ = [^`]+)`", shown[1])))
    read = op.Quotes.read if shown.start() < MANUAL.index("## Curves") else op.Curve.read
    [account] = read(file(shown[2]), **keys).files
    assert account["read_as"].startswith(shown[3]) and not account["warnings"]


@given(st.sampled_from([case[0] for case in QUOTES + CURVES]), st.data())
@settings(max_examples=400)
def test_scrambled_labels_give_a_result_or_our_error(tmp_path, text, data):
    words = sorted({word for case in QUOTES + CURVES for word in re.split("[,\n]", case[0])})
    parts = re.split("([,\n])", text)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(parts)))
        parts[at : at + data.draw(st.integers(0, 3))] = [
            data.draw(st.sampled_from([*words, ",", "\n"]))
        ]
    (tmp_path / "a.csv").write_text("".join(parts), encoding="utf-8")
    for read in op.Curve.read, op.Quotes.read:
        with suppress(InputError):
            assert read(tmp_path / "a.csv", **DAY).files[0]["read_as"]


def test_a_blank_that_cannot_be_placed_is_refused(file):
    with pytest.raises(InputError, match="row 4: a cell is blank"):
        op.Quotes.read(file(BP + "expiry 1Y 2Y 5Y\n2Y 80 81 82\n1Y         91.25   92.5"))


@pytest.mark.parametrize("read", [op.Curve.read, op.Quotes.read])
@pytest.mark.parametrize(
    "row", ["alpha{0},beta,gamma delta", "{0},{0}.5,17", "some words, and more; tenor | rate"]
)
def test_a_wrong_file_is_refused_after_a_bounded_search(file, monkeypatch, read, row):
    labels = []
    monkeypatch.setattr("opsplit.rates._files._labels.bound", lambda x: labels.append(x) or {})
    with pytest.raises(InputError, match="no header row"):
        read(file("\n".join(",".join([row.format(i)] * 5) for i in range(19_000))))
    assert len(labels) < 5000
