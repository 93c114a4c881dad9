"""Where each quote lies: its expiry and tenor, and its strike or its offset from the money."""

from collections.abc import Callable, Sequence

from .._checks import SUSPECT_RATE, InputError, blamed, number, shown
from .._files import Amount, Label, Reading, Table, is_filler, parse_number, relabel, stated
from ._quote_axes import Axis
from ._units import check_years, rate, time_in, time_unit

Place = tuple[str, float]  # `strike` or `offset`, and its value.

AT_THE_MONEY: Place = "offset", 0.0

_LEAST_BP = 10  # A bare offset from here on is in bp, since none is 10%.
_WIDEST_OFFSET = 0.15  # A larger one is a share of the forward.


def time_reader(reading: Reading, table: Table, axis: Axis) -> Callable[[str], float]:
    """Return the function from a point of an axis of times to years."""
    names = [
        axis.role,
        *(x for x in (axis.named_by["axis"] if axis.named_by else ()) if x == "term"),
    ]
    corner = [x for x in table.columns[0].labels if not x["stamp"] and not x["times"]]
    own = [x for x in dict.fromkeys([*axis.labels, *corner * (not axis.column)]) if not x["times"]]
    unit = time_unit(reading, table, own, names)
    check_years(reading, axis.texts, unit, f"the {axis.role}")
    labels = [reading.label("cell", text) for text in axis.texts]
    place = max((-1, 0), key=lambda at: len({x["times"][at] for x in labels if x["times"]}))
    return lambda text: time_in(reading, text, unit, place)


def place_reader(
    reading: Reading, table: Table, axis: Axis, cap: bool
) -> Callable[[str], Place | None]:
    """Return the function from a point of an axis of strikes or offsets to its place."""
    labels = {text: reading.label("cell", text) for text in axis.texts}
    amounts = {text: x for text, label in labels.items() if (x := _amount(label))}
    unit = _stated_unit(reading, table, axis)
    sizes = [abs(x.number) for x in amounts.values() if not x.unit]
    fitting = (
        "bp"
        if max(sizes, default=0) >= _LEAST_BP
        else "%"
        if max(sizes, default=0) >= SUSPECT_RATE
        else ""
    )
    # The sizes leave no doubt in a header. A list may have been typed by hand, so a label must agree.
    listed = bool(axis.column and axis.named_by) and fitting not in stated(table.titles, "unit")
    unit = unit or ("" if listed else fitting)
    values = [parse_number(x.text, x.unit or unit)[0] for x in amounts.values()]
    money = any(label["money"] for label in labels.values())
    relative = any(label["offset"] and label["money"] for label in labels.values())
    in_bp = "bp" in (unit, *(x.unit for x in amounts.values()))
    plus = any(x.text.startswith("+") for x in amounts.values())
    role = _role(
        reading,
        table,
        axis,
        cap,
        values,
        relative or plus,
        money,
        in_bp,
        bool(sizes) and unit == fitting,
    )
    if amounts and not axis.column:
        reading.say(f"{role}s in {'bp' if in_bp else '%' if unit or not sizes else 'decimals'}")
    axis.role = role

    def read(text: str) -> Place | None:
        label = labels.get(text)
        if label is None or (label["money"] and text not in amounts):
            return None if is_filler(text) and text else AT_THE_MONEY
        usual = "%" if role == "strike" else "bp"
        cure = (
            relabel(axis.column.name, f"{role} ({usual})")
            if axis.column
            else f'set across = "{role} ({usual})"'
        )
        amount = amounts.get(text)
        written = amount.text + amount.unit if amount else text
        if label["offset"] and label["money"] and amount and not (amount.unit or unit):
            written += fitting
        own = (
            "offset"
            if label["offset"]
            else "strike"
            if axis.column
            and axis.named_by
            and "strike" in axis.named_by["axis"]
            and amount
            and not amount.signed
            and relative
            else role
        )
        return _checked(own, rate(written, unit, SUSPECT_RATE, cure))

    return read


