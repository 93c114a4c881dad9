"""How every kernel is compiled, and a clock that leaves compilation out."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba

from . import forking, internals  # noqa: F401  # Importing `forking` makes a fork wait.
from .kernel_cache import Entries

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("opsplit")
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    **internals.known_options(no_cfunc_wrapper=True),
}
_INLINED = internals.known_options(forceinline=True, no_cpython_wrapper=True, _nrt=False)


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where a folder allows it."""
    if internals.jit_disabled():
        return cast(Function, _refuse)
    jit: Any = numba.njit(**_OPTIONS)
    compiled = jit(function)
    try:
        internals.cache_on_disk(compiled, partial(Entries, function), _announcer.complain)
    except RuntimeError:  # Neither the install folder nor the user's cache is writable.
        _announcer.outlook = "no cache folder is writable, so set NUMBA_CACHE_DIR to keep them"
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing. That is quicker."""
    jit: Any = numba.njit(**_INLINED, **_OPTIONS)
    return cast(Function, jit(function))


def _refuse(*args: Any, **keywords: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but opsplit's kernels use vector instructions and cannot run as "
        "plain Python; unset it, or set it to 0, before Numba is imported"
    )


class _Stopwatch:
    """Adds up the time in which any thread loads or compiles a kernel."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._holders: list[None] = []
        self._since = 0.0

    def on_start(self, data: Any) -> None:
        if not self._holders:
            self._since = time.perf_counter()
        self._holders.append(None)

    def on_end(self, data: Any) -> None:
        if self._holders:
            self._holders.pop()
            if not self._holders:
                self.seconds += time.perf_counter() - self._since

    def forget_holders(self) -> None:
        """Drop the threads that were waiting at a fork, which never end in the child."""
        self._holders.clear()


class _Announcer:
    """Says once that one of our kernels was not in the cache, and once what is wrong with it."""

    said = complained = False
    outlook = "later runs load them from a cache"

    def complain(self, message: str) -> None:
        if not self.complained:
            self.said = self.complained = True
            _log.warning(message)

    def on_start(self, data: Any) -> None:
        module = getattr((data or {}).get("dispatcher"), "__module__", None)
        if not self.said and str(module).startswith("opsplit"):
            self.said = True
            _log.info("compiling kernels for this machine; %s", self.outlook)


_stopwatch, _announcer = _Stopwatch(), _Announcer()
internals.listen("numba:compiler_lock", _stopwatch.on_start, _stopwatch.on_end)
internals.listen("numba:compile", _announcer.on_start, lambda data: None)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stopwatch.forget_holders)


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
