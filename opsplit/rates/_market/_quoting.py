"""How a curve's rates are quoted: their kind, compounding, fixed leg and day count."""

from collections.abc import Sequence
from typing import Any

from .._checks import InputError
from .._files import Label, Reading, Table, stated, tenor_text
from ._conventions import Conventions
from ._dating import Calendar
from ._keys import CURVE_TYPES, FREQUENCIES
from ._markets import MARKETS
from ._yields import Yields

Group = tuple[Table, Sequence[Label]]  # Some numbers: their table, and their own labels.

_KINDS = '"par", "zero" or "discount"'


def settled_kind(reading: Reading, table: Table, own: Sequence[Label]) -> str | None:
    """Return `par`, `zero` or `discount`, if anything says.

    A word that only suggests a kind, as `swap` does, counts where no nearer label states one.
    """

    def suggested(label: Label) -> Label:
        compounded = ("zero",) * ("continuous" in label["frequency"])
        return label.saying("kind", *(label["kind"] or label["hint"] or compounded))

    if not stated(own, "kind"):
        own = [*map(suggested, own)]
    for labels in (table.titles, table.handed_down, table.asides):
        if not stated([*own, *table.context("kind"), *labels], "kind"):
            table = table.restated(lambda x, labels=labels: suggested(x) if x in labels else x)  # type: ignore[misc]
    kind = reading.settle("kind", table, own, cure=f"set curve_type = {_KINDS} in [market]")
    called = [label for label in (*own, *table.context("kind"), *table.asides) if label["kind"]]
    if kind not in CURVE_TYPES and called and "par" not in called[0]["kind"]:
        raise InputError(
            f"{table.source}: the {called[0]} says {' or '.join(called[0]['kind'])}; set "
            f"curve_type = {_KINDS} in [market]. Forwards need the columns start, end and forward"
        )
    return kind if kind in CURVE_TYPES else None


def quoting(
    reading: Reading, groups: Sequence[Group], kind: str, conventions: Conventions
) -> dict[str, Any]:
    """Return the keys for this file alone that its labels, or the keys given, come to."""
    if kind == "discount":
        return {}
    table, own = max(groups, key=lambda group: len(stated(group[1], "frequency")))
    table, own = groups[-1] if not stated(own, "frequency") else (table, own)
    keys: dict[str, Any] = {}
    if count := settled_day_count(
        reading, table, own, "day count" if kind == "par" else "own day count"
    ):
        keys["day_count"] = count
    name, topic = ("compounding",) * 2 if kind == "zero" else ("fixed_period", "fixed leg")
    if kind == "par":  # A swap pays, and does not compound.
        table = table.restated(_of_payments)
        own = [*map(_of_payments, own)]
    frequency = reading.settle("frequency", table, own, cure=f"set {name} in [market]", key=topic)
    if frequency:
        keys[name] = frequency if kind == "zero" else FREQUENCIES.get(frequency, frequency)
    labels = [*own, *table.titles, *table.asides]
    loose = frequency == "quarterly" or (frequency, kind) == ("annual", "zero")
    for label in labels if loose and reading.key(topic) is None else ():
        if frequency in label["frequency"] and not label["paying"]:
            reading.warn(f"the {label} is taken to mean {name} = {frequency}; {name} sets another")
    if kind == "par":
        _warn_of_unused_conventions(reading, labels, keys, conventions)
    return keys


def settled_day_count(reading: Reading, table: Table, own: Sequence[Label], key: str) -> Any:
    """Return the day count of some rates. Of two in one label, the fixed leg has 30/360."""

    def of_fixed_leg(label: Label) -> Label:
        counts = sorted(label["day count"], key=lambda count: not count.startswith("30"))
        return label.saying("day count", *counts[:1])

    labels, cure = [*map(of_fixed_leg, own)], "set day_count in [market]"
    return reading.settle("day count", table.restated(of_fixed_leg), labels, cure=cure, key=key)


def described(yields: Yields | None, conventions: Conventions) -> str:
    """Return in words the conventions of a curve of pillars, or else of one of forwards."""
    conventions = yields.conventions if yields else conventions
    dating, words = conventions.dating, []
    if yields and yields.kind == "par_rate":
        leg = "fixed leg", tenor_text(conventions.fixed_period), dating.fixed_day_count
        words.append(" ".join(filter(None, leg)))
    if yields and yields.kind == "zero_rate":
        words.append(f"{conventions.compounding} compounding {yields.zero_count or 'ACT/365'}")
    if conventions.conventions and isinstance(dating, Calendar):
        words.append(f"{conventions.conventions}, with spot on {dating.spot}")
    elif dating.fixed_day_count:
        words.append(f"legs count {dating.fixed_day_count}, with no holidays or lags")
    else:
        words.append("no conventions, so a period accrues its length in years of 365 days")
    return "; ".join(words)


def _of_payments(label: Label) -> Label:
    return label.saying("frequency", *(x for x in label["frequency"] if x in FREQUENCIES))


def _warn_of_unused_conventions(
    reading: Reading, labels: Sequence[Label], keys: dict[str, Any], conventions: Conventions
) -> None:
    """Warn if a label names a market whose par rates are not read by its rules."""
    for label in labels:
        names = [name for name, market in MARKETS.items() if market.index in label["index"]]
        if names and not conventions.conventions and "day_count" not in keys:
            options = " or ".join(f'"{name}"' for name in names[:2])
            reading.warn(
                f"the {label} names a market, but its conventions are not used, which can move "
                f"prices by 1.4%; set conventions = {options}, or day_count, in [market]"
            )
            return
        if label["treasury"] and "fixed_period" not in keys:
            reading.warn(
                f"the {label} may be of bonds that pay twice a year, but the rates are read as "
                'annual; if so, set fixed_period = "6M" in [market]'
            )
            return
