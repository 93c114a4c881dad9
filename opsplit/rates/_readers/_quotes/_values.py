"""What the numbers in a table of quotes are: their kind and unit, and a premium's terms."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._checks import BP, InputError, listed, number, shown
from ..._files import DAYS, Label, Scope, parse_number, stated
from .._keys import FREQUENCIES
from .._units import BUSINESS_DAYS, cell_unit, largest, per_year, rate, unit_of, units_in

_KINDS = {"black": "black_vol", "normal": "normal_vol", "premium": "price"}
_SIDES = {"call": "payer or cap", "put": "receiver or floor"}
_NOUNS = {"black_vol": "Black volatilities", "normal_vol": "normal volatilities"}
# Black volatilities below this, and normal ones above it, are of the other kind or unit.
_LEAST_BLACK, _LARGEST_NORMAL = 0.02, 0.05
_LARGEST_BLACK = 5.0  # Without a unit.
_LEAST_QUOTE = 0.1 * BP  # A table whose largest normal volatility or premium is less has none.
_LARGEST_DAILY = 20 * BP  # It is 317 bp a year.
_QUIET = 10 * BP  # Few markets have had all their normal volatilities below this.
_CURE = 'set quote_type = "black", "normal" or "premium" in [market]'


@dataclass(frozen=True)
class Meaning:
    """What holds for some numbers of a table.

    Attributes:
        kind: `black_vol`, `normal_vol` or `price`.
        per: `day` or `year`, if a label says.
        instrument: `swaption`, `cap` or `caplet`, if a label says.
        side: That of a premium: `call`, `put`, `straddle` or `out of the money`.
        deferred: Whether a premium is paid when the swap begins.
        over: Whether a volatility is a spread over that at the money.
        period: That of a cap's caplets, if anything says.
        book: `bid`, `ask` or `mid`, if a label says.
    """

    kind: str
    unit: str
    per: str | None
    instrument: str | None
    side: str
    deferred: bool
    over: bool
    period: float | None
    book: str | None

    @classmethod
    def of(cls, scope: Scope, texts: Sequence[str], matrix: bool) -> "Meaning":
        """Settle it for some cells. `matrix` is whether an axis of their table runs across."""
        named = any(label["kind"] or "named" in label["number"] for label in scope.own)
        scope.require_no_doubt(sure=named and not matrix)
        kind = _kind(scope, texts)
        over = kind != "price" and bool(scope.settle("over", _CURE))
        unit = _unit(scope, kind, texts, over)
        size = parse_number(f"{largest(texts, marked=False):.12f}", unit)[0]
        size = max(size, largest(texts, marked=True))
        per = None if kind == "price" else _per(scope, size if kind == "normal_vol" else 0.0)
        instrument = scope.settle(
            "instrument", 'set quote_type = "cap" or "swaption" for this file'
        )
        side, deferred = _terms(scope, matrix) if kind == "price" else ("call", False)
        period = None if instrument == "swaption" else _period(scope, instrument)
        book = scope.settle("book", "set column in [market]")
        meaning = cls(kind, unit, per, instrument, side, deferred, over, period, book)
        scope.reading.say(meaning._words(units_in(scope.reading, texts, unit)), first=True)
        if kind == "normal_vol" and 0 < size < _QUIET and not (over or per):
            scope.reading.warn(
                f"its volatilities are all below {_QUIET / BP:g} bp; if they are daily, set "
                'quote_unit = "bp/day" in [market], and if not, "bp/year"'
            )
        return meaning

    def value(self, text: str) -> float:
        """Return a quote, if its size fits its kind."""
        if self.kind == "price":
            return number("the price", rate(text, self.unit, 1.0, 'set quote_unit = "bp"'), 0, 1)
        value, marked = parse_number(text, self.unit)
        value *= per_year(self.per)
        if self.kind == "black_vol" and abs(value) > _LARGEST_BLACK * (4 if marked else 1):
            cure = "check it and its unit" if marked else 'set quote_unit = "%" in [market]'
            raise InputError(f"{shown(text)} may be a percentage without its sign; {cure}")
        if self.kind == "normal_vol" and abs(value) > _LARGEST_NORMAL:
            cure = "check it and its unit" if marked else 'set quote_unit = "bp" or "%" in [market]'
            raise InputError(
                f"{shown(text)} is {value / BP:g} bp, too large for a normal volatility; {cure}. "
                'For Black\'s, set quote_type = "black"'
            )
        if value <= 0 and not self.over:
            raise InputError(
                f"the volatility {shown(text)} gives no more than intrinsic value; "
                + as_spreads(self.kind)
            )
        if self.kind == "black_vol" and value < _LEAST_BLACK and not self.over:
            raise InputError(
                f"{shown(text)} is too small for a Black volatility; if it is a normal one, set "
                f'quote_type = "normal"; {as_spreads(self.kind)}'
            )
        return value

    def _words(self, units: Sequence[str]) -> str:
        unit = listed(units, 3) + f" a {self.per}" * (per_year(self.per) > 1)
        if self.kind == "price":
            paid = "at expiry" if self.deferred else "today"
            return f"{_SIDES.get(self.side, self.side)} premiums in {unit}, paid {paid}"
        return f"{_NOUNS[self.kind]} in {unit}{', as spreads over the money' * self.over}"


def as_spreads(kind: str) -> str:
    """Return the advice for volatilities that may be spreads."""
    word = kind.removesuffix("_vol")
    return f'if the file has spreads over the money, set quote_type = "{word} over ATM" for it'


def _kind(scope: Scope, texts: Sequence[str]) -> str:
    """Return what the numbers are. If no label says, a shift means Black's, and bp normal ones."""

    def volatilities(label: Label) -> Sequence[str]:  # As in `Black vols from premiums`.
        volatile = "named" in label["number"] or any("named" in x["number"] for x in scope.own)
        return [x for x in label["kind"] if x != "premium" or not volatile] or label["kind"]

    scope = scope.restated("kind", volatilities)
    if not scope.every("kind"):
        shifted = scope.every("shifted") or scope.every("shift")
        in_bp = [label for label in scope.every("unit") if label["unit"] == ("bp",)]
        suggested = {x: ["black" if shifted else "normal"] for x in (shifted or in_bp)[:1]}
        scope = scope.restated("kind", lambda label: suggested.get(label, []))
        if not suggested and "bp" in map(cell_unit, texts):
            return "normal_vol"
    kind = scope.settle("kind", _CURE)
    if kind is None and scope.near("kind"):
        raise scope.refusal(f"the {scope.near('kind')[0]} names several kinds of quote; {_CURE}")
    if kind is None and scope.reading.key("unit") != "bp":
        raise InputError(f"{scope.source} does not say what its volatilities are; {_CURE}")
    return _KINDS[kind or "normal"]


