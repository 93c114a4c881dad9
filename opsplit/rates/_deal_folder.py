"""From a deal to a folder of plain files that reads back as the same deal."""

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._writing import rename, sync_folder, write_lasting
from ._checks import Dated, Tenor
from ._conventions import Calendar
from ._deal import Deal
from ._deal_file import VERSION
from ._files import scaled, tenor_text
from ._market import Curve, Yields

_DEAL = "deal.toml"
_FILES = (_DEAL, "curve.csv", "discount_curve.csv", "alpha.csv")
_INTERIM = "fit-being-saved-"  # And 16 hexadecimal digits: a folder that holds a fit for a moment.


def save_deal(
    deal: Deal,
    folder: str | os.PathLike[str],
    heading: str,
    notes: Mapping[str, str],
    overwrite: bool,
) -> None:
    """Write a deal and its files so that `deal.toml` is at every moment wholly old or wholly new.

    Only one file can be replaced at once. So the new tables go into an interim folder first, and a
    `deal.toml` that names them there replaces the old one. Copies of the tables then replace the
    old ones, which nothing names any more, and last comes a `deal.toml` that names those.

    Args:
        deal: A deal that has an α.
        folder: Where to write it.
        heading: A comment for the top of `deal.toml`.
        notes: Comments on keys of the model.
        overwrite: Whether files may be replaced.
    """
    require_room(folder, overwrite)
    folder, tables = Path(folder), _tables(deal)
    interim = folder / f"{_INTERIM}{os.urandom(8).hex()}"
    steps = [(_DEAL, _toml(deal, heading, notes, f"{interim.name}/")), *tables.items()]
    steps.append((_DEAL, _toml(deal, heading, notes, "")))
    drafts = [interim / f"{number}.part" for number in range(len(steps))]
    interim.mkdir(parents=True)
    try:  # All is on disk before anything is replaced, so a full disk changes nothing.
        for name, text in tables.items():
            write_lasting(interim / name, text.encode())
        for draft, (_, text) in zip(drafts, steps, strict=True):
            write_lasting(draft, text.encode())
        sync_folder(interim)
        sync_folder(folder)
    except BaseException:
        shutil.rmtree(interim, ignore_errors=True)
        raise
    for draft, (name, _) in zip(drafts, steps, strict=True):
        try:
            rename(draft, folder / name)
        except OSError as error:
            if draft is drafts[0]:
                shutil.rmtree(interim, ignore_errors=True)
                raise
            raise OSError(
                f"{error}. The new fit is saved, and needs {interim}; keep that"
            ) from error
        sync_folder(folder)
    for path in folder.iterdir():  # With any that a killed run has left.
        if re.fullmatch(f"{_INTERIM}[0-9a-f]{{16}}", path.name):
            with suppress(OSError):
                shutil.rmtree(path)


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


def _tables(deal: Deal) -> dict[str, str]:
    """Return the text of each file that a deal names."""
    origin = deal.curve._origin
    tables = {f"{key}.csv": _pillars(yields) for key, yields in origin.curves.items()}
    if not origin.yields:
        tables["curve.csv"] = _forwards(deal.curve)
    assert origin.alphas
    fixings, values = origin.alphas.fixings.tolist(), origin.alphas.values.tolist()
    if np.isfinite(fixings[0]):
        tables["alpha.csv"] = _csv({"fixing": map(_tenor_or_years, fixings), "alpha": values})
    return tables