def titled_place(
    reading: Reading, table: Table, own: Sequence[Label], signed: bool
) -> Place | None:
    """Return the strike or the offset that labels give to a whole table, if any do.

    `signed` is whether another table of the file has a signed number for a name.
    """

    def restated(label: Label) -> Label:
        places = [(role, x) for role in ("offset", "strike") for x in label[role]]
        for amount in label["amounts"][: len(label["amounts"]) == 1 and label.place != "note"]:
            alone = label.only("amounts") and label.place != "file name"
            if (amount.signed and (amount.unit or alone)) or (
                alone and (signed or amount.unit == "bp")
            ):
                places.append(("offset", amount))
            elif amount.unit and amount.number:
                doubt = f"{amount.text}{amount.unit} in the {label} may be an offset, a strike or a shift"
                if label.understood:
                    raise InputError(
                        f"{table.source}: {doubt}; {relabel(label, f'{label.text} offset')}, or whatever it is"
                    )
                reading.warn(f"{doubt}, and is ignored")
        with blamed(f"{table.source}, {label}"):
            found = [_checked(role, _sized(x, label.first(f"{role} unit"))) for role, x in places]
        return label.saying("place", *found)

    cure = "set labels in [market] to correct one"
    labels, table = [*map(restated, own)], table.restated(restated)
    place: Place | None = reading.settle("place", table, labels, cure=cure)
    for label in (x for x in (*labels, *table.titles) if place is None and x["place"]):
        raise InputError(
            f"{table.source}: the {label} names several strikes; {relabel(label, 'ATM+50bp')}, or whichever holds"
        )
    if place is None:
        reading.use(x for x in (*labels, *table.titles, *table.asides) if x["money"])
    return place


def _role(
    reading: Reading,
    table: Table,
    axis: Axis,
    cap: bool,
    values: list[float],
    signed: bool,
    money: bool,
    in_bp: bool,
    guessed: bool,
) -> str:
    """Return whether points are strikes or offsets."""
    named, negative = axis.role, min(values, default=0) < 0
    mentioned = [
        x
        for label in (*table.titles, *table.handed_down)
        for x in label["axis"]
        if x in ("strike", "offset") and not label[x]
    ]
    if named == "rate" and mentioned:
        named = "offset" if "offset" in mentioned else "strike"
    if named == "offset" or not any(values):
        return "offset" if named != "strike" else named
    if axis.named_by and axis.named_by.place.startswith("key"):
        return named
    symmetric = negative and sorted(round(x, 9) for x in values) == sorted(
        round(-x, 9) + 0.0 for x in values
    )
    around = negative and (money or 0 in values)
    if (
        signed
        or (
            (symmetric or around)
            and in_bp
            and not (axis.column and named == "strike" and not money)
        )
        or (symmetric and (money or named != "strike"))
    ):
        return "offset"
    doubt = (
        f"{shown(axis.texts[0])} and the others {axis.way} may be strikes or offsets from the money"
    )
    cure = f'set {axis.way} = "strike" or "offset", with a unit as in "offset (bp)", in [market]'
    if named == "strike" and axis.column:
        if symmetric:
            reading.warn(f"{doubt}, and are read as strikes; if not, {cure}")
        return "strike"
    if in_bp and named != "strike" and (negative or money or 0 in values):
        return "offset"
    if (
        symmetric
        or (in_bp and (guessed or named != "strike"))
        or (negative and not cap and named != "strike")
    ):
        raise InputError(f"{table.source}: {doubt}; {cure}")
    return "strike"


def _stated_unit(reading: Reading, table: Table, axis: Axis) -> str:
    """Return the unit that labels give to an axis of strikes or offsets."""

    def restated(label: Label) -> Label:
        roles = [axis.role] if axis.column and axis.named_by else ["strike", "offset"]
        own = label["unit"] * bool(axis.column and label in axis.labels and label.only("unit"))
        return label.saying(
            "strike unit",
            *dict.fromkeys([*(x for role in roles for x in label[f"{role} unit"]), *own]),
        )

    labels = [*map(restated, (*axis.labels, *table.columns[0].labels * (not axis.column)))]
    if (
        axis.named_by
        and axis.named_by.place.startswith("key")
        and restated(axis.named_by)["strike unit"]
    ):
        return str(restated(axis.named_by).first("strike unit"))
    cure = f'set {axis.way} = "strike (%)" or "offset (bp)" in [market]'
    return str(reading.settle("strike unit", table.restated(restated), labels, cure=cure) or "")


def _amount(label: Label) -> Amount | None:
    return (
        label.first("offset") or label.first("strike") or label.first("amounts")
        if label.understood
        or label["offset"]
        or label["strike"]
        or (label["amounts"] and label.first("amounts").unit)
        else None
    )


def _sized(amount: Amount, unit: str | None) -> float:
    size = abs(amount.number)
    fitting = "bp" if size >= _LEAST_BP else "%" if size >= SUSPECT_RATE else ""
    return parse_number(amount.text, amount.unit or unit or fitting)[0]


def _checked(role: str, value: float) -> Place:
    if role == "offset" and abs(value) > _WIDEST_OFFSET:
        raise InputError(
            f"the offset {value:.0%} may be a share of the forward, which cannot be read; give offsets or strikes"
        )
    return role, number(f"the {role}", value, -1, 1) + 0.0
