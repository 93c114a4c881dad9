"""Files that appear whole or not at all."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# In seconds. Windows refuses to replace a file while another run, or a virus scanner, reads it.
_WAITS = 0.01, 0.03, 0.1, 0.3, 1.0


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], lasting: bool = True) -> Iterator[BinaryIO]:
    """Yield a draft beside a path, and rename it at the end: if `lasting`, once it is on disk."""
    draft = Path(path).with_name(f".{os.urandom(16).hex()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            if lasting:
                os.fsync(file.fileno())
        rename(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_lasting(path: Path, data: bytes) -> None:
    """Write a new file, and return once it is on disk."""
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Return once a folder's names are on disk, on a system that can tell."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def rename(draft: Path, path: str | os.PathLike[str]) -> None:
    """Put a draft in the place of a file, at once."""
    for wait in _WAITS:
        with contextlib.suppress(PermissionError):
            os.replace(draft, path)
            return
        time.sleep(wait)
    try:
        os.replace(draft, path)
    except PermissionError as error:
        cause = "it is protected, or another program has it open; close it, or choose another name"
        raise PermissionError(error.errno, f"cannot replace the file: {cause}", str(path)) from None
