"""From the text of a title, a header or a name to what it says about the numbers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from .._checks import shown
from ._dates import DATE_IN_TEXT, TENOR_IN_TEXT, is_date, named_tenor, parse_tenor
from ._text import tidy
from ._vocabulary import SERIES, Section

FAR_NOTE = "note on another sheet"
LONGEST_LABEL = 400  # Characters. A longer text is prose, and its start is read.

_TOKEN = re.compile(
    rf"(?P<date>{DATE_IN_TEXT})|(?P<time>{TENOR_IN_TEXT})"
    r"|(?P<amount>(?:(?:(?:(?<![a-z0-9%])|(?<=atm)|(?<=atmf))-|\+) ?)?(?:\d+(?:[.,]\d+)?|\.\d+))"
    r"|(?P<word>[^\W\d_]+|[%‰/\\±<>])|(?P<mark>[()\[\];,])"
)
_SERIES = [
    (re.compile(rf"(?:{start})(\d*)([a-k]?)(?:yr)?(?: \w+)*"), *rest)
    for start, rest in SERIES.items()
]
_RATES, _TIMES = ("strike", "offset", "shift"), ("expiry", "tenor", "term", "time", "maturity")
_LONGEST_PHRASE = 5  # Tokens.


class Amount(NamedTuple):
    """A number in a label, with its unit if it has one, and whether a sign was written."""

    text: str
    unit: str
    signed: bool

    @property
    def number(self) -> float:
        return float(self.text)


@dataclass(frozen=True)
class Label:
    """A title, header, name or note, and the facts that it states.

    The topics are those of the vocabulary, and these:

    | topic | holds |
    |---|---|
    | `times`, `dates` | the tenors and dates in the text |
    | `amounts` | the numbers that belong to no word |
    | `strike`, `offset`, `shift`, `expiry`, `tenor` | the point named beside that word |
    | `strike unit`, `expiry unit`, … | a unit that follows that word |
    | `index period`, `floating frequency` | a tenor or a frequency beside an index or `vs` |
    | `doubtful` | the phrases that raise a `doubt` |
    | `down`, `across` | the axis that is said to run that way |
    | `unknown`, `strange unit` | words outside the vocabulary; those that stand where a unit does |

    Attributes:
        place: What kind of label it is, for messages: "title", "column", "sheet name".
    """

    place: str
    text: str
    facts: Mapping[str, tuple[Any, ...]] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.place} {shown(self.text)}"

    def __getitem__(self, topic: str) -> tuple[Any, ...]:
        return self.facts.get(topic, ())

    def first(self, topic: str) -> Any:
        """Return the first value that the label gives a topic, or None."""
        return next(iter(self[topic]), None)

    @property
    def understood(self) -> bool:
        """Whether every word is in the vocabulary."""
        return not self["unknown"]

    @property
    def is_note(self) -> bool:
        """Whether it is a line of prose that may be about anything."""
        return self.place in ("note", FAR_NOTE)

    @property
    def names_axis(self) -> bool:
        """Whether it only names an axis, perhaps with a unit, as `Swap tenor (years)` does."""
        units = [f"{axis} unit" for axis in ("time", *_TIMES, *_RATES)]
        return bool(self["axis"]) and self.only(
            "axis", "of the swap", "instrument", "counted", *units
        )

    def without(self, phrase: str) -> str:
        """Return its text less a phrase that was found in it."""
        pattern = r"[\W_]*".join(map(re.escape, phrase.split()))
        return " ".join(re.sub(pattern, "", self.text, flags=re.IGNORECASE).split())

    def saying(self, topic: str, *values: Any) -> "Label":
        """Return the label with what a reader has worked out that it says of a topic."""
        return Label(self.place, self.text, {**self.facts, topic: values})

    def only(self, *topics: str) -> bool:
        """Return whether the label speaks of nothing but some topics."""
        return self.facts.keys() <= {*topics, "filler", "versus"}


def stated(labels: Iterable[Label], topic: str) -> list[Any]:
    """Return the distinct values that some labels give a topic, in order."""
    return list(dict.fromkeys(value for label in labels for value in label[topic]))


class _Token(NamedTuple):
    kind: str
    text: str
    meaning: Mapping[str, Any] = {}


class Vocabulary:
    """The phrases of some sections, ready to be looked up."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self._phrases: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
        for section in sections:
            for topic, values in section.items():
                for value, phrases in values.items():
                    for phrase in phrases.split(", "):
                        words = tuple(token.text for token in _scanned(phrase))
                        self._phrases[words][topic] = value
        self._openers = {words[0] for words in self._phrases if len(words) > 1}
        self._facts = lru_cache(maxsize=4096)(self._read)

    def label(self, place: str, text: str) -> Label:
        """Return a text with what it says."""
        text = " ".join(text[:LONGEST_LABEL].split())
        return Label(place, text, self._facts(text))

    def _read(self, text: str) -> Mapping[str, tuple[Any, ...]]:
        if name := named_tenor(text):
            return {"times": (parse_tenor(name),)}
        if is_date(text) and not text.isdigit():
            return {"dates": (text,)}
        # A capital starts a word, as in NormalVol, but not in bPs or 1Yr.
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", text)
        facts = _bound(list(self._phrased(list(_scanned(_decoded(spaced))))))
        names = {word.lower() for word in re.findall(r"\b[A-Z][a-z]{5,}", text)}  # Are no units.
        facts["strange unit"] = [x for x in facts.get("strange unit", ()) if x not in names]
        return {topic: tuple(dict.fromkeys(values)) for topic, values in facts.items() if values}

    def _phrased(self, tokens: list[_Token]) -> Iterator[_Token]:
        """Yield the tokens, with each longest known phrase as one."""
        at = 0
        while at < len(tokens):
            token, size = tokens[at], 1
            longest = _LONGEST_PHRASE if token.text in self._openers else 1
            for count in range(min(longest, len(tokens) - at), 0, -1):
                *head, last = (one.text for one in tokens[at : at + count])
                forms = (*head, last), (*head, last.removesuffix("s") if len(last) > 2 else last)
                meaning = self._phrases.get(forms[0]) or self._phrases.get(forms[1])
                # A number alone is a word only as in Black 76.
                worded = token.kind == "word" or count > 1 or tokens[at - 1].meaning.get("kind")
                if meaning and worded:
                    token, size = _Token("phrase", " ".join(forms[0]), meaning), count
                    break
            if at and tokens[at - 1].meaning.get("not") and token.kind == "phrase":
                token = _Token("word", f"{tokens[at - 1].text} {token.text}")
            tokens[at : at + size] = [token] * size
            yield token
            at += size


