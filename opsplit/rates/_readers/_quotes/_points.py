"""Where each quote lies: its expiry and tenor, and its strike or its offset from the money."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..._checks import SUSPECT_RATE, InputError, blamed, number, shown
from ..._files import Amount, Label, Reading, Scope, Table, is_filler, parse_number, relabel, stated
from .._units import check_years, rate, time_in, time_unit, varying
from ._axes import Axis
from ._tables import has_rate, is_money

Place = tuple[str, float]  # `strike` or `offset`, and its value.

AT_THE_MONEY: Place = "offset", 0.0

_PLACES = ("strike", "offset")
_LEAST_BP = 10  # A bare offset from here on is in bp, since none is 10%.
_WIDEST_OFFSET = 0.15  # A larger one is a share of the forward.


def time_reader(reading: Reading, table: Table, axis: Axis) -> Callable[[str], float]:
    """Return the function from a point of an axis of times to years."""
    names = [axis.role, *["term"] * bool(axis.named_by and "term" in axis.named_by["axis"])]
    corner = [x for x in table.columns[0].labels if not (x["stamp"] or axis.column or axis.told)]
    own = [label for label in dict.fromkeys([*axis.labels, *corner]) if not label["times"]]
    unit = time_unit(Scope.of(reading, table, own), names)
    check_years(reading, axis.texts, unit, f"the {axis.role}", axis.cure(f"{axis.role} (months)"))
    place = varying(reading, axis.texts)
    return lambda text: time_in(reading, text, unit, place)


@dataclass(frozen=True)
class Places:
    """The points of an axis of strikes or offsets.

    Attributes:
        unit: That of the points without one, as a label states it or their size shows it.
        guessed: Whether only their size does.
    """

    axis: Axis
    labels: dict[str, Label]
    amounts: dict[str, Amount]
    unit: str
    guessed: bool

    @classmethod
    def of(cls, reading: Reading, table: Table, axis: Axis, cap: bool) -> "Places":
        """Read an axis, and settle its role. `cap` is whether the table is of caps."""
        labels = {text: reading.label("cell", text) for text in axis.texts}
        amounts = {text: x for text, label in labels.items() if (x := _amount(label))}
        unit, fitting = _stated_unit(reading, table, axis), _fitting_unit([*amounts.values()])
        # The sizes leave no doubt in a header. A list may be typed by hand, so a title must agree.
        typed = axis.column and axis.named_by and not any(x["offset"] for x in labels.values())
        if typed and fitting not in stated(table.titles, "unit"):
            fitting = ""
        places = cls(axis, labels, amounts, unit or fitting, bool(fitting) and not unit)
        axis.role = places._role(reading, table, cap)
        if places.guessed:
            reading.say(f"{axis.role}s in {fitting} by their size")
        return places

    def __call__(self, text: str) -> Place | None:
        """Return a point's place, or None for one such as `n/a`."""
        label, amount, role = self.labels.get(text), self.amounts.get(text), self.axis.role
        if label is None or (is_money(label) and not amount):
            return None if is_filler(text) and text else AT_THE_MONEY
        column = self.axis.column
        if label["offset"]:
            role = "offset"
        elif self._mixed and amount and not amount.signed and amount.number:
            role = "strike"  # As 3% is, beside ATM+50bp.
        name = f"{role} ({'%' if role == 'strike' else 'bp'})"
        cure = relabel(column.name, name) if column and column.name else self.axis.cure(name)
        written = amount.text + amount.unit if amount else text
        return _checked(role, rate(written, self.unit, SUSPECT_RATE, cure))

    @property
    def _mixed(self) -> bool:
        """Whether a column called strike has cells such as ATM+50bp."""
        column = self.axis.column
        return bool(
            column and column.axis == "strike" and any(x["offset"] for x in self.labels.values())
        )

    def _role(self, reading: Reading, table: Table, cap: bool) -> str:
        """Return whether the points are strikes or offsets. Desks call offsets strikes, too."""
        axis, amounts = self.axis, self.amounts.values()
        titles = [*table.titles, *table.handed_down]
        mentioned = [role for x in titles for role in x["axis"] if role in _PLACES and not x[role]]
        named = min(mentioned) if axis.role == "rate" and mentioned else axis.role
        # As in `Strikes are relative to the forward`.
        relative = [x for x in (*titles, *table.asides) if {*_PLACES} <= {*x["axis"]}]
        if (
            relative
            and named in ("strike", "rate")
            and not table.column_on("offset")
            and not axis.told
        ):
            reading.use(relative)
            named = "offset"
        values = sorted(round(parse_number(x.text, x.unit or self.unit)[0], 9) for x in amounts)
        if axis.told or named == "offset" or not any(values):
            return "strike" if named == "strike" else "offset"
        if any(x["offset"] for x in self.labels.values()) or any("+" in x.text for x in amounts):
            return "offset"
        strikes, money = named == "strike", any(map(is_money, self.labels.values()))
        symmetric = values == [-value for value in reversed(values)]
        in_bp = "bp" in (self.unit, *(x.unit for x in amounts))
        doubt = f"{shown(axis.texts[0])} and the others {axis.way} may be strikes or offsets"
        cure = f'{axis.cure("strike")} or "offset", with a unit if need be, as in "offset (bp)"'
        if strikes and axis.column and not (money and symmetric):
            if symmetric:
                reading.warn(f"{doubt}, and are read as strikes; if they are not, {cure}")
            return "strike"
        if symmetric and (money or in_bp or not strikes):
            return "offset"
        if in_bp and values[0] < 0 and not cap:
            return "offset"
        unsure = in_bp and (self.guessed or not strikes)
        if symmetric or unsure or (values[0] < 0 and not (cap or strikes)):
            raise InputError(f"{table.source}: {doubt} from the money; {cure}")
        return "strike"


