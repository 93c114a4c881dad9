"""How every kernel is compiled, and a clock that leaves compilation out."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("opsplit")
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where a folder allows it."""
    jit: Any = numba.njit(**_OPTIONS)
    compiled = jit(function)
    try:
        compiled._cache = KernelCache(function, _announcer.complain)
    except RuntimeError:  # Neither the install folder nor the user's cache is writable.
        _announcer.outlook = "no cache folder is writable, so set NUMBA_CACHE_DIR to keep them"
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing. That is quicker."""
    jit: Any = numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
    return cast(Function, jit(function))


class _Stopwatch(event.Listener):
    """Adds up the time in which any thread loads or compiles a kernel."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._holders: list[None] = []
        self._since = 0.0

    def on_start(self, event: Any) -> None:
        if not self._holders:
            self._since = time.perf_counter()
        self._holders.append(None)

    def on_end(self, event: Any) -> None:
        if self._holders:
            self._holders.pop()
            if not self._holders:
                self.seconds += time.perf_counter() - self._since


class _Announcer(event.Listener):
    """Says once that one of our kernels was not in the cache, and once what is wrong with it."""

    said = complained = False
    outlook = "later runs load them from a cache"

    def complain(self, message: str) -> None:
        if not self.complained:
            self.said = self.complained = True
            _log.warning(message)

    def on_start(self, event: Any) -> None:
        if not self.said and str(event.data["dispatcher"].__module__).startswith("opsplit"):
            self.said = True
            _log.info("compiling kernels for this machine; %s", self.outlook)

    def on_end(self, event: Any) -> None:
        pass


_stopwatch, _announcer = _Stopwatch(), _Announcer()
event.register("numba:compiler_lock", _stopwatch)
event.register("numba:compile", _announcer)


@contextmanager
def untimed() -> Iterator[None]:
    """Stop the clock for a slow import that only some runs need."""
    _stopwatch.on_start(None)
    try:
        yield
    finally:
        _stopwatch.on_end(None)


def clock() -> float:
    """Return seconds on a clock that stands still while kernels load or compile."""
    return time.perf_counter() - _stopwatch.seconds
