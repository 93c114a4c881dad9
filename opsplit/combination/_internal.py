"""What other packages of opsplit may use beside the public names."""

from ._adaptive import grow
from ._counting import MAX_LEVEL
from ._frontier import Frontier
from ._memory import fits, require
from ._progress import progress_bar, showing_pulses
from ._pulse import portion
from ._scheme import Level, Orders, moved
from ._wary import Roughness, WaryFrontier

__all__ = [
    "MAX_LEVEL",
    "Frontier",
    "Level",
    "Orders",
    "Roughness",
    "WaryFrontier",
    "fits",
    "grow",
    "moved",
    "portion",
    "progress_bar",
    "require",
    "showing_pulses",
]
