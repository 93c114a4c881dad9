"""What the numbers in a table of quotes are: their kind and unit, and a premium's terms."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._checks import BP, InputError, listed, number, shown
from ..._files import BUSINESS_DAYS, DAYS, Label, Scope, parse_number, stated
from .._keys import FREQUENCIES
from .._units import cell_unit, largest, per_year, rate, unit_of, units_in

_KINDS = {"black": "black_vol", "normal": "normal_vol", "premium": "price"}
_SIDES = {"call": "payer or cap", "put": "receiver or floor"}
_NOUNS = {"black_vol": "Black volatilities", "normal_vol": "normal volatilities"}
# Black volatilities below this, and normal ones above it, are of the other kind or unit.
_LEAST_BLACK, _LARGEST_NORMAL = 0.02, 0.05
_LARGEST_BLACK = 5.0  # Without a unit.
# The largest number in a table is no less than this.
_LEAST = {"black_vol": _LEAST_BLACK, "normal_vol": 1.5 * BP, "price": 0.1 * BP}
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
        """Return the meaning of some cells. `matrix` is whether their table has an axis across."""
        named = any(label["kind"] or "named" in label["number"] for label in scope.own)
        scope.require_no_doubt(sure=named and not matrix)
        kind = _kind(scope, texts)
        over = kind != "price" and bool(scope.settle("over", _CURE))
        least = 0.0 if over else _LEAST[kind]
        unit = unit_of(scope, "quote_unit", largest(texts, marked=False), least)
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
        return f"{_NOUNS[self.kind]} in {unit}{', as spreads to ATM' * self.over}"


def as_spreads(kind: str) -> str:
    """Return the advice for volatilities that may be spreads."""
    word = kind.removesuffix("_vol")
    return f'if the file has spreads to ATM, set quote_type = "{word} over ATM" for it'


def _kind(scope: Scope, texts: Sequence[str]) -> str:
    """Return what the numbers are. If no label says, a shift means Black's, and bp normal ones."""

    def volatilities(label: Label) -> Sequence[str]:  # As in `Black vols from premiums`.
        volatile = "named" in label["number"] or any("named" in x["number"] for x in scope.own)
        kinds = [x for x in label["kind"] if x != "premium" or not volatile]
        if label["kind"] and not kinds and label not in scope.own and stated(scope.own, "kind"):
            scope.reading.warn(f"the {label} speaks of prices, but the header counts")
            return []
        return kinds or label["kind"]

    if stated(scope.own, "kind") == ["premium"] and not scope.reading.source.keys.get("quote_type"):
        scope.reading.use(x for x in scope.every("kind") if "premium" in x["kind"])
        if scope.reading.key("kind") in ("black", "normal"):  # That is said of volatilities.
            return "price"
    scope = scope.restated("kind", volatilities)
    if not scope.every("kind"):
        shifted = scope.every("shifted") or scope.every("shift")
        in_bp = [label for label in scope.every("unit") if label["unit"] == ("bp",)]
        suggested = {x: ["black" if shifted else "normal"] for x in (shifted or in_bp)[:1]}
        scope = scope.restated("kind", lambda label: suggested.get(label, []))
        if not suggested and "bp" in map(cell_unit, texts):
            return "normal_vol"
    kind = scope.settle("kind", _CURE, several="refuse")
    if kind is None and scope.reading.key("unit") != "bp":
        raise InputError(f"{scope.source} does not say what its volatilities are; {_CURE}")
    return _KINDS[kind or "normal"]


def _per(scope: Scope, size: float) -> str | None:
    """Return whether volatilities are per day. `Daily` alone says so only of small normal ones."""
    daily = ["day"] * (0 < size < _LARGEST_DAILY)
    scope = scope.restated("per", lambda label: label["per"] or daily * bool(label["daily"]))
    per: str | None = scope.settle(
        "per", 'set quote_unit = "bp/day" or "bp/year"', several="refuse"
    )
    for label in (*scope.titles, *scope.asides) if per == "day" else ():
        counts = {round(years * DAYS) for years in label["times"]}
        counts |= {amount.number for amount in label["amounts"]}
        if any(240 <= count < DAYS and count != BUSINESS_DAYS for count in counts):
            scope.reading.warn(f"a year is taken to have {BUSINESS_DAYS} days, despite the {label}")
    return per


def _terms(scope: Scope, matrix: bool) -> tuple[str, bool]:
    """Return a premium's side, and whether it is deferred. A list is of calls unless it says."""

    def sides(label: Label) -> Sequence[str]:  # A straddle is of a payer and a receiver.
        return [side for side in label["side"] if side not in ("call", "put")] or label["side"]

    def times(label: Label) -> Sequence[str]:
        if label["paid"] or "forward" not in label["axis"]:
            return label["paid"]
        if label.place == "cell":
            return ["at expiry"]
        # In `ATM forward straddle premium`, the forward may be the strike.
        return ["today", "at expiry"] if "premium" in label["kind"] else []

    cure = 'set quote_type for this file, as in "straddle spot premium" or "payer forward premium"'
    scope = scope.restated("side", sides).restated("paid", times)
    side, paid = (scope.settle(topic, cure, several="refuse") for topic in ("side", "paid"))
    called = [label for label in scope.every("kind") if "premium" in label["kind"]]
    subject = f"the {called[0]}" if called else "quote_type"
    if side is None and matrix:
        raise scope.refusal(f"{subject} may be of payers, receivers or straddles; {cure}")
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
    period: float | None = scope.settle(
        "index period", "set cap_period in [market]", several="warn"
    )
    return period
