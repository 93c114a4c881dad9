"""From the phrases of a label to its facts: which word each unit, number and direction is of."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ._dates import parse_tenor
from ._vocabulary import RATE_AXES, TIME_AXES

Facts = dict[str, list[Any]]

# What the phrases after `from` say of a table's origin, and those after `for` of its use.
_SILENCED = {"origin": {"kind", "hint", "frequency"}, "purpose": {"doubt"}}


class Amount(NamedTuple):
    """A number in a label, with its unit if it has one, and whether a sign was written."""

    text: str
    unit: str
    signed: bool

    @property
    def number(self) -> float:
        return float(self.text)


class Token(NamedTuple):
    """A piece of a label.

    Attributes:
        kind: `date`, `time`, `amount`, `mark`, a known `phrase`, or an unknown `word`.
        meaning: A phrase's value on each of its topics.
    """

    kind: str
    text: str
    meaning: Mapping[str, Any] = {}


def bound(tokens: list[Token]) -> Facts:
    """Return the facts that the tokens of a label state, by topic."""
    facts: Facts = defaultdict(list)
    facts["strange unit"] = list(_strange_units(tokens))
    tokens = _with_amounts(list(_in_force(tokens)))
    telling = [x for x in tokens if x.kind != "mark" and not _is_glue(x)]
    _words_and_units(tokens, facts)
    _points(telling, facts)
    _sided(facts)
    _directions(telling, facts)
    return facts


def _is_glue(token: Token) -> bool:
    return token.kind == "phrase" and token.meaning.keys() <= {"filler", "origin", "purpose"}


def _in_force(tokens: list[Token]) -> Iterator[Token]:
    """Yield the tokens, with those that say nothing of the numbers as unknown words.

    Such are `continuous` in `not continuous`, and `par rates` in `zero rates from par rates`.
    """
    silenced: set[str] = set()
    for before, token in zip([Token("", ""), *tokens], tokens, strict=False):
        if token.kind == "mark":
            silenced = set()
        converted = "origin" in before.meaning and "unit" in token.meaning
        negated = "not" in before.meaning and token.kind == "phrase"
        mute = converted or negated or silenced & token.meaning.keys()
        yield Token("word", token.text) if mute else token
        silenced.update(
            *(topics for opener, topics in _SILENCED.items() if opener in token.meaning)
        )


def _words_and_units(tokens: list[Token], facts: Facts) -> None:
    """Add what each phrase says. A unit after an axis is that axis's, as in `strike (%)`."""
    subjects: list[str] = []  # What a unit would now be the unit of.
    for before, token in zip([Token("", ""), *tokens], tokens, strict=False):
        meaning = {} if token.kind == "amount" else dict(token.meaning)
        if token.text == ";" or token.kind == "amount":
            subjects = []
        elif token.kind in ("word", "date"):
            facts["unknown" if token.kind == "word" else "dates"].append(token.text)
        if "doubt" in meaning:
            facts["doubtful"].append(token.text)
        if meaning.keys() & {"axis", "kind", "number"}:
            subjects = [*(subjects if before.text == "and" else ()), meaning.get("axis", "")]
        for topic, owners in ("unit", (*RATE_AXES, "forward")), ("time unit", TIME_AXES):
            if topic in meaning:
                for subject in set(subjects) & set(owners):
                    facts[f"unit of {subject}"].append(meaning[topic])
                if subjects and set(subjects) <= set(owners):
                    del meaning[topic]
                subjects = []
        for topic, value in meaning.items():
            facts[topic].append(value)


def _points(telling: list[Token], facts: Facts) -> None:
    """Add the tenors and numbers, each also under the word beside it, as in `tenor 10Y`."""
    for at, token in enumerate(telling):
        last = telling[at - 1].meaning if at else {}
        beside = [last, *(one.meaning for one in telling[at + 1 : at + 2])]
        if token.kind == "time":
            facts["times"].append(years := parse_tenor(token.text))
            if axes := [x["axis"] for x in beside if x.get("axis") in ("expiry", "tenor")]:
                facts[axes[0]].append(years)
            if any(meaning.keys() & {"index", "versus"} for meaning in beside):
                facts["index period"].append(years)
        elif token.kind == "amount":
            facts[_owner(token.meaning["amounts"], telling, at)].append(token.meaning["amounts"])
        elif "frequency" in token.meaning and _is_floating(telling, at):
            facts["frequency"].remove(token.meaning["frequency"])
            facts["floating frequency"].append(token.meaning["frequency"])


