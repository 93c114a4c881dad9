"""Some numbers of a table, and the labels that bear on them: where each doubt is settled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from .._checks import InputError, shown
from ._labels import FAR_NOTE, Label, stated
from ._reading import Reading
from ._tables import Table
from ._vocabulary import OTHER_DAY

# A title holds for the tables under it too, where they are silent. Their offset it cannot be.
_HANDED_DOWN = {"kind", "hint", "unit", "per", "instrument", "side", "paid", "shift", "shifted"}
_HANDED_DOWN |= {"frequency", "day count", "down", "across", "time unit", "strike unit"}
_HANDED_DOWN |= {"index period"}
# A file's name or a line of prose settles a topic in silence only if the numbers' size can check
# it, or if it says what would have been assumed.
_CHECKED = ("kind", "unit", "book")
_USUAL = ("swaption", "call", "today", "year", "years", "continuous", "ACT/365")


@dataclass(frozen=True, eq=False)
class Scope:
    """The labels of some numbers, from the nearest to the farthest.

    Attributes:
        own: Those of their column and their row.
        titles: The lines above their table.
        handed_down: Those above the sheet's first table, if theirs is a later one.
        asides: The names of the sheet and the file, and the notes.
    """

    reading: Reading
    source: str
    own: tuple[Label, ...]
    titles: tuple[Label, ...]
    handed_down: tuple[Label, ...]
    asides: tuple[Label, ...]

    @classmethod
    def of(cls, reading: Reading, table: Table, own: Iterable[Label] = ()) -> "Scope":
        """Return the scope of those numbers of a table that have some labels of their own."""
        groups = own, table.titles, table.handed_down, table.asides
        return cls(reading, table.source, *map(tuple, groups))

    def near(self, topic: str) -> list[Label]:
        """Return the own labels and the titles that speak of a topic."""
        titles = [label for label in self.titles if label[topic]]
        if not titles and topic in _HANDED_DOWN:
            titles = [label for label in self.handed_down if label[topic]]
        return [label for label in self.own if label[topic]] + titles

    def every(self, topic: str) -> list[Label]:
        """Return all labels that speak of a topic."""
        return self.near(topic) + [label for label in self.asides if label[topic]]

    def restated(self, topic: str, meaning: Callable[[Label], Iterable[Any]]) -> "Scope":
        """Return the scope with what a reader makes of each label on a topic."""
        groups: dict[str, Any] = {
            name: tuple(x.saying(topic, *dict.fromkeys(meaning(x))) for x in getattr(self, name))
            for name in ("own", "titles", "handed_down", "asides")
        }
        return replace(self, **groups)

    def settle(self, topic: str, cure: str, key: str | None = None, several: str = "") -> Any:
        """Return what holds on a topic, or None if nothing says.

        A firm key counts first. Next are the own labels and the titles, which must agree; one that
        gives several values leaves the choice to the others. Then come the asides, and last a key
        that is not firm.

        Args:
            topic: One of the labels'.
            cure: How the user settles a contradiction.
            key: The topic of the key, if that is another.
            several: Whether to `warn` or to `refuse` if a label gives several values, and nothing
                chooses among them.
        """
        reading, labels = self.reading, self.near(topic)
        values = [x for x in stated(labels, topic) if all(x in label[topic] for label in labels)]
        asides = [label for label in self.asides if len(label[topic]) == 1]
        given = reading.keys.get(key or topic)

        def says(label: Label) -> str:
            return " or ".join(map(_spelt, label[topic]))

        if labels and not values and not given:
            first = labels[0]
            other = next((x for x in labels if not {*x[topic]} & {*first[topic]}), labels[-1])
            raise self.refusal(
                f"the {first} says {says(first)}, and the {other} says {says(other)}; {cure}"
            )
        if len(values) != 1:
            deciding = [x for x in asides if not labels or x.first(topic) in values][:1]
            labels, values = labels + deciding, stated(deciding, topic)
        reading.settled.update([topic] * bool(values or given))
        if given and (given.firm or values in ([], [given.value])):
            if not values:
                reading.heeded.add(given.name)
            for label in (x for x in labels if given.value not in x[topic]):
                reading.warn(f"{given.name} wins over the {label}, which says {says(label)}")
            reading.use(label for label in (*labels, *asides) if given.value in label[topic])
            return given.value
        if not values:
            if labels and several == "refuse":
                raise self.refusal(f"the {labels[0]} says {says(labels[0])}; {cure}")
            if labels and several:
                reading.warn(f"the {labels[0]} says {says(labels[0])}, and none is used; {cure}")
            return None
        if given:
            reading.overruled[given.name] = labels[-1]
        loose = all(label.is_loose for label in labels) and topic not in _CHECKED
        if labels[-1].place == FAR_NOTE or (loose and values[0] not in _USUAL):
            reading.warn(f"the {labels[-1]} is taken to say {_spelt(values[0])}; if not, {cure}")
        for label in (x for x in asides if x.first(topic) != values[0] and x.place != FAR_NOTE):
            reading.warn(f"the {label} says {says(label)}, but the {labels[0]} counts")
        reading.use(label for label in (*labels, *asides) if values[0] in label[topic])
        return values[0]

    def require_no_doubt(self, sure: bool) -> None:
        """Refuse numbers that a label calls something else, and warn of an unknown unit.

        If their header makes `sure` what they are, a title only warns, as an aside always does.
        """
        for label in (*self.own, *self.titles, *self.asides):
            if label["doubt"] and label.place != FAR_NOTE:
                doubt = f"the {label} may mean that the numbers are {label.first('doubt')}"
                binding = label in self.titles and not sure and label["doubt"] != (OTHER_DAY,)
                if binding or label in self.own:
                    cure = relabel(label.text, label.without(label.first("doubtful")))
                    raise self.refusal(f"{doubt}; if not, {cure}")
                self.reading.warn(doubt)
            if label["strange unit"] and not (label.is_note or self.reading.key("unit")):
                word = shown(label.first("strange unit"))
                self.reading.warn(f"{word} in the {label} is no known unit, and is ignored")

    def refusal(self, words: str) -> InputError:
        """Return the error for these numbers."""
        return InputError(f"{self.source}: {words}")


def relabel(text: str, meaning: str) -> str:
    """Return the advice to give a label another meaning."""
    old, new = (f'"{words}"' if "'" in words else f"'{words}'" for words in (text, meaning))
    return f"set labels = {{{old} = {new}}} in [market]"


def _spelt(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_spelt, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
