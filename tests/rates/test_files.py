import datetime
import decimal
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from opsplit import Curve, Deal
from opsplit.rates import InputError

CLEAN = {
    "start": [0, 0.5, 1],
    "end": [0.5, 1, 2],
    "forward": [-0.005, 0.0118, 0.0122],
    "alpha": [0, 0.2366, 0.2145],
}
PERCENT = {"forward": ["-0.5%", "1.18%", "1.22 %"], "alpha": ["0%", "23.66%", "21.45%"]}
TENORS = {"start": ["0M", "6M", "1Y"], "end": ["6m", "12M", "2y"]}
HEAD = "start,end,forward,alpha\n0,0.5,0.01,0\n"


def assert_clean(curve):
    for name, values in CLEAN.items():
        assert_array_equal(getattr(curve, name), values)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    columns=st.permutations([*CLEAN, "note"]),
    order=st.permutations(range(3)),
    case=st.sampled_from([str.lower, str.upper, lambda name: f" {name.title()} "]),
    habits=st.sets(
        st.sampled_from(["comma", "percent", "minus", "tenor", "title", "gaps", "quote"])
    ),
)
def test_curves_as_people_save_them(
    tmp_path, encoding, delimiter, newline, columns, order, case, habits
):
    table = {**CLEAN, "note": ["é", "", "x"]}
    table |= (PERCENT if "percent" in habits else {}) | (TENORS if "tenor" in habits else {})

    def cell(value):
        text = str(value).replace(".", "," if "comma" in habits else ".")
        text = text.replace("-", "−" if "minus" in habits and encoding != "cp1252" else "-")
        return f'"{text}"' if "quote" in habits or delimiter in text else text

    lines = ["Courbe à terme, 2026; v2"] * ("title" in habits) + [
        delimiter.join(map(case, columns))
    ]
    for i in order:
        lines += [delimiter.join(cell(table[name][i]) for name in columns)]
        lines += ["", delimiter * 4] * ("gaps" in habits)
    (tmp_path / "curve.csv").write_bytes(newline.join(lines).encode(encoding))
    assert_clean(Curve.read(tmp_path / "curve.csv"))


@pytest.mark.parametrize(
    ("value", "number_format", "meant"),
    [
        (0.18, '0.00" %"', 0.0018),
        (0.18, '0.00"%"', 0.0018),
        (0.18, r"0.00\%", 0.0018),
        (0.18, r"0.00\ \%", 0.0018),
        (0.18, "0.00[$%-409]", 0.0018),
        (18, '0" bp"', 0.0018),
        (0.011234, "0.00%", 0.011234),
        (0.011234, '0.00" "%', 0.011234),
        (0.011234, '"a;b"0.00%', 0.011234),
        (0.011234, "0.0000_%", 0.011234),  # A space as wide as the sign.
        (0.011234, '0.0000;0.00"%"', 0.011234),
        (-0.18, '0.0000;[Red]-0.00"%"', -0.0018),
    ],
)
def test_a_cell_means_what_it_shows_in_any_decimal_context(tmp_path, value, number_format, meant):
    book = openpyxl.Workbook()
    book.active.append(["start", "end", "forward", "alpha"])
    book.active.append([0, 1, value, "23.456%"])
    book.active["C2"].number_format = number_format
    book.save(tmp_path / "curve.xlsx")
    with decimal.localcontext(prec=2, Emin=-1, Emax=1, traps=[decimal.Inexact, decimal.Rounded]):
        curve = Curve.read(tmp_path / "curve.xlsx")
    assert (curve.forward[0], curve.alpha[0]) == (meant, 0.23456)