def titled_place(scope: Scope) -> Place | None:
    """Return the strike or the offset that labels give to a whole table, if any do."""
    reading = scope.reading
    captions = [reading.label("title", name) for name in reading.sheet_names]
    captions += [label for table in reading.tables for label in table.titles[-1:]]
    # A caption 50 is an offset, if another is −50.
    series = any(x.signed for label in captions if label.only("amounts") for x in label["amounts"])

    def places(label: Label) -> Iterator[Place]:
        found = [(role, amount) for role in _PLACES for amount in label[role]]
        for amount in label["amounts"] * (len(label["amounts"]) == 1 and not label.is_note):
            alone = label.only("amounts") and label.place != "file name"
            # `SOFR + 26bp` and `floor at −1%` are none.
            plain = (
                label.understood and amount.unit == "bp" and not (label["index"] or label["times"])
            )
            if (alone or plain) if amount.signed else (alone and (series or amount.unit == "bp")):
                found.append(("offset", amount))
            elif (amount.unit and amount.number) or label["distant"]:
                _doubt_amount(scope, label, amount)
        for role, amount in found:
            unit = amount.unit or label.first(f"unit of {role}") or _fitting_unit([amount])
            with blamed(f"{scope.source}, {label}"):
                place = _checked(role, parse_number(amount.text, unit)[0])
            yield place

    cure = "correct it with labels in [market]"
    place: Place | None = scope.restated("place", places).settle("place", cure, several="refuse")
    if place is None:
        reading.use(scope.every("money"))
    return place


def _doubt_amount(scope: Scope, label: Label, amount: Amount) -> None:
    """Refuse a rate in a label that nothing explains. Among unknown words, only warn of it."""
    doubt = f"{amount.text}{amount.unit} in the {label} may be an offset, a strike or a shift"
    if not label.understood:
        return scope.reading.warn(f"{doubt}, and is ignored")
    cure = relabel(label.text, label.without(f"{amount.text.lstrip('+-')} {amount.unit}"))
    raise scope.refusal(f"{doubt}; {cure}, and add words such as ATM+50bp, strike 3% or shift 3%")


def _stated_unit(reading: Reading, table: Table, axis: Axis) -> str:
    """Return the unit that labels give to an axis of strikes or offsets."""
    named = axis.named_by["axis"] if axis.column and axis.named_by else _PLACES
    roles = [role for role in _PLACES if role in named]

    def units(label: Label) -> Sequence[str]:
        if axis.column and label in axis.labels and label.only("unit"):  # In a row of units.
            return label["unit"]
        return [unit for role in roles for unit in label[f"unit of {role}"]]

    if axis.told and axis.named_by and units(axis.named_by):
        return units(axis.named_by)[0]
    scope = Scope.of(reading, table, (*axis.labels, *table.columns[0].labels * (not axis.column)))
    cure = f'{axis.cure("strike (%)")}, or "offset (bp)"'
    return str(scope.restated("strike unit", units).settle("strike unit", cure) or "")


def _amount(label: Label) -> Amount | None:
    amounts = (*label["offset"], *label["strike"], *label["amounts"]) if has_rate(label) else ()
    return amounts[0] if amounts and not {*"±<>"} & {*label["unknown"]} else None


def _fitting_unit(amounts: Sequence[Amount]) -> str:
    """Return the only unit in which some bare strikes or offsets make sense."""
    size = max((abs(amount.number) for amount in amounts if not amount.unit), default=0)
    return "bp" if size >= _LEAST_BP else "%" if size >= SUSPECT_RATE else ""


def _checked(role: str, value: float) -> Place:
    if role == "offset" and abs(value) > _WIDEST_OFFSET:
        raise InputError(
            f"the offset {value:.0%} may be a share of the forward, which cannot be read; give "
            "offsets or strikes"
        )
    return role, number(f"the {role}", value, -1, 1) + 0.0
