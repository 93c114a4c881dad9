"""From a file to rows of cells."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from .._checks import InputError
from ._text import MAX_BYTES, decode, scaled

Rows = list[tuple[int, list[str]]]

MAX_ROWS = 20_000  # Eighty years of business days.
MAX_COLUMNS = 256  # Far more pillars than any market has.
_SHEET_ROWS = 2**20  # All that a workbook can hold.
# A number format holds quoted text, a bracket, an escaped or padding character, or a code.
_FORMAT_TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]?|[\\_*].|.', re.DOTALL)


def readings(data: bytes, path: object) -> Iterator[tuple[str, Rows]]:
    """Yield a name and the numbered rows of each sheet, or of the text under each delimiter."""
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, path)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted workbook; save it as .xlsx or CSV")
    text = decode(data, path).rstrip()
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} rows")
    for delimiter in ",;\t| ":
        lines = re.sub(r"(?m)^ +", "", text) if delimiter == " " else text
        reader = csv.reader(io.StringIO(lines), delimiter=delimiter, skipinitialspace=True)
        try:
            yield str(path), [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None


def _sheets(data: bytes, path: object) -> list[tuple[str, Rows]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
                raise InputError(f"{path}: it unpacks to over {4 * MAX_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # About styles that we do not read.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
                for only in (True, False)
            )
            pairs = zip(values, formulas, strict=True)
            return [(f"{path}, sheet {pair[0].title}", _rows(pair, path)) for pair in pairs]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in many ways.
        raise InputError(f"{path}: this is not a readable .xlsx workbook") from error


def _rows(views: tuple[Any, Any], path: object) -> Rows:
    """Return the rows of a sheet, from its stored values and its formulas, at one width."""
    for view in views:
        view.reset_dimensions()
    rows, both = [], zip(*(view.iter_rows() for view in views), strict=True)
    for number, pair in enumerate(islice(both, _SHEET_ROWS), 1):
        texts = [_text(*cells) for cells in islice(zip(*pair, strict=True), MAX_COLUMNS)]
        if any(texts):
            rows.append((number, texts))
        if len(rows) > MAX_ROWS:
            raise InputError(f"{path}: a sheet has more than the limit of {MAX_ROWS:,} rows")
    width = max((len(texts) for _, texts in rows), default=0)
    return [(number, texts + [""] * (width - len(texts))) for number, texts in rows]


def _text(cell: Any, formula: Any) -> str:
    """Return a cell as text. One that shows a unit says so, whatever its header says."""
    value = cell.value
    if value is None and formula.data_type == "f" and cell.data_type == "n":  # Never computed.
        return formula.value if isinstance(formula.value, str) else "=…"
    if type(value) not in (int, float) or not math.isfinite(value):
        return "" if value is None else str(value)
    codes, printed = _format_of(value, cell.number_format)
    if "%" in codes:  # The value is stored as a fraction.
        return f"{scaled(repr(value), 2)}%"
    unit = re.search(r"[%％]|\bbps?\b", printed.lower())
    return f"{value}{unit[0].replace('％', '%') if unit else ''}"


def _format_of(value: float, number_format: str) -> tuple[str, str]:
    """Return the codes that apply to a value, and the text that is printed beside it."""
    sections = [["", ""]]
    for token in _FORMAT_TOKEN.findall(number_format):
        if token == ";":
            sections.append(["", ""])
        elif token[0] in '"\\' or token.startswith("[$"):
            sections[-1][1] += token[1:].removesuffix('"')
        elif len(token) == 1:
            sections[-1][token == "％"] += token
    codes, printed = sections[1 if value < 0 and len(sections) > 1 else 0]
    return codes, printed