def _is_floating(telling: list[Token], at: int) -> bool:
    """Return whether a frequency is a floating leg's: `vs quarterly`, `floating pays quarterly`."""
    if at and "versus" in telling[at - 1].meaning:
        return True
    nearest = [*telling[max(at - 1, 0) : at], *telling[at + 1 : at + 2], *reversed(telling[:at])]
    return next((x.meaning["leg"] for x in nearest if "leg" in x.meaning), "") == "floating"


def _with_amounts(tokens: list[Token]) -> list[Token]:
    """Return the tokens with each number joined to its unit, and to a sign that is a word."""
    joined: list[Token] = []
    for token in tokens:
        last = joined[-1] if joined else Token("", "")
        amount = last.meaning.get("amounts")
        if token.kind == "amount":
            text = token.text.replace(" ", "").replace(",", ".")
            if "sign" in last.meaning:
                text = "-+"[joined.pop().meaning["sign"] > 0] + text.lstrip("+-")
            joined.append(token._replace(meaning={"amounts": Amount(text, "", text[0] in "+-")}))
        elif amount and not amount.unit and token.meaning.keys() == {"unit"}:
            amount = amount._replace(unit=token.meaning["unit"])
            joined[-1] = last._replace(meaning={"amounts": amount})
        elif amount and not amount.signed and "sign" in token.meaning:
            text = "-+"[token.meaning["sign"] > 0] + amount.text
            joined[-1] = last._replace(meaning={"amounts": Amount(text, amount.unit, True)})
        else:
            joined.append(token)
    return joined


def _owner(amount: Amount, telling: list[Token], at: int) -> str:
    """Return the axis whose point a number is, as in `shift 3%`, `3% shift` and `ATM+50`."""
    earlier = [x.meaning for x in telling[:at] if x.meaning.keys() != {"unit"}]
    later = [x.meaning for x in telling[at + 1 : at + 2] if amount.unit or amount.signed]
    if any(x.kind == "amount" for x in telling[max(at - 1, 0) : at] + telling[at + 1 : at + 2]):
        return "amounts"  # One of a list or a range.
    for meaning in (*earlier[-1:], *later):
        if meaning.get("axis") in RATE_AXES:
            return str(meaning["axis"])
        if "money" in meaning and amount.signed:
            return "offset"
    shifted = any("shifted" in x.meaning for x in telling)
    return "shift" if shifted and amount.unit and not amount.signed else "amounts"


def _sided(facts: Facts) -> None:
    """Give its sign to an offset that has a side instead, as in `50 Rec` or `50bp ITM payers`."""
    sides = {side for side in facts["side"] if side in ("call", "put")}
    amounts = facts["amounts"] or facts["offset"]
    if len(sides) == len(amounts) == 1 and not amounts[0].signed:
        alone = {topic for topic in facts if facts[topic]} <= {"side", "instrument", "amounts"}
        if facts["distant"] or (
            alone and amounts[0].unit != "%" and "cap" not in facts["instrument"]
        ):
            above = ("call" in sides) != ("in" in facts["distant"])
            text = "-+"[above] + amounts[0].text
            facts["amounts"], facts["offset"] = [], [Amount(text, amounts[0].unit, True)]


def _directions(telling: list[Token], facts: Facts) -> None:
    """Pair axes with directions, as in `rows: tenor` and `expiries across`."""
    named = [x.meaning for x in telling if "direction" in x.meaning or "axis" in x.meaning]
    places = [at for at, meaning in enumerate(named) if "direction" in meaning]
    step = -1 if places and places[-1] == len(named) - 1 else 1
    for at in places:
        if 0 <= at + step < len(named) and "axis" in named[at + step]:
            facts[named[at]["direction"]].append(named[at + step]["axis"])


def _strange_units(tokens: list[Token]) -> Iterator[str]:
    """Yield the unknown words that stand where a unit does: `(ticks)`, `in pips`, `x 100`."""
    texts = ["", *(token.text for token in tokens), "", ""]
    for at, token in enumerate(tokens):
        before, after = texts[at], texts[at + 2]
        if token.kind == "word":
            alone = before in ("(", "[") and (after in (")", "]") or texts[at + 3] in (")", "]"))
            after_unit = "unit" in tokens[max(at - 1 - (before == "/"), 0)].meaning
            if (
                alone
                or token.text == "‰"
                or before in ("in", "per")
                or (after_unit and before == "/")
            ):
                yield token.text
        elif before in ("x", "/", "per", "in") and re.fullmatch(r"10+(?:,000)?", token.text):
            yield f"{before} {token.text}"
        elif before in ("per", "/") and "time unit" in token.meaning:
            yield f"per {token.text}"
