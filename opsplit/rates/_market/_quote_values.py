"""What the numbers in a table of quotes are: their kind, unit and shift, and a premium's terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .._checks import BP, SUSPECT_RATE, InputError, number, shown
from .._files import Amount, Label, Reading, Table, parse_number, stated, tenor_text
from ._keys import FREQUENCIES
from ._units import cell_unit, largest, note_own_units, rate, unit_of

KINDS = {"black": "black_vol", "normal": "normal_vol", "premium": "price"}

_BUSINESS_DAYS = 252  # A year, as desks annualise a daily volatility.
# Black volatilities below this, and normal ones above it, are of the other kind or unit.
_LEAST_BLACK, _LARGEST_NORMAL = 0.02, 0.05
_LARGEST_BLACK = 5.0  # Without a unit.
_LARGEST_DAILY = 20  # In bp. It is 317 bp a year.
_QUIET = 10 * BP  # Few markets have had all their normal volatilities below this.
_CURE = 'set quote_type = "black", "normal" or "premium" in [market]'


@dataclass(frozen=True)
class Meaning:
    """What holds for some numbers of a table.

    Attributes:
        kind: `black_vol`, `normal_vol` or `price`.
        scale: What turns a volatility into a yearly one.
        instrument: `swaption`, `cap` or `caplet`, if a label says.
        side: That of a premium: `call`, `put`, `straddle` or `out of the money`.
        deferred: Whether a premium is paid when the swap begins.
        over: Whether a volatility is a spread over that at the money.
        period: That of a cap's caplets, if anything says.
    """

    kind: str
    unit: str
    scale: float
    instrument: str | None
    side: str
    deferred: bool
    over: bool
    period: float | None
    book: str | None

    @classmethod
    def of(
        cls,
        reading: Reading,
        table: Table,
        own: Sequence[Label],
        texts: Sequence[str],
        matrix: bool,
    ) -> "Meaning":
        """Settle it from the labels of some cells. `matrix` is whether an axis runs across."""
        sure = any(label["kind"] or "named" in label["number"] for label in own) and not matrix
        reading.require_no_doubt(table, own, sure)
        kind = _kind(reading, table, own, texts)
        unit = _unit(reading, table, own, kind, texts)
        instrument = reading.settle(
            "instrument", table, own, cure='set quote_type = "cap" or "swaption" for this file'
        )
        premium = kind == "price"
        side, deferred = _terms(reading, table, own, matrix) if premium else ("call", False)
        per = None if premium else _per(reading, table, own, unit, texts)
        over = not premium and bool(reading.settle("over", table, own, cure=_CURE))
        book = reading.settle("book", table, own, cure="set column in [market]")
        meaning = cls(
            kind,
            unit,
            per_year(per),
            instrument,
            side,
            deferred,
            over,
            _period(reading, table, own, instrument),
            book,
        )
        units = [x + " a day" * (per == "day") for x in note_own_units(reading, texts, unit, True)]
        noun = {"black_vol": "Black volatilities", "normal_vol": "normal volatilities"}.get(kind)
        paid = f", paid {'at expiry' if deferred else 'today'}" * premium
        words = f"{noun or f'{side} premiums'} in {' and '.join(units or ['decimal']).replace('decimal', 'decimals')}{paid}"
        reading.say(words + ", as spreads over the money" * over, first=True)
        size = largest(texts, marked=False) * (unit == "bp") * BP or largest(texts, marked=True)
        if (
            kind == "normal_vol"
            and 0 < size * meaning.scale < _QUIET
            and not over
            and not reading.key("per")
        ):
            reading.warn(
                f'its volatilities are all below {_QUIET / BP:g} bp; if they are daily, set quote_unit = "bp/day" in [market]'
            )
        return meaning

    def value(self, text: str) -> float:
        """Return a quote, if its size fits its kind."""
        if self.kind == "price":
            return number("the price", rate(text, self.unit, 1.0, 'set quote_unit = "bp"'), 0, 1)
        value, marked = parse_number(text, self.unit)
        value *= self.scale
        if self.kind == "black_vol" and abs(value) > _LARGEST_BLACK * (4 if marked else 1):
            cure = "check its unit" if marked else 'set quote_unit = "%" in [market]'
            raise InputError(f"{shown(text)} may be a percentage without its sign; {cure}")
        if self.kind == "normal_vol" and abs(value) > _LARGEST_NORMAL:
            raise InputError(
                f"{shown(text)} is {value / BP:g} bp, too large for a normal volatility; set "
                'quote_unit = "bp" or "%" in [market]. For Black\'s, set quote_type = "black"'
            )
        if self.over:
            return value
        if value <= 0:
            raise InputError(
                f"the volatility {shown(text)} gives no more than intrinsic value; {as_spreads(self.kind)}"
            )
        if self.kind == "black_vol" and value < _LEAST_BLACK:
            raise InputError(
                f"{shown(text)} is too small for a Black volatility; if it is a normal one, set "
                f'quote_type = "normal"; {as_spreads(self.kind)}'
            )
        return value


def as_spreads(kind: str) -> str:
    """Return the advice for volatilities that may be spreads."""
    word = kind.removesuffix("_vol")
    return f'if the file has spreads over the money, set quote_type = "{word} over ATM" for it'


def per_year(per: str | None) -> float:
    """Return the factor from a volatility per day, or per year, to a yearly one."""
    return math.sqrt(_BUSINESS_DAYS) if per == "day" else 1.0


def stated_shift(reading: Reading, table: Table, own: Sequence[Label]) -> float | None:
    """Return the shift of some Black volatilities, if a label or a key gives one."""

    def restated(label: Label) -> Label:
        unit = label.first("shift unit")
        return label.saying("shift", *(_shift(table, label, x, unit) for x in label["shift"]))

    own, table = [*map(restated, own)], table.restated(restated)
    shift = reading.settle("shift", table, own, cure="set quote_shift in [market]")
    labels = [*own, *table.context("shifted"), *table.context("shift"), *table.asides]
    for label in (x for x in labels if shift is None and (x["shifted"] or x["shift"])):
        raise InputError(
            f"{table.source}: the {label} says that the volatilities are shifted, but not by one "
            "amount; set quote_shift in [market]"
        )
    reading.use(label for label in labels if label["shifted"])
    return None if shift is None else number("the shift", shift, 0, 0.99)


def _shift(table: Table, label: Label, amount: Amount, unit: str | None) -> float:
    """Return a shift. Without a unit, 3 can only be 3%, and 300 only 300 bp."""
    size = abs(amount.number)
    if not (unit := amount.unit or unit) and 0.06 < size < SUSPECT_RATE:
        raise InputError(
            f"{table.source}: the {label} may be in % or not; set quote_shift in [market]"
        )
    unit = unit or ("bp" if size >= 25 else "%" if size >= SUSPECT_RATE else "")
    return parse_number(amount.text, unit)[0]


def _kind(reading: Reading, table: Table, own: Sequence[Label], texts: Sequence[str]) -> str:
    """Return what the numbers are. A shift suggests Black's volatility, and bp a normal one."""

    def suggested(label: Label) -> Label:
        shifted, in_bp = label["shifted"] or label["shift"], label["unit"] == ("bp",)
        return label.saying("kind", *["black"] * bool(shifted) or ["normal"] * in_bp)

    if not stated([*own, *table.context("kind"), *table.asides], "kind"):
        units = [reading.label("unit", "bp")] * any(cell_unit(text) == "bp" for text in texts)
        own, table = [*map(suggested, (*own, *units))], table.restated(suggested)
        if len(stated([*own, *table.titles], "kind")) > 1:
            own, table = [], table.restated(lambda label: label.saying("kind"))
    # A volatility may come from a premium, but a column of volatilities holds none.
    volatile = any("named" in label["number"] for label in own)
    if volatile and not stated(own, "kind"):
        table = table.restated(
            lambda x: x.saying(
                "kind", *(y for y in x["kind"] if y != "premium" or len(x["kind"]) == 1)
            )
        )
    kind = reading.settle("kind", table, own, cure=_CURE)
    if kind is None and reading.key("unit") == "bp" and not table.context("kind"):
        kind = "normal"
    if kind is None:
        labels = [label for label in (*own, *table.context("kind")) if label["kind"]]
        cause = (
            f": the {labels[0]} names several kinds of quote"
            if labels
            else " does not say what its volatilities are"
        )
        raise InputError(f"{table.source}{cause}; {_CURE}")
    return KINDS[kind]


