"""The reading of one file: what its labels and the deal's keys settle, and what is left unused."""

import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from .._checks import InputError, listed, shown
from ._dates import date_readings, is_tenor
from ._labels import Label, Vocabulary
from ._sources import Source
from ._tables import IGNORED, Column, Table
from ._text import is_filler, keyword, tidy

Found = TypeVar("Found")

_log = logging.getLogger("opsplit")

# Names that say no more than this are not listed as unused. A file's heads its line anyway.
_MUTE = {"file name": ("unknown", "strange unit", "amounts"), "sheet name": ("amounts",)}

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
        line: How it was read, in words.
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
    """One pass over a file. It records what is used, so that the rest can be named.

    Args:
        source: The file.
        vocabulary: The words that its labels may have.
        keys: What the keys say, by topic.
    """

    def __init__(self, source: Source, vocabulary: Vocabulary, keys: Mapping[str, Key]) -> None:
        self.source, self.vocabulary, self.keys = source, vocabulary, keys
        self.heeded: set[str] = set()
        self.settled: set[str] = set()  # The topics on which a label or a key has counted.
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
        return self.keys[topic].value if topic in self.keys else None

    def insists(self, topic: str) -> bool:
        """Return whether a key on a topic is meant for this very file."""
        return topic in self.keys and self.keys[topic].firm

    def heed(self, topic: str) -> None:
        """Record that the key on a topic has had an effect."""
        self.heeded.add(self.keys[topic].name)

    def renamed(self, text: str, within: bool = False) -> str:
        """Return a cell as the key `labels` puts it, or a title with such words `within` it."""
        for old, new in self._renamed.items():
            pattern = rf"(?<![^\W_]){re.escape(old)}(?![^\W_])"
            if old == tidy(text) or (within and re.search(pattern, tidy(text))):
                self.heeded.add(f"the label {old!r}")
                text = re.sub(pattern, new.replace("\\", "/"), tidy(text)) if within else new
                if not within:
                    return text or IGNORED
        return text

    def label(self, place: str, text: str) -> Label:
        """Return a text of the file with what it says."""
        prose = place not in ("column", "cell")
        return self.vocabulary.label(place, self.renamed(text, True) if prose else text)

    def check_date(self, label: Label) -> None:
        """Warn of a label whose date is not the market's."""
        today, dates = self.key("date"), [x for text in label["dates"] for x in date_readings(text)]
        if today and today in dates:
            self.use([label])
        elif today and any(dates) and not label.is_note:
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
        """Name all that has had no effect, and warn of what might have had one."""
        for column in table.columns:
            texts = [*column.sample, *(f"{column.name} {text}" for text in column.sample)]
            cells = [Label("cell", text, {}) for text in texts]
            if not self._used.isdisjoint([column, *cells]):
                self._leave_words(column.labels if column in self._used else ())
            elif column.name or column.sample:
                self.leave(str(column))
                if self._may_matter(column):
                    held = "numbers" if column.numeric else "terms"
                    self.warn(f"{column} holds {held} that are not used; check what they are")
        for row in table.skipped:
            self.warn(f"row {row.number}, {shown(row.cell(row.filled[0]))}, is not used")
            self.leave(f"row {row.number}")
        headers = [x for column in table.columns if column.sample for x in column.labels]
        for label in (*headers, *table.titles, *table.asides):
            if {*label["asks"]} - self.settled:
                self.warn(f"the {label} speaks of a {label.first('asks')} that is not understood")
        for label in (*table.titles, *table.asides):
            self.check_date(label)
            if label in self._used:
                self._leave_words(() if label.place.endswith("name") else [label])
            elif not (label.place in _MUTE and label.only(*_MUTE[label.place])):
                self.leave(str(label))

    def _may_matter(self, column: Column) -> bool:
        """Return whether an unused column has numbers of an unknown kind, or an option's terms."""
        if column.axis in ("expiry", "strike", "offset", "shift") or "expiry" in column["axis"]:
            return "date" not in column["axis"] and not all(map(is_filler, column.sample))
        quoted = column["number"] + column["kind"]
        if column.numeric and column["money"] + column["distant"] and not (quoted or column.axis):
            return True
        if column["paying"] and not quoted:
            return not column["asks"] and "date" not in column["axis"]
        known = column.understood and not all(label.only() for label in column.labels)
        if not column.numeric:
            return not known and bool(column.sample) and all(map(is_tenor, column.sample))
        return not (known or column.counts_rows or "column" in self.heeded)

    def _leave_words(self, labels: Iterable[Label]) -> None:
        """Name the unknown words of labels that were used."""
        for label in labels:
            if label["unknown"] and keyword(label.text) != keyword(self.key("column") or ""):
                self.leave(f"{shown(' '.join(label['unknown']))} in the {label.place}")


def read_together(
    sources: Sequence[Source],
    shared: Mapping[str, Any],
    begin: Callable[[Source, Mapping[str, Any], Collection[str]], Reading],
    read: Callable[[Reading], Found],
    meant_for: int | None = None,
) -> list[tuple[Found, Reading]]:
    """Read files that share some keys.

    A shared key is meant for the files that do not say. If there are none, it wins over the labels
    of the files that it is meant for, unless their numbers are then refused.

    Args:
        sources: The files.
        shared: The keys.
        begin: Starts a reading, from a file, all its keys, and the names of those that are firm.
        read: Returns what a started reading finds.
        meant_for: For how many of the first files such a key is meant, if not for all.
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
