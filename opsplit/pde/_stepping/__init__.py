"""One run in time: its factors, its tapes, and what happens around each step."""

from ._interior import Interior
from ._monitor import Monitor
from ._stepper import Stepper
