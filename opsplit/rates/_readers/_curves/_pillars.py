"""From the cells of a file to the pillars of one curve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from ..._checks import BP, SAME_DATE, SUSPECT_RATE, InputError, blamed, counted, listed
from ..._conventions import LONGEST, Conventions
from ..._files import Entry, Label, Part, Reading, Scope, Table, chosen, merged, stated
from .._keys import CURVE_TYPES, check_market
from .._units import largest, rate, rate_unit, units_in
from ._cells import Cell, Layout
from ._quoting import CURE, quoting, settled_kind
from ._tables import kinds_of

_MOST_SWAPS = 200  # Newton's method solves for all of them at once.
_SAMPLE = 300  # Rows.
_OUT_OF_LINE = 4  # Times the largest rate that has a unit. A bare one beyond has lost its own.
_SLIP = 0.015  # No curve has a spike of this height.
_WORDS = {"par": "par rates", "zero": "zero rates", "discount": "discount factors"}


@dataclass(frozen=True)
class Pillars:
    """A curve as its file has it.

    Attributes:
        kind: `par_rate`, `zero_rate` or `discount`.
        names: Each pillar as a tenor or a date, in rising order.
        terms: That in years.
        values: The quotes.
        places: For each pillar, how a message names it.
        keys: The `compounding`, `fixed_period` and `day_count` that hold for this file.
    """

    kind: str
    names: Sequence[str]
    terms: Sequence[float]
    values: Sequence[float]
    places: Sequence[str]
    keys: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.require((term > SAME_DATE for term in self.terms), "the pillar must lie after today")
        complaint = "pillars are years from today, and this is too many"
        self.require((term <= LONGEST for term in self.terms), complaint)
        if self.kind == "discount":
            complaint = "this cannot be a discount factor, which is positive and near or below 1"
            self.require((0 < value < 2 for value in self.values), complaint)
        else:
            self.require(
                (abs(x) < 1 for x in self.values), "the rate is 100% or more; check its unit"
            )
        if self.kind == "par_rate" and len(self.terms) > _MOST_SWAPS:
            raise InputError(f"{self.places[_MOST_SWAPS]}: the limit is {_MOST_SWAPS} par rates")

    def require(self, holds: Iterable[Any], complaint: str) -> None:
        """Refuse the first pillar for which something does not hold."""
        for place, sound in zip(self.places, holds, strict=True):
            if not sound:
                raise InputError(f"{place}: {complaint}")

    def ordered(self, order: Sequence[int]) -> "Pillars":
        """Return them in another order."""
        columns = "names", "terms", "values", "places"
        changed: dict[str, Any] = {x: [getattr(self, x)[at] for at in order] for x in columns}
        return replace(self, **changed)


def pillars(reading: Reading, tables: Sequence[Table], conventions: Conventions) -> Pillars:
    """Return the curve that some tables quote."""
    layouts = {table: Layout.of(reading, table) for table in tables}
    parts = chosen(reading, [layout.part() for layout in layouts.values()])
    if any(len(part.rows) > _SAMPLE for part in parts):  # A long file that is wrong fails at once.
        sample = [replace(x, rows=x.rows[:: 1 + len(x.rows) // _SAMPLE]) for x in parts]
        _pillars(reading, layouts, sample, conventions)
    found = _pillars(reading, layouts, parts, conventions)
    ways = dict.fromkeys("down" if layouts[part.table].time else "across" for part in parts)
    reach = " to ".join(dict.fromkeys((found.names[0], found.names[-1])))
    reading.say(f"{counted(len(found.names), 'pillar')} {listed(ways, 2)}, {reach}")
    if found.kind != "discount":
        _warn_of_slips(reading, found.names, found.values)
    return found


def _pillars(
    reading: Reading,
    layouts: Mapping[Table, Layout],
    parts: Sequence[Part],
    conventions: Conventions,
) -> Pillars:
    cells = [cell for part in parts for cell in layouts[part.table].cells(part, conventions)]
    if not any(cell.term.years for cell in cells):
        raise InputError(f"{parts[0].table.source}: there is no pillar after today")
    groups: dict[tuple[Table, tuple[Label, ...]], list[Cell]] = {}
    for cell in _of_one_kind(reading, sorted(cells, key=lambda cell: cell.term.years)):
        groups.setdefault((cell.table, cell.own), []).append(cell)
    scopes = {Scope.of(reading, *key): group for key, group in groups.items()}
    kind = _kind(list(scopes))
    entries = _entries(scopes, kind, conventions)
    entries = merged(reading, entries, "curves", lambda *_: "the pillar repeats another", _widest)
    entries.sort(key=lambda entry: entry.payload.years)
    _warn_of_two_curves(reading, entries)
    names, terms = zip(*(entry.payload for entry in entries), strict=True)
    values, places = [entry.value for entry in entries], [entry.where for entry in entries]
    keys = quoting(sorted(scopes, key=lambda x: scopes[x][-1].term.years), kind, conventions)
    return Pillars(CURVE_TYPES[kind], names, terms, values, places, keys)


def _of_one_kind(reading: Reading, cells: list[Cell]) -> list[Cell]:
    """Return the cells of the kind that a key names, if several kinds quote the same pillars."""

    def kinds(cell: Cell) -> list[str]:
        table = cell.table
        return (
            kinds_of(cell.own) or stated(table.titles, "kind") or stated(table.asides[:1], "kind")
        )

    fitting = [cell for cell in cells if reading.key("kind") in kinds(cell)]
    terms = {cell.term for cell in fitting}
    if any(cell.term in terms and reading.key("kind") not in kinds(cell) for cell in cells):
        return fitting
    spot = [cell for cell in cells if kinds(cell) != ["forward"]] or cells
    for cell in (x for x in cells if len(spot) < len(cells) and kinds(x) == ["forward"]):
        reading.warn(
            f"{cell.where.removeprefix(cell.table.source + ', ')} is a forward, and is not used"
        )
    return spot


def _widest(size: float) -> float:
    """Return the most by which a bid and its ask may differ."""
    return 25 * BP + 0.1 * size


def _warn_of_two_curves(reading: Reading, entries: Sequence[Entry]) -> None:
    """Warn if the pillars of two names, such as two indices, lie among each other's."""
    spans: dict[Label, list[float]] = {}
    for entry in entries:
        for name in entry.names[:-1]:  # Not the header, which may be the pillar's own.
            spans.setdefault(name, []).append(entry.payload.years)
    series = {x: own for x, own in spans.items() if x.text and 1 < len(own) < len(entries)}
    for (first, early), (second, late) in combinations(list(series.items())[:20], 2):
        if first.place == second.place and late[0] < early[-1] and not {*early} & {*late}:
            return reading.warn(
                f"the pillars of the {first} and the {second} are read as one curve; if they are "
                "two, choose one with column or sheet in [market]"
            )


