"""A cache that is bounded by memory, and not by a count."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Keeps the values that were used last, up to a budget in bytes.

    It takes no lock, so a fork cannot leave it locked. Two threads may both make one value.
    """

    def __init__(self, budget: float) -> None:
        self._budget, self._total = budget, 0.0
        self._entries: dict[Hashable, tuple[Value, float]] = {}

    def get(self, key: Hashable, make: Callable[[], Value], weigh: Callable[[Any], float]) -> Value:
        """Return the value of a key, which is made and weighed if it is not there."""
        if (entry := self._entries.pop(key, None)) is None:
            entry = (value := make()), weigh(value)
            if entry[1] > self._budget:
                return value
            self._total += entry[1]
        if (kept := self._entries.setdefault(key, entry)) is not entry:
            self._total -= entry[1]
        while self._total > self._budget and self._entries:
            with suppress(KeyError, RuntimeError, StopIteration):  # Another thread was quicker.
                self._total -= self._entries.pop(next(iter(self._entries)))[1]
        return kept[0]