def _unit(
    reading: Reading, table: Table, own: Sequence[Label], kind: str, texts: Sequence[str]
) -> str:
    """Return the unit of some quotes. One from outside their header must suit their size."""
    unit, size = unit_of(reading, table, own, "quote_unit"), largest(texts, marked=False)
    least = {"black_vol": _LEAST_BLACK, "normal_vol": BP / 10}.get(kind, BP / 10)
    outside = not (
        stated(own, "unit")
        or reading.insists("unit")
        or stated([*own, *table.titles], "over")
        or reading.key("over")
    )
    if outside and unit and size and parse_number(f"{size:f}", unit)[0] < least <= size:
        reading.warn(f"its quotes are too small to be in {unit}, and are read as decimals")
        return ""
    return unit


def _per(
    reading: Reading, table: Table, own: Sequence[Label], unit: str, texts: Sequence[str]
) -> str | None:
    """Return whether volatilities are per day. `Daily` alone says so only of small ones."""
    in_bp = largest(texts, marked=False) * (unit == "bp") or largest(texts, marked=True) / BP

    def restated(label: Label) -> Label:
        daily = ("day",) * bool(label["daily"] and 0 < in_bp < _LARGEST_DAILY)
        return label.saying("per", *(label["per"] or daily))

    cure = 'set quote_unit = "bp/day" or "bp/year" in [market]'
    own, table = [*map(restated, own)], table.restated(restated)
    per = reading.settle("per", table, own, cure=cure)
    for label in (x for x in (*own, *table.context("per")) if per is None and x["per"]):
        raise InputError(f"{table.source}: the {label} is both per day and per year; {cure}")
    return per  # type: ignore[no-any-return]


