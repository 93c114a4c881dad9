"""The `opsplit` command, and its flags for running components, which scripts can share."""

from ._arguments import add_runner_flags
from ._main import main
from ._running import open_runner

__all__ = ["add_runner_flags", "main", "open_runner"]
