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
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .._writing import replacing

_PACKAGE = Path(__file__).parent
# What every kernel depends on without naming it: the options, and the operators of lanes.
_COMMON = "jit.py", "lanes.py", "native.py"
_SUM_BYTES = 32


class KernelCache(FunctionCache):
    """One kernel's cache. It tells of its faults through `complain`, and goes on without."""

    def __init__(self, function: Callable[..., Any], complain: Callable[[str], None]) -> None:
        super().__init__(function)
        self._complain = complain
        self._cache_file = _Entries(function, Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged file can fail in many ways.
            self._complain(f"the cache in {self.cache_path} is damaged; compiling kernels again")
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            self._complain(
                f"cannot write to the cache in {self.cache_path} ({error.strerror or error}), so "
                "each run compiles its kernels; NUMBA_CACHE_DIR names another folder"
            )


class _Entries:
    """A file per signature, with a checksum. Without an index, runs at once cannot collide."""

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
            yield from _uses(getattr(value, "py_func", getattr(value, "_defn", value)), seen)


def _names(code: CodeType) -> set[str]:
    inner = (_names(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
