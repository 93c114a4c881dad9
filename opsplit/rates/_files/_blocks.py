"""Cutting a sheet into blocks: the lines of a title, the rows of a header, and those of a body.

A body begins at the first row of numbers that has a key, such as a tenor, under a row that can head
it. It ends where another header begins, or at a caption.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

from ._cells import Row, is_point
from ._labels import Label, Vocabulary
from ._text import is_filler, is_number, tidy
from ._vocabulary import RATE_AXES, TIME_AXES

Item = TypeVar("Item")

_KEY_AXES = {*TIME_AXES, "date"}  # Those whose cells can begin a row of data.
_POINT_AXES = {*_KEY_AXES, *RATE_AXES}
_COMMENT = re.compile(r"\s*#(?!#|N/A|NV|[A-Z/0]+[!?])")  # But no #REF!.
_DIGITS = re.compile(r"\d[\d.]*")
_RULE = re.compile(r"[-=_+:|\s]*")
_REACH = 12  # A header lies within so many rows above its body.
# How surely a row heads a table.
_SURE = 5  # tenor,rate  or  expiry,1Y,2Y
_NAMED = 4  # tenor,Euro,Norway
_NUMBERED = 3  # months,1,6,12  or  ,1,2,5
_WORDS = 2  # Main menu,Euro,Norway
_GUESS = 1  # Spot,1,2,5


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
        self._vocabulary, self._scores = vocabulary, dict[tuple[tuple[str, ...], bool], int]()

    def blocks(
        self, rows: Iterable[Row], wanted: Callable[[Block], bool], patience: float
    ) -> Iterator[Block]:
        """Yield the blocks. Give up after `patience` cells, unless a wanted block has begun."""
        pending: list[Row] = []  # The rows since the last one of a body: titles, headers or notes.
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
                strays, lines = _split(pending, _is_stray)
                comments, captions = _split(lines, lambda x: _COMMENT.match("".join(x.cells)))
                block.body += strays
                block.below += comments
                if captions:  # A new table begins, under the same header.
                    yield from self._parts(block)
                    block = Block(captions, block.header)
                block.body.append(row)
                pending = []
            else:
                pending.append(row)
        if block:
            yield from self._parts(self._ended(block, pending))
        elif last := [one for one in pending[-_REACH:] if self._score(one) >= _WORDS]:
            # A header without a body, so that a message can say what it lacks.
            yield Block([], [max(last, key=self._score)])

    def _label(self, text: str) -> Label:
        return self._vocabulary.label("cell", text)

    def _ended(self, block: Block, rest: list[Row]) -> Block:
        """Return a sheet's last block with the rows after it: broken data, shifts, or notes."""
        strays, notes = _split(rest, _is_stray)
        keyed, named = _split(strays, lambda row: _is_keylike(row.cell(row.filled[0])))
        shifts, skipped = _split(
            named, lambda x: self._label(x.cell(x.filled[0]))["axis"] == ("shift",)
        )
        header, body = block.header + shifts, block.body + keyed
        return Block(block.above, header, body, block.skipped + skipped, block.below + notes)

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
        times = [at for at, label in heads if label.first("axis") in _KEY_AXES]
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
            if head.first("axis") in _KEY_AXES or head["time unit"]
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
        """Return how surely a row is a header, or 0 if it cannot be one."""
        cells, indented = tuple(row.cells[at] for at in row.filled), row.filled[0] > 0
        if (cells, indented) not in self._scores:
            numbers = [at for at, text in enumerate(cells) if is_number(text)]
            if len(cells) == 1:
                score = self._score_of_one(cells[0]) if indented else 0
            elif not numbers or (numbers == [0] and "bp" in tidy(cells[0])):  # A corner +50bp.
                score = self._score_of_words(cells)
            elif numbers[0] or indented:
                score = self._score_of_numbers(cells[: numbers[0]], cells[numbers[0] :])
            else:
                score = 0
            self._scores[cells, indented] = score
        return self._scores[cells, indented]

    def _score_of_one(self, text: str) -> int:
        """Score a lone cell, which may head one column of quotes beside keys without a header."""
        label = self._label(text)
        if label.facts.keys() == {"times"}:
            return _NUMBERED
        return _GUESS if label.understood and label["kind"] + label["number"] else 0

    def _score_of_words(self, cells: Sequence[str]) -> int:
        """Score a row without numbers."""
        if is_point(cells[0]) and any(map(is_filler, cells)):  # Data without values: 1Y,-,-
            return 0
        labels = [*map(self._label, cells)]
        axes = any(label["axis"] or label["time unit"] for label in labels)
        values = any(label["kind"] or label["number"] or label["unit"] for label in labels)
        if 2 * sum(bool(label["times"]) for label in labels[1:]) >= len(cells) - 1 or (
            axes and values
        ):
            return _SURE
        return _NAMED if axes or any(label["money"] for label in labels[1:]) else _WORDS

    def _score_of_numbers(self, words: Sequence[str], rest: Sequence[str]) -> int:
        """Score a row by the words before its first number, and by the cells from there on."""
        if any(map(is_point, words)) or any(is_point(x) and not is_number(x) for x in rest):
            return 0
        labels = [*map(self._label, words)]
        if any(x["axis"] or x["time unit"] for x in labels) and any(x["times"] for x in labels):
            return _GUESS  # More likely data: Tenor 1Y,80,82
        if any(label["time unit"] or label.first("axis") in _POINT_AXES for label in labels):
            return _NUMBERED
        sizes = [self._label(text).first("amounts") for text in rest if is_number(text)]
        if len(rest) < 2 or not all(a and b and a.number < b.number for a, b in pairwise(sizes)):
            return 0
        return _GUESS if words else _NUMBERED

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
