"""Compiled kernels on disk, in Numba's own folders.

Numba's cache sees only the file of the kernel itself, and any fault of its files is fatal. This
one's key covers all that the kernel uses, and a fault costs one compilation.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba

from .._writing import replacing
from .internals import dumps

_PACKAGE = Path(__file__).parent
# What every kernel depends on without naming it: the options, and the operators of lanes.
_COMMON = "internals.py", "jit.py", "lanes.py", "native.py"
_SUM_BYTES = 32


class Entries:
    """A kernel's files, one per signature with a checksum. Without an index, runs cannot race."""

    def __init__(self, function: Callable[..., Any], folder: Path, name: str) -> None:
        self._function, self._folder, self._name = function, folder, name

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except FileNotFoundError:
            return None
        if hashlib.sha256(payload := stored[_SUM_BYTES:]).digest() != stored[:_SUM_BYTES]:
            raise ValueError("the checksum is wrong")
        own, data = pickle.loads(payload)
        return data if own == key else None

    def save(self, key: Any, data: Any) -> None:
        payload = dumps((key, data))
        with replacing(self._path(key), lasting=False) as file:
            file.write(hashlib.sha256(payload).digest() + payload)
        self._remove(lambda name: self._sources not in name)

    def flush(self) -> None:
        self._remove(lambda name: True)

    def _remove(self, stale: Callable[[str], bool]) -> None:
        for path in self._folder.glob(f"{self._name}.*.kernel"):
            with suppress(OSError):
                if stale(path.name):
                    path.unlink()

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{self._sources}-{_digest(repr(key))}.kernel"

    @cached_property
    def _sources(self) -> str:
        common = [_file_digest(str(_PACKAGE / name)) for name in _COMMON]
        return _digest(repr([numba.__version__, *common, *_uses(self._function, set())]))


def _uses(function: Any, seen: set[Any]) -> Iterator[str]:
    """Yield texts that determine a function of ours, its constants, and what it calls."""
    if function in seen or not str(getattr(function, "__module__", "")).startswith("opsplit"):
        return
    seen.add(function)
    yield _file_digest(sys.modules[function.__module__].__file__)
    if not hasattr(function, "__code__"):
        return
    names = sorted(_names(function.__code__))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in values:
        if isinstance(value, ModuleType):
            ours = value.__name__.startswith("opsplit")
            values += [vars(value)[name] for name in names if ours and name in vars(value)]
        elif isinstance(value, int | float | str | tuple):
            yield repr(value)
        elif callable(value):
            yield from _uses(getattr(value, "__wrapped__", value), seen)


def _names(code: CodeType) -> set[str]:
    inner = (_names(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
