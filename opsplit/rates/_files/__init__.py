"""Reading curves and deals as people save them."""

from ._curves import frame_curve, read_curve
from ._deals import read_deal

__all__ = ["frame_curve", "read_curve", "read_deal"]
