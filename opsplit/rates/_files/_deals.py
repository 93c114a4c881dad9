"""From a TOML file to a deal."""

import contextlib
import datetime
import os
import re
import tomllib
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from .._checks import InputError, shown, suggestion
from .._curve import Curve
from .._deal import Deal
from .._model import Model
from .._product import Product
from .._solver import Solver
from ._curves import read_curve
from ._text import decode, keyword, parse_number, parse_years, read_bytes

VERSION = 1
MAX_NESTING = 16

_KEYS = {
    "market": ["curve"],
    "model": [field.name for field in fields(Model)],
    "product": [field.name for field in fields(Product)],
    "solver": [field.name for field in fields(Solver)],
}
_TIMES = ("expiry", "end", "exercise")
_WORDS = ("curve", "type", "side", "backward_looking", "method", "convention", "upper_faces")
_SUSPECT_STRIKE = 0.25


def read_deal(path: str | os.PathLike[str], curve: Curve | str | os.PathLike[str] | None) -> Deal:
    """Read a deal. Its curve's path is relative to the deal file."""
    text = decode(read_bytes(path), path)
    try:
        tables = _tables(_parse(text))
        for field in fields(Product):
            if field.default is MISSING and field.name not in tables["product"]:
                raise InputError(f"[product] lacks the key {field.name}")
        if not tables["model"]:
            raise InputError("the table [model] is missing or empty")
        model, product = Model(**tables["model"]), Product(**tables["product"])
        Solver(**tables["solver"])
        if curve is None:
            name = tables["market"].get("curve")
            if not isinstance(name, str):
                raise InputError('[market] needs the name of a curve file: curve = "curve.csv"')
            curve = _in_any_case(Path(path).parent / name.replace("\\", "/"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    curve = curve if isinstance(curve, Curve) else read_curve(curve)
    try:
        return Deal(curve, model, product, tables["solver"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _in_any_case(path: Path) -> Path:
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
    try:
        return tomllib.loads(re.sub("[\xa0\u202f]", " ", text).replace("\u2212", "-"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {str(error)[:200]}. Numbers need a decimal point, and "
            'words, tenors and percentages need plain quotes: "payer", "6M", "1.1%"'
        ) from None


def _names(line: str) -> bool:
    """Return whether a line may hold a key, and not only numbers."""
    return "," not in line.partition("=")[0]


def _lowered(table: dict[str, Any], known: list[str], where: str) -> dict[str, Any]:
    result = {}
    for key, value in table.items():
        if (name := keyword(key)) not in known:
            homes = [f"it belongs in [{home}]" for home, keys in _KEYS.items() if name in keys]
            raise InputError(
                f"unknown key {shown(key)}{where}; {(homes or [suggestion(name, known)])[0]}"
            )
        if name in result:
            raise InputError(f"the key {name} appears twice{where}")
        result[name] = value
    return result


def _tables(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    top = _lowered(document, [*_KEYS, "version"], "")
    if (version := top.get("version", VERSION)) != VERSION:
        raise InputError(f"version {shown(version)} is not known; this opsplit reads {VERSION}")
    tables = {}
    for name, keys in _KEYS.items():
        if not isinstance(table := top.get(name, {}), dict):
            raise InputError(f"{name} must be a table, headed [{name}]")
        tables[name] = {k: _value(k, v) for k, v in _lowered(table, keys, f" in [{name}]").items()}
    return tables


def _value(key: str, value: Any) -> Any:
    """Read tenors and percentages, and refuse what is ambiguous."""
    if isinstance(value, list):
        return [_value(key, entry) for entry in value]
    if isinstance(value, datetime.date):
        raise InputError(f"{key} is a calendar date; give years from today, such as 0.5")
    if key == "strike" and isinstance(value, int | float) and _SUSPECT_STRIKE <= abs(value) < 1e9:
        raise InputError(
            f'strike {value:g} may be a percentage; write "{value:g}%" or {value / 100:g}'
        )
    if not isinstance(value, str) or key in _WORDS:
        return value
    try:
        if key in _TIMES:
            return parse_years(value)
        number, marked = parse_number(value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return number if marked else _value(key, number)
