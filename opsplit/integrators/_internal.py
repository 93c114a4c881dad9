"""What other packages of opsplit may use beside the public names."""

from ._driver import Driven, Driver
from ._loop import output_times
from ._method import Workspace
from ._schedule import Schedule, checked_breakpoints, checked_max_step
from ._split import Weighted
from ._system import CHORD

__all__ = [
    "CHORD",
    "Driven",
    "Driver",
    "Schedule",
    "Weighted",
    "Workspace",
    "checked_breakpoints",
    "checked_max_step",
    "output_times",
]
