"""From the text of a title, a header or a name to what it says about the numbers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from .._checks import shown
from ._binding import Token, bound
from ._dates import DATE_IN_TEXT, TENOR_IN_TEXT, is_date, named_tenor, parse_tenor
from ._text import tidy
from ._vocabulary import RATE_AXES, SERIES, SPELLINGS, TIME_AXES, Section

FAR_NOTE = "note on another sheet"
LONGEST_LABEL = 400  # Characters. A longer text is prose, and its start is read.

_GLUE = ("filler", "leg", "versus", "origin", "purpose")
_TOKEN = re.compile(
    rf"(?P<date>{DATE_IN_TEXT})|(?P<time>{TENOR_IN_TEXT})"
    r"|(?P<amount>(?:(?:(?:(?<![a-z0-9%])|(?<=atm)|(?<=atmf))-|\+) ?)?(?:\d+(?:[.,]\d+)?|\.\d+))"
    r"|(?P<word>[^\W\d_]+|[%‰/\\±<>])|(?P<mark>[()\[\];,])"
)
_SERIES = [
    (re.compile(rf"(?:{start})(\d*)([a-k]?)(?:yr)?(?: \w+)*"), *rest)
    for start, rest in SERIES.items()
]


@dataclass(frozen=True)
class Label:
    """A title, header, name or note, and the facts that it states.

    The topics are those of the vocabulary, and these:

    | topic | holds |
    |---|---|
    | `times`, `dates` | the tenors and dates in the text |
    | `amounts` | the numbers that belong to no word |
    | `strike`, `offset`, `shift`, `expiry`, `tenor` | the point named beside that word |
    | `unit of strike`, `unit of expiry`, … | a unit that follows that word |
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
    def is_loose(self) -> bool:
        """Whether it may mean nothing by its words: a file's name, or prose such as `Cap desk`."""
        prose = self["unknown"] and not self["kind"] + self["number"]
        return self.place == "file name" or bool(prose)

    @property
    def names_axis(self) -> bool:
        """Whether it only names an axis, perhaps with a unit, as `Swap tenor (years)` does."""
        units = [f"unit of {axis}" for axis in (*TIME_AXES, *RATE_AXES)]
        return bool(self["axis"]) and self.only(
            "axis", "of the swap", "instrument", "counted", "time unit", *units
        )

    def without(self, phrase: str) -> str:
        """Return its text less a phrase that was found in it."""
        pattern = r"[\W_]*".join(map(re.escape, phrase.split()))
        rest = re.sub(pattern, "", self.text, flags=re.IGNORECASE)
        return " ".join(re.sub(r"\(\s*\)", "", rest).split()).strip(" ,;:+-")

    def saying(self, topic: str, *values: Any) -> "Label":
        """Return the label with what a reader has worked out that it says of a topic."""
        return Label(self.place, self.text, {**self.facts, topic: values})

    def only(self, *topics: str) -> bool:
        """Return whether the label speaks of nothing but some topics."""
        return self.facts.keys() <= {*topics, *_GLUE}


def stated(labels: Iterable[Label], topic: str) -> list[Any]:
    """Return the distinct values that some labels give a topic, in order."""
    return list(dict.fromkeys(value for label in labels for value in label[topic]))


class Vocabulary:
    """The phrases of some sections, ready to be looked up."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self._phrases: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
        for section in sections:
            for topic, values in section.items():
                for value, phrases in values.items():
                    for phrase in phrases.split(", "):
                        words = tuple(token.text for token in _scanned(phrase))
                        if self._phrases[words].setdefault(topic, value) != value:
                            raise ValueError(f"the phrase {phrase!r} has two values as {topic}")
        self._longest: dict[str, int] = {}  # Of the phrases that begin with each word.
        for words in self._phrases:
            self._longest[words[0]] = max(len(words), self._longest.get(words[0], 1))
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
        facts = bound(list(self._phrased(list(_scanned(_decoded(spaced))))))
        names = {word.lower() for word in re.findall(r"\b[A-Z][a-z]{5,}", text)}  # Are no units.
        facts["strange unit"] = [x for x in facts.get("strange unit", ()) if x not in names]
        return {topic: tuple(dict.fromkeys(values)) for topic, values in facts.items() if values}

    def _phrased(self, tokens: list[Token]) -> Iterator[Token]:
        """Yield the tokens, with each longest known phrase as one."""
        at = 0
        while at < len(tokens):
            token, size = tokens[at], 1
            longest = self._longest.get(token.text, 1)
            for count in range(min(longest, len(tokens) - at), 0, -1):
                *head, last = (one.text for one in tokens[at : at + count])
                forms = (*head, last), (*head, last.removesuffix("s") if len(last) > 2 else last)
                meaning = self._phrases.get(forms[0]) or self._phrases.get(forms[1])
                # A number alone is a word only as in Black 76.
                worded = token.kind == "word" or count > 1 or tokens[at - 1].meaning.get("kind")
                if meaning and worded:
                    token, size = Token("phrase", " ".join(forms[0]), meaning), count
                    break
            tokens[at : at + size] = [token] * size
            yield token
            at += size


def _decoded(text: str) -> str:
    """Return tidy text without accents, in which a known series code is spelt out."""
    plain = unicodedata.normalize("NFKD", tidy(text))
    for sign, words in SPELLINGS.items():
        plain = plain.replace(sign, words)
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


def _scanned(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        yield Token(str(match.lastgroup), match[0].strip())