def test_workbooks_frames_and_discounts(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("curve")
    for row in (
        ["A title"],
        [],
        ["Start", "End", "Forward (%)", "Alpha"],
        *zip(*CLEAN.values(), strict=True),
    ):
        sheet.append(row)
    for row in (4, 5, 6):
        sheet.cell(row, 3).number_format = "0.00%"
    book.save(tmp_path / "curve.xlsx")
    assert_clean(Curve.read(tmp_path / "curve.xlsx"))
    sheet["A5"] = datetime.date(2027, 6, 21)
    book.save(tmp_path / "curve.xlsx")
    with pytest.raises(InputError, match=r"sheet curve, row 5, start: .* calendar date"):
        Curve.read(tmp_path / "curve.xlsx")

    assert_clean(Curve.from_frame(pd.DataFrame({**CLEAN, **TENORS}).rename(columns=str.upper)))
    bonds = 1 / np.cumprod([1 - 0.0025, 1.0059, 1.0122])
    assert_allclose(Curve.from_discounts([0.5, 1, 2], bonds, 0.2).forward, CLEAN["forward"])


def test_notes_and_formulas_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in list(CLEAN), *zip(*CLEAN.values(), strict=True):
        book.active.append(row)
    book.active["F3"], book.active["G4"], book.active["F9"] = "check this", 17, "=1+1"
    book.save(tmp_path / "curve.xlsx")
    assert_clean(Curve.read(tmp_path / "curve.xlsx"))
    for column in "ABCD":
        book.active[f"{column}5"] = f"={column}4"
    book.save(tmp_path / "curve.xlsx")
    with pytest.raises(InputError, match="row 5, start: the formula '=A4' has no stored value"):
        Curve.read(tmp_path / "curve.xlsx")
    (tmp_path / "curve.csv").write_text(HEAD + "0.5,1,0.01,0.2,,as of 3 May\n,,,,a note\n")
    assert Curve.read(tmp_path / "curve.csv").alpha.tolist() == [0, 0.2]


@pytest.mark.parametrize(
    "name",
    [r'"data\new é.csv"', r'".\data\new é.csv"', r'"data\\new \u00e9.csv"', r"'data\new é.csv'"],
)
def test_windows_paths(tmp_path, deals, name):
    text = (deals / "paper_2_rates.toml").read_text()
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new é.csv").write_bytes((deals / "paper.csv").read_bytes())
    (tmp_path / "deal.toml").write_text(text.replace('"paper.csv"', name), encoding="utf-8")
    assert Deal.read(tmp_path / "deal.toml").curve.forward[0] == 0.0112
    (tmp_path / "deal.toml").write_text(text.replace("paper.csv", r"Q:\Users\me\curve.csv"))
    with pytest.raises(InputError, match=r"Q:.Users.me.curve\.csv"):
        Deal.read(tmp_path / "deal.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "0.5,1,1.18,0.2", "row 3, forward: '1.18' may be a percentage"),
        (HEAD + "0.5,1,,0.2", "row 3, forward: the cell is empty"),
        (HEAD + "# A note\n#N/A,1,0.01,0.2", "row 4, start: '#N/A' is not a number"),
        (HEAD + "0.5,1,nan,0.2", "row 3, forward: 'nan' is not a number"),
        (HEAD + "0.5,1,0.01,23.66", "row 3: alpha is implausibly large"),
        (HEAD + "0,0.5,0.01,0.2", "row 3: .* repeats .*row 2"),
        (HEAD + "1,1.5,0.01,0.2", "row 3: there is a gap in the curve from 0.5 to 1"),
        (HEAD + "2027-06-21,1,0.01,0.2", "row 3, start: .* calendar date"),
        (HEAD + "46000,46180,0.01,0.2", "row 3: .* looks like a date"),
        (HEAD + "0,5,1,0,01,0,2", "row 3: .* decimal commas"),
        ("start,end,foward,alpha\n", "For 'foward', did you mean 'forward'"),
        ("start,end,forward,alpha,Alpha\n", "alpha appears twice"),
        ("start,end,forward,alpha,black vol\n", "only one of alpha and black_vol"),
        ("", "no header row"),
        pytest.param("x" * 5_000_001, "limit of 5 MB", id="large"),
    ],
)
def test_ambiguous_curves_name_file_row_and_cause(tmp_path, text, message):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(InputError, match=rf"curve\.csv.*{message}"):
        Curve.read(tmp_path / "curve.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_deals_as_people_save_them(tmp_path, deals, encoding):
    text = (deals / "paper_2_rates.toml").read_text().upper()
    text = text.replace("0.011", '"1.1%"').replace("= 0.5", '= "6M"').replace("\n", "\r\n")
    (tmp_path / "deal.toml").write_bytes(text.encode(encoding))
    (tmp_path / "paper.csv").write_bytes((deals / "paper.csv").read_bytes())
    clean, read = Deal.read(deals / "paper_2_rates.toml"), Deal.read(tmp_path / "deal.toml")
    assert (read.model, read.product) == (clean.model, clean.product)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vol_of_vol", "vol_of_vl", "did you mean 'vol_of_vol'"),
        ("beta", "strike", r"belongs in \[product\]"),
        ("[model]", "[modle]", "did you mean 'model'"),
        ("strike = 0.011", "", "lacks the key strike"),
        ("0.011", "1.1", "may be a percentage"),
        ("0.011", "nan", "finite"),
        ("= 0.5", "= 0.6", "expiry 0.6 is off the tenor grid"),
        ("= 0.5", "= 2027-06-21", "calendar date"),
        ("end = 1.5", "end = 9", "beyond the curve"),
        ("= 0.4", "= [0.9, -0.9]", "not positive semi-definite"),
        ("= 0.4", "= [0.1, 0.2, 0.3]", "has 3 entries"),
        ("= 0.4", "= " + "[" * 999, "nest deeper"),
        ("beta = 1.0", "beta = true", "finite number"),
        ("swaption", "caplet", "use type 'cap'"),
        ("[market]", "version = 2\n[market]", "version 2"),
        ("paper.csv", "negative.csv", "must exceed 0.00394, so try 0.02"),
        ("paper.csv", "absent.csv", "no such file"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_deals(tmp_path, deals, old, new, message):
    text = (deals / "paper_2_rates.toml").read_text().replace(old, new)
    (tmp_path / "deal.toml").write_text(text.replace('curve = "', f'curve = "{deals.as_posix()}/'))
    with pytest.raises(InputError, match=message):
        Deal.read(tmp_path / "deal.toml")


SNIPPETS = st.sampled_from(
    [b"PK\x03\x04", b"\xff\xfe", b"[", b'"', b"1e999", b"[[1]]", b"{}", b"\n", b"-"]
)


@given(st.binary(max_size=60) | SNIPPETS, st.integers(0, 220), st.integers(0, 8) | st.just(999))
@pytest.mark.parametrize(
    ("name", "read"), [("paper.csv", Curve.read), ("paper_2_rates.toml", Deal.read)]
)
def test_any_bytes_give_a_result_or_our_error(tmp_path, deals, name, read, noise, at, length):
    clean = (deals / name).read_bytes()
    (tmp_path / "paper.csv").write_bytes((deals / "paper.csv").read_bytes())
    for data in (noise, clean[:at] + noise + clean[at + length :]):
        (tmp_path / name).write_bytes(data)
        with suppress(InputError):
            assert isinstance(read(tmp_path / name), Curve | Deal)