def _terms(reading: Reading, table: Table, own: Sequence[Label], matrix: bool) -> tuple[str, bool]:
    """Return a premium's side, and whether it is deferred. A list is of calls unless it says."""

    def restated(label: Label) -> Label:  # A straddle is of a payer and a receiver.
        return label.saying(
            "side", *[x for x in label["side"] if x not in ("call", "put")] or label["side"]
        )

    cure = 'set quote_type for this file, as in "straddle spot premium" or "payer forward premium"'
    own, table = [*map(restated, own)], table.restated(restated)
    side = reading.settle("side", table, own, cure=cure)
    paid = reading.settle("paid", table, own, cure=cure)
    called = [x for x in (*own, *table.context("kind"), *table.asides) if "premium" in x["kind"]]
    subject = f"the {called[0]}" if called else "quote_type"
    if side is None and (matrix or stated([*own, *table.context("side")], "side")):
        raise InputError(
            f"{table.source}: {subject} may be of payers, receivers or straddles; {cure}"
        )
    forward = [x for x in (*own, *table.titles) if "forward" in x["axis"] and x in called]
    if paid is None and (forward or stated([*own, *table.context("paid")], "paid")):
        raise InputError(f"{table.source}: {subject} may be paid today or at expiry; {cure}")
    if paid is None and side == "straddle":
        reading.warn(
            f"{subject} does not say when a premium is paid, and it is read as paid today; {cure}"
        )
    return side or "call", paid == "at expiry"


def _period(
    reading: Reading, table: Table, own: Sequence[Label], instrument: str | None
) -> float | None:
    """Return the period of a cap's caplets, as in `vs 3M`, `Euribor 6M` or `quarterly`."""

    def restated(label: Label) -> Label:
        periods = [x for x in label["index period"] if 0.05 < x <= 1]
        spelt = [FREQUENCIES[x] for x in label["frequency"] if x != "annual"]
        return label.saying("index period", *map(float, periods or spelt))

    if instrument == "swaption" or (instrument is None and not reading.key("index period")):
        return None
    labels, cure = (
        [*map(restated, own)],
        f'set cap_period = "{tenor_text(0.25)}" or another in [market]',
    )
    return reading.settle("index period", table.restated(restated), labels, cure=cure)  # type: ignore[no-any-return]
