"""From a path to text, and from text to names and numbers."""

import codecs
import os
import re
from collections.abc import Sequence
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
_SIGNS = dict.fromkeys((0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212), "-") | {0xFF05: "%"}
_SIGNS |= dict.fromkeys((0xA0, 0x1680, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000), " ")
_INVISIBLE = re.compile("[\x1a\u200b\u200e\u200f\ufeff]")
_NUMBER = re.compile(r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?) *(%|bps?|)")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]+)?")
_TWO_WAY = re.compile(r"(-?\d+(?:[.,]\d+)?) ?/ ?(-?\d+(?:[.,]\d+)?) ?(%|bps?|)")
_WIDEST_TWO_WAY = 0.2  # Of the bid. Two numbers further apart are something else.
_FILLER = re.compile(r"|[-.x*?]+|#?n[./ ]?[adv]\.?|nan|nat|null|none|#n/a .*")
_UNITS = {"": 0, "decimal": 0, "%": -2, "bp": -4, "bps": -4}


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
    return re.sub(r"\r\r*\n?|[\x85\u2028\u2029]", _line_end, _INVISIBLE.sub("", text))


def _line_end(match: re.Match[str]) -> str:
    return "\n" if match[0].endswith("\n") else "\n" * len(match[0])


def tidy(text: str) -> str:
    """Return text in lower case, with plain spaces and minus signs."""
    if text.isascii():
        return text.strip().lower()
    return text.translate(_SIGNS).strip().lower()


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
        empty = "the cell is empty; fill it in, or delete the row"
        raise InputError(f"{shown(text)} is not a number" if tidy(text) else empty)
    unit = match[2] or unit
    return float(scaled(match[1].replace(",", "."), _UNITS[unit])), bool(unit)


def is_number(text: str) -> bool:
    """Return whether a cell holds a number, with or without a unit or a thousands separator."""
    word = _plain(tidy(text[:100]))
    return bool(_NUMBER.fullmatch(word) or _GROUPED.fullmatch(word))


def _plain(word: str) -> str:
    """Return `(0.35)` and `0.35-` as −0.35, `3.3*` without its star, `3.09/3.11` as the mean."""
    if word[-1:] == "-" and word[:1].isdigit() and _NUMBER.fullmatch(word[:-1]):
        return f"-{word[:-1]}"
    if word[:2] == "- " and _NUMBER.fullmatch(word[2:]):
        return f"-{word[2:]}"
    if word[:1] == "(" and _NUMBER.fullmatch(inner := word.removesuffix(")")[1:]):
        return f"-{inner}"
    if "/" in word and (pair := _TWO_WAY.fullmatch(word)):
        bid, ask = (float(side.replace(",", ".")) for side in pair.groups()[:2])
        alike = len({len(re.split("[.,]", f"{side}.")[1]) for side in pair.groups()[:2]}) == 1
        if alike and abs(ask - bid) <= _WIDEST_TWO_WAY * max(abs(bid), 1):
            return f"{(bid + ask) / 2:.12g}{pair[3]}"
    return word.rstrip("*†‡") if word[:1].isdigit() or word[:1] == "-" else word


def is_filler(text: str) -> bool:
    """Return whether a cell is empty, or says that it has no value."""
    return bool(_FILLER.fullmatch(tidy(text[:100])))


def readings_of(text: str) -> list[str]:
    """Return what a number with separators may be: `1,250` is 1250 or 1.250."""
    word = _plain(tidy(text[:100]))
    if not (grouped := _GROUPED.fullmatch(word)):
        return [word if word != tidy(text[:100]) and _NUMBER.fullmatch(word) else text]
    return [word.replace(grouped[1], "")] + [text] * bool(_NUMBER.fullmatch(word))


def ungrouped(texts: Sequence[str]) -> list[str]:
    """Return numbers of one kind without thousands separators.

    A comma before three digits is one if the other numbers have no comma, and reach 100.
    """
    readings = [readings_of(text) for text in texts]
    if all(len(own) == 1 for own in readings):
        return [own[0] for own in readings]
    plain = [own[0] for own in readings if len(own) == 1 and is_number(own[0])]
    large = any(re.match(r"[+-]?[0-9]{3}", tidy(text)) for text in plain)
    return [own[0 if large and not any("," in text for text in plain) else -1] for own in readings]


def scaled(number: str, power: int) -> Decimal:
    """Return a number times a power of ten, exactly, whatever the caller's decimal context."""
    sign, digits, exponent = Decimal(number).as_tuple()
    return Decimal((sign, digits, int(exponent) + power))