def _unit(scope: Scope, kind: str, texts: Sequence[str], over: bool) -> str:
    """Return the unit of some quotes. One from outside their header must suit their size."""
    unit, size = unit_of(scope, "quote_unit"), largest(texts, marked=False)
    least = _LEAST_BLACK if kind == "black_vol" else _LEAST_QUOTE
    binding = over or stated(scope.own, "unit") or scope.reading.insists("unit")
    if not binding and parse_number(f"{size:.12f}", unit)[0] < least <= size:
        scope.reading.warn(f"its quotes are too small to be in {unit}, and are read as decimals")
        return ""
    return unit


def _per(scope: Scope, size: float) -> str | None:
    """Return whether volatilities are per day. `Daily` alone says so only of small normal ones."""
    daily = ["day"] * (0 < size < _LARGEST_DAILY)
    scope = scope.restated("per", lambda label: label["per"] or daily * bool(label["daily"]))
    per: str | None = scope.settle("per", cure := 'set quote_unit = "bp/day" or "bp/year"')
    for label in scope.near("per")[: per is None]:
        raise scope.refusal(f"the {label} is both per day and per year; {cure}")
    for label in (*scope.titles, *scope.asides) if per == "day" else ():
        counts = {round(years * DAYS) for years in label["times"]} - {BUSINESS_DAYS}
        if any(240 <= count <= 366 for count in counts) and "day" in label.text.lower():
            scope.reading.warn(f"a year is taken to have {BUSINESS_DAYS} days, despite the {label}")
    return per


def _terms(scope: Scope, matrix: bool) -> tuple[str, bool]:
    """Return a premium's side, and whether it is deferred. A list is of calls unless it says."""

    def sides(label: Label) -> Sequence[str]:  # A straddle is of a payer and a receiver.
        return [side for side in label["side"] if side not in ("call", "put")] or label["side"]

    def times(label: Label) -> Sequence[str]:
        forward = "forward" in label["axis"] and (
            "premium" in label["kind"] or label.place == "cell"
        )
        return label["paid"] or ["at expiry"] * forward

    cure = 'set quote_type for this file, as in "straddle spot premium" or "payer forward premium"'
    scope = scope.restated("side", sides).restated("paid", times)
    side, paid = scope.settle("side", cure), scope.settle("paid", cure)
    called = [label for label in scope.every("kind") if "premium" in label["kind"]]
    subject = f"the {called[0]}" if called else "quote_type"
    if side is None and (matrix or scope.near("side")):
        raise scope.refusal(f"{subject} may be of payers, receivers or straddles; {cure}")
    if paid is None and scope.near("paid"):
        raise scope.refusal(f"{subject} may be paid today or at expiry; {cure}")
    if paid is None and side == "straddle":
        scope.reading.warn(f"{subject} is read as paid today, though it does not say; {cure}")
    return side or "call", paid == "at expiry"


def _period(scope: Scope, instrument: str | None) -> float | None:
    """Return the period of a cap's caplets, as in `vs 3M`, `Euribor 6M` or `quarterly`."""

    def periods(label: Label) -> Sequence[float]:
        tenors = [float(x) for x in label["index period"] if 1 / 13 < x <= 1]
        spelt = label["floating frequency"] or label["frequency"]
        return tenors or [FREQUENCIES[x] for x in spelt if x != "annual"]

    if instrument is None and not scope.reading.key("index period"):
        return None
    scope = scope.restated("index period", periods)
    period: float | None = scope.settle("index period", "set cap_period in [market]")
    for label in scope.near("index period")[: period is None]:
        scope.reading.warn(f"the {label} names several periods, and none is used; set cap_period")
    return period
