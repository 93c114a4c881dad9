"""From formulas to machine code."""

from ._machine import Kind, compiled
from ._program import cut, per_point

__all__ = ["Kind", "compiled", "cut", "per_point"]
