"""Quotes of swaptions and caps, from a matrix or from rows."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from .._checks import BP, SUSPECT_RATE, InputError, choice, number, settle, shown
from .._files import (
    Layout,
    Matrix,
    Table,
    frame_table,
    is_filler,
    keyword,
    parse_number,
    parse_tenor,
    rate,
    read_table,
    tidy,
)
from ._conventions import LONGEST, period

_KINDS = {"black": "black_vol", "normal": "normal_vol"}
_WORDS = {"black_vol": r"black|log ?normal", "normal_vol": r"(?<!log )normal|bachelier"}
_TYPES = ("swaption", "payer", "receiver", "cap", "floor", "caplet", "floorlet")
_VALUES = ("black_vol", "normal_vol", "price", "vol")
# Black volatilities below this, and normal ones above it, are of the other kind or unit.
_DIVIDE = {"black_vol": 0.02, "normal_vol": 0.05}
_LARGEST_BLACK = 5.0  # Without a unit.

_LAYOUT = Layout(
    columns=(("expiry",), ("tenor",), _VALUES),
    optional=("strike", "offset", "type"),
    times=("expiry", "tenor"),
    aliases={
        **dict.fromkeys(("option_expiry", "expiration", "option_tenor"), "expiry"),
        **dict.fromkeys(("swap_tenor", "term"), "tenor"),
        **dict.fromkeys(("black", "black_volatility", "lognormal_vol"), "black_vol"),
        **dict.fromkeys(("normal", "normal_volatility", "bachelier_vol"), "normal_vol"),
        **dict.fromkeys(("instrument", "product", "kind"), "type"),
        **dict.fromkeys(("strike_offset", "spread", "moneyness"), "offset"),
        "volatility": "vol",
        "premium": "price",
    },
)


@dataclass(frozen=True)
class Quote:
    """One option's volatility or price.

    Attributes:
        source: Its file and row.
        kind: `black_vol`, `normal_vol`, or `price` as a share of the notional.
        strike: None for the forward rate plus the offset.
        cap: Whether it is a cap or floor, and no swaption.
        call: Whether a price is of a payer or cap.
    """

    source: str
    expiry: float
    tenor: float
    kind: str
    value: float
    strike: float | None = None
    offset: float = 0.0
    cap: bool = False
    call: bool = True


@dataclass(frozen=True)
class Quotes:
    """Quotes of swaptions and caps, for a deal to be calibrated to.

    Attributes:
        quote_shift: The shift that Black volatilities refer to.
        fixed_period: That of the swaptions' fixed legs.
    """

    _entries: tuple[Quote, ...]
    _skipped: tuple[tuple[str, str], ...] = ()  # Where, and why.
    quote_shift: float = 0.0
    fixed_period: Any = 1.0

    def __post_init__(self) -> None:
        settle(
            self,
            quote_shift=number("quote_shift", self.quote_shift, 0, 0.99),
            fixed_period=period("fixed_period", self.fixed_period),
        )

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{len(self)} quotes>"

    @classmethod
    def read(
        cls,
        *paths: str | os.PathLike[str],
        quote_type: str | None = None,
        quote_shift: float = 0.0,
        fixed_period: Any = 1.0,
    ) -> "Quotes":
        """Read files, each a matrix of expiry by tenor or a list of rows.

        `quote_type` is `black` or `normal`, for the files that do not say.
        """
        found = [read_table(path, "quotes", [_LAYOUT], matrix=True) for path in paths]
        return cls(*_gathered(found, quote_type), quote_shift, fixed_period)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        quote_type: str | None = None,
        quote_shift: float = 0.0,
        fixed_period: Any = 1.0,
    ) -> "Quotes":
        """Do as `read` does with a data frame, or any mapping from column names to columns."""
        found = [frame_table(frame, "quotes", [_LAYOUT], matrix=True)]
        return cls(*_gathered(found, quote_type), quote_shift, fixed_period)


Entry = Quote | tuple[str, str]


def _gathered(
    tables: Iterable[Table | Matrix], quote_type: str | None
) -> tuple[tuple[Quote, ...], tuple[tuple[str, str], ...]]:
    told = None if quote_type is None else _KINDS[choice("quote_type", quote_type, _KINDS)]
    entries: list[Entry] = []
    for table in tables:
        own = list(_rows(table, told) if isinstance(table, Table) else _cells(table, told))
        if not any(isinstance(entry, Quote) for entry in own):
            raise InputError(f"{table.source}: there is no quote under the header")
        _require_distinct([entry for entry in own if isinstance(entry, Quote)])
        entries += own
    quotes = tuple(entry for entry in entries if isinstance(entry, Quote))
    return quotes, tuple(entry for entry in entries if not isinstance(entry, Quote))


def _require_distinct(quotes: Iterable[Quote]) -> None:
    """Refuse two values for one option in one file. One of them has lost its strike, or worse."""
    seen: dict[Quote, Quote] = {}
    for quote in quotes:
        first = seen.setdefault(replace(quote, source="", value=0.0), quote)
        if first.value != quote.value:
            raise InputError(
                f"{quote.source}: this option has another value in {first.source}; check the "
                "expiry, tenor and strike of both"
            )


def _cells(matrix: Matrix, told: str | None) -> Iterator[Entry]:
    in_bp = "bp" in matrix.units or any("bp" in tidy(x) for row in matrix.cells for x in row)
    kind = _kind(matrix, told, in_bp)
    cap = bool(re.search(r"\b(?:cap|floor)s?\b", _words(matrix.title)))
    for header in matrix.ignored:
        yield f"{matrix.source}, column {shown(header)}", "its header names no tenor"
    for label, name, row in zip(matrix.labels, matrix.names, matrix.cells, strict=True):
        columns = matrix.headers, matrix.tenors, matrix.units, row
        for header, tenor, unit, text in zip(*columns, strict=True):
            source = f"{label}, {header}"
            try:
                if is_filler(text) or not parse_number(text)[0]:
                    yield source, f"the cell holds {shown(text)}" if tidy(text) else "it is empty"
                else:
                    times = _time("expiry", name), number("the tenor", tenor, 1e-3, LONGEST)
                    yield Quote(source, *times, kind, _value(kind, text, unit), cap=cap)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None


def _rows(table: Table, told: str | None) -> Iterator[Entry]:
    for row, label in enumerate(table.labels):
        texts = {name: column[row] for name, column in table.texts.items()}
        given = [name for name in _VALUES if not is_filler(texts.get(name, ""))]
        terms = [texts[name] for name in ("strike", "offset") if tidy(texts.get(name, ""))]
        if not given:
            yield label, "it has no value"
        elif terms and all(map(is_filler, terms)):
            yield label, f"its strike is {shown(terms[0])}; leave the cell empty, or write ATM"
        elif len(given) > 1:
            raise InputError(f"{label}: keep only one of {' and '.join(given)}")
        else:
            in_bp = table.units[given[0]] == "bp" or "bp" in tidy(texts[given[0]])
            kind = _kind(table, told, in_bp) if given[0] == "vol" else given[0]
            try:
                yield _quote(label, texts, table.units, given[0], kind)
            except InputError as error:
                raise InputError(f"{label}: {error}") from None


def _quote(
    label: str, texts: dict[str, str], units: dict[str, str], column: str, kind: str
) -> Quote:
    expiry, tenor = (_time(name, texts[name]) for name in ("expiry", "tenor"))
    terms = {
        name: rate(texts[name], units[name], SUSPECT_RATE, f"head the column '{name} ({unit})'")
        for name, unit in (("strike", "%"), ("offset", "bp"))
        if not is_filler(texts.get(name, "")) and tidy(texts[name]) != "atm"
    }
    if len(terms) > 1:
        raise InputError("give a strike or an offset, but not both")
    for name, value in terms.items():
        number(f"the {name}", value, -1, 1)
    word = choice(
        "type", texts.get("type", "").strip() or ("swaption" if expiry else "cap"), _TYPES
    )
    return Quote(
        *(label, expiry, number("the tenor", tenor, 1e-3, LONGEST)),
        *(kind, _value(kind, texts[column], units[column])),
        *(terms.get("strike"), terms.get("offset", 0.0)),
        cap=word.startswith(("cap", "floor")),
        call=not word.startswith(("receiver", "floor")),
    )


def _time(name: str, text: str) -> float:
    return number(f"the {name}", parse_tenor(text), 0, LONGEST)


def _value(kind: str, text: str, unit: str) -> float:
    """Return a quote, if its size fits its kind."""
    if kind == "price":
        return number("the price", rate(text, unit, 1.0, "head the column 'price_bp'"), 0, 1)
    value, marked = parse_number(text, unit)
    if value <= 0:
        raise InputError(f"the volatility {shown(text)} gives no more than intrinsic value")
    if kind == "black_vol" and value > _LARGEST_BLACK * (4 if marked else 1):
        cure = "check its unit" if marked else f"write {value:g}%, or put (%) in the header"
        raise InputError(f"{shown(text)} may be a percentage without its sign; {cure}")
    if kind == "black_vol" and value < _DIVIDE[kind]:
        raise InputError(
            f"{shown(text)} is too small for a Black volatility; if it is a normal one, say so in "
            'the header, or set quote_type = "normal"'
        )
    if kind == "normal_vol" and value > _DIVIDE[kind]:
        raise InputError(
            f"{shown(text)} is {value / BP:g} bp, too large for a normal volatility; write 80 bp "
            'or 0.8%, or put the unit in the header. For Black\'s, set quote_type = "black"'
        )
    return value


def _kind(found: Table | Matrix, told: str | None, in_bp: bool) -> str:
    """Return what the volatilities are: what the file says, or else what the deal says."""
    words = _words(found.title)
    said = [kind for kind, own in _WORDS.items() if re.search(rf"\b(?:{own})\b", words)]
    if kind := said[0] if len(said) == 1 else "normal_vol" if in_bp else told:
        return kind
    raise InputError(
        f'{found.source} does not say what its volatilities are; set quote_type = "black" or '
        '"normal" in [market]'
    )


def _words(text: str) -> str:
    return keyword(text).replace("_", " ")
