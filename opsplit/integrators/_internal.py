"""What other packages of opsplit may use beside the public names."""

from ._driver import Driven, Driver
from ._loop import output_times
from ._method import Workspace
from ._schedule import Schedule
from ._split import Weighted
from ._system import CHORD

__all__ = ["CHORD", "Driven", "Driver", "Schedule", "Weighted", "Workspace", "output_times"]
