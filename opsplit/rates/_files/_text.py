"""From a path to text, and from text to names and numbers."""

import codecs
import os
import re
import unicodedata
from decimal import Decimal
from pathlib import Path

from .._checks import InputError, shown

MAX_BYTES = 5_000_000  # A larger file is the wrong file, and reading it would look like a hang.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DASHES = dict.fromkeys((0x2010, 0x2011, 0x2012, 0x2013, 0x2212), "-")
_INVISIBLE = dict.fromkeys((0x1A, 0x200B, 0x200E, 0x200F, 0xFEFF))
_NUMBER = re.compile(r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?) *(%|bps?|)")
_TENOR = re.compile(r"(?:([0-9]+(?:[.,][0-9]+)?) *y(?:rs?|ears?)?)? *(?:([0-9]+) *m(?:o|onths?)?)?")
_DATE = re.compile(r"[0-9]{1,4}[-/. ]\w{1,9}[-/., ]+[0-9]{2,4}.*|[a-z]{3,9}[-. ]+[0-9]{2}.*")
_UNITS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_UNIT_WORDS = {
    "%": r"%|per ?cent|\bpct\b",
    "bp": r"\bbps?\b|basis points?",
    "years": r"\b(?:y|yrs?|years?)\b",
    "": r"decimal|fraction|factor|date|tenor|text|units?|none|[dmy]{2,4}(?:[-/.][dmy]{2,4}){2}|-*",
}
_AROUND_UNIT = re.compile(r"[()\[\]]|\bin\b|p\. ?a\.?|\bpa\b|per (?:annum|year)")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the contents of a file of reasonable size."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    return data


def decode(data: bytes, path: object) -> str:
    """Return text with plain line ends.

    What is not Unicode is read as Windows-1252. No digit or keyword depends on the code page.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as UTF-8 text")
    return re.sub(r"\r+\n|\r|\x85|\u2028|\u2029", "\n", text.translate(_INVISIBLE))


def tidy(text: str) -> str:
    """Return text in lower case, with plain spaces and minus signs."""
    spaced = "".join(" " if unicodedata.category(c) == "Zs" else c for c in text)
    return spaced.translate(_DASHES).strip().lower()


def keyword(text: str) -> str:
    """Return a header or key as we spell it: `Vol of Vol` is `vol_of_vol`."""
    return re.sub(r"[\s_-]+", "_", tidy(text)).strip("_")


def parse_number(text: str, unit: str = "") -> tuple[float, bool]:
    """Return a number such as `0,0118`, `1.18%` or `118 bp`, and whether a unit was given."""
    match = _NUMBER.fullmatch(tidy(text)) if len(text) < 100 else None
    if not match and text.startswith("="):
        raise InputError(
            f"the formula {shown(text)} has no stored value; open the file in a spreadsheet "
            "program, and save it again"
        )
    if not match:
        raise InputError(f"{shown(text)} is not a number")
    unit = match[2] or unit
    return float(scaled(match[1].replace(",", "."), _UNITS[unit])), bool(unit)


def unit_of(text: str) -> str | None:
    """Return the unit that a cell such as `[% p.a.]` is, "" for no unit, or None for other text."""
    word = _AROUND_UNIT.sub("", tidy(text[:100])).strip()
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), None)


def unit_in(text: str) -> str:
    """Return the one unit of rates that a title mentions apart from any number, or ""."""
    words = re.sub(r"\d ?(?:%|bps?)", "", keyword(text).replace("_", " "))
    found = [unit for unit in ("%", "bp") if re.search(_UNIT_WORDS[unit], words)]
    return found[0] if len(found) == 1 else ""


def scaled(number: str, power: int) -> Decimal:
    """Return a number times a power of ten, exactly, whatever the caller's decimal context."""
    sign, digits, exponent = Decimal(number).as_tuple()
    return Decimal((sign, digits, int(exponent) + power))


def parse_years(text: str) -> float:
    """Return a time such as `0.5`, `6M` or `1Y6M` in years."""
    word = tidy(text[:100])
    if word and (tenor := _TENOR.fullmatch(word)):
        return float((tenor[1] or "0").replace(",", ".")) + int(tenor[2] or 0) / 12
    if _DATE.fullmatch(word):
        raise InputError(
            f"{shown(text)} is a calendar date; give years from today, such as 0.5 or 6M"
        )
    if re.fullmatch(r"[0-9]+ *[dw]", word):
        if int(word[:-1]) == 0:
            return 0.0
        raise InputError(f"{shown(text)} depends on a day count; give years or months")
    years, has_unit = parse_number(text)
    if has_unit:
        raise InputError(f"{shown(text)} is not a time; give years, such as 0.5 or 6M")
    return years
