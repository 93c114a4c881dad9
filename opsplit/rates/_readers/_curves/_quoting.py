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
    scope = scope.restated("kind", lambda x: x["hint"] if x in suggesting else x["kind"])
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

    `scopes` are those of its quotes by rising pillar. The longest count, since deposits differ.
    """
    if kind == "discount":
        return {}
    scope, par = scopes[-1], kind == "par"
    count = settled_day_count(scope, "day count" if par else "own day count")
    swaps = [x for x in scopes[:-1] if par and not any(label["deposit"] for label in x.own)]
    others = {settled_day_count(swap, "day count") for swap in swaps}
    for other in others - {count, None}:
        scope.reading.warn(f"some swaps count {other}, but all are read as {count}, as the last is")
    name, topic = ("fixed_period", "fixed leg") if par else ("compounding", "compounding")

    def frequencies(label: Label) -> list[str]:
        """Leave out those of a par swap's compounding, and those of prose: `Quarterly report`."""
        if label["paying"] + label["asks"] and label.only(*_OF_A_FREQUENCY):  # As `Coupons: 2`.
            counts = [amount.number for amount in label["amounts"]] or [
                1 / x for x in label["times"] if x
            ]
            return [
                word
                for word, count in COMPOUNDING.items()
                if count and count in counts and (word in FREQUENCIES or not par)
            ]
        prose = label["unknown"] and not label["paying"] and not label.only("frequency")
        loose = ("annual", "quarterly") if prose and not label["kind"] + label["hint"] else ()
        return [x for x in label["frequency"] if x not in loose and (x in FREQUENCIES or not par)]

    scope = scope.restated("frequency", frequencies)
    frequency = scope.settle("frequency", f"set {name} in [market]", topic)
    for label in scope.near("frequency")[: frequency is None]:
        scope.reading.warn(f"the {label} names several frequencies, and none is used; set {name}")
    # These two may also say how often a file is published, or that rates are per annum.
    if frequency in ("quarterly", "annual" * (not par)) and scope.reading.key(topic) is None:
        for label in (x for x in scope.every("frequency")[:1] if not x["paying"]):
            scope.reading.warn(f"the {label} is read as {name}; if it is not, set that key")
    keys = {"day_count": count, name: FREQUENCIES.get(frequency, frequency) if par else frequency}
    keys = {key: value for key, value in keys.items() if value}
    if par and not conventions.conventions:
        _warn_of_unused_conventions(scope, keys)
    return keys


def settled_day_count(scope: Scope, key: str) -> str | None:
    """Return the day count of some rates. Of two in one label, the fixed leg has 30/360."""

    def of_fixed_leg(label: Label) -> list[str]:
        return sorted(label["day count"], key=lambda count: not count.startswith("30"))[:1]

    scope = scope.restated("day count", of_fixed_leg)
    count: str | None = scope.settle("day count", "set day_count in [market]", key)
    return count


def _warn_of_unused_conventions(scope: Scope, keys: dict[str, Any]) -> None:
    """Warn if a label names a market whose par rates are not read by its rules."""
    for label in scope.every("index")[: "day_count" not in keys]:
        if names := [f'"{name}"' for name, x in MARKETS.items() if x.index in label["index"]]:
            scope.reading.warn(
                f"the {label} names a market, but its conventions are not used, which can move "
                f"prices by 1.4%; set conventions = {' or '.join(names[:2])}, or day_count"
            )
    for label in scope.every("treasury")[: "fixed_period" not in keys]:
        scope.reading.warn(
            f"the {label} may be of bonds that pay twice a year, but the rates are read as "
            'annual; if so, set fixed_period = "6M" in [market]'
        )
