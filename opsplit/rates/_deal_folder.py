"""From a deal to a folder of plain files that reads back as the same deal."""

import datetime
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._writing import replacing
from ._deal import Deal
from ._deal_file import VERSION
from ._files import scaled, tenor_text
from ._market import Curve, Yields

_FILES = ("deal.toml", "curve.csv", "discount_curve.csv", "alpha.csv")

_TIMES = ("expiry", "end", "exercise", "period", "fixed_period")


def deal_files(deal: Deal, heading: str, notes: Mapping[str, str]) -> dict[str, str]:
    """Return the text of each file. `notes` are comments on keys of the model."""
    curve, origin = deal.curve, deal.curve._origin
    files = {f"{key}.csv": _pillars(yields) for key, yields in origin.curves.items()}
    market = {"curve": "curve.csv", **{key: f"{key}.csv" for key in origin.curves}}
    if not origin.yields:
        files["curve.csv"] = _forwards(curve)
    if origin.curves:
        market |= _stated(origin.conventions, always=["period"] * bool(origin.yields))
        market = {k: x for k, x in market.items() if k not in ("curve_type", "curve_unit")}
    assert origin.alphas
    fixings, values = origin.alphas.fixings.tolist(), origin.alphas.values.tolist()
    model = _stated(deal.model, always=["beta", "shift", "vol_of_vol", "rate_vol_correlation"])
    model["alpha"] = values[0] if np.isinf(fixings[0]) else "alpha.csv"
    if model["alpha"] == "alpha.csv":
        files["alpha.csv"] = _csv({"fixing": map(tenor_text, fixings), "alpha": values})
    tables = {"market": market, "model": model, "product": _stated(deal.product)}
    lines = [*(f"# {line}" for line in heading.split("\n")), f"version = {VERSION}"]
    for name, table in {**tables, "solver": deal.solver}.items():
        lines += ["", f"[{name}]"] * bool(table)
        for key, value in table.items():
            note = f"  # {notes[key]}" if name == "model" and key in notes else ""
            lines += [f"{key} = {_toml(key, value)}{note}"] * (value is not None)
    return {"deal.toml": "\n".join(lines) + "\n", **files}


def require_room(folder: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or in which a file may be replaced unasked."""
    nearest = next(
        path for path in (Path(folder), *Path(folder).absolute().parents) if path.exists()
    )
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise NotADirectoryError(f"{nearest} is not a folder that can be written to; name another")
    for path in (Path(folder) / name for name in _FILES):
        if os.path.lexists(path) and not overwrite:
            raise FileExistsError(
                f"{path} exists, and nothing was written; name another folder, or allow it with "
                "--force (overwrite=True)"
            )


def write_files(folder: str | os.PathLike[str], files: Mapping[str, str], overwrite: bool) -> None:
    """Write all files under other names first, so that a failure leaves the old ones whole."""
    require_room(folder, overwrite)
    Path(folder).mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name, text in files.items():
            drafts.enter_context(replacing(Path(folder) / name)).write(text.encode())


def _stated(part: Any, always: Iterable[str] = ()) -> dict[str, Any]:
    """Return the fields that differ from their defaults."""
    return {
        one.name: getattr(part, one.name)
        for one in fields(part)
        if one.name in always or one.default is MISSING or getattr(part, one.name) != one.default
    }


def _toml(key: str, value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(_toml(key, entry) for entry in value)}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if key in _TIMES and tenor_text(value)[-1].isalpha():
        value = tenor_text(value)
    elif key == "strike" and not isinstance(value, str):
        value = _percent(value)
    return json.dumps(value.item() if isinstance(value, np.generic) else value)


def _percent(value: float) -> str:
    return f"{scaled(repr(value), 2):f}%"


def _pillars(yields: Yields) -> str:
    """Return the quotes down a column."""
    values = yields.values.tolist()
    texts = values if yields.kind == "discount" else map(_percent, values)
    return _csv({"tenor": yields.names, yields.kind: texts})


def _forwards(curve: Curve) -> str:
    columns = {"start": curve.start, "end": curve.end, "forward": curve.forward}
    columns["accrual"] = None if curve.accrual is curve._lengths else curve.accrual
    columns["fixed_accrual"] = curve.fixed_accrual
    columns["discount"] = None if curve._origin.discounting else curve.discounts
    texts = {name: column.tolist() for name, column in columns.items() if column is not None}
    return _csv(texts | {"forward": map(_percent, texts["forward"])})


def _csv(columns: Mapping[str, Iterable[Any]]) -> str:
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
