"""Cutting a sheet into blocks: the lines of a title, the rows of a header, and those of a body.

A body begins at the first row of numbers that has a key, such as a tenor, under a row that can head
it. It ends where another header begins, or at a caption.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

from ._cells import Row, is_point
from ._labels import Label, Vocabulary
from ._text import is_filler, is_number, tidy

Item = TypeVar("Item")

TIME_AXES = frozenset(
    ("expiry", "tenor", "term", "time", "maturity", "start", "end", "date", "fixing")
)

_POINT_AXES = TIME_AXES | {"strike", "offset", "shift"}
_COMMENT = re.compile(r"\s*#(?!#|N/A|NV|[A-Z/0]+[!?])")  # But no #REF!.
_DIGITS = re.compile(r"\d[\d.]*")
_RULE = re.compile(r"[-=_+:|\s]*")
_REACH = 12  # A header lies within so many rows above its body.
# How surely a row heads a table: by names or tenors, by numbers after a name, or by any words.
_SURE, _NAMED, _NUMBERED, _WORDS, _GUESS = 5, 4, 3, 2, 1


@dataclass
class Block:
    """The rows of one table.

    Attributes:
        above: The lines of its title.
        header: One row or more.
        skipped: Rows of other numbers, under the header or after the body.
        below: The lines after the last table of a sheet.
    """

    above: list[Row]
    header: list[Row]
    body: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)


class Cutter:
    """Cuts sheets into blocks, by the words of a vocabulary."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary, self._scores = vocabulary, dict[tuple[str, ...], int]()

    def blocks(
        self, rows: Iterable[Row], wanted: Callable[[Block], bool], patience: float
    ) -> Iterator[Block]:
        """Yield the blocks. Give up after `patience` cells, unless a wanted block has begun."""
        pending: list[Row] = []
        block, found = None, False
        for row in rows:
            text = "".join(row.cells)
            if _RULE.fullmatch(text) or not tidy(text[:100]):
                continue
            digits = bool(re.search(r"\d", text))
            patience -= len(row.cells) if digits else len(row.cells) / 5
            if patience < 0 and not (found := found or bool(block and wanted(block))):
                break
            if block and not pending and _outline(row) == _outline(block.body[-1]):
                block.body.append(row)
            elif _COMMENT.match(text) or len(row.filled) < 2 or not (digits or block):
                pending.append(row)
            elif (pending or not block) and (begun := self._begun(pending, row, block)):
                if block:
                    found = found or wanted(block)
                    yield from self._parts(block)
                block, pending = begun, []
            elif block and self._continues(row, block):
                strays, captions = _split(pending, _is_stray)
                block.body += strays
                if any(not _COMMENT.match("".join(one.cells)) for one in captions):
                    yield from self._parts(block)
                    block = Block(captions, block.header)
                else:
                    block.below += captions
                block.body.append(row)
                pending = []
            else:
                pending.append(row)
        if block:
            strays, notes = _split(pending, _is_stray)
            skipped, keyed = _split(strays, lambda one: not _is_keylike(one.cell(one.filled[0])))
            block.body, block.below = block.body + keyed, block.below + notes
            shifts, skipped = _split(
                skipped, lambda x: self._label(x.cell(x.filled[0]))["axis"] == ("shift",)
            )
            block.header, block.skipped = block.header + shifts, block.skipped + skipped
            yield from self._parts(block)
        elif last := [one for one in pending[-_REACH:] if self._score(one) >= _WORDS]:
            yield Block([], [max(last, key=self._score)])

    def _label(self, text: str) -> Label:
        return self._vocabulary.label("cell", text)

    def _begun(self, pending: list[Row], row: Row, block: Block | None) -> Block | None:
        """Return the block whose first row this is, if the rows before it hold a header."""
        least = _NUMBERED if block else _GUESS
        near = pending[-_REACH:]
        if not (heads := [one for one in near if self._score(one) >= least]):
            key, *rest = (row.cells[at] for at in row.filled)
            pair = is_point(key) and not is_number(key) and len(rest) == 1 and is_number(rest[0])
            # Tenors and one column of numbers can do without a header.
            return Block(pending, [Row(row.number, [])], [row]) if pair and not block else None
        numbers = {at for at in row.filled[1:] if is_number(row.cells[at])}
        main = max(
            heads,
            key=lambda x: (2 * len(numbers & {*x.filled}) > len(numbers), self._score(x), x.number),
        )
        if self._heads_more(row, [main]) or not self._is_data(row, [main]):
            return None
        top = at = pending.index(main)
        while top and self._is_upper(pending[top - 1], pending[top], min(numbers, default=1)):
            top -= 1
        lower, others = _split(pending[at + 1 :], self._is_lower)
        skipped, captions = _split(others, _is_stray)
        early, skipped = _split(skipped, lambda one: _is_keylike(one.cell(one.filled[0])))
        header = [*pending[top : at + 1], *lower]
        return Block([*pending[:top], *captions], header, [*early, row], skipped)

    def _continues(self, row: Row, block: Block) -> bool:
        """Return whether a row belongs to a body."""
        if any(_same(row, head) for head in block.header):
            return False
        if self._heads_more(row, block.header):
            first = row.filled[0]
            blank_key = is_number(row.cells[first]) and any(x.cell(first - 1) for x in block.header)
            if not blank_key:
                return False
        first = row.filled[0]  # Among rows with keys, one with a name such as `Average` is none.
        named = is_point(block.body[0].cell(first)) and not re.search(r"[\d#=]", row.cells[first])
        summary = named and not self._label(row.cells[first]).understood
        listed = any(is_point(row.cells[at]) and not is_number(row.cells[at]) for at in row.filled)
        return self._is_data(row, block.header) and (listed or not summary)

    def _heads_more(self, row: Row, header: list[Row]) -> bool:
        """Return whether a row that could be a header is one, and no row of a list."""
        if self._score(row) < _NUMBERED:
            return False
        heads = [(at, self._label(head.cells[at])) for head in header for at in head.filled]
        times = [at for at, label in heads if label.first("axis") in TIME_AXES]
        values = [at for at, x in heads if at not in times and (x["kind"] or x["number"])]
        listed = times and values and not any(is_point(label.text) for _, label in heads)
        beyond = any(map(is_point, row.cells[max((at for at, _ in heads), default=0) + 1 :]))
        tenors = any(is_point(row.cell(at)) and not is_number(row.cell(at)) for at in values)
        return not listed or beyond or tenors

    def _is_data(self, row: Row, header: list[Row]) -> bool:
        """Return whether a row has a key, such as a tenor, or is a named row under tenors."""
        first = row.filled[0]
        heads = [self._label(head.cell(at)) for at in row.filled[:8] for head in header]
        timed = [
            row.filled[i // len(header)]
            for i, head in enumerate(heads)
            if head.first("axis") in TIME_AXES or head["time unit"]
        ]
        if any(is_point(row.cells[at]) for at in timed):
            return True
        if not any(is_number(row.cells[at]) for at in row.filled[1:]):
            return is_point(row.cells[first]) and self._score(row) < _NUMBERED
        key = self._label(row.cells[first])
        if key.names_axis and self._label(row.cell(first + 1))["times"]:  # It labels the keys.
            return True
        if key["times"] or key["money"] or _is_keylike(key.text):
            return True
        across = any(x["times"] or is_number(x.text) for x in heads[len(header) :])
        named = key.first("axis") in _POINT_AXES - {"date"} or key["asks"]
        return across and not named

    def _is_upper(self, row: Row, below: Row, first_value: int) -> bool:
        """Return whether a row is the upper one of a header, and no title with commas."""
        corner, over = _split(row.filled, lambda at: at < first_value)
        labels = [self._label(row.cells[at]) for at in corner]
        named = all(label["axis"] and label.understood for label in labels)
        points = sum(is_point(row.cells[at]) for at in over)
        # One tenor may span several columns of strikes.
        spans = (
            points == 1
            and self._label(row.cells[over[0]])["times"]
            and self._score(below) == _NUMBERED
        )
        wide = len(over) > 1 or bool(spans)
        return wide and row.number + 1 == below.number and (named or points > 1)

    def _is_lower(self, row: Row) -> bool:
        """Return whether a row between a header and its body adds to the header."""
        if _COMMENT.match("".join(row.cells)):
            return False
        corner = self._label(row.cells[row.filled[0]])
        if len(row.filled) == 1 and not row.filled[0]:
            return corner.names_axis and corner.first("axis") != "shift"
        if any(is_number(row.cells[at]) for at in row.filled):
            return self._score(row) >= _NUMBERED
        return True

    def _score(self, row: Row) -> int:
        """Return how surely a row is a header, or 0."""
        cells = tuple(row.cells[at] for at in row.filled)
        if len(cells) < 2:  # It can head one column of quotes, beside keys without a header.
            label = self._label(cells[0])
            return _NUMBERED * bool(
                row.filled[0] and label.facts.keys() == {"times"}
            ) or _GUESS * bool(
                row.filled[0] and label.understood and (label["kind"] or label["number"])
            )
        if (key := (str(row.filled[0] > 0), *cells)) not in self._scores:
            self._scores[key] = self._scored(cells, row.filled[0] > 0)
        return self._scores[key]

    def _scored(self, cells: tuple[str, ...], indented: bool) -> int:
        numbered = [at for at, text in enumerate(cells) if is_number(text)]
        if numbered == [0]:  # A corner such as +50bp.
            numbered = [] if tidy(cells[0]).endswith(("bp", "bps")) else numbered
        lead = cells[: numbered[0]] if numbered else cells
        if numbered and (any(map(is_point, lead)) or not (lead or indented)):
            return 0
        labels = [self._label(text) for text in lead]
        axes = [label for label in labels if label["axis"] or label["time unit"]]
        valued = [label for label in labels if label["kind"] or label["number"] or label["unit"]]
        if numbered:
            tail = cells[numbered[0] :]
            if any(is_point(text) and not is_number(text) for text in tail):
                return 0
            if axes and any(label["times"] for label in labels):
                return _GUESS
            sizes = [self._label(cells[at]).first("amounts") for at in numbered]
            rising = all(a and b and a.number < b.number for a, b in pairwise(sizes))
            if any(x["time unit"] or x.first("axis") in _POINT_AXES for x in axes) or (
                rising and len(tail) > 1 and not lead
            ):
                return _NUMBERED
            return _GUESS * (rising and len(tail) > 1)
        tenors = sum(bool(label["times"]) for label in labels[1:])
        if is_point(cells[0]) and any(is_filler(text) for text in cells):
            return 0
        if 2 * tenors >= len(cells) - 1 or (axes and valued):
            return _SURE
        return _NAMED if axes or any(label["money"] for label in labels[1:]) else _WORDS

    def _parts(self, block: Block) -> Iterator[Block]:
        """Yield the tables of a block that lie side by side."""
        rows = [*block.header, *block.body[:_REACH]]
        used = sorted({at for row in rows for at in row.filled})
        corner = [tidy(head.cell(used[0])) for head in block.header]
        starts = [
            at
            for before, at in pairwise(used[1:-1])
            if ((own := [tidy(head.cell(at)) for head in block.header]) == corner and any(own))
            or (at > before + 1 and self._begins(block, at))
        ]
        if not starts:
            yield block
            return
        for start, stop in pairwise([0, *starts, used[-1] + 1]):
            shared = [row for row in block.above if row.filled[-1] < starts[0]]
            above = [x if x in shared else _cut(x, start, stop) for x in block.above]
            header = [_cut(row, start, stop) for row in block.header]
            body = [_cut(row, start, stop) for row in block.body]
            above, body = ([row for row in own if row.filled] for own in (above, body))
            yield replace(block, above=above, header=header, body=body)

    def _begins(self, block: Block, column: int) -> bool:
        """Return whether a column holds the keys of a table of its own."""
        keys = [row.cell(column) for row in block.body[:_REACH] if row.cell(column)]
        tenors = keys and all(is_point(key) and not is_number(key) for key in keys)
        return bool(tenors) and any(head.cell(column + 1) for head in block.header)


def _is_keylike(text: str) -> bool:
    """Return whether a first cell is a key, or the ruin of one such as `2Z`, `#N/A` or `=A4`."""
    return bool(re.match(r"[-+.]?\d|[#=]", tidy(text[:20]))) or is_point(text)


def _is_stray(row: Row) -> bool:
    """Return whether a row outside a body looks like part of one: it has numbers, or a bare key."""
    if _COMMENT.match("".join(row.cells)):
        return False
    first, *rest = (row.cells[at] for at in row.filled)
    if rest:
        return any(map(is_number, rest)) or first.startswith("=")
    return is_point(first) and not re.search(r"^[-+]|%|bp|^\d{4}$", tidy(first))


def _outline(row: Row) -> tuple[int, str]:
    """Return a row's look without its digits. One that looks like the row before is data too."""
    return len(row.cells), _DIGITS.sub("0", "|".join(row.cells[:3] + row.cells[-1:]))


def _same(row: Row, other: Row) -> bool:
    return [tidy(row.cells[at]) for at in row.filled] == [
        tidy(other.cells[at]) for at in other.filled
    ]


def _cut(row: Row, start: int, stop: int) -> Row:
    return row._replace(cells=[""] * start + row.cells[start:stop])


def _split(items: Iterable[Item], test: Callable[[Item], object]) -> tuple[list[Item], list[Item]]:
    """Return the items that pass a test, and the others."""
    parts: tuple[list[Item], list[Item]] = [], []
    for item in items:
        parts[not test(item)].append(item)
    return parts