def _toml(deal: Deal, heading: str, notes: Mapping[str, str], prefix: str) -> str:
    """Return the text of a deal file whose tables have a prefix to their names."""
    import tomlkit

    curve, alphas = deal.curve, deal.curve._origin.alphas
    assert alphas
    model = _stated(deal.model, always=["beta", "shift", "vol_of_vol", "rate_vol_correlation"])
    model["alpha"] = f"{prefix}alpha.csv" if np.isfinite(alphas.fixings[0]) else alphas.values[0]
    tables = {"market": _market(curve, prefix), "model": model, "product": _stated(deal.product)}
    document = tomlkit.document()
    for line in heading.split("\n"):
        document.add(tomlkit.comment(line))
    document["version"] = VERSION
    for name, keys in {**tables, "solver": deal.solver}.items():
        table = tomlkit.table()
        for key, value in keys.items():
            if isinstance(value, dict):
                table[key] = tomlkit.inline_table()
                table[key].update(value)
            elif value is not None:
                table[key] = item = tomlkit.item(_plain(key, value, curve))
                if name == "model" and key in notes:
                    item.comment(notes[key])
        if table:
            document[name] = table
    return tomlkit.dumps(document)


def _market(curve: Curve, prefix: str) -> dict[str, Any]:
    """Return the keys of `[market]`. A curve's own stand beside its file, where they differ."""
    rules, origin = curve._conventions, curve._origin
    market: dict[str, Any] = {"curve": f"{prefix}curve.csv"}
    for key, yields in origin.curves.items():
        usual = rules if key == "curve" else rules.of_discounting()
        count = usual.years.fixed_day_count if yields.kind == "par_rate" else None
        shared = {
            "compounding": usual.compounding,
            "fixed_period": usual.fixed_period,
            "day_count": count,
        }
        own = {
            name: _plain(name, x, curve)
            for name, x in yields.pillars.keys.items()
            if x != shared[name]
        }
        market[key] = {"file": f"{prefix}{key}.csv", **own} if own else f"{prefix}{key}.csv"
    unsaid = ["period"] * (not origin.yields and not origin.curves)
    return market | {key: x for key, x in _stated(rules).items() if key not in unsaid}


def _stated(part: Any, always: Iterable[str] = ()) -> dict[str, Any]:
    """Return the fields that differ from their defaults."""
    return {
        one.name: getattr(part, one.name)
        for one in fields(part)
        if one.name in always or one.default is MISSING or getattr(part, one.name) != one.default
    }


def _plain(key: str, value: Any, curve: Curve) -> Any:
    """Return a value as a person would write it, in a form that reads back as the same."""
    if isinstance(value, tuple | list):
        return [_plain(key, entry, curve) for entry in value]
    if isinstance(value, Dated) and isinstance(curve._dating, Calendar):
        return curve._dating.day(value)
    if key in ("expiry", "end", "exercise", "period", "fixed_period", "cap_period"):
        text = tenor_text(value) if isinstance(value, Tenor) else _tenor_or_years(value)
        return text if isinstance(text, str) and text[-1].isalpha() else float(value)
    if key == "strike" and not isinstance(value, str):
        return _percent(value)
    value = value.item() if isinstance(value, np.generic) else value
    return float(value) if isinstance(value, float) else value


def _tenor_or_years(years: float) -> str | float:
    """Return a time as a tenor if it is whole months, and otherwise as it is."""
    return text if (text := tenor_text(years))[-1] in "MY" else float(years)


def _percent(value: float) -> str:
    return f"{scaled(repr(float(value)), 2):f}%"


def _pillars(yields: Yields) -> str:
    """Return the quotes down a column."""
    values = yields.values.tolist()
    texts = values if yields.kind == "discount" else map(_percent, values)
    return _csv({"tenor": yields.pillars.names, yields.kind: texts})


def _forwards(curve: Curve) -> str:
    columns = {"start": curve.start, "end": curve.end, "forward": curve.forward}
    columns["accrual"] = None if curve.accrual is curve._lengths else curve.accrual
    columns["fixed_accrual"] = curve.fixed_accrual
    columns["discount"] = None if curve._origin.discounting else curve.discounts
    texts = {name: column.tolist() for name, column in columns.items() if column is not None}
    return _csv(texts | {"forward": map(_percent, texts["forward"])})


def _csv(columns: Mapping[str, Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()
