"""How a curve's rates are quoted: their kind, compounding, fixed leg and day count."""

from collections.abc import Sequence
from typing import Any

from ..._conventions import COMPOUNDING, MARKETS, Conventions
from ..._files import Label, Scope, stated
from .._keys import CURVE_TYPES, FREQUENCIES

_OF_A_FREQUENCY = ("paying", "asks", "axis", "per", "amounts", "times")
CURE = 'set curve_type = "par", "zero" or "discount" in [market]'


def settled_kind(scope: Scope) -> str | None:
    """Return `par`, `zero` or `discount`, if anything says.

    A word that only suggests a kind, as `swap` does, counts where no label as near states one.
    """
    suggesting, nearer = set[Label](), list[Label]()
    for group in (scope.own, scope.titles, scope.handed_down, scope.asides):
        if not stated([*nearer, *group], "kind") and not stated(nearer, "hint"):
            suggesting.update(group)
        nearer += group

    def kinds(label: Label) -> Sequence[str]:
        # A file called forward_curve projects, whatever its rates are.
        hints = [x for x in label["hint"] if x != "forward" or label.place != "file name"]
        return hints if label in suggesting else label["kind"]

    scope = scope.restated("kind", kinds)
    kind: str | None = scope.settle("kind", CURE)
    if kind in CURVE_TYPES:
        return kind
    for label in (x for x in scope.every("kind")[:1] if "par" not in x["kind"]):
        raise scope.refusal(
            f"the {label} says {' or '.join(label['kind'])}; {CURE}. Forwards need the columns "
            "start, end and forward"
        )
    return None


def quoting(scopes: Sequence[Scope], kind: str, conventions: Conventions) -> dict[str, Any]:
    """Return the `compounding`, `fixed_period` and `day_count` that hold for a file's rates.

    `scopes` are those of its quotes, by rising pillar.
    """
    if kind == "discount":
        return {}
    par = kind == "par"
    name = "fixed_period" if par else "compounding"
    # Deposits have rules of their own, which a par swap's do not touch.
    scopes = [x for x in scopes if not (par and stated(x.own, "deposit"))] or scopes
    counts = [settled_day_count(x, "day count" if par else "own day count") for x in scopes]
    frequencies = [_frequency(scope, par) for scope in scopes]
    keys: dict[str, Any] = {}
    for key, values in ("day_count", counts), (name, frequencies):
        if len(found := [x for x in dict.fromkeys(reversed(values)) if x]) > 1:
            raise scopes[0].refusal(
                f"some of its rates are {found[1]} and others {found[0]}, and a curve has one "
                f"{key}; set it for this file, or choose some rates with column"
            )
        if found:
            keys[key] = found[0]
    if par and name in keys:
        keys[name] = FREQUENCIES.get(keys[name], keys[name])
    if par and not conventions.conventions:
        _warn_of_unused_conventions(scopes[-1], keys)
    return keys


def _frequency(scope: Scope, par: bool) -> Any:
    """Return how often some par rates pay, or some zero rates compound, if anything says."""
    name, topic = ("fixed_period", "fixed leg") if par else ("compounding", "compounding")

    def frequencies(label: Label) -> list[str]:
        words = list(label["frequency"])
        if label["paying"] + label["asks"] and label.only(*_OF_A_FREQUENCY):  # As `Coupons: 2`.
            counts = [x.number for x in label["amounts"]] + [1 / x for x in label["times"] if x]
            words = [word for word, count in COMPOUNDING.items() if count and count in counts]
        return [word for word in words if word in FREQUENCIES or not par]

    scope, cure = scope.restated("frequency", frequencies), f"set {name} in [market]"
    frequency = scope.settle("frequency", cure, topic, several="warn")
    # These may also say how often a file is published, or that its rates are per annum.
    unsure = ("quarterly",) if par else ("quarterly", "annual")
    if frequency in unsure and scope.reading.key(topic) is None:
        label = scope.every("frequency")[0]
        if not (label["paying"] or label.is_loose):
            scope.reading.warn(f"the {label} is taken to say {frequency}; if not, {cure}")
    return frequency


def settled_day_count(scope: Scope, key: str) -> str | None:
    """Return the day count of some rates. Of two in one label, the fixed leg has 30/360."""

    def of_fixed_leg(label: Label) -> list[str]:
        return sorted(label["day count"], key=lambda count: not count.startswith("30"))[:1]

    scope = scope.restated("day count", of_fixed_leg)
    count: str | None = scope.settle("day count", "set day_count in [market]", key)
    return count


def _warn_of_unused_conventions(scope: Scope, keys: dict[str, Any]) -> None:
    """Warn if a label names a market whose par rates are not read by its rules."""
    named = [
        (x, name)
        for x in scope.every("index")
        for name in MARKETS
        if MARKETS[name].index in x["index"]
    ]
    if named and "day_count" not in keys:
        scope.reading.warn(
            f"the {named[0][0]} names a market, but its conventions are not used, which can move "
            f'prices by 1.4%; set conventions = "{named[0][1]}" or another, or day_count'
        )
    if scope.every("treasury") and "fixed_period" not in keys:
        scope.reading.warn(
            f"the {scope.every('treasury')[0]} may be of bonds that pay twice a year, but the "
            'rates are read as annual; if so, set fixed_period = "6M" in [market]'
        )
