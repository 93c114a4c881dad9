"""The reading of one file: what its labels and the deal's keys settle, and what is left unused."""

import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from .._checks import InputError, listed, shown
from ._dates import date_readings
from ._labels import Label, Vocabulary, stated
from ._sources import Source
from ._tables import Column, Table
from ._text import tidy

Found = TypeVar("Found")

_log = logging.getLogger("opsplit")

SELECTORS = ("sheet", "column")  # The keys that choose among a file's contents.


class Key(NamedTuple):
    """What a key says of a topic. One that is not `firm` gives way to a label."""

    name: str
    value: Any
    firm: bool = False


@dataclass(frozen=True)
class Account:
    """How a file was read.

    Attributes:
        line: That in words.
        heeded: The keys that had an effect.
    """

    file: str
    line: str
    warnings: tuple[str, ...]
    heeded: frozenset[str]

    def as_dict(self) -> dict[str, Any]:
        """Return its entry in the JSON output."""
        return {"file": self.file, "read_as": self.line, "warnings": list(self.warnings)}


class Reading:
    """One pass over a file. Whoever takes a fact from a label does so through this.

    Args:
        source: The file.
        vocabulary: The words that its labels may have.
        keys: What the keys say, by topic.
    """

    def __init__(self, source: Source, vocabulary: Vocabulary, keys: Mapping[str, Key]) -> None:
        self.source, self.vocabulary, self._keys = source, vocabulary, keys
        self.heeded: set[str] = set()
        self.overruled: dict[str, Label] = {}
        self.sheet_names: list[str] = []
        self.tables: list[Table] = []
        self._used: set[object] = set()
        self._said: dict[str, bool] = {}
        self._warnings: dict[str, None] = {}
        self._unused: dict[str, None] = {}
        self._renamed = {tidy(k): x for k, x in (self.key("labels") or {}).items()}

    def key(self, topic: str) -> Any:
        """Return what a key says of a topic, or None."""
        return self._keys[topic].value if topic in self._keys else None

    def insists(self, topic: str) -> bool:
        """Return whether a key on a topic is meant for this very file."""
        return topic in self._keys and self._keys[topic].firm

    def heed(self, topic: str) -> None:
        """Record that the key on a topic has had an effect."""
        self.heeded.add(self._keys[topic].name)

    def renamed(self, text: str, within: bool = False) -> str:
        """Return a cell as the key `labels` puts it, or a title with such words `within` it."""
        for old, new in self._renamed.items():
            pattern = rf"(?<![^\W_]){re.escape(old)}(?![^\W_])"
            if old == tidy(text) or (within and re.search(pattern, tidy(text))):
                self.heeded.add(f"the label {old!r}")
                text = re.sub(pattern, new.replace("\\", "/"), tidy(text)) if within else new
                if not within:
                    return text or "ignored"
        return text

    def label(self, place: str, text: str) -> Label:
        """Return a text of the file with what it says."""
        prose = place not in ("column", "cell")
        return self.vocabulary.label(place, self.renamed(text, True) if prose else text)

    def settle(
        self,
        topic: str,
        table: Table,
        own: Sequence[Label] = (),
        *,
        cure: str,
        key: str | None = None,
    ) -> Any:
        """Return what holds on a topic for some numbers of a table, or None if nothing says.

        A firm key counts first. Next are the numbers' own labels and the titles, which must agree;
        one that gives several values leaves the choice to the others. Then come the asides, and
        last a key that is not firm.

        Args:
            topic: One of the labels'.
            table: Where the numbers stand.
            own: The labels of their column and their row.
            cure: How the user settles a contradiction.
            key: The topic of the key, if that is another.
        """
        labels = [label for label in own if label[topic]] + table.context(topic)
        values = [x for x in stated(labels, topic) if all(x in one[topic] for one in labels)]
        asides = [label for label in table.asides if len(label[topic]) == 1]
        given = self._keys.get(key or topic)
        if labels and not values and not given:
            other = next((x for x in labels if not {*x[topic]} & {*labels[0][topic]}), labels[-1])
            raise InputError(
                f"{table.source}: the {labels[0]} says {_said(labels[0], topic)}, and the {other} "
                f"says {_said(other, topic)}; {cure}"
            )
        if len(values) != 1:
            deciding = [x for x in asides if not labels or x[topic][0] in values][:1]
            labels, values = labels + deciding, stated(deciding, topic)
        if given and (given.firm or values in ([], [given.value])):
            self.heeded.update([given.name] * (not values))
            for label in labels:
                if given.value not in label[topic]:
                    self.warn(
                        f"{given.name} wins over the {label}, which says {_said(label, topic)}"
                    )
            self.use(label for label in (*labels, *asides) if given.value in label[topic])
            return given.value
        if not values:
            return None
        if given:
            self.overruled[given.name] = labels[-1]
        for label in asides:
            if label[topic][0] != values[0]:
                self.warn(f"the {label} says {_said(label, topic)}, but the {labels[0]} counts")
        self.use(label for label in (*labels, *asides) if values[0] in label[topic])
        return values[0]

    def require_no_doubt(self, table: Table, own: Sequence[Label], sure: bool) -> None:
        """Refuse numbers that a label calls something else. If they are `sure`, a title warns."""
        for label in (*own, *table.titles, *table.asides):
            for meaning in label["doubt"][:1]:
                doubt = f"the {label} may mean that the numbers are {meaning}"
                if label in own or (label in table.titles and not sure):
                    raise InputError(f"{table.source}: {doubt}; if not, {relabel(label, '')}")
                self.warn(doubt)
            for word in label["strange unit"][: label.place != "note"]:
                if not (label["per"] and word.startswith(("per ", "/ "))):
                    self.warn(f"{shown(word)} in the {label} is no known unit, and is ignored")

    def check_date(self, label: Label) -> None:
        """Warn of a label whose date is not the market's."""
        today, dates = self.key("date"), [x for text in label["dates"] for x in date_readings(text)]
        if today and today in dates:
            self.use([label])
        elif today and any(dates) and label.place != "note":
            self.warn(f"the {label} is of another day than date, which is {today}")

    def use(self, things: Iterable[Label | Column]) -> None:
        """Record that some labels or columns have had an effect."""
        self._used.update(things)

    def say(self, words: str, first: bool = False) -> None:
        """Add a clause to the account, once. Those that say what the numbers are come `first`."""
        self._said[words] = first

    def warn(self, words: str) -> None:
        """Add a warning to the account, once."""
        self._warnings[words] = None

    def leave(self, what: str) -> None:
        """Name something as unused."""
        self._unused[what] = None

    def account(self) -> Account:
        """Return how the file was read, and log the warnings."""
        for table in self.tables:
            self._sweep(table)
        for words in self._warnings:
            _log.warning("%s: %s", self.source.name, words)
        unused = [f"{listed(self._unused, 8)} unused"] * bool(self._unused)
        line = "; ".join([*sorted(self._said, key=lambda x: not self._said[x]), *unused])
        return Account(self.source.name, line, tuple(self._warnings), frozenset(self.heeded))

    def _sweep(self, table: Table) -> None:
        """Name all that has had no effect."""
        for column in table.columns:
            cells = (Label("cell", text, {}) for text in column.sample)
            if self._used.isdisjoint([column, *cells]) and (column.name or column.sample):
                self.leave(str(column))
                known = column.understood and not all(label.only() for label in column.labels)
                if column.numeric and not (known or column.counts_rows or "column" in self.heeded):
                    self.warn(f"{column} holds numbers that are not used; check what they are")
        for row in table.skipped:
            self.warn(f"row {row.number}, {shown(row.cell(row.filled[0]))}, is not used")
            self.leave(f"row {row.number}")
        for label in (*table.titles, *table.asides):
            self.check_date(label)
            if label not in self._used and not (label.place.endswith("name") and label.only()):
                self.leave(str(label))


