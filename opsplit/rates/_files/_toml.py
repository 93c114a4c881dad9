"""From a TOML file to a plain mapping."""

import contextlib
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from .._checks import InputError
from ._text import decode, read_bytes

MAX_NESTING = 16  # A deal needs two levels. Very many overflow the parser's stack.


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read TOML in any encoding, and with the signs that word processors put in."""
    text = decode(read_bytes(path), path)
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def in_any_case(path: Path) -> Path:
    """Find a file as Windows would, if its name is in another letter case and that is unique."""
    with contextlib.suppress(OSError, ValueError):
        if not path.exists():
            [path] = (one for one in path.parent.iterdir() if one.name.lower() == path.name.lower())
    return path


def _parse(text: str) -> dict[str, Any]:
    code = re.sub(r"(?m)#.*$", "", text)
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", code):
        depth = max(depth + (1 if bracket in "[{" else -1), 0)
        if depth > MAX_NESTING:
            raise InputError(f"brackets nest deeper than the limit of {MAX_NESTING}")
    if any(
        line.partition("=")[0].count(".") > MAX_NESTING for line in code.split("\n") if _names(line)
    ):
        raise InputError(f"keys nest deeper than the limit of {MAX_NESTING}")
    text = re.sub(r"(?i)(= *)(true|false)\b", lambda match: match[0].lower(), text)
    text = re.sub(r'"[^"\n]*\\[^"\n]*"', _windows_path, text)
    try:
        return tomllib.loads(re.sub("[\xa0\u202f]", " ", text).replace("\u2212", "-"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {str(error)[:200]}. Numbers need a decimal point, and "
            'words, tenors and percentages need plain quotes: "payer", "6M", "1.1%"'
        ) from None


def _windows_path(string: re.Match[str]) -> str:
    """Return a string whose backslashes are not all doubled, or of Unicode, with slashes instead.

    No value of a deal has a use for a tab or a line end, so `data\\new.csv` is a path too.
    """
    bare = re.sub(r"\\(?:\\|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5})", "", string[0])
    return string[0].replace("\\", "/") if "\\" in bare else string[0]


def _names(line: str) -> bool:
    """Return whether a line may hold a key, and not only numbers."""
    return "," not in line.partition("=")[0]
