"""All that opsplit uses of Numba and llvmlite beyond their promised interfaces.

A later release of either may drop any of these names. Each use therefore has a way to do without,
which costs time or a convenience but changes no result, and of which the log tells once.
"""

import logging
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

_log = logging.getLogger("opsplit")
_told: set[str] = set()
_NO_CACHE = "each run compiles its kernels again"


def do_without(cause: object, consequence: str) -> None:
    """Warn that something in Numba is missing, once for each consequence."""
    if consequence not in _told:
        _told.add(consequence)
        _log.warning(
            "opsplit cannot use part of Numba %s (%s), so %s; a newer opsplit or an older Numba "
            "may cure that",
            numba.__version__,
            cause,
            consequence,
        )


def _find(module: str, path: str, consequence: str) -> Any:
    """Return the object at a dotted path in a module, or None with a warning."""
    try:
        return reduce(getattr, path.split("."), import_module(module))
    except (ImportError, AttributeError) as error:
        do_without(error, consequence)
        return None


def _lock(module: str, path: str) -> AbstractContextManager[Any]:
    return _find(module, path, "a fork while another thread compiles may hang") or nullcontext()


COMPILER_LOCKS = (
    _lock("numba.core.compiler_lock", "global_compiler_lock"),
    _lock("llvmlite.binding.ffi", "lib._lock"),
)
"""The locks of a compilation and of each call to LLVM, in the order in which Numba takes them."""

dumps: Callable[[Any], bytes] = _find("numba.core.serialize", "dumps", _NO_CACHE)
_FunctionCache = _find("numba.core.caching", "FunctionCache", _NO_CACHE)


def known_options(**options: Any) -> dict[str, Any]:
    """Return those of some undocumented options of `njit` that this Numba has."""
    slower = "kernels take longer to compile"
    return {
        name: value
        for name, value in options.items()
        if _find("numba.core.cpu", f"CPUTargetOptions.{name}", slower)
    }


def listen(kind: str, start: Callable[[Any], None], end: Callable[[Any], None]) -> None:
    """Have two functions called with the data of each of Numba's events of a kind."""
    unseen = "compilation goes unannounced, and counts in the times that are reported"
    base, register = (_find("numba.core.event", name, unseen) for name in ("Listener", "register"))
    if base and register:
        methods = {
            "on_start": lambda _, event: start(getattr(event, "data", None)),
            "on_end": lambda _, event: end(getattr(event, "data", None)),
        }
        try:
            register(kind, type("Listener", (base,), methods)())
        except (TypeError, ValueError) as error:
            do_without(error, unseen)


@cache
def processor() -> tuple[str, str]:
    """Return the name and the features of the processor for which Numba compiles."""
    name, features = (getattr(numba.config, f"CPU_{one}", None) for one in ("NAME", "FEATURES"))
    if features is None:
        try:
            found = binding.get_host_cpu_features()
        except RuntimeError:  # LLVM cannot tell them on every system.
            found = {}
        avx = getattr(numba.config, "ENABLE_AVX", True)
        features = ",".join(
            "-+"[bool(has and (avx or not one.startswith("avx")))] + one
            for one, has in sorted(found.items())
        )
    return binding.get_host_cpu_name() if name is None else name, features


def jit_disabled() -> bool:
    """Return whether NUMBA_DISABLE_JIT is set."""
    return bool(getattr(numba.config, "DISABLE_JIT", False))


def cache_on_disk(
    dispatcher: Any, entries: Callable[[Path, str], Any], complain: Callable[[str], None]
) -> None:
    """Keep a kernel's compilations in `entries(folder, name)`, in place of Numba's own files.

    Faults of those files go to `complain`, and cost a compilation.

    Raises:
        RuntimeError: If no folder for them is writable.
    """
    if _FunctionCache is None or dumps is None:
        return
    try:
        forgiving = _ForgivingCache(dispatcher.py_func, complain)
        own = entries(Path(forgiving.cache_path), forgiving._impl.filename_base)
        _overwrite(forgiving, "_cache_file", own)
        _overwrite(dispatcher, "_cache", forgiving)
    except (AttributeError, TypeError) as error:
        do_without(error, _NO_CACHE)


def _overwrite(owner: Any, name: str, value: Any) -> None:
    """Set an attribute that must exist, since one that Numba no longer reads would do nothing."""
    getattr(owner, name)
    setattr(owner, name, value)


class _ForgivingCache(_FunctionCache or object):  # type: ignore[misc]
    """One kernel's cache. It tells of its faults through `complain`, and goes on without."""

    def __init__(self, function: Callable[..., Any], complain: Callable[[str], None]) -> None:
        super().__init__(function)
        self._complain = complain

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except Exception:  # A damaged file can fail in many ways.
            self._complain(f"the cache in {self.cache_path} is damaged; compiling kernels again")
            return None

    def save_overload(self, *args: Any) -> None:
        try:
            super().save_overload(*args)
        except OSError as error:
            self._complain(
                f"cannot write to the cache in {self.cache_path} ({error.strerror or error}), so "
                "each run compiles its kernels; NUMBA_CACHE_DIR names another folder"
            )
        except (AttributeError, TypeError, pickle.PicklingError) as error:
            do_without(error, _NO_CACHE)


def call_compiled(compiled: Any, builder: Any, first: list[Any], read: Callable[..., Any]) -> Any:
    """Write a call to one of Numba's compilations, and return the flag that it failed.

    Its arguments after the `first` come from `read(type)`, which gives the next 64-bit word. A
    number takes one word. An array, which is contiguous, takes its address and then its shape.
    """
    kinds, result = compiled.signature.args, compiled.signature.return_type
    context, arguments, word = compiled.target_context, list(first), first[0].type
    for kind in kinds[len(first) :]:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder)
            data, shape = read(array.data.type), [read(word) for _ in range(kind.ndim)]
            strides = [word(kind.dtype.bitwidth // 8)]
            for size in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], size))
            layout = {"shape": shape, "strides": strides, "itemsize": strides[-1]}
            context.populate_array(array, data=data, meminfo=None, **layout)
            arguments.append(array._getvalue())
        elif isinstance(kind, numba.types.Boolean):
            arguments.append(builder.trunc(read(word), context.get_value_type(kind)))
        else:
            arguments.append(read(context.get_value_type(kind)))
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    if not address:
        raise LookupError("a compiled function has no address")
    pointer = context.call_conv.get_function_type(result, kinds).as_pointer()
    callee = builder.inttoptr(word(address), pointer)
    status, _ = context.call_conv.call_function(builder, callee, result, kinds, arguments)
    return status.is_error
