"""The keys that settle how a file is read, as what they say on the topics of its labels."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

from .._checks import InputError, blamed, choice, number, shown, suggestion, truth
from .._conventions import (
    COMPOUNDING,
    MARKETS,
    Conventions,
    Market,
    calendar_date,
    day_count,
    market_name,
    period,
)
from .._files import (
    CURVE_WORDS,
    QUOTE_WORDS,
    SELECTORS,
    Key,
    Label,
    Reading,
    Scope,
    Source,
    Vocabulary,
    parse_number,
    tenor_text,
)

FILE_KEYS = (*SELECTORS, "labels", "day_first")
# Those that can be given for one file alone.
CURVE_KEYS = (*FILE_KEYS, "curve_type", "curve_unit", "compounding", "fixed_period", "day_count")
QUOTE_KEYS = (*FILE_KEYS, "quote_type", "quote_unit", "quote_shift", "cap_period", "across", "down")

CURVE_TYPES = {"par": "par_rate", "zero": "zero_rate", "discount": "discount"}
FREQUENCIES = {word: 1 / count for word, count in COMPOUNDING.items() if count and count <= 4}

_OF_A_QUOTE = ("kind", "instrument", "side", "paid", "over", "shifted")
_QUOTE_TYPES = ("black", "normal", "premium")
_AXES = ("expiry", "tenor", "strike", "offset")


@cache
def curve_words() -> Vocabulary:
    """Return the vocabulary of curves."""
    return Vocabulary(CURVE_WORDS)


@cache
def quote_words() -> Vocabulary:
    """Return the vocabulary of quotes."""
    return Vocabulary(QUOTE_WORDS)


def begin_curve(
    source: Source, keys: Mapping[str, Any], firm: Collection[str], conventions: Conventions
) -> Reading:
    """Start to read a curve."""
    told = _for_any_file(keys)
    if "curve_type" in keys:
        told["kind"] = "curve_type", choice("curve_type", keys["curve_type"], CURVE_TYPES)
    if "curve_unit" in keys:
        label = curve_words().label("key", str(keys["curve_unit"]))
        if not (label["unit"] and label.only("unit", "per")):
            raise InputError(f'curve_unit is "%", "bp" or "decimal", not {shown(label.text)}')
        told["unit"] = "curve_unit", label.first("unit")
    if "compounding" in keys:
        told["compounding"] = "compounding", choice("compounding", keys["compounding"], COMPOUNDING)
    if conventions.conventions:
        told["fixed leg"] = "conventions", "annual"
        told["day count"] = "conventions", conventions.years.fixed_day_count
    if "fixed_period" in keys:
        years = period("fixed_period", keys["fixed_period"])
        words = [word for word, own in FREQUENCIES.items() if own == years]
        told["fixed leg"] = "fixed_period", [*words, years][0]
    for name in ("day_count", "fixed_day_count"):
        if name in keys and (name in source.keys or "day_count" not in source.keys):
            told["day count"] = name, day_count(name, keys[name])
    if "day_count" in source.keys:
        told["own day count"] = told["day count"]
    return _begun(source, curve_words(), told, {*firm, "conventions"})


def begin_quotes(source: Source, keys: Mapping[str, Any], firm: Collection[str]) -> Reading:
    """Start to read quotes."""
    told = _for_any_file(keys)
    if "quote_type" in keys:
        label = quote_type(keys["quote_type"])
        told |= {topic: ("quote_type", label[topic][-1]) for topic in _OF_A_QUOTE if label[topic]}
    if "quote_unit" in keys:
        label = quote_words().label("key", str(keys["quote_unit"]))
        if not (label["unit"] and label.only("unit", "per", "kind", "daily")):
            raise InputError(
                f'quote_unit is "%", "bp", "bp/day" or "decimal", not {shown(label.text)}'
            )
        told["unit"] = "quote_unit", label.first("unit")
        if label["per"] or label["daily"]:
            told["per"] = "quote_unit", label.first("per") or "day"
    if "conventions" in keys:
        told["market"] = "conventions", MARKETS[market_name(keys["conventions"])]
    if "cap_period" in keys:
        told["index period"] = "cap_period", period("cap_period", keys["cap_period"])
    for name in ("across", "down"):
        if name in keys:
            label = quote_words().label("key", str(keys[name]))
            if not label.understood or [*label["axis"], None][0] not in _AXES:
                raise InputError(
                    f"{name} cannot be {shown(label.text)}; {suggestion(label.text, _AXES)}, with "
                    'a unit if need be, as in "expiry (months)" or "strike (%)"'
                )
            told[name] = name, label
    return _begun(source, quote_words(), told, firm)


def quote_type(given: Any) -> Label:
    """Return the words of the key `quote_type`, such as `normal` or `straddle forward premium`."""
    label = quote_words().label("key", str(given))
    if len(label["kind"]) > 1 or label.only() or not label.only(*_OF_A_QUOTE, "number"):
        raise InputError(
            f"quote_type cannot be {shown(given)}; {suggestion(label.text.lower(), _QUOTE_TYPES)}"
        )
    return label


def shift(given: Any) -> float:
    """Return the key `quote_shift`, from a number or from text such as `3%`."""
    with blamed("quote_shift"):
        value = parse_number(given)[0] if isinstance(given, str) else given
    return number("quote_shift", value, 0, 0.99)


def check_market(scope: Scope, market: Market) -> None:
    """Warn of a label that names another currency, index or period than the conventions'."""
    name = f"{market.currency} {market.index}"
    name += f" {tenor_text(market.period)}" * (not market.overnight)
    for label in (
        dict.fromkeys(scope.every("currency") + scope.every("index")) if market.index else ()
    ):
        # In a row or a header, the 3M of `Euribor 3M` may be a pillar.
        titled = label["index"] and not market.overnight and label not in scope.own
        claims = label["currency"], label["index"], label["index period"] if titled else ()
        ours = market.currency, market.index, market.period
        if all(own in said for said, own in zip(claims, ours, strict=True) if said):
            scope.reading.use([label])
        elif not label.is_note:
            scope.reading.warn(f"the {label} names another market, but conventions says {name}")


def _for_any_file(keys: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
    told: dict[str, tuple[str, Any]] = {
        name: (name, str(keys[name])) for name in SELECTORS if name in keys
    }
    if "labels" in keys:
        labels = keys["labels"]
        texts = [*labels, *labels.values()] if isinstance(labels, Mapping) else [None]
        if not all(isinstance(text, str) for text in texts) or not all(map(str.strip, labels)):
            raise InputError(
                "labels maps the file's words to ours, as in labels = {'K' = 'strike (%)'}, "
                f"not {shown(labels)}"
            )
        told["labels"] = "labels", labels
    if "quote_shift" in keys:
        told["shift"] = "quote_shift", shift(keys["quote_shift"])
    if "day_first" in keys:
        told["day first"] = "day_first", truth("day_first", keys["day_first"])
    if "date" in keys:
        told["date"] = "date", calendar_date("date", keys["date"])
    return told


def _begun(
    source: Source, words: Vocabulary, told: dict[str, tuple[str, Any]], firm: Collection[str]
) -> Reading:
    keys = {topic: Key(name, value, name in firm) for topic, (name, value) in told.items()}
    return Reading(source, words, keys)