def _warn_of_slips(reading: Reading, names: Sequence[str], rates: Sequence[float]) -> None:
    """Warn of a rate that is far from those on both sides of it, or from the last one before."""
    for at in range(1, len(rates)):
        gaps = [rates[at] - rate for rate in rates[at - 1 : at + 2 : 2]]
        # At the end, only a rate near zero counts. A steep curve may have few pillars.
        spike = gaps[0] * gaps[-1] > 0 if len(gaps) > 1 else abs(rates[at]) < abs(gaps[0]) / 20
        if spike and min(map(abs, gaps)) > _SLIP:
            reading.warn(f"the rate for {names[at]}, {rates[at]:.4%}, is far from its neighbours")


def _kind(scopes: Sequence[Scope]) -> str:
    """Return what the numbers are."""
    kinds, first = [x for x in dict.fromkeys(map(settled_kind, scopes)) if x], scopes[0]
    if len(kinds) > 1:
        raise first.refusal(
            f"keep only one of {' and '.join(CURVE_TYPES[kind] for kind in kinds)}, or choose one "
            "with curve_type, column or sheet in [market]"
        )
    if kinds:
        return kinds[0]
    heads = [label for label in first.own if label.place == "column"]
    if not any(x[topic] for x in heads for topic in ("number", "times", "amounts", "index")):
        raise InputError(f"{first.source} does not say what its numbers are; {CURE}")
    first.reading.warn(f"it does not say what its rates are, and is read as par rates; {CURE}")
    return "par"


def _entries(
    scopes: Mapping[Scope, list[Cell]], kind: str, conventions: Conventions
) -> list[Entry]:
    """Return the number in each cell, in the unit of its labels or else of its neighbours'."""
    texts = [cell.text for cells in scopes.values() for cell in cells]
    size, reading = largest(texts, marked=False), next(iter(scopes)).reading
    suspect = min(SUSPECT_RATE, _OUT_OF_LINE * largest(texts, marked=True) or SUSPECT_RATE)
    units = {
        scope: "" if kind == "discount" and size < 2 else rate_unit(scope, size) for scope in scopes
    }
    [shared, *others] = [unit for unit in dict.fromkeys(units.values()) if unit] or [""]
    entries, applied = [], list[str]()
    for scope, cells in scopes.items():
        scope.require_no_doubt(sure=bool(kinds_of(scope.own)))
        check_market(scope, conventions.market)
        sided = scope.restated("book", lambda label: () if label["leg"] else label["book"])
        book = sided.settle("book", "set column in [market]")  # `Pay fixed` is no side.
        unit = units[scope] or ("" if others else shared)
        applied += units_in(reading, [cell.text for cell in cells], unit)
        for cell in cells:
            with blamed(cell.where):
                cure = 'set curve_unit = "%" in [market]'
                value = rate(cell.text, unit, None if kind == "discount" else suspect, cure)
            if cell.term.years or (kind == "discount" and value != 1):  # Today's row says nothing.
                point = round(cell.term.years, 9)
                entries.append(Entry(point, value, cell.where, cell.names, book, cell.term))
    bare = kind == "discount" and {*applied} == {"decimals"}
    suffix = "" if bare else f" in {listed(dict.fromkeys(applied), 3)}"
    reading.say(_WORDS[kind] + suffix, first=True)
    return entries
