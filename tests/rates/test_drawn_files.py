"""Draw a market, write it in a drawn layout, and require the same numbers back, or a refusal."""

import csv
import random
from itertools import product

import openpyxl
import pytest

import opsplit as op
from opsplit.rates import InputError

DRAWS = 400
SCALES = {"bp": 1e4, "%": 100, "": 1, "bp/day": 1e4 / 252**0.5}
UNIT_WORDS = {
    "bp": ["(bp)", "[bps]", "in basis points", "bp"],
    "%": ["(%)", "in percent", "[% p.a.]", "pct"],
    "": ["", "(decimal)"],
    "bp/day": ["(bp/day)", "in bp per day"],
}
KIND_WORDS = {
    "normal_vol": ["Normal vol", "Bachelier volatilities", "NormalVol", "normal_vol"],
    "black_vol": ["Black vol", "Lognormal volatility", "log-normal vols", "black_vol"],
    "par_rate": ["Par rate", "Swap rates", "par_rate", "Par yield"],
    "zero_rate": ["Zero rate", "Spot rates", "zero_rate", "Zero coupon yield"],
}
AXIS_WORDS = {
    "expiry": ["Expiry", "Option expiry", "option_tenor", "Expiration"],
    "tenor": ["Swap tenor", "Underlying", "swap_length"],
    "offset": ["Offset", "Strike offset", "Spread to ATM"],
    "strike": ["Strike", "Strike rate"],
    "maturity": ["Maturity", "Term", "Tenor"],
}


class Desk(random.Random):
    """The habits of one desk."""

    def times(self, axis):
        """Return a header for an axis, and how it writes a number of months."""
        name, way = self.choice(AXIS_WORDS[axis]), self.randrange(6)
        if way == 0:
            return f"{name} (months)", str
        if way == 1:
            return name + self.choice(["", " (years)"]), lambda months: f"{months / 12:g}"
        month, year = self.choice([("M", "Y"), ("Mo", "Yr"), (" MO", " YR"), ("m", "y")])
        return name, lambda n: f"{n}{month}" if n % 12 else f"{n // 12}{year}"

    def places(self, axis):
        """Likewise for strikes or offsets in bp."""
        name, way = self.choice(AXIS_WORDS[axis]), self.randrange(4)
        if way == 0:
            return f"{name} (bp)", str
        if way == 1:
            return f"{name} (%)", lambda bp: f"{bp / 100:g}"
        if axis == "strike":
            return name, lambda bp: f"{bp / 100:.2f}%"
        start, end = self.choice(["", "ATM"]), self.choice(["bp", "bps", " bp"])
        return name, lambda bp: f"{start}{bp:+}{end}" if bp else "ATM"

    def values(self, kind, units):
        """Return the words for some numbers, and how it writes one."""
        unit = self.choice(units)
        own = unit if unit in ("%", "bp") and self.random() < 0.3 else ""
        words = f"{self.choice(KIND_WORDS[kind])} {'' if own else self.choice(UNIT_WORDS[unit])}"
        return words.strip(), lambda value: f"{value * SCALES[unit]:.9f}".rstrip("0") + "0" + own

    def save(self, folder, tables, words):
        """Write tables of (caption, rows). The words go above, below, or into the file's name."""
        place = self.choice(["title", "title", "note", "name"]) if words else ""
        name = words.replace("/", " per ") if place == "name" else "export"
        top = [["Saved for the rates desk"]] * self.randrange(2) + [[words]] * (place == "title")
        bottom = [[], [words]] * (place == "note")
        if self.random() < 0.3:
            book = openpyxl.Workbook()
            for number, (caption, rows) in enumerate(tables):
                sheet = book.create_sheet(caption or f"Sheet{number}")
                for row in [*top, *rows, *bottom]:
                    sheet.append([_number(cell) for cell in row])
            book.save(folder / f"{name}.xlsx")
            return folder / f"{name}.xlsx"
        gap = [[]] * self.randrange(2)
        rows = [x for caption, own in tables for x in [*gap, *[[caption]] * bool(caption), *own]]
        mark = self.choice(",;\t|")
        if mark != "," and self.random() < 0.5:
            rows = [[x.replace(".", ",") if x[:1].isdigit() else x for x in row] for row in rows]
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, delimiter=mark).writerows([*top, *rows, *bottom])
        return folder / f"{name}.csv"


def _number(text):
    try:
        return float(text)
    except ValueError:
        return text


