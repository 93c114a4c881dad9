"""From formulas to machine code."""

from ._machine import Kind, compiled
from ._program import cut, per_point