def _decoded(text: str) -> str:
    """Return tidy text without accents, in which a known series code is spelt out."""
    plain = unicodedata.normalize("NFKD", tidy(text).replace("€str", "estr"))
    plain = "".join(c for c in plain if not unicodedata.combining(c))
    for code, words, share in _SERIES:
        if not (match := code.match(plain)):
            continue
        if share == 1 and re.fullmatch(TENOR_IN_TEXT, tenor := plain[match.start(1) :]):
            return f"{words} {tenor}"
        if match.end() == len(plain) and (match[1] or match[2]):
            months = 12 * share * int(match[1] or 0) + " abcdefghijk".index(match[2] or " ")
            return f"{words} {months:g}m"
    if re.fullmatch(r"(?:atm[ _]?)?[mp]\d+ ?(?:bps?)?|.*_[mp]\d+_?bps?", plain):  # As in m50.
        return re.sub(r"([mp])(?=\d)", lambda sign: " -" if sign[1] == "m" else " +", plain)
    return plain


def _scanned(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        yield _Token(str(match.lastgroup), match[0].strip())


def _bound(tokens: list[_Token]) -> dict[str, list[Any]]:
    """Return the facts of some tokens. A unit or a number belongs to the word beside it."""
    facts: dict[str, list[Any]] = defaultdict(list)
    facts["strange unit"] = list(_strange_units(tokens))
    tokens = _with_amounts(tokens)
    telling = [x for x in tokens if x.kind != "mark" and x.meaning.keys() != {"filler"}]
    subjects: list[str] = []  # What a unit would now be the unit of.
    for before, token in zip([_Token("", ""), *tokens], tokens, strict=False):
        meaning = dict(token.meaning)
        if token.text == ";":
            subjects = []
        elif token.kind in ("word", "date"):
            facts["unknown" if token.kind == "word" else "dates"].append(token.text)
        facts["doubtful"] += [token.text] * ("doubt" in meaning)
        if "axis" in meaning or "kind" in meaning or "number" in meaning:
            subjects = [*subjects * (before.text == "and"), meaning.get("axis", "")]
        for topic, owners in ("unit", (*_RATES, "forward")), ("time unit", _TIMES):
            if topic in meaning:
                for subject in set(subjects) & set(owners):
                    facts[f"{subject} unit"].append(meaning[topic])
                if subjects and set(subjects) <= set(owners):
                    del meaning[topic]
                subjects = []
        if token.kind == "amount":
            subjects, meaning = [], {}
        for topic, value in meaning.items():
            facts[topic].append(value)
    for at, token in enumerate(telling):
        beside = [x.meaning for x in (*telling[max(at - 1, 0) : at], *telling[at + 1 : at + 2])]
        if token.kind == "time":
            facts["times"].append(years := parse_tenor(token.text))
            axes = [x["axis"] for x in beside if x.get("axis") in ("expiry", "tenor")]
            facts[axes[0] if axes else ""].append(years)
            facts["index period"] += [years] * any({"index", "versus"} & {*x} for x in beside)
        elif "frequency" in token.meaning:  # That of a floating leg is its index's period.
            last = telling[at - 1].meaning if at else {}
            if "versus" in last or ("paying" not in last and any("floating" in x for x in beside)):
                facts["frequency"].remove(token.meaning["frequency"])
                facts["floating frequency"].append(token.meaning["frequency"])
        elif token.kind == "amount":
            facts[_owner(token.meaning["amounts"], telling, at)].append(token.meaning["amounts"])
    _sided(facts)
    _directions(telling, facts)
    facts.pop("", None)
    return facts


def _with_amounts(tokens: list[_Token]) -> list[_Token]:
    """Return the tokens with each number joined to its unit, and to a sign that is a word."""
    joined: list[_Token] = []
    for token in tokens:
        last = joined[-1] if joined else _Token("", "")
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


def _owner(amount: Amount, telling: list[_Token], at: int) -> str:
    """Return the axis whose point a number is, as in `shift 3%`, `3% shift` and `ATM+50`."""
    earlier = [x.meaning for x in telling[:at] if x.meaning.keys() != {"unit"}]
    later = [x.meaning for x in telling[at + 1 : at + 2] if amount.unit or amount.signed]
    if any(x.kind == "amount" for x in telling[max(at - 1, 0) : at] + telling[at + 1 : at + 2]):
        return "amounts"  # One of a list or a range.
    for meaning in (*earlier[-1:], *later):
        if meaning.get("axis") in _RATES:
            return str(meaning["axis"])
        if "money" in meaning and amount.signed:
            return "offset"
    shifted = any("shifted" in x.meaning for x in telling)
    return "shift" if shifted and amount.unit and not amount.signed else "amounts"


def _sided(facts: dict[str, list[Any]]) -> None:
    """Give its sign to an offset that has a side instead, as in `50 Rec` or `50bp ITM payers`."""
    sides = {side for side in facts["side"] if side in ("call", "put")}
    distant = "out of the money" in facts["side"] or facts["in the money"]
    amounts = facts["amounts"] or facts["offset"]
    if len(sides) == len(amounts) == 1 and not amounts[0].signed:
        alone = {topic for topic in facts if facts[topic]} <= {"side", "instrument", "amounts"}
        if distant or (alone and amounts[0].unit != "%" and "cap" not in facts["instrument"]):
            above = ("call" in sides) != bool(facts["in the money"])
            text = "-+"[above] + amounts[0].text
            facts["amounts"], facts["offset"] = [], [Amount(text, amounts[0].unit, True)]


def _directions(telling: list[_Token], facts: dict[str, list[Any]]) -> None:
    """Pair axes with directions, as in `rows: tenor` and `expiries across`."""
    named = [x.meaning for x in telling if "direction" in x.meaning or "axis" in x.meaning]
    places = [at for at, meaning in enumerate(named) if "direction" in meaning]
    step = -1 if places and places[-1] == len(named) - 1 else 1
    for at in places:
        if 0 <= at + step < len(named) and "axis" in named[at + step]:
            facts[named[at]["direction"]].append(named[at + step]["axis"])


def _strange_units(tokens: list[_Token]) -> Iterator[str]:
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
