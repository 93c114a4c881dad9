"""From a file to its quotes, and to the account of how they were read."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from ..._checks import BP, InputError, counted
from ..._files import (
    Entry,
    Part,
    Reading,
    Table,
    chosen,
    merged,
    rows_of_the_day,
    stated,
    tenor_text,
)
from ._grid import Grid, Quote, Skipped, holds_shifts
from ._tables import quote_tables, split_columns

_SLIP = 3.0  # A volatility so many times its neighbours has gained or lost a digit.
_NOUNS = {"term": "maturity", "time": "maturity"}


def quotes_of(reading: Reading) -> tuple[list[Quote], list[Skipped]]:
    """Return the quotes of a file, and the cells that hold none."""
    tables = quote_tables(reading)
    parts = chosen(reading, [_part(reading, table) for table in tables])
    told = reading.key("kind")
    if any(told in _kinds(part) for part in parts):  # The key chooses among several kinds.
        parts = [x for x in parts if told in _kinds(x) or not _kinds(x) or holds_shifts(x)]
    grids = [Grid(reading, part) for part in parts]
    shifts = {option: x for grid in grids if grid.of_shifts for option, x in grid.shifts()}
    grids = [grid for grid in grids if not grid.of_shifts]
    if not (entries := [entry for grid in grids for entry in grid.entries(shifts)]):
        raise InputError(f"{tables[0].source}: there is no quote under the header")
    entries = merged(reading, entries, "sets of quotes", _clash, lambda size: size / 2 + 5 * BP)
    quotes = [replace(entry.payload, value=entry.value) for entry in entries]
    _warn_of_slips(reading, quotes)
    _describe_layout(reading, grids)
    _describe_options(reading, quotes)
    return quotes, [skipped for grid in grids for skipped in grid.skipped]


def _part(reading: Reading, table: Table) -> Part:
    keys, values = split_columns(reading, table)
    dates = table.column_on("date")
    texts = [x for x in table.columns if not (x.numeric or x in (*keys, *values, dates))]
    return Part(table, values, texts, rows_of_the_day(reading, table, dates, keys))


def _kinds(part: Part) -> list[str]:
    """Return the kinds of quote that a table's nearest labels name."""
    table = part.table
    own = [label for column in (*part.values, table.columns[0]) for label in column.labels]
    return stated(own, "kind") or stated(
        [x for x in table.titles if x["kind"]] or table.asides[:1], "kind"
    )


def _clash(first: Entry, second: Entry) -> str:
    if (first.value, first.payload.kind) == (second.value, second.payload.kind):
        return ""
    return (
        f"this option has another value in {first.where}; check the expiry, tenor and strike of "
        "both, and the captions above them"
    )


def _warn_of_slips(reading: Reading, quotes: Sequence[Quote]) -> None:
    """Warn of a volatility that is far above or below those of the next expiries and tenors."""
    neighbours: dict[Quote, list[float]] = defaultdict(list)
    for along, fixed in ("expiry", "tenor"), ("tenor", "expiry"):
        lines = defaultdict(list)
        for x in (quote for quote in quotes if quote.kind != "price" and not quote.over):
            lines[getattr(x, fixed), x.kind, x.cap, x.strike, x.offset, x.shift].append(x)
        for line in lines.values():
            for first, second in pairwise(sorted(line, key=attrgetter(along))):
                neighbours[first].append(first.value / second.value)
                neighbours[second].append(second.value / first.value)
    for quote, ratios in neighbours.items():
        factor = _SLIP if len(ratios) > 1 else 2 * _SLIP
        if min(ratios) > factor or max(ratios) < 1 / factor:
            place = quote.source.removeprefix(reading.source.name).lstrip(", ")
            reading.warn(f"the volatility in {place} is far from its neighbours")


def _describe_layout(reading: Reading, grids: Sequence[Grid]) -> None:
    """Say which way the tables run."""
    if len(grids) > 1:
        reading.say(f"{len(grids)} tables")
    for grid in grids:
        words = [
            f"{counted(len(x.texts), _NOUNS.get(x.role, x.role))} {x.way}"
            for x in grid.axes
            if x.role != "shift" and x.texts
        ]
        reading.say(", ".join(words) if grid.matrix else f"a list of {len(grid.table.rows):,}")


def _describe_options(reading: Reading, quotes: Sequence[Quote]) -> None:
    """Say where the quotes lie, and on what terms."""

    def span(name: str, values: set[float], text: Callable[[float], str]) -> None:
        if ends := list(dict.fromkeys(map(text, [min(values), max(values)] if values else []))):
            reading.say(f"{name}{'s' * (len(ends) > 1)} {' to '.join(ends)}")

    offsets = {quote.offset for quote in quotes if quote.strike is None}
    if offsets == {0.0}:
        reading.say("at the money")
    else:
        span("offset", offsets, lambda x: f"{1e4 * x:+g} bp")
    span("strike", {x.strike for x in quotes if x.strike is not None}, lambda x: f"{100 * x:g}%")
    span(
        "shift",
        {x.shift or 0.0 for x in quotes if x.kind == "black_vol"},
        lambda x: f"{100 * x:g}%",
    )
    if any(quote.cap for quote in quotes):
        reading.say("of caps" if all(quote.cap for quote in quotes) else "of caps and swaptions")
    span("caplet period", {quote.period for quote in quotes if quote.period}, tenor_text)
