"""From a file or a frame to the columns of a curve, or to its pillars."""

import logging
import os
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._checks import SAME_DATE, SUSPECT_RATE, InputError, shown, suggestion
from .._files import Layout, Matrix, Table, read_table
from ._conventions import Conventions
from ._origin import Alphas, Origin
from ._pillars import LAYOUT, pillars

_log = logging.getLogger("opsplit")

MAX_PERIODS = 2000  # Over a century of months.
VOLATILITIES = ("alpha", "black_vol", "normal_vol")

_ACCRUALS = ("accrual", "fixed_accrual")
_FORWARDS = Layout(
    columns=(("start",), ("end",), ("forward",)),
    optional=(*VOLATILITIES, *_ACCRUALS, "discount"),
    times=("start", "end", *_ACCRUALS),
    aliases={"discount_factor": "discount"},
)
LAYOUTS = _FORWARDS, LAYOUT


def unpacked(found: Table | Matrix, market: dict[str, Any]) -> tuple[dict[str, Any], Origin]:
    """Return the arguments of a curve that the cells give, and what determines the others."""
    known = [field.name for field in fields(Conventions)]
    for key in market.keys() - {*known, "discount_curve", "alpha", "quote_shift"}:
        raise InputError(f"unknown market setting {shown(key)}; {suggestion(key, known)}")
    given = {key: value for key, value in market.items() if value is not None}
    origin = Origin(conventions := Conventions(**{k: given[k] for k in known if k in given}))
    if "alpha" in given:
        origin = replace(origin, alphas=Alphas.of(given["alpha"]))
    if "discount_curve" in given:
        if not isinstance(path := given["discount_curve"], str | os.PathLike):
            raise InputError(f"discount_curve is the name of a file, not {shown(path)}")
        cells = read_table(path, "a curve", [LAYOUT], matrix=True)
        origin = replace(origin, discounting=pillars(cells, conventions))
    if isinstance(found, Matrix) or found.layout is LAYOUT:
        return {}, replace(origin, yields=pillars(found, conventions, origin.discounting))

    columns = _columns(found)
    if origin.alphas and (own := found.one_of(VOLATILITIES)):
        raise InputError(f"{found.source} has the column {own}, so leave alpha out of [model]")
    if origin.discounting and "discounts" in columns:
        raise InputError(f"{found.source} has the column discount, so leave discount_curve out")
    lengths = np.subtract(columns["end"], columns["start"])
    if "period" in given and np.abs(lengths - conventions.period).min() > SAME_DATE:
        _log.warning("%s has periods of its own, so period has no effect", found.source)
    return {**columns, "quote_shift": given.get("quote_shift"), "_rows": found.labels}, origin


def _columns(table: Table) -> dict[str, Any]:
    table.one_of(VOLATILITIES)
    if not 1 <= (count := len(table.labels)) <= MAX_PERIODS:
        raise InputError(f"{table.source}: a curve has 1 to {MAX_PERIODS:,} periods, not {count:,}")
    columns = {
        name: np.array(table.numbers(name, SUSPECT_RATE if name == "forward" else None))
        for name in table.layout.known
        if name in table.texts
    }
    if "discount" in columns:
        columns["discounts"] = _at_ends(columns.pop("discount"), columns)
    return columns


def _at_ends(discounts: Any, columns: dict[str, Any]) -> Any:
    """Return discount factors for the periods' ends. A column that begins with 1 is of the starts.

    The last period then has the spread of the one before.
    """
    order = columns["start"].argsort()
    bonds, accrual = discounts[order], columns.get("accrual", columns["end"] - columns["start"])
    growth = (1 + accrual * columns["forward"])[order]
    if bonds[0] != 1 or growth[0] == 1 or not np.all(bonds * growth > 0):
        return discounts
    spread = bonds[-1] / bonds[-2] * growth[-2] if bonds.size > 1 else 1.0
    return np.append(bonds[1:], bonds[-1] * spread / growth[-1])[order.argsort()]
