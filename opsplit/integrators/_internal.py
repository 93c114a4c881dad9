"""What other packages of opsplit may use beside the public names."""

from ._driver import Driven, Driver, watched
from ._loop import MAX_STEPS, output_times
from ._method import Workspace
from ._replaying import advance, factors_by_lines, takes_any_factors
from ._schedule import Schedule, checked_breakpoints, checked_max_step
from ._split import Weighted
from ._system import CHORD, Constrained

__all__ = [
    "CHORD",
    "MAX_STEPS",
    "Constrained",
    "Driven",
    "Driver",
    "Schedule",
    "Weighted",
    "Workspace",
    "advance",
    "checked_breakpoints",
    "checked_max_step",
    "factors_by_lines",
    "output_times",
    "takes_any_factors",
    "watched",
]
