"""From the tables of a file to its quotes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._checks import InputError, Tenor, blamed, choice, listed, number, shown
from .._files import (
    Column,
    Entry,
    Label,
    Part,
    Reading,
    Row,
    Table,
    chosen,
    find_tables,
    is_filler,
    is_number,
    merged,
    parse_number,
    rows_of_the_day,
    stated,
    tenor_text,
)
from ._conventions import LONGEST
from ._curve_tables import column_on
from ._keys import check_market
from ._markets import Market
from ._quote_axes import (
    RATES,
    TIMES,
    Axis,
    axes_of,
    has_point,
    key_and_value_columns,
    quote_columns,
)
from ._quote_points import AT_THE_MONEY, Place, place_reader, time_reader, titled_place
from ._quote_values import KINDS, Meaning, stated_shift

Skipped = tuple[str, str]  # Where, and why.

_TYPES = ("swaption", "payer", "receiver", "straddle", "cap", "floor", "caplet", "floorlet")
_NAMES = ("expiry", "tenor", "strike", "offset", "black_vol", "normal_vol", "price")
_WANTED = "the columns expiry, tenor and one of black_vol, normal_vol and price; or tenors or strikes across"
_PLURALS = {"expiry": "expiries", "term": "maturities", "time": "maturities"}


@dataclass(frozen=True)
class Quote:
    """One option's volatility or price.

    Attributes:
        source: Its file and row.
        expiry: 0 for a cap from spot.
        tenor: 0 for one caplet of the usual period.
        kind: `black_vol`, `normal_vol`, or `price` as a share of the notional.
        strike: None for the forward rate plus the offset.
        cap: Whether it is a cap or floor, and no swaption.
        side: That of a price: `call`, `put`, `straddle` or `out of the money`.
        deferred: Whether a price is paid when the swap begins.
        shift: That of a Black volatility, if its file or a key gives one.
        period: That of a cap's caplets, likewise.
        over: Whether the value is still to be added to that at the money.
    """

    source: str
    expiry: float
    tenor: float
    kind: str
    value: float
    strike: float | None = None
    offset: float = 0.0
    cap: bool = False
    side: str = "call"
    deferred: bool = False
    shift: float | None = None
    period: float | None = None
    over: bool = False


def quotes_of(reading: Reading) -> tuple[list[Quote], list[Skipped]]:
    """Return the quotes of a file, and the cells that hold none."""
    tables = find_tables(reading, lambda table: _rank(reading, table), _WANTED, _NAMES)
    parts = chosen(reading, [_part(reading, table) for table in tables])
    captions = [x for table in tables for x in (*table.titles[-1:], *table.asides[:1])]
    signed = any(
        label.only("amounts") and label["amounts"] and label.first("amounts").signed
        for label in captions
    )
    told = reading.key("kind")
    of_kind = [part for part in parts if told in _called(part) or _holds_shifts(part.table)]
    if told and len({x for part in parts for x in _called(part)}) > 1 and of_kind:
        parts = of_kind
    grids = [_Grid(reading, part, signed) for part in parts]
    shifts = {key: x for grid in grids if _holds_shifts(grid.table) for key, x in grid.shifts()}
    entries = [x for grid in grids if not _holds_shifts(grid.table) for x in grid.entries(shifts)]
    if not entries:
        raise InputError(f"{tables[0].source}: there is no quote under the header")
    entries = merged(reading, entries, "sets of quotes", _clash)
    quotes = [replace(entry.payload, value=entry.value) for entry in entries]
    _describe(reading, grids, quotes)
    return quotes, [skipped for grid in grids for skipped in grid.skipped]


def _rank(reading: Reading, table: Table) -> int:
    """Return 3 for a table that is called one of quotes, 2 for a mute one, and 1 for another."""
    keys, values = key_and_value_columns(reading, table)
    times = sum(column.axis in TIMES for column in keys)
    named = any(x["kind"] or "named" in x["number"] for x in values)
    if not (keys and values and (named or times > 1 or any(map(has_point, values)))):
        return 0
    labels = [*table.titles, *table.handed_down, *table.asides[:1], *keys[0].labels]
    if named and times > 1:
        return 3
    if any(label["doubt"] for label in labels):
        return 1
    topics = "kind", "number", "money", "offset", "strike", "amounts", "instrument", "unit", "axis"
    return 3 if named or any(label[topic] for label in labels for topic in topics) else 2


def _part(reading: Reading, table: Table) -> Part:
    keys, values = key_and_value_columns(reading, table)
    dates = column_on(table, "date")
    texts = [x for x in table.columns if not (x.numeric or x in keys or x in values or x is dates)]
    return Part(table, values, texts, rows_of_the_day(reading, table, dates))


def _called(part: Part) -> list[str]:
    """Return the kinds of quote that a table's labels name."""
    own = [x for column in part.values for x in column["kind"]]
    return (
        own or stated(part.table.context("kind"), "kind") or stated(part.table.asides[:1], "kind")
    )