def read_together(
    sources: Sequence[Source],
    shared: Mapping[str, Any],
    begin: Callable[[Source, Mapping[str, Any], Collection[str]], Reading],
    read: Callable[[Reading], Found],
    meant_for: int | None = None,
) -> list[tuple[Found, Reading]]:
    """Read files that share some keys.

    A shared key is meant for the files that do not say. If there are none, it is meant for the
    first `meant_for` files, or all, and wins over their labels where the numbers allow it.

    Args:
        sources: The files.
        shared: The keys.
        begin: Starts a reading, from a file, all its keys, and the names of those that are firm.
        read: Does it.
        meant_for: See above.
    """

    def started(source: Source, firm: Collection[str] = ()) -> Reading:
        return begin(source, {**shared, **source.keys}, {*source.keys, *firm})

    def again(reading: Reading, firm: Collection[str]) -> tuple[Found, Reading] | None:
        try:
            return (read(other := started(reading.source, firm)), other) if firm else None
        except InputError:
            return None

    results = []
    for reading in map(started, sources):
        try:
            results.append((read(reading), reading))
        except InputError:
            if not (result := again(reading, reading.overruled)):
                raise
            results.append(result)
    needed = {name for _, x in results for name in x.heeded - x.source.keys.keys()}
    for at, (_, reading) in enumerate(results):
        idle = [name for name in reading.overruled if name not in needed]
        meant = meant_for is None or at < meant_for
        if meant and (result := again(reading, idle)):
            results[at] = result
            continue
        for name, label in reading.overruled.items():
            tell = reading.warn if meant and (idle or meant_for) else reading.say
            tell(f"the {label} counts here, and not {name}")
    return results


def require_heeded(keys: Mapping[str, Any], accounts: Iterable[Account]) -> None:
    """Refuse a sheet, a column or a label that a key names and no file has."""
    heeded = {name for account in accounts for name in account.heeded}
    for name in SELECTORS:
        if keys.get(name) is not None and name not in heeded:
            raise InputError(
                f"{name} is {shown(keys[name])}, but no file has such a {name} to read"
            )
    for text in keys.get("labels") or ():
        if f"the label {tidy(text)!r}" not in heeded:
            raise InputError(f"labels names {shown(text)}, but no file has such a label")


def relabel(label: Label | str, meaning: str) -> str:
    """Return the advice to give a label another meaning."""
    text = (label if isinstance(label, str) else label.text)[:80].replace("'", '"')
    return f"set labels = {{'{text}' = '{meaning}'}} in [market]"


def _said(label: Label, topic: str) -> str:
    return " or ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in label[topic])
