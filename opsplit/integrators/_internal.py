"""What other packages of opsplit may use beside the public names."""

from ._control import Controller
from ._driver import Driven, Driver, watched
from ._gmres import RESTART, Scales, iterate, maxima
from ._loop import MAX_STEPS, output_times
from ._method import Workspace
from ._needs import Needs, needs
from ._replaying import advance
from ._schedule import Schedule, checked_breakpoints, checked_max_step
from ._split import Weighted
from ._stalls import StalledError
from ._system import CHORD, Around
from ._tolerance import Tolerance

__all__ = [
    "CHORD",
    "MAX_STEPS",
    "RESTART",
    "Around",
    "Controller",
    "Driven",
    "Driver",
    "Needs",
    "Scales",
    "Schedule",
    "StalledError",
    "Tolerance",
    "Weighted",
    "Workspace",
    "advance",
    "checked_breakpoints",
    "checked_max_step",
    "iterate",
    "maxima",
    "needs",
    "output_times",
    "watched",
]
