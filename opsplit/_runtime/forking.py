"""Forking while another thread compiles.

A child inherits every lock as it stands, but only the thread that forked. So a fork waits until
no other thread compiles, which also leaves LLVM and Numba whole in the child.
"""

import os
import sys
import threading
from contextlib import ExitStack
from functools import cached_property

from .internals import COMPILER_LOCKS

compiling = threading.RLock()
"""Hold this to write or publish machine code. Take it before any lock of Numba, never after."""

_held: list[ExitStack] = []


def _acquire() -> None:
    with ExitStack() as locks:
        for lock in compiling, *COMPILER_LOCKS:
            locks.enter_context(lock)
        _held.append(locks.pop_all())


def _release() -> None:
    if _held:
        _held.pop().close()


def _unlock_cached_properties() -> None:
    """Renew the lock that Python 3.11 holds, for a whole class, while it computes a property.

    A kernel is often first called there, so the thread for which a fork waited still holds it.
    """
    modules = [one for name, one in sys.modules.items() if name.startswith("opsplit.") and one]
    for kind in (one for module in modules for one in vars(module).values()):
        for member in vars(kind).values() if isinstance(kind, type) else ():
            if isinstance(member, cached_property):
                vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_acquire, after_in_parent=_release, after_in_child=_release)
    if sys.version_info < (3, 12):
        os.register_at_fork(after_in_child=_unlock_cached_properties)
