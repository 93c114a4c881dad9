"""Warnings that a loop of solves shows once, though their numbers differ from solve to solve."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import Any

_OURS = os.path.dirname(__file__) + os.sep, contextlib.__file__

subject: ContextVar[Callable[[], str] | None] = ContextVar("subject", default=None)
"""Returns what is being solved, on which grid and how, but not with which values."""


_withheld: ContextVar[list[Any] | None] = ContextVar("withheld", default=None)


@contextlib.contextmanager
def withholding() -> Iterator[list[Any]]:
    """Hold back the warnings inside until its end. Those cleared from the list never show."""
    token = _withheld.set(held := list[Any]())
    try:
        yield held
    finally:
        _withheld.reset(token)
        for arguments in held:
            advise(*arguments)


def advise(topic: Hashable, message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, once per topic and `subject`.

    Python shows a warning once per line and text, until the filters change. This does the same
    for a topic, and keeps its record where Python does.
    """
    if (held := _withheld.get()) is not None:
        held.append((topic, message, category))
        return
    frame: Any = sys._getframe(1)
    level, known = 2, (subject.get() or str)()
    while frame.f_back and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    registry = frame.f_globals.setdefault("__warningregistry__", {})
    key, filters = ("opsplit", topic, known, frame.f_lineno), warnings.filters
    if (before := registry.get(key)) and before[0] is filters and before[1] == filters:
        return
    once = ". Solves that differ from this one only in their numbers do not repeat this warning"
    warnings.warn(message + once * bool(known), category, level)
    if known:
        registry[key] = filters, list(filters)
