"""What tells one installation of opsplit from another."""

import hashlib
import sys
from functools import cache
from pathlib import Path


def build() -> str:
    """Return the version and a digest of the source, since commits can share a version."""
    return f"opsplit {sys.modules[str(__package__)].__version__} (source {_digest()})"


@cache
def _digest() -> str:
    root, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]