def drawn_quotes(desk, folder):
    kind, cap = desk.choice(["normal_vol", "black_vol"]), desk.random() < 0.25
    points = {"maturity": sorted(desk.sample([24, 36, 60, 84, 120], 3))}
    if cap:
        points["strike"] = sorted(desk.sample([-50, 50, 100, 150, 200, 400], 3))
    else:
        points = {"expiry": sorted(desk.sample([3, 6, 12, 18, 24, 60, 120], 3))}
        points["tenor"] = sorted(desk.sample([12, 24, 60, 120, 360], desk.randint(2, 4)))
        if desk.random() < 0.6:
            points["offset"] = desk.choice(
                [[-50, 0, 50], [-200, -100, 100, 200], [-25, 0, 50, 100]]
            )
    level = 0.008 if kind == "normal_vol" else 0.3
    market = {key: level * desk.uniform(0.7, 1.3) for key in product(*points.values())}
    words, value = desk.values(
        kind, ["bp", "%", "", "bp/day"] if kind == "normal_vol" else ["%", ""]
    )
    shift = desk.choice([0, 0.02]) * (kind == "black_vol")
    words = "Cap " * cap + words + " shift 2%" * bool(shift)
    styles = {x: desk.places(x) if x in ("offset", "strike") else desk.times(x) for x in points}

    axes = desk.sample(list(points), len(points))
    captioned = [axes.pop(axes.index("offset"))] if "offset" in axes and desk.random() < 0.3 else []
    split = desk.randint(1, len(axes))
    down, across, tables = axes[:split], axes[split:], []
    headed = not across and desk.random() < 0.7
    for outer in product(*(points[axis] for axis in captioned)):
        columns = list(product(*(points[axis] for axis in across)))
        names = [styles[axis][0] for axis in down]
        levels = [[styles[axis][1](key[i]) for key in columns] for i, axis in enumerate(across)]
        if not across:
            rows = [[*names, words if headed else desk.choice(["Mid", "Quote", "Vol"])]]
        elif len(across) == 1 and desk.random() < 0.5:
            rows = [[*names[:-1], f"{names[-1]} \\ {styles[across[0]][0]}", *levels[0]]]
        else:
            pad = [""] * (len(down) - 1)
            rows = [
                [*pad, styles[axis][0], *level] for axis, level in zip(across, levels, strict=True)
            ]
            rows.append(names)
        for key in product(*(points[axis] for axis in down)):
            cells = [
                dict(zip([*captioned, *down, *across], [*outer, *key, *x], strict=True))
                for x in columns
            ]
            numbers = [value(market[tuple(cell[axis] for axis in points)]) for cell in cells]
            rows.append(
                [*(styles[axis][1](x) for axis, x in zip(down, key, strict=True)), *numbers]
            )
        tables.append((f"ATM{outer[0]:+}bp" if outer else "", rows))

    def expected(key):
        at = dict(zip(points, key, strict=True))
        times = at.get("expiry", 0) / 12, at.get("tenor", at.get("maturity")) / 12
        return *times, at.get("strike"), at.get("offset", 0), cap, kind, shift

    def read(quote):
        strike = None if quote.strike is None else round(1e4 * quote.strike)
        terms = quote.cap, quote.kind, quote.shift or 0
        return quote.expiry, quote.tenor, strike, round(1e4 * quote.offset), *terms

    path = desk.save(folder, tables, "" if headed else words)
    return (
        path,
        {expected(key): x for key, x in market.items()},
        lambda: {read(x): x.value for x in op.Quotes.read(path)._entries},
    )


def drawn_curve(desk, folder):
    kind, level = desk.choice(["par_rate", "zero_rate"]), desk.choice([0.001, 0.04, -0.003])
    months = sorted(desk.sample([3, 6, 12, 18, 24, 36, 60, 120, 360], desk.randint(3, 6)))
    market = {n: level * desk.uniform(0.9, 1.1) for n in months}
    words, value = desk.values(kind, ["%", "%", "bp", ""])
    (name, time), way, keys = desk.times("maturity"), desk.randrange(7), {}
    sides = {"Mid": 0} if way != 1 else {"Bid": -1e-4, "Ask": 1e-4}
    if way == 2:
        sides, keys = {"EUR": 0.001, "USD": 0}, {"column": "USD"}
    if way == 3:
        sides, keys = {"2026-10-26": 0.001, "2026-10-27": 0}, {"date": "2026-10-27"}
    if way == 4:
        sides, words = {words: 0}, ""
    rows = [
        [name, *sides],
        *([time(n), *(value(x + d) for d in sides.values())] for n, x in market.items()),
    ]
    if way == 5:
        rows = [["Term", "Unit", "Rate"], *([str(n), "MO", value(x)] for n, x in market.items())]
    elif way == 6:
        rows = [["Name", "Last"], *([f"EUR {n}M", value(x)] for n, x in market.items())]
    elif desk.random() < 0.5:
        rows = [list(column) for column in zip(*rows, strict=True)]
    elif desk.random() < 0.5:
        rows = [[*row, "broker A" if i else "Source"] for i, row in enumerate(rows)]
    elif desk.random() < 0.5:  # A new page repeats the header.
        rows.insert(desk.randint(2, len(months)), rows[0])
    path = desk.save(folder, [("", rows)], words)

    def read():
        pillars = op.Curve.read(path, **keys)._origin.yields.pillars
        return {
            (pillars.kind, round(12 * t, 6)): x
            for t, x in zip(pillars.terms, pillars.values, strict=True)
        }

    return path, {(kind, n): x for n, x in market.items()}, read


@pytest.mark.parametrize("draw", [drawn_quotes, drawn_curve])
def test_a_drawn_file_is_read_right_or_refused_and_most_are_read(tmp_path, draw):
    refused = []
    for seed in range(DRAWS):
        (folder := tmp_path / str(seed)).mkdir()
        path, market, read = draw(Desk(seed), folder)
        try:
            assert read() == pytest.approx(market, rel=1e-6), path
        except InputError as error:
            refused.append(str(error))
    assert len(refused) < 0.03 * DRAWS, refused[:5]