def _holds_shifts(table: Table) -> bool:
    """Return whether a table has the shifts of another's volatilities."""
    captions = [*table.titles[-1:], *table.columns[0].labels] or table.asides[:1]
    captions += table.asides[: bool(table.sheet.name) and not table.titles]
    return any(
        x["axis"] == ("shift",)
        and not (x["shift"] or "named" in x["number"])
        and x not in table.columns[0].labels * table.columns[0].numeric
        for x in captions
    )


def _clash(first: Entry, second: Entry) -> str:
    if (first.value, first.payload.kind) == (second.value, second.payload.kind):
        return ""
    return (
        f"this option has another value in {first.where}; check the expiry, tenor and strike of "
        "both, and the captions above them"
    )


class _Grid:
    """The chosen cells of a table, each with its place on the axes."""

    def __init__(self, reading: Reading, part: Part, signed: bool) -> None:
        self.reading, self.part, self.table = reading, part, replace(part.table, rows=part.rows)
        table, self.skipped = self.table, list[Skipped]()
        keys = key_and_value_columns(reading, part.table)[0]
        self.columns = quote_columns(reading, keys, part.values)
        table.require_sound([*keys, *self.columns])
        reading.use([*keys, *self.columns])
        # The corner speaks of the quotes too. So does the header of any key, but for its own unit.
        self.corner = [
            x for column in keys for x in column.labels if column.axis not in RATES or x["axis"]
        ]
        common = [x for x in self.columns[0].labels if all(x in y.labels for y in self.columns)]
        called = stated(
            [*self.corner, *common, *table.context("instrument"), *table.asides], "instrument"
        )
        cap = bool({reading.key("instrument"), *called} & {"cap", "caplet"})
        self.axes = axes_of(reading, table, keys, self.columns, cap)
        self.matrix = any(
            not axis.column
            and axis.texts
            != [
                x
                for x in axis.texts
                if reading.label("cell", x)["money"] and not reading.label("cell", x)["offset"]
            ]
            for axis in self.axes
        )
        self._require_distinct()
        self.times = [
            (x, time_reader(reading, table, x)) for x in self.axes if x.role in (*TIMES, "time")
        ]
        rates = [x for x in self.axes if x.role in ("strike", "offset", "rate")]
        self.places = [(x, place_reader(reading, table, x, cap)) for x in rates]
        varied = any(
            x.column or len(x.texts) > 1 or self.matrix
            for x in rates
            if x.texts
            and not all(
                reading.label("cell", y)["money"] and not reading.label("cell", y)["offset"]
                for y in x.texts
            )
        )
        self.place = (
            None
            if varied or _holds_shifts(table)
            else titled_place(reading, table, self.corner, signed)
        )
        for column in table.columns if self.matrix else ():
            if column.name and column not in (*keys, *self.columns) and not has_point(column):
                self.skipped.append((f"{table.source}, {column}", "its header names no tenor"))

    def entries(self, shifts: dict[tuple[float, float], Label]) -> Iterator[Entry]:
        """Yield the quotes."""
        reading, table, part = self.reading, self.table, self.part
        sheet = reading.label("sheet name", table.sheet.name)
        title = table.titles[-1] if table.titles else reading.label("title", "")
        cells = table.numbers(self.columns, part.rows)
        groups: dict[tuple[Label, ...], list[tuple[Row, Column, str]]] = {}
        for row, texts in zip(part.rows, cells, strict=True):
            own = self._labels(row)
            for column, text in zip(self.columns, texts, strict=True):
                words = [
                    x for x in column.labels if not x.only("times", "amounts", "money", "offset")
                ]
                groups.setdefault((*words, *own), []).append((row, column, text))
        meanings = {}
        for own_labels, group in groups.items():
            if texts := [text for *_, text in group if not is_filler(text)]:
                labels = [*own_labels, *self.corner]
                check_market(reading, table, labels, reading.key("market") or Market())
                meaning = Meaning.of(reading, table, labels, texts, self.matrix)
                meanings |= {(row.number, x.index): (meaning, labels) for row, x, _ in group}
        for row, texts in zip(part.rows, cells, strict=True):
            if not self.matrix and all(map(is_filler, texts)):
                self.skipped.append((table.where(row), "it has no value"))
            for column, text in zip(self.columns, texts, strict=True):
                where = table.where(row) + f", {column.name}" * self.matrix
                if is_filler(text) and not self.matrix:
                    continue
                meaning, labels = meanings.get((row.number, column.index), (None, []))
                with blamed(where):
                    quote = self._quote(where, row, column, text, meaning)
                if isinstance(quote, str):
                    self.skipped.append((where, quote))
                    continue
                assert meaning
                if quote.kind == "black_vol":
                    own = self._shift(row, column) or [shifts.get((quote.expiry, quote.tenor))]
                    quote = replace(
                        quote, shift=stated_shift(reading, table, [*labels, *filter(None, own)])
                    )
                names = (
                    sheet,
                    title,
                    *part.names(reading, row),
                    reading.label("column", column.name),
                )
                point = (
                    replace(quote, source="", value=0.0, kind="", shift=None, over=False),
                    self._side(labels),
                )
                yield Entry(point, quote.value, where, names, meaning.book, quote)

    def shifts(self) -> Iterator[tuple[tuple[float, float], Label]]:
        """Yield each option's shift as a label, if the table has those."""
        labels = [*self.table.titles, *self.corner, *self.table.asides[:1]]
        unit = [*stated(labels, "shift unit"), *stated(labels[:-1], "unit"), ""][0]
        self.reading.use(label for label in labels if "shift" in label["axis"])
        for row in self.part.rows:
            for column in self.columns:
                if not is_filler(text := row.cell(column.index)):
                    with blamed(f"{self.table.where(row)}, {column.name}"):
                        yield (
                            self._times(row, column, "swaption"),
                            _as_shift(self.reading, text, unit),
                        )

    def _labels(self, row: Row) -> list[Label]:
        """Return the labels in a row. A type that is not known is refused."""
        labels = self.part.labels(self.reading, row)
        for column in self.part.texts:
            text = row.cell(column.index)
            label = self.reading.label("cell", text)
            if (
                column.axis == "type"
                and not is_filler(text)
                and not label.understood
                and not label["instrument"]
            ):
                with blamed(self.table.where(row)):
                    choice("type", text, _TYPES)
            if column.axis in ("sort", "unit") and not (label.understood or is_filler(text)):
                self.reading.warn(f"{shown(text)} in the {column} is not known, and is ignored")
        return labels

    def _side(self, labels: Sequence[Label]) -> bool:
        """Return whether some labels name a receiver, whose volatility may differ a little."""
        return stated(labels, "side") == ["put"]

    def _quote(
        self, where: str, row: Row, column: Column, text: str, meaning: Meaning | None
    ) -> Quote | str:
        """Return a cell's quote, or why it has none."""
        if meaning is None or is_filler(text):
            return f"the cell holds {shown(text)}" if text else "it is empty"
        place = self._place(row, column)
        if isinstance(place, str):
            return place
        if (
            self.matrix
            and not parse_number(text)[0]
            and not (meaning.over and place != AT_THE_MONEY)
        ):
            return f"the cell holds {shown(text)}"
        expiry, tenor = self._times(row, column, meaning.instrument)
        instrument = meaning.instrument or ("swaption" if expiry else "cap")
        over = meaning.over and (place != AT_THE_MONEY or not parse_number(text)[0])
        value = replace(meaning, over=over).value(text)
        role, amount = place
        return Quote(
            *(where, expiry, tenor, meaning.kind, value),
            *((amount, 0.0) if role == "strike" else (None, amount)),
            cap=instrument != "swaption",
            side=meaning.side,
            deferred=meaning.deferred,
            period=(tenor if instrument == "caplet" and tenor else meaning.period)
            if instrument != "swaption"
            else None,
            over=over,
        )

    def _times(self, row: Row, column: Column, instrument: str | None) -> tuple[float, float]:
        """Return a quote's expiry and tenor. A title may give one, and a cap needs only one."""
        found: dict[str, float] = {}
        for axis, read in self.times:
            found[axis.role] = read(_point(axis, row, column))
        if len(found) < 2:
            found = self._completed(found, instrument)
        expiry = number("the expiry", found["expiry"], 0, LONGEST)
        tenor = found["end"] - expiry if "end" in found else found["tenor"]
        least = 0 if instrument == "caplet" and len(self.times) < 2 else 1e-3
        return Tenor(expiry), Tenor(number("the tenor", tenor, least, LONGEST))

    def _completed(self, found: dict[str, float], instrument: str | None) -> dict[str, float]:
        if found and instrument in ("cap", "caplet"):
            [time] = found.values()
            return (
                {"expiry": 0.0, "tenor": time}
                if instrument == "cap"
                else {"expiry": time, "tenor": 0.0}
            )
        labels = [
            x
            for x in (*self.corner, *reversed(self.table.titles), *self.table.asides[:2])
            if x["times"] != x["index period"]
        ]
        for label in labels:
            missing = [role for role in TIMES[:2] if role not in found]
            given = {role: label[role][0] for role in missing if len(label[role]) == 1}
            if len(label["times"]) == len(missing) and not (
                given or label["expiry"] + label["tenor"]
            ):
                given = dict(zip(missing, label["times"], strict=True)) if label.understood else {}
            rest = [time for role, time in found.items() if role not in TIMES[:2]]
            whole = dict.fromkeys(TIMES[:2], rest[0]) if rest and len(given) == 1 else {}
            if {*TIMES[:2]} <= (whole := whole | found | given).keys() and not (
                rest and len(given) > 1
            ):
                self.reading.use([label])
                return {role: whole[role] for role in TIMES[:2]}
        raise InputError(
            'the table has one axis of times. If it is of caps, set quote_type = "cap" for this '
            "file; if of swaptions, give the other in a title, as labels can: 'tenor 10Y'"
        )

    def _place(self, row: Row, column: Column) -> Place | str:
        """Return a quote's strike or offset, or why it has none."""
        places = []
        for axis, read in sorted(self.places, key=lambda pair: bool(pair[0].column)):
            text = _point(axis, row, column)
            if (place := read(text)) is None:
                return f"its strike is {shown(text)}; leave the cell empty, or write ATM"
            places.append(place)
            if not axis.column and place != AT_THE_MONEY:  # A column of strikes is the money's.
                return place
        given = [place for place in places if place != AT_THE_MONEY]
        # Where a list has both, the strike is the forward plus the offset, rounded.
        offsets = [
            x
            for (axis, _), x in zip(self.places, places, strict=True)
            if axis.column and axis.role == "offset" and _point(axis, row, column)
        ]
        return next(iter([*offsets, *given]), self.place or AT_THE_MONEY)

    def _shift(self, row: Row, column: Column) -> list[Any]:
        """Return a quote's own shift as a label, if an axis has it."""
        return [
            _as_shift(
                self.reading,
                text,
                [
                    *stated(axis.labels, "shift unit"),
                    *stated(axis.labels * bool(axis.column), "unit"),
                    "",
                ][0],
            )
            for axis in self.axes
            if axis.role == "shift" and not is_filler(text := _point(axis, row, column))
        ]

    def _require_distinct(self) -> None:
        """Refuse two columns that differ only in how they spell one tenor."""
        seen: dict[tuple[Any, ...], Column] = {}
        for column in self.columns:
            if all(label.only("times") for label in column.labels) and column["times"]:
                point = tuple(label["times"] for label in column.labels)
                if seen.setdefault(point, column) is not column:
                    raise InputError(
                        f"{self.table.source}, row {self.table.top}: the tenor {shown(column.name)} repeats"
                    )


