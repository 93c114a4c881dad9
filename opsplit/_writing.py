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
        _rename(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _rename(draft: Path, path: str | os.PathLike[str]) -> None:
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
