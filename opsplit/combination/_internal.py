"""What other packages of opsplit may use beside the public names."""

from ._adaptive import grow
from ._counting import MAX_LEVEL
from ._frontier import Frontier
from ._memory import fits, require
from ._progress import progress_bar, showing_progress
from ._reporting import portion
from ._rough_frontier import RoughFrontier, Roughness
from ._scheme import Level, Orders, moved

__all__ = [
    "MAX_LEVEL",
    "Frontier",
    "Level",
    "Orders",
    "RoughFrontier",
    "Roughness",
    "fits",
    "grow",
    "moved",
    "portion",
    "progress_bar",
    "require",
    "showing_progress",
]
