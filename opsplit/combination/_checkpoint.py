"""Finished components on disk: one file each, written atomically."""

import contextlib
import hashlib
import logging
import os
from pathlib import Path

from .._archive import read_archive, write_archive
from ._components import Array
from ._scheme import Level

_VERSION = 1
_log = logging.getLogger("opsplit")


class CheckpointError(OSError):
    """The checkpoint folder cannot be written. What it holds is unharmed."""


class Checkpoint:
    """The entries of one key in a folder, which other keys and other runs may share."""

    def __init__(self, folder: str | os.PathLike[str], key: str) -> None:
        self._folder, self._key = Path(folder), hashlib.sha256(key.encode()).hexdigest()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._failure(error) from error

    def load(self, level: Level) -> Array | None:
        """Return a stored result, or None if it is missing or damaged."""
        path = self._path(level)
        if not path.exists():
            return None
        with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
            entry = read_archive(path)
            result: Array = entry["result"]
            if all(entry[name].tolist() == x for name, x in self._label(level, result).items()):
                return result
        _log.warning("checkpoint entry %s is damaged; recomputing it", path)
        return None

    def save(self, level: Level, result: Array) -> None:
        """Store a result so that it appears whole or not at all."""
        try:
            write_archive(self._path(level), {**self._label(level, result), "result": result})
        except OSError as error:
            if isinstance(error, PermissionError) and self.load(level) is not None:
                return  # Another run has stored the same, and has the file open.
            raise self._failure(error) from error

    def _label(self, level: Level, result: Array) -> dict[str, object]:
        digest = hashlib.sha256(repr(result.shape).encode() + result.astype("<f8").tobytes())
        return {"version": _VERSION, "key": self._key, "level": [*level], "sum": digest.hexdigest()}

    def _path(self, level: Level) -> Path:
        name = hashlib.sha256(f"{self._key}\n{','.join(map(str, level))}".encode()).hexdigest()
        return self._folder / f"v{_VERSION}-{name[:40]}.npz"

    def _failure(self, error: OSError) -> CheckpointError:
        return CheckpointError(
            f"cannot write to the checkpoint folder {self._folder}: {error.strerror or error}. "
            "What is stored there is intact; make room or choose another folder, and run again"
        )
