"""From a deal file to the parts of a deal."""

import datetime
import os
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from ._checks import SUSPECT_RATE, InputError, shown, suggestion
from ._contracts import Product
from ._files import in_any_case, keyword, parse_number, parse_years, read_toml
from ._market import Curve
from ._methods import Solver
from ._model import Model

VERSION = 1

_KEYS = {
    "market": ["curve"],
    "model": [field.name for field in fields(Model)],
    "product": [field.name for field in fields(Product)],
    "solver": [field.name for field in fields(Solver)],
}
_TIMES = ("expiry", "end", "exercise")
_WORDS = ("curve", "type", "side", "method", "convention", "upper_faces")
_TRUTHS = ("backward_looking", "absorbing")


def read_parts(
    path: str | os.PathLike[str], curve: Curve | str | os.PathLike[str] | None
) -> tuple[Curve, Model, Product, dict[str, Any]]:
    """Read a deal's curve, model, product and settings. The curve is named relative to the file."""
    document = read_toml(path)
    try:
        tables = _tables(document)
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
            curve = in_any_case(Path(path).parent / name.replace("\\", "/"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    curve = curve if isinstance(curve, Curve) else Curve.read(curve)
    return curve, model, product, tables["solver"]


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
    if key == "strike" and isinstance(value, int | float) and SUSPECT_RATE <= abs(value) < 1e9:
        raise InputError(
            f'strike {value:g} may be a percentage; write "{value:g}%" or {value / 100:g}'
        )
    if not isinstance(value, str) or key in _WORDS + _TRUTHS:
        return value
    try:
        if key in _TIMES:
            return parse_years(value)
        number, marked = parse_number(value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return number if marked else _value(key, number)
