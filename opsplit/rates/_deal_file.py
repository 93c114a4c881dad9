"""From a deal file to the parts of a deal."""

import datetime
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path, PureWindowsPath
from typing import Any

from ._checks import SUSPECT_RATE, InputError, shown, suggestion
from ._contracts import Product
from ._files import in_any_case, is_date, keyword, parse_number, parse_tenor, read_toml, tidy
from ._market import Alphas, Conventions, Curve, Quotes, calendar_date
from ._methods import Solver
from ._model import Model

VERSION = 1

_CONVENTIONS = [field.name for field in fields(Conventions)]
_KEYS = {
    "market": ["curve", "discount_curve", "quotes", "quote_type", "quote_shift", *_CONVENTIONS],
    "model": [*(field.name for field in fields(Model)), "alpha"],
    "product": [field.name for field in fields(Product)],
    "solver": [field.name for field in fields(Solver)],
}
_TIMES = ("expiry", "end", "exercise")
_NUMBERS = {"quote_shift", *_KEYS["model"], *_KEYS["product"], *_KEYS["solver"]}
_NUMBERS -= {"type", "side", "method", "convention", "upper_faces", "fixed_period"}
_NUMBERS -= {"backward_looking", "absorbing"}


def read_parts(
    path: str | os.PathLike[str], curve: Curve | str | os.PathLike[str] | None
) -> tuple[Curve, Model, Product, dict[str, Any], Quotes | None]:
    """Read a deal's curve, model, product, settings and quotes. Its files lie relative to it."""
    document, folder = read_toml(path), Path(path).parent
    with _blamed(path):
        tables = _tables(document)
        market, stated, terms = tables["market"], tables["model"], tables["product"]
        for field in fields(Product):
            if field.default is MISSING and field.name not in terms:
                raise InputError(f"[product] lacks the key {field.name}")
        product = Product(**terms)
        if not (stated or "quotes" in market or product.type == "swap"):
            raise InputError("the table [model] is missing or empty")
        alpha = stated.pop("alpha", None)
        alpha = _file(folder, "alpha", alpha) if isinstance(alpha, str) else alpha
        model = Model(**stated)
        Solver(**tables["solver"])
        if curve is None:
            if "curve" not in market:
                raise InputError('[market] needs the name of a curve file: curve = "curve.csv"')
            curve = _file(folder, "curve", market["curve"])
        own = {key: market[key] for key in (*_CONVENTIONS, "quote_shift") if key in market}
        if "discount_curve" in market:
            own["discount_curve"] = _file(folder, "discount_curve", market["discount_curve"])
        names = market.get("quotes", [])
        files = [_file(folder, "quotes", x) for x in (names if type(names) is list else [names])]
        if not isinstance(curve, Curve):
            curve = Curve.read(curve, alpha=alpha, **own)
        elif alpha is not None and not curve._volatile:
            curve = curve._with_alphas(Alphas.of(alpha))
        own = {key: market[key] for key in ("quote_type", "quote_shift") if key in market}
        own["fixed_period"] = market.get("fixed_period", product.fixed_period or 1.0)
        quotes = Quotes.read(*files, **own) if files else None
    return curve, model, product, tables["solver"], quotes


@contextmanager
def _blamed(path: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _file(folder: Path, key: str, name: Any) -> Path:
    if not isinstance(name, str):
        raise InputError(f'{key} needs the name of a file, as in {key} = "{key}.csv"')
    if os.name != "nt" and PureWindowsPath(name).drive and not (folder / name).exists():
        raise InputError(f"{key} names {name} on a Windows drive; name it relative to the deal")
    return in_any_case(folder / name.replace("\\", "/"))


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
        tables[name] = _lowered(table, keys, f" in [{name}]")
    calendar = Conventions(date=tables["market"].get("date"))
    return {
        name: {key: _value(key, value, calendar) for key, value in table.items()}
        for name, table in tables.items()
    }


def _value(key: str, value: Any, calendar: Conventions) -> Any:
    """Read tenors, dates and percentages, and refuse what is ambiguous."""
    if key not in _NUMBERS:
        return value
    if isinstance(value, list):
        return [_value(key, entry, calendar) for entry in value]
    if key == "strike" and isinstance(value, int | float) and SUSPECT_RATE <= abs(value) < 1e9:
        raise InputError(
            f'strike {value:g} may be a percentage; write "{value:g}%" or {value / 100:g}'
        )
    text = isinstance(value, str)
    if key in _TIMES and (isinstance(value, datetime.date) or (text and is_date(value))):
        date = calendar_date(key, value)
        with _blamed(key):
            return calendar.years(date)
    if not text or (key, tidy(value)) == ("strike", "atm"):
        return value
    try:
        if key in _TIMES:
            return parse_tenor(value)
        number, marked = parse_number(value)
    except InputError as error:
        if key == "alpha":  # The name of a file.
            return value
        raise InputError(f"{key}: {error}") from None
    return number if marked else _value(key, number, calendar)
