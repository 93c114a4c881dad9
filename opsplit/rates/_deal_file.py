"""From a deal file to the parts of a deal."""

import os
from dataclasses import MISSING, fields
from pathlib import Path, PureWindowsPath
from typing import Any

from ._checks import SUSPECT_RATE, InputError, blamed, shown, suggestion
from ._contracts import Product
from ._conventions import Years, calendar_date
from ._files import (
    Source,
    in_any_case,
    keyword,
    parse_number,
    read_toml,
    readings_of,
    require_heeded,
    tidy,
)
from ._market import MARKET_KEYS, Alphas, Curve, Quotes
from ._methods import Solver
from ._model import Model
from ._readers import CURVE_KEYS, QUOTE_KEYS

VERSION = 1

_KEYS = {
    "market": list(dict.fromkeys(("curve", "quotes", *MARKET_KEYS, *QUOTE_KEYS))),
    "model": [*(field.name for field in fields(Model)), "alpha"],
    "product": [field.name for field in fields(Product)],
    "solver": [field.name for field in fields(Solver)],
}
_NUMBERS = {"quote_shift", *_KEYS["model"], *_KEYS["product"], *_KEYS["solver"]}
_NUMBERS -= {"type", "side", "method", "convention", "upper_faces", "fixed_period"}
_NUMBERS -= {"backward_looking", "absorbing", "expiry", "end", "exercise"}
_AMOUNTS = ("notional", "budget", "steps")


def read_parts(
    path: str | os.PathLike[str], curve: Curve | str | os.PathLike[str] | None
) -> tuple[Curve, Model, Product, dict[str, Any], Quotes | None]:
    """Read a deal's curve, model, product, settings and quotes. Its files lie relative to it."""
    document, folder = read_toml(path), Path(path).parent
    with blamed(path):
        tables = _tables(document)
        market, stated, terms = tables["market"], tables["model"], tables["product"]
        for field in fields(Product):
            if field.default is MISSING and field.name not in terms:
                raise InputError(f"[product] lacks the key {field.name}")
        product = Product(**terms)
        if not (stated or "quotes" in market or product.type == "swap"):
            raise InputError("the table [model] is missing or empty")
        alpha = stated.pop("alpha", None)
        alpha = _file(folder, "alpha", alpha) if isinstance(alpha, str | dict) else alpha
        model = Model(**stated)
        Solver(**tables["solver"])
        if curve is None and "curve" not in market:
            raise InputError('[market] needs the name of a curve file: curve = "curve.csv"')
        for key in market.keys() & {"curve", "discount_curve"}:
            market[key] = _file(folder, key, market[key])
        given = isinstance(curve, Curve)
        if not isinstance(curve, Curve):
            own = {key: market[key] for key in MARKET_KEYS if key in market} | {"alpha": alpha}
            file: Any = market.get("curve")
            if curve is not None:  # Another day's file is read by the keys given for this one.
                file = file | {"file": curve} if isinstance(file, dict) else curve
            curve = Curve._from(Source.of(file, "curve", CURVE_KEYS), own)
        elif alpha is not None and not curve._volatile:
            curve = curve._with_alphas(Alphas.of(alpha))
        product = product._in_years(Years(curve._conventions.date or _date(market)))
        quotes = _quotes(folder, market, product)
        if not given:
            require_heeded(market, (*curve._accounts, *(quotes._accounts if quotes else ())))
    return curve, model, product, tables["solver"], quotes


def _date(market: dict[str, Any]) -> Any:
    return calendar_date("date", market["date"]) if "date" in market else None


def _quotes(folder: Path, market: dict[str, Any], product: Product) -> Quotes | None:
    names = market.get("quotes", [])
    files = [_file(folder, "quotes", x) for x in (names if type(names) is list else [names])]
    own = {key: market[key] for key in (*QUOTE_KEYS, "date", "conventions") if key in market}
    usual = None if "conventions" in market else product.fixed_period
    sources = [Source.of(file, "quotes", QUOTE_KEYS) for file in files]
    return Quotes._from(sources, own, market.get("fixed_period", usual or 1.0)) if files else None


def _file(folder: Path, key: str, given: Any) -> Path | dict[str, Any]:
    """Return a file's path, or its table of keys with that path in it."""
    if isinstance(given, dict):
        keys = {keyword(name): _value(keyword(name), value) for name, value in given.items()}
        return keys | {"file": _file(folder, key, str(keys["file"]) if "file" in keys else None)}
    if not isinstance(given, str):
        raise InputError(f'{key} needs the name of a file, as in {key} = "{key}.csv"')
    if os.name != "nt" and PureWindowsPath(given).drive and not (folder / given).exists():
        raise InputError(f"{key} names {given} on a Windows drive; name it relative to the deal")
    return in_any_case(folder / given.replace("\\", "/"))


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
    return {
        name: {key: _value(key, value) for key, value in table.items()}
        for name, table in tables.items()
    }


def _value(key: str, value: Any) -> Any:
    """Read numbers that are given as text, such as percentages, and refuse what is ambiguous."""
    if key not in _NUMBERS:
        return value
    if isinstance(value, list):
        return [_value(key, entry) for entry in value]
    if key == "strike" and isinstance(value, int | float) and SUSPECT_RATE <= abs(value) < 1e9:
        raise InputError(
            f'strike {value:g} may be a percentage; write "{value:g}%" or {value / 100:g}'
        )
    if not isinstance(value, str) or (key, tidy(value)) == ("strike", "atm"):
        return value
    # Only amounts run into thousands, which some countries set off with a point.
    text, *others = readings_of(
        value.replace(".", ",") if key in _AMOUNTS and "," not in value else value
    )
    if others and key in _AMOUNTS:
        raise InputError(
            f"{key} {shown(value)} may be {text} or {int(text) / 1000:g}; write the plain number"
        )
    try:
        number, marked = parse_number(value if others else text)
    except InputError as error:
        if key == "alpha":  # The name of a file.
            return value
        raise InputError(f"{key}: {error}") from None
    return number if marked else _value(key, number)
