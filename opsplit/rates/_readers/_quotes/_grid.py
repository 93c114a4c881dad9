"""The cells of a table of quotes, each with its option."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..._checks import InputError, Tenor, blamed, number, shown, suggestion
from ..._conventions import LONGEST, Market
from ..._files import (
    Column,
    Entry,
    Label,
    Part,
    Reading,
    Row,
    Scope,
    is_filler,
    parse_number,
    relabel,
    stated,
)
from .._keys import check_market
from .._units import as_shift, stated_shift
from ._axes import Axis, axes_of
from ._points import AT_THE_MONEY, Place, Places, time_reader, titled_place
from ._tables import RATES, has_point, is_money, quote_columns, split_columns
from ._values import Meaning

Skipped = tuple[str, str]  # Where, and why.
Option = tuple[float, float]  # An expiry and a tenor.

_TYPES = ("swaption", "payer", "receiver", "straddle", "cap", "floor", "caplet", "floorlet")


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
        shift: That of a Black volatility, if its file gives one.
        period: That of a cap's caplets, if its file or a key gives one.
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


class Grid:
    """The chosen cells of a table, on its axes.

    Attributes:
        matrix: Whether an axis runs across.
        of_shifts: Whether the table has the shifts of another's volatilities.
        skipped: The cells that hold no quote, once `entries` has run.
    """

    def __init__(self, reading: Reading, part: Part) -> None:
        self._reading, self._part = reading, part
        self.table = table = replace(part.table, rows=part.rows)
        keys = split_columns(reading, part.table)[0]
        self._columns = columns = quote_columns(reading, keys, part.values)
        table.require_sound([*keys, *columns])
        reading.use([*keys, *columns])
        # The headers of the axes speak of the quotes too, but for the unit under a strike.
        self._corner = [x for key in keys for x in key.labels if key.axis not in RATES or x["axis"]]
        common = [x for x in columns[0].labels if all(x in column.labels for column in columns)]
        labels = self._scope(common).every("instrument")
        cap = bool({reading.key("instrument"), *stated(labels, "instrument")} & {"cap", "caplet"})
        self.axes = axes_of(reading, table, keys, columns, cap)
        self.matrix = any(not axis.column and self._varies(axis) for axis in self.axes)
        self.of_shifts = holds_shifts(part)
        self._require_distinct()
        self._times = {x: time_reader(reading, table, x) for x in self.axes if x.of_times}
        rates = [axis for axis in self.axes if axis.role in ("strike", "offset", "rate")]
        self._places = {axis: Places.of(reading, table, axis, cap) for axis in rates}
        titled = not (self.of_shifts or any(map(self._varies, rates)))
        self._place = (titled and titled_place(self._scope())) or AT_THE_MONEY
        self.skipped: list[Skipped] = [
            (f"{table.source}, {column}", "its header names no tenor")
            for column in table.columns
            if self.matrix and column.name and not (column in keys or has_point(column))
        ]

    def entries(self, shifts: Mapping[Option, Label]) -> Iterator[Entry]:
        """Yield the quotes. `shifts` are those that other tables give."""
        reading, table = self._reading, self.table
        cells = table.numbers(self._columns, table.rows)
        labels = [
            [(*self._words(x), *own) for x in self._columns]
            for own in map(self._labels, table.rows)
        ]
        meanings = self._meanings(labels, cells)
        for row, texts, owns in zip(table.rows, cells, labels, strict=True):
            if not self.matrix and all(map(is_filler, texts)):
                self.skipped.append((table.where(row), "it has no value"))
            for column, text, own in zip(self._columns, texts, owns, strict=True):
                where = table.where(row) + f", {column.name}" * self.matrix
                if is_filler(text):
                    self.skipped += [(where, _no_value(text))] * self.matrix
                    continue
                with blamed(where):
                    quote = self._quote(where, row, column, text, meanings[own])
                if isinstance(quote, str):
                    self.skipped.append((where, quote))
                    continue
                if quote.kind == "black_vol":
                    given = self._shift(row, column) or shifts.get((quote.expiry, quote.tenor))
                    scope = self._scope([*own, given] if given else own)
                    quote = replace(quote, shift=stated_shift(scope))
                # A receiver's volatility may differ a little from a payer's.
                option = replace(quote, source="", value=0.0, kind="", shift=None, over=False)
                point = option, not self.matrix and stated(own, "side") == ["put"]
                names = self._part.names(reading, row, column)
                yield Entry(point, quote.value, where, names, meanings[own].book, quote)

    def shifts(self) -> Iterator[tuple[Option, Label]]:
        """Yield each option's shift as a label, if the table is one of shifts."""
        table = self.table
        labels = [*table.titles[-1:], *self._corner, *table.asides[:1]]
        self._reading.use(label for label in labels if "shift" in label["axis"])
        for row in table.rows:
            for column in self._columns:
                if not is_filler(text := row.cell(column.index)):
                    with blamed(f"{table.where(row)}, {column.name}"):
                        yield self._option(row, column, None), as_shift(self._reading, text, labels)

    def _scope(self, own: Sequence[Label] = ()) -> Scope:
        return Scope.of(self._reading, self.table, (*own, *self._corner))

    def _varies(self, axis: Axis) -> bool:
        """Return whether an axis has other points than `ATM`."""
        return not all(is_money(self._reading.label("cell", text)) for text in axis.texts)

    def _words(self, column: Column) -> list[Label]:
        """Return the headers of a column that are more than its point."""
        return [x for x in column.labels if not x.only("times", "amounts", "money", "offset")]

    def _labels(self, row: Row) -> list[Label]:
        """Return the labels in a row. A type that is not known is refused."""
        for column in self._part.texts:
            label = self._reading.label("cell", row.cell(column.index))
            if label.understood or label["instrument"] or is_filler(label.text):
                continue
            if column.axis == "type":
                raise InputError(
                    f"{self.table.where(row)}: type cannot be {shown(label.text)}; "
                    f"{suggestion(label.text.lower(), _TYPES)} ({relabel(label.text, '…')})"
                )
            if column.axis in ("sort", "unit"):
                self._reading.warn(
                    f"{shown(label.text)} in the {column} is not known, and is ignored"
                )
        return self._part.labels(self._reading, row)

    def _meanings(
        self, labels: Sequence[Sequence[tuple[Label, ...]]], cells: Sequence[Sequence[str]]
    ) -> dict[tuple[Label, ...], Meaning]:
        """Return what the numbers are, for each set of labels that some have."""
        groups: dict[tuple[Label, ...], list[str]] = {}
        for owns, texts in zip(labels, cells, strict=True):
            for own, text in zip(owns, texts, strict=True):
                if not is_filler(text):
                    groups.setdefault(own, []).append(text)
        reading, meanings = self._reading, {}
        for own, texts in groups.items():
            check_market(scope := self._scope(own), reading.key("market") or Market())
            meanings[own] = Meaning.of(scope, texts, self.matrix)
        return meanings

    def _quote(
        self, where: str, row: Row, column: Column, text: str, meaning: Meaning
    ) -> Quote | str:
        """Return a cell's quote, or why it has none."""
        if isinstance(place := self._place_of(row, column), str):
            return place
        zero = not parse_number(text)[0]
        over = meaning.over and (place != AT_THE_MONEY or zero)
        if zero and (self.matrix or meaning.book) and (place == AT_THE_MONEY or not over):
            return _no_value(text)
        expiry, tenor = self._option(row, column, meaning.instrument)
        instrument = meaning.instrument or ("swaption" if expiry else "cap")
        periods = {"cap": meaning.period, "caplet": float(tenor) or meaning.period}
        return Quote(
            *(where, expiry, tenor, meaning.kind, replace(meaning, over=over).value(text)),
            strike=place[1] if place[0] == "strike" else None,
            offset=place[1] if place[0] == "offset" else 0.0,
            cap=instrument != "swaption",
            side=meaning.side,
            deferred=meaning.deferred,
            period=periods.get(instrument),
            over=over,
        )

    def _option(self, row: Row, column: Column, instrument: str | None) -> Option:
        """Return a cell's expiry and tenor. A cap needs only one axis, and so does a caplet."""
        times = {axis.role: read(axis.point(row, column)) for axis, read in self._times.items()}
        if len(times) == 1 and instrument in ("cap", "caplet"):
            [time] = [number("the maturity", time, 1e-3, LONGEST) for time in times.values()]
            return (0.0, Tenor(time)) if instrument == "cap" else (Tenor(time), 0.0)
        if len(times) < 2:
            times = self._completed(times)
        expiry = number("the expiry", times["expiry"], 0, LONGEST)
        tenor = times["end"] - expiry if "end" in times else times["tenor"]
        return Tenor(expiry), Tenor(number("the tenor", tenor, 1e-3, LONGEST))

    def _completed(self, times: dict[str, float]) -> dict[str, float]:
        """Return the times of the axes, with those that a label such as `tenor 10Y` adds."""
        table = self.table
        missing = [role for role in ("expiry", "tenor") if role not in times]
        for label in (*self._corner, *reversed(table.titles), *table.asides[:2]):
            if label["times"] == label["index period"]:
                continue
            given = {role: label[role][0] for role in missing if len(label[role]) == 1}
            unnamed = label.understood and not label["expiry"] + label["tenor"]
            if unnamed and len(label["times"]) == len(missing) == 2 - len(times):
                given = dict(zip(missing, label["times"], strict=True))
            if len(given) + len(times) == 2:
                self._reading.use([label])
                return dict.fromkeys(missing, *times.values()) | times | given
        raise InputError(
            'the table has one axis of times. If it is of caps, set quote_type = "cap" for this '
            "file; if of swaptions, labels can make a title name the other, as in 'tenor 10Y'"
        )

    def _place_of(self, row: Row, column: Column) -> Place | str:
        """Return a cell's strike or offset, or why it has none.

        A point across comes first, so a column of strikes serves the column `ATM` alone. A list's
        offset comes before its strike, which is the forward plus that, rounded.
        """
        for axis in sorted(self._places, key=lambda x: (bool(x.column), x.role == "strike")):
            text = axis.point(row, column)
            if (place := self._places[axis](text)) is None:
                return f"its strike is {shown(text)}; leave the cell empty, or write ATM"
            if place != AT_THE_MONEY or (axis.column and text):
                return place
        return self._place

    def _shift(self, row: Row, column: Column) -> Label | None:
        """Return a cell's shift as a label, if an axis has it."""
        for axis in self.axes:
            if axis.role == "shift" and not is_filler(text := axis.point(row, column)):
                return as_shift(
                    self._reading, text, [x for x in axis.labels if axis.column or x["axis"]]
                )
        return None

    def _require_distinct(self) -> None:
        """Refuse two columns that differ only in how they spell one tenor."""
        seen: dict[object, Column] = {}
        for column in self._columns:
            if column["times"] and all(label.only("times") for label in column.labels):
                point = tuple(label["times"] for label in column.labels)
                if seen.setdefault(point, column) is not column:
                    where = f"{self.table.source}, row {self.table.top}"
                    raise InputError(f"{where}: the tenor {shown(column.name)} repeats")


def holds_shifts(part: Part) -> bool:
    """Return whether a table is called one of shifts, by its caption, corner or sheet."""
    table = part.table
    corner = () if table.columns[0].numeric else table.columns[0].levels[:1]
    captions = table.titles[-1:] or [x for x in table.asides if x.place == "sheet name"]
    return any(
        label["axis"] == ("shift",) and not (label["shift"] or "named" in label["number"])
        for label in (*captions, *corner)
    )


def _no_value(text: str) -> str:
    return f"the cell holds {shown(text)}" if text else "it is empty"