def _point(axis: Axis, row: Row, column: Column) -> str:
    return axis.points.get(row.number if axis.column else column.index, "")


def _as_shift(reading: Reading, text: str, unit: str) -> Label:
    parse_number(text)
    return reading.label(
        "cell", f"shift {text}{unit * is_number(text + '%') if unit != 'decimal' else ''}"
    )


def _describe(reading: Reading, grids: Sequence[_Grid], quotes: Sequence[Quote]) -> None:
    """Say which way the tables run, and where their quotes lie."""
    for grid in grids:
        axes = [x for x in grid.axes if x.role != "shift" and x.texts and (x.column or grid.matrix)]
        words = [
            f"{len(x.texts)} {_PLURALS.get(x.role, x.role + 's') if len(x.texts) > 1 else x.role} {x.way}"
            for x in axes
        ]
        reading.say(", ".join(words) if grid.matrix else f"a list of {len(grid.part.rows):,}")
    if len(grids) > 1:
        reading.say(f"{len(grids)} tables")
    offsets = sorted({1e4 * quote.offset for quote in quotes if quote.strike is None})
    strikes = sorted({100 * quote.strike for quote in quotes if quote.strike is not None})
    spans: list[tuple[str, list[float], Callable[[float], str]]] = [
        ("offsets", offsets * (offsets != [0]), lambda x: f"{x:+g} bp"),
        ("strikes", strikes, lambda x: f"{x:g}%"),
        ("shifts", sorted({100 * x.shift for x in quotes if x.shift}), lambda x: f"{x:g}%"),
        ("caplet periods", sorted({x.period for x in quotes if x.period}), tenor_text),
    ]
    if offsets == [0]:
        reading.say("at the money")
    for name, values, text in spans:
        if values:
            ends = dict.fromkeys(map(text, (values[0], values[-1])))
            reading.say(f"{name if len(ends) > 1 else name[:-1]} {' to '.join(ends)}")
    if any(quote.cap for quote in quotes):
        reading.say(listed(dict.fromkeys("caps" if x.cap else "swaptions" for x in quotes), 2))
    if any(quote.kind == KINDS["black"] and not quote.shift for quote in quotes):
        reading.say("unshifted")
