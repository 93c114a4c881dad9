"""Checks of single inputs, and the error that they raise."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BP = 1e-4
SUSPECT_RATE = 0.25  # From here on, a bare rate is more likely a percentage.
SAME_DATE = 5e-5  # In years: under half an hour, and over the rounding of 1/12 to four places.


class InputError(ValueError):
    """A deal, curve or setting that cannot be used. The message names the cause."""


class Marked(float):
    """A number whose class says how it was given. The checks keep that."""


class Default(Marked):
    """The value of a parameter that nobody stated, and which a calibration may so choose."""


class Tenor(Marked):
    """A time in years that was given as a tenor. A calendar turns it into a business day."""


class Dated(Marked):
    """A time in years that stands for one very day, counted Actual/365 Fixed from today."""


@contextmanager
def blamed(place: object) -> Iterator[None]:
    """Put a file, a row or a key before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: Any) -> str:
    """Return a value for a message, quoted and cut short."""
    text = f"{value:g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite number within bounds, which the rounding of a sum may have passed."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not abs(value) < 1e300:
        raise InputError(f"{name} must be a finite number, not {shown(value)}")
    within = min(max(float(value), low), high)
    if not math.isclose(within, float(value), rel_tol=1e-12, abs_tol=1e-16):
        raise InputError(f"{name} must lie between {low:g} and {high:g}, not {shown(value)}")
    return value if isinstance(value, Marked) else float(within)


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Return a whole number within bounds."""
    if number(name, value) % 1 or not low <= value <= high:
        raise InputError(
            f"{name} must be a whole number from {low} to {high:,}, not {shown(value)}"
        )
    return int(value)


def numbers(name: str, values: Any, low: float, high: float) -> tuple[float, ...]:
    """Return a list of finite numbers within bounds."""
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of numbers, not {shown(values)}")
    return tuple(number(f"each entry of {name}", value, low, high) for value in values)


def truth(name: str, value: Any) -> bool:
    """Return true or false."""
    if not isinstance(value, bool | np.bool):
        raise InputError(f"{name} is true or false, not {shown(value)}")
    return bool(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return one of the options, whatever its letter case."""
    known = list(options)
    word = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
    if word not in known:
        raise InputError(f"{name} cannot be {shown(value)}; {suggestion(str(word), known)}")
    return str(word)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the nearest known word as a question, or else list them all."""
    options = list(known)
    close = difflib.get_close_matches(word[:100], options, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(options)}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: `1 tenor`, `19 expiries`."""
    plural = f"{noun[:-1]}ies" if noun.endswith(("ry", "ty")) else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def listed(names: Iterable[str], most: int) -> str:
    """Return some names as a list in a sentence, cut short."""
    *others, last = every = list(names) or [""]
    if len(every) > most:
        others, last = every[: most - 1], f"{len(every) - most + 1} more"
    return f"{', '.join(others)} and {last}" if others else last


def settle(instance: object, **fields: Any) -> None:
    """Replace fields of a frozen dataclass by their checked forms."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
